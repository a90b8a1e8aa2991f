"""One optimization whose model sleeps, so that many ranks fit on few cores. Part of benchmarks.rounds.

It prints the time from its first run to its end. That leaves out the start of the workers, which would not share two
cores on a cluster.
"""

import json
import tempfile
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import rbdo
from benchmarks import analytic
from benchmarks.command import parser_of
from benchmarks.optimizers import FAMILIES

SECONDS = 0.25  # of each run


def _analytic(case: analytic.Case) -> rbdo.Problem:
    sizes = zip(case.start, case.lower, case.upper, strict=True)
    design = [rbdo.DesignVariable(f"d{i}", *each) for i, each in enumerate(sizes)]
    means = [*design, *case.fixed]
    inputs = [rbdo.Normal(f"x{i}", means[i], std) if std else means[i] for i, std in enumerate(case.std)]
    names = [each.name for each in inputs]
    count = len(case.states(np.r_[case.start, case.fixed]))
    return rbdo.Problem(
        [*design, *(each for each in inputs if each not in design)],
        [rbdo.LimitState(f"g{k}", lambda v, k=k: v["g"][k], target_beta=case.beta) for k in range(count)],
        model=lambda v: {"g": case.states(np.array([v[name] for name in names]))},
        cost=lambda v: case.cost(np.array([v[each.name] for each in design])),
    )


def _slowly(model, stamp: Path, v):
    if not stamp.exists():
        stamp.touch()
    time.sleep(SECONDS)
    return model(v)


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("problem", choices=[*FAMILIES, *analytic.CASES])
    parser.add_argument("batch", type=int)
    parser.add_argument("--form", action="store_true", help="neither sample nor look for other modes")
    given = parser.parse_args()
    is_drawn = given.problem in FAMILIES
    problem = FAMILIES[given.problem](3000).problem if is_drawn else _analytic(analytic.CASES[given.problem])
    options = {"reliability": rbdo.AutomaticSearch(probes=0)} if given.form else {}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        stamp = Path(folder, "first run")
        slow = replace(problem, model=partial(_slowly, problem.model, stamp))
        result = rbdo.optimize(slow, batch=given.batch, **options)
        seconds = time.time() - stamp.stat().st_mtime
    print(
        json.dumps({"cost": result.cost, "runs": result.runs.total, "rounds": result.runs.rounds, "seconds": seconds})
    )


if __name__ == "__main__":
    main()
