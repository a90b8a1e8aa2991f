"""Refuses years that would have no effect, or not the one that is meant."""

from collections.abc import Sequence
from contextlib import suppress

from rbdo.arrays import Array
from rbdo.errors import ProblemError
from rbdo.evaluation.chain_rule import ChainRule
from rbdo.problem.functions import CostFunction, LimitState, ProblemFunction
from rbdo.problem.problem import year_of
from rbdo.problem.values import ResponseNeeded
from rbdo.problem.yearly import YEAR, Yearly


def check_years(chain: ChainRule, x: Array, functions: Sequence[ProblemFunction]) -> None:
    """It is called once the `functions` have been applied to the first runs."""
    problem = chain.problem
    if (year := year_of(problem)) is None:
        return
    has_yearly = any(isinstance(each, Yearly) for each in problem.variables)
    has_seen_all = all(each in functions for each in problem.limit_states)
    if year.last > 1 and has_seen_all and not has_yearly and YEAR not in chain.readers.names_read:
        state = next(each for each in functions if isinstance(each, LimitState))
        raise ProblemError(
            f"The problem has {year.last} years, but {state.label} is the same in all: no variable is Yearly, and "
            'nothing reads v["year"]. Wrap a load that comes each year in rbdo.Yearly. For a rate of failure by '
            "earthquakes, put an Earthquake among the variables."
        )
    for cost in (each for each in functions if isinstance(each, CostFunction)):
        with suppress(ResponseNeeded):
            if YEAR in chain.readers.apply(cost, chain.row(x, None), {})[1]:
                raise ProblemError(
                    'A cost cannot read v["year"]. To discount a loss from the year of failure, give the Problem an '
                    "interest_rate."
                )
