"""Runs and successes of each design-point search, beside OpenTURNS and Pystra. The table of docs/papers.md.

Needs the extra "benchmark" (Python 3.12 for Pystra 2). Everything runs with its default settings, from the means and
with finite differences. A run is a point at which the limit state is evaluated.

python -m benchmarks.compare_searches
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from statistics import median
from typing import Any

import numpy as np
import openturns as ot
import pystra

import rbdo
from benchmarks.command import parser_of
from benchmarks.problems import published
from rbdo.reliability.form.searches.automatic import SEARCHES

Case = dict[str, Any]
Function = Callable[[Any], Any]

# Wide enough for the peers' default tolerances, and far narrower than the gap to any other stationary point.
RIGHT = 5e-3
OPENTURNS_SOLVERS = {"Abdo-Rackwitz": ot.AbdoRackwitz, "SQP": ot.SQP, "COBYLA": ot.Cobyla}
PYSTRA_FAMILIES = {name: getattr(pystra, family.__name__) for name, family in published.FAMILIES.items()}
OPENTURNS_FAMILIES = {
    "normal": ot.Normal,
    "lognormal": lambda mean, std: ot.LogNormalMuSigma(mean, std).getDistribution(),
    "gumbel_max": lambda mean, std: ot.GumbelMuSigma(mean, std).getDistribution(),
    "weibull_min": lambda mean, std: ot.WeibullMinMuSigma(mean, std).getDistribution(),
    "uniform": lambda mean, std: ot.Uniform(mean - math.sqrt(3) * std, mean + math.sqrt(3) * std),
}


def by_rbdo(search: Any, case: Case, function: Function) -> float:
    problem = replace(published.problem_of(case), limit_states=[rbdo.LimitState("g", function)])
    return rbdo.form(problem, search, start={each["name"]: each["mean"] for each in case["variables"]}).beta


def by_openturns(solver: Any, case: Case, function: Function) -> float:
    names = [each["name"] for each in case["variables"]]
    marginals = [OPENTURNS_FAMILIES[each["dist"]](each["mean"], each["std"]) for each in case["variables"]]
    distribution = ot.JointDistribution(marginals)
    model = ot.PythonFunction(len(names), 1, lambda x: [function(dict(zip(names, x, strict=True)))])
    event = ot.ThresholdEvent(ot.CompositeRandomVector(model, ot.RandomVector(distribution)), ot.Less(), 0.0)
    search = solver()
    search.setStartingPoint(distribution.getMean())
    analysis = ot.FORM(search, event)
    analysis.run()
    return float(analysis.getResult().getGeneralisedReliabilityIndex())


def by_pystra(case: Case, function: Function) -> float:
    model = pystra.StochasticModel()
    for each in case["variables"]:
        model.add_variable(PYSTRA_FAMILIES[each["dist"]](each["name"], each["mean"], each["std"]))
    return float(pystra.FORM(model, pystra.LimitState(lambda **v: function(v))).run().beta)


def outcome(solve: Callable[[Case, Function], float], case: Case) -> tuple[str, int]:
    function, runs = published.function_of(case), 0

    def counted(v: Any) -> Any:
        nonlocal runs
        value = function(v)
        runs += np.size(value)
        return value

    try:
        beta = solve(case, counted)
    except (rbdo.NotConverged, pystra.AnalysisError, RuntimeError, TypeError):  # OpenTURNS raises the last two
        return "refused", runs
    return "right" if abs(beta - case["beta"]) <= RIGHT else "wrong", runs


def cells(solve: Callable[[Case, Function], float]) -> str:
    results = [outcome(solve, case) for case in published.FORM]
    counts = [sum(verdict == kind for verdict, _ in results) for kind in ("right", "wrong", "refused")]
    typical = median(runs for verdict, runs in results if verdict == "right")
    return f"{' / '.join(map(str, counts))} | {typical:.0f}"


def main() -> None:
    parser_of(__doc__).parse_args()
    warnings.simplefilter("ignore")
    ot.Log.Show(ot.Log.NONE)
    print("| Search | Alone | Runs | With 32 probes | Runs | With 200 probes | Runs |\n" + "|---" * 7 + "|")
    for name, search in SEARCHES.items():
        by_effort = [cells(partial(by_rbdo, replace(search, probes=probes))) for probes in (0, 32, None)]
        print(f"| `{name}` | {' | '.join(by_effort)} |")
    for name, solver in OPENTURNS_SOLVERS.items():
        print(f"| OpenTURNS {version('openturns')}, {name} | {cells(partial(by_openturns, solver))} | | | | |")
    print(f"| Pystra {version('pystra')} | {cells(by_pystra)} | | | | |")


if __name__ == "__main__":
    main()
