"""Samples the nonlinear frame, and prints its runs, their seconds from first to last, and the CPU seconds inside them.

Part of scripts/benchmark_speed.py. The argument is the number of workers.
"""

import sys
import time
from dataclasses import replace

import rbdo
from fe_models import six_storey

frame = six_storey.nonlinear()
times: dict[float, tuple[float, float]] = {}
WHILE_WORKERS_START = 8


def timed_model(v):
    started, cpu = time.time(), time.process_time()
    return {**frame.model(v), "started": started, "ended": time.time(), "cpu": time.process_time() - cpu}


def often_failing(v):
    times[v["started"]] = (v["ended"], v["cpu"])
    return 0.15 - v["roof_displacement"]


if __name__ == "__main__":
    problem = replace(frame, model=timed_model, limit_states=[rbdo.LimitState("g", often_failing)])
    rbdo.sample(problem, "monte-carlo", cov=0.2, workers=int(sys.argv[1]), batch=200)
    starts = sorted(times)[WHILE_WORKERS_START:]
    ends, cpus = zip(*(times[start] for start in starts), strict=True)
    print(len(starts), max(ends) - starts[0], sum(cpus))
