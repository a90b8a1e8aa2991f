"""Sentences that the methods share, about a problem without an optimum."""

from collections.abc import Iterator, Sequence

from rbdo.arrays import Array
from rbdo.errors import Diagnostic, listing
from rbdo.evaluation.evaluator import Evaluator
from rbdo.problem.functions import ConstraintFunction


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
