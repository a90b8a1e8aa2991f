"""Sentences that the methods share, about a problem without an optimum."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import Diagnostic, listing
from rbdo.evaluation.evaluator import Evaluator
from rbdo.problem.functions import ConstraintFunction, LimitState

_NOISE = 5e-5  # in standard deviations. Responses that are rounded to six digits have less.
NO_RESPONSE = "No limit state responds to any random variable. Is the model loaded and analysed?"
HELD_BY_NOTHING = ("implausible-beta", "sign-of-g")  # the codes of warnings that no target holds an optimum
_IMPLAUSIBLE = 10.0  # as the beta of a cheapest design; codes ask for at most about 5


def sign_of_g(evaluator: Evaluator, states: Iterable[LimitState]) -> Iterator[Diagnostic]:
    """Is for an optimum that no target holds. Load minus resistance is "safest" for the weakest design."""
    for each in () if evaluator.problem.objective.failure_costs else states:
        if evaluator.value(each, evaluator.space.start, np.zeros(evaluator.dimension)) <= 0:
            yield Diagnostic(
                "sign-of-g",
                f"The {each.label} fails at the start with the variables at their medians, yet no target holds the "
                "optimum. Check its sign: failure is g <= 0, as for resistance minus load.",
            )


def held_by_no_target(betas: Sequence[tuple[float, float]]) -> Iterator[Diagnostic]:
    """Takes each index of an optimum beside its target."""
    if betas and all(beta > max(_IMPLAUSIBLE, target + 1) for beta, target in betas):
        yield Diagnostic(
            "implausible-beta",
            f"No target holds this design: the lowest index is {min(betas)[0]:.1f}. Check the units and the loads.",
        )


def is_too_rough(evaluator: Evaluator) -> bool:
    """Says whether the model's noise makes differences too inexact to lead to an optimum."""
    start = evaluator.space.start
    return any(
        evaluator.limit_state(each, start).gradient_noise * evaluator.difference_step(each) > _NOISE
        for each in evaluator.problem.limit_states
    )


def maybe_not_cheapest(reason: str) -> Diagnostic:
    return Diagnostic("maybe-not-cheapest", f"The design meets its targets but may not be the cheapest: {reason}")


def given_as_a_bound(label: str, beta: float) -> Diagnostic:
    text = f"No failure of {label} was found up to index {beta:.2f}, which is given as a bound."
    return Diagnostic("beta-is-bound", text)


def capped(beta: float) -> Diagnostic:
    text = f"The search ends at index {beta:.3g}. The budget may buy more, or this may cost less."
    return Diagnostic("beta-capped", text)


def unbounded(names: Sequence[str]) -> Diagnostic:
    return Diagnostic("unbounded", f"The cost falls without limit. Give {listing(names)} bounds.")


def within(evaluator: Evaluator) -> str:
    return "the bounds and constraints" if evaluator.problem.constraints else "the bounds"


def out_of_reach(evaluator: Evaluator, x: Array, violated: Sequence[ConstraintFunction]) -> Iterator[str]:
    if violated:
        names = listing(constraint.name for constraint in violated)
        yield f"Constraint {names} cannot be met within the bounds together with the other requirements."
    is_free = evaluator.space.least < evaluator.space.most
    for side, bounds in (("upper", evaluator.space.most), ("lower", evaluator.space.least)):
        if at_bound := [
            name for name, reached in zip(evaluator.space.names, (x == bounds) & is_free, strict=True) if reached
        ]:
            yield f"At the {side} bound: {listing(at_bound)}."
