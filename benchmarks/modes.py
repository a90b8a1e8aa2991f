"""Measures how often a probability or a design is wrong where a model has several modes, jumps or collapses.

The analyses also cover models with many variables of like importance.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

import rbdo
from benchmarks.problems import many
from benchmarks.problems.modes import FAMILIES, draw
from benchmarks.problems.rprepo import PROBLEMS
from benchmarks.problems.slips import with_slips

COV = 0.05


class Outcome(NamedTuple):
    name: str
    seed: int
    variables: int
    runs: int
    refusal: str = ""
    ratio: float = np.nan  # of an estimate to the truth, or of a design's true pf to its target
    error: float = np.nan  # in standard errors, or as the share of cost above the optimum


def analysis(name, seed, slips=0.0):
    if name in PROBLEMS:
        (problem, truth), design = PROBLEMS[name], None
    elif name in many.FAMILIES:
        case = many.draw(name, seed)
        problem, truth, design = case.problem, case.pf, None
    else:
        case = draw(name, seed)
        problem, truth, design = case.problem, case.pf(case.design), case.design
    head = name, seed, len(problem.random_variables)
    try:
        with warnings.catch_warnings(action="ignore"):
            result = rbdo.sample(with_slips(problem, slips), cov=COV, seed=seed, design=design)
    except rbdo.NotConverged as error:
        return Outcome(*head, error.result.runs.total, error.code)
    return Outcome(*head, result.runs.total, "", result.pf / truth, (result.pf - truth) / (result.pf * result.cov))


def optimization(name, seed, slips=0.0):
    case = draw(name, seed)
    head = name, seed, len(case.problem.random_variables)
    try:
        with warnings.catch_warnings(action="ignore"):
            result = rbdo.optimize(with_slips(case.problem, slips), cov=COV, seed=seed)
    except rbdo.NotConverged as error:
        return Outcome(*head, error.result.runs.total, error.code)
    ratio = case.pf(result.design) / stats.norm.sf(case.target)
    return Outcome(*head, result.runs.total, "", ratio, result.cost / case.least_cost - 1)


def is_wrong(kind, outcome):
    if kind is analysis:
        return abs(outcome.error) > 3 and not 0.8 <= outcome.ratio <= 1.25
    return outcome.ratio > 1.25 or outcome.error > 0.02


def report(kind, outcomes):
    last = "Intervals that cover | Median runs" if kind is analysis else "Most above the optimum | Mean runs"
    print(f"| Problems | Cases | Returned | Wrong | {last}, to 10 variables | With more |\n{'|---' * 7}|")
    groups = {name: [each for each in outcomes if each.name == name] for name in (*FAMILIES, *many.FAMILIES)}
    groups |= {"RPrepo": [each for each in outcomes if each.name in PROBLEMS], "all": outcomes}
    for name, group in groups.items():
        if returned := [each for each in group if not each.refusal]:
            errors, typical = np.array([each.error for each in returned]), np.median if kind is analysis else np.mean
            quality = np.mean(np.abs(errors) < 1.96) if kind is analysis else errors.max()
            runs = [[each.runs for each in group if (each.variables > 10) == is_large] for is_large in (False, True)]
            cells = [name, len(group), len(returned), sum(is_wrong(kind, each) for each in returned), f"{quality:.1%}"]
            print("|", *(f"{cell} |" for cell in [*cells, *(f"{typical(each):,.0f}" if each else "" for each in runs)]))
    for each in outcomes:
        if each.refusal or is_wrong(kind, each):
            print(each)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["analysis", "optimization"])
    parser.add_argument("--seeds", type=int, default=48, help="cases of each family; RPrepo gets a sixteenth as many")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", nargs="+", help="families, or RPrepo")
    parser.add_argument("--slips", type=float, default=0.0, help="the share of runs at which the solver gives up")
    options = parser.parse_args()
    kind, seeds = globals()[options.kind], range(options.first, options.first + options.seeds)
    families = [*FAMILIES, *many.FAMILIES] if kind is analysis else list(FAMILIES)
    cases = [(name, seed) for seed in seeds for name in families if name in (options.only or families)]
    if kind is analysis and "RPrepo" in (options.only or ["RPrepo"]):
        cases += [(name, seed) for seed in seeds[::16] for name in PROBLEMS]
    with ProcessPoolExecutor() as pool:
        report(kind, list(pool.map(partial(kind, slips=options.slips), *zip(*cases, strict=True))))


if __name__ == "__main__":
    main()
