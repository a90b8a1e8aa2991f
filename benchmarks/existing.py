"""Seeded structures in service, against their truth by quadrature. See docs/existing.md.

python -m benchmarks.existing probabilities designs
"""

import os
import statistics
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import repeat

import rbdo
from benchmarks.command import chosen_parts, header, row
from benchmarks.problems.existing import FAMILIES, Case

FIRST_SEED = int(os.environ.get("FIRST_SEED", 3000))  # those below have served for tuning
COV = 0.05
TITLES = {
    "measured": "A deflection, measured to 10% down to 0.03%",
    "proof_loaded": "A proof load",
    "two_peaks": "A reading that leaves two peaks",
    "corroding": "Corrosion under yearly loads, for 10 to 100 years",
    "inspected": "The same after decades of service and an inspection",
    "worst_year": "The worst year of either",
    "decaying": "Decay under a constant load",
    "repaired": "A plate from a table, and the year in which to add it",
}


@dataclass(frozen=True)
class Outcome:
    runs: int
    has_returned: bool = True
    is_wrong: bool = False
    is_covered: bool = False
    excess_cost: float = 0.0


def _probability(family: str, seed: int) -> Outcome:
    case = FAMILIES[family](seed)
    try:
        with warnings.catch_warnings(action="ignore"):
            result = rbdo.sample(case.problem, cov=COV, seed=seed)
    except rbdo.NotConverged as error:
        return Outcome(error.result.runs.total, has_returned=False)
    error = abs(case.pf(result.design) / result.pf - 1)
    is_wrong = error > 4 * COV or _has_a_wrong_year(case, result)
    return Outcome(result.runs.total, is_wrong=is_wrong, is_covered=error <= 1.96 * result.cov)


def _has_a_wrong_year(case: Case, result: rbdo.ReliabilityResult) -> bool:
    """The target must be missed in the year that is given, and met until then, within the sampling error."""
    if result.life is None or (year := result.life.first_missed) is None:
        return False
    is_late = year > 1 and case.pf(result.design, year - 1) > (1 + 5 * COV) * case.allowed
    return is_late or case.pf(result.design, year) < (1 - 5 * COV) * case.allowed


def _design(family: str, seed: int) -> Outcome:
    case = FAMILIES[family](seed)
    try:
        with warnings.catch_warnings(action="ignore"):
            result = rbdo.optimize(case.problem, cov=COV, seed=seed)
    except rbdo.NotConverged as error:
        return Outcome(error.result.runs.total, has_returned=False)
    # A design is too dear if it costs 2% more than the cheapest that has two standard errors to spare.
    is_too_dear = result.cost > 1.02 * case.cheapest(1 - 2 * COV)
    is_unsafe = case.pf(result.design) > (1 + 4 * COV) * case.allowed
    excess = result.cost / least - 1 if (least := case.cheapest(1)) else result.cost
    return Outcome(result.runs.total, is_wrong=is_too_dear or is_unsafe, excess_cost=excess)


def _row(title: str, found: list[Outcome], figure) -> None:
    returned = [each for each in found if each.has_returned]
    runs = [each.runs for each in found]
    wrong = sum(each.is_wrong for each in found)
    row(title, len(found), len(returned), wrong, figure(returned), f"{statistics.median(runs):,.0f}", f"{max(runs):,}")


def _table(job, count: int, heading: str, figure) -> None:
    header("Problems", "Cases", "Returned", "Wrong", heading, "Median runs", "Most runs")
    everything = []
    with ProcessPoolExecutor() as pool:
        for family, title in TITLES.items():
            found = list(pool.map(job, repeat(family), range(FIRST_SEED, FIRST_SEED + count)))
            _row(title, found, figure)
            everything += found
    _row("All", everything, figure)


def _coverage(found: list[Outcome]) -> str:
    return f"{statistics.mean(each.is_covered for each in found):.1%}"


def _excess_cost(found: list[Outcome]) -> str:
    return f"{max(each.excess_cost for each in found):z.1%}"


def probabilities() -> None:
    _table(_probability, 80, "Intervals that cover", _coverage)


def designs() -> None:
    _table(_design, 8, "Most above the least cost", _excess_cost)


if __name__ == "__main__":
    for part in chosen_parts(__doc__, probabilities, designs):
        part()
