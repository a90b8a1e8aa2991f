"""FORM's time and memory with many correlated variables, and with many limit states. Part of docs/performance.md.

python -m benchmarks.scale [variables] [limit_states]
"""

import resource
import time

import numpy as np

import rbdo
from benchmarks.command import chosen_parts, row


def timed(call, problem, **options):
    started = time.process_time()
    result = call(problem, **options)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return f"{result.runs.total} runs", f"{time.process_time() - started:.1f} s", f"{megabytes:.0f} MB"


def variables() -> None:
    """The mean of lognormal strengths in a random field, against a load."""
    count = 1000
    names = [f"r{i}" for i in range(count)]
    field = np.exp(-np.abs(np.subtract.outer(range(count), range(count))) / 100)
    problem = rbdo.Problem(
        [*(rbdo.Lognormal(name, 1, cov=0.15) for name in names), rbdo.Gumbel("S", 0.5, 0.08)],
        [rbdo.LimitState("g", lambda v: v["strength"] - v["S"])],
        correlations=[rbdo.Correlation(names, field)],
        model=lambda v: {"strength": sum(v[name] for name in names) / count},
    )
    row(f"{count} variables", *timed(rbdo.form, problem))


def limit_states() -> None:
    """A series system of members under one load, in ten groups of strengths."""
    for count in (10, 100):
        states = [
            rbdo.LimitState(f"g{i}", lambda v, i=i, n=count: (2.2 + i / n) * v[f"R{i % 10}"] - v["load"])
            for i in range(count)
        ]
        problem = rbdo.Problem(
            [*(rbdo.Lognormal(f"R{i}", 1, cov=0.1) for i in range(10)), rbdo.Gumbel("S", 1, 0.2)],
            states,
            system=rbdo.System([[each.name] for each in states]),
            model=lambda v: {"load": v["S"]},
        )
        row(f"{count} limit states", *timed(rbdo.form, problem))


if __name__ == "__main__":
    for part in chosen_parts(__doc__, variables, limit_states):
        part()
