"""Samples the nonlinear frame, and prints its runs, their seconds from first to last, and the CPU seconds inside them.

Part of benchmarks.speed.
"""

import time
from dataclasses import replace

import rbdo
from benchmarks.command import parser_of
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
    parser = parser_of(__doc__)
    parser.add_argument("workers", type=int)
    workers = parser.parse_args().workers
    problem = replace(frame, model=timed_model, limit_states=[rbdo.LimitState("g", often_failing)])
    rbdo.sample(problem, "monte-carlo", cov=0.2, workers=workers, batch=200)
    starts = sorted(times)[WHILE_WORKERS_START:]
    ends, cpus = zip(*(times[start] for start in starts), strict=True)
    print(len(starts), max(ends) - starts[0], sum(cpus))
