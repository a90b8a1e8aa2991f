"""Limit states, costs, constraints and the objective."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from statistics import NormalDist
from typing import TypeVar

from rbdo.arrays import Array
from rbdo.domain.validation import check_function, check_name, number, positive, settle
from rbdo.domain.values import UserFunction
from rbdo.errors import ProblemError

Term = TypeVar("Term", float, Array)


@dataclass(frozen=True, eq=False)
class CostFunction:
    """A cost: a function of `v`, or a number.

    With both rates it is a future loss, brought to present value by the factor
    occurrence_rate / (interest_rate + occurrence_rate) (Liang, Haukaas and Royset 2007, eq. 2).
    """

    function: UserFunction | float
    _: KW_ONLY
    occurrence_rate: float | None = None
    interest_rate: float | None = None

    _label = "cost function"

    def __post_init__(self) -> None:
        if not callable(self.function):
            settle(self, function=number(self.function, "A cost that is no function"))
        if (self.occurrence_rate is None) != (self.interest_rate is None):
            raise ProblemError("To discount a cost, give both occurrence_rate and interest_rate.")
        if self.occurrence_rate is not None:
            rate = positive(self.occurrence_rate, "occurrence_rate")
            if rate + number(self.interest_rate, "interest_rate") <= 0:
                raise ProblemError("interest_rate must exceed -occurrence_rate, or the loss is infinite.")

    def __call__(self, v: Mapping[str, float]) -> float:
        cost: float = self.function(v) if callable(self.function) else self.function
        if self.occurrence_rate is None or self.interest_rate is None:
            return cost
        return cost * self.occurrence_rate / (self.interest_rate + self.occurrence_rate)


def as_cost(given: CostFunction | UserFunction | float | None) -> CostFunction | None:
    return given if given is None or isinstance(given, CostFunction) else CostFunction(given)


class Targeted(ABC):
    """What may have a target and a failure cost: a limit state or a system."""

    name: str
    target_beta: float | None
    target_pf: float | None
    target_buffered_pf: float | None
    failure_cost: CostFunction | float | None

    @property
    @abstractmethod
    def _label(self) -> str: ...

    def _check_target(self) -> None:
        if self.target_beta is not None and self.target_pf is not None:
            raise ProblemError(f"Give {self._label} either target_beta or target_pf, not both.")
        if self.target_buffered_pf is not None:
            if self._has_target:
                raise ProblemError(f"Give {self._label} either target_buffered_pf or a conventional target, not both.")
            if positive(self.target_buffered_pf, f"target_buffered_pf of {self._label}") >= 0.5:
                raise ProblemError(
                    f"target_buffered_pf of {self._label} must be below 0.5, not {self.target_buffered_pf}."
                )
        if self.target_beta is not None and not 0.1 < positive(self.target_beta, f"target_beta of {self._label}") <= 30:
            raise ProblemError(f"target_beta of {self._label} is {self.target_beta}. An index is usually 2 to 5.")
        if self.target_pf is not None and positive(self.target_pf, f"target_pf of {self._label}") >= 0.5:
            raise ProblemError(f"target_pf of {self._label} must be below 0.5, not {self.target_pf}.")
        given = self.failure_cost
        if not (given is None or callable(given)) and number(given, f"failure_cost of {self._label}") < 0:
            raise ProblemError(f"failure_cost of {self._label} must not be negative.")

    @property
    def _has_target(self) -> bool:
        return self.target_beta is not None or self.target_pf is not None

    @property
    def _has_any_target(self) -> bool:
        return self._has_target or self.target_buffered_pf is not None

    @property
    def _target_index(self) -> float:
        if self.target_beta is not None:
            return float(self.target_beta)
        if self.target_pf is not None:
            return -NormalDist().inv_cdf(self.target_pf)
        if self.target_buffered_pf is not None:
            raise ProblemError(f"The {self._label} has a buffered target, which only the method 's-borm' takes.")
        raise ProblemError(f"The {self._label} has no target. Give it target_beta or target_pf.")

    @property
    def _buffered_target(self) -> float:
        if self.target_buffered_pf is None:
            has = "a conventional target" if self._has_target else "no target"
            raise ProblemError(f"The {self._label} has {has}. The method 's-borm' needs target_buffered_pf.")
        return float(self.target_buffered_pf)


@dataclass(frozen=True, eq=False)
class LimitState(Targeted):
    """A way to fail: where `function(v)` is at most 0.

    An optimization needs `target_beta`, `target_pf` or, by S-BORM, `target_buffered_pf`. `gradient(v)` may give
    partial derivatives by name. With `vectorized`, `v` holds arrays.
    """

    name: str
    function: UserFunction
    _: KW_ONLY
    target_beta: float | None = None
    target_pf: float | None = None
    target_buffered_pf: float | None = None
    failure_cost: CostFunction | float | None = None
    gradient: Callable[[Mapping[str, float]], Mapping[str, float]] | None = None
    vectorized: bool = False

    def __post_init__(self) -> None:
        check_name(self.name, "LimitState")
        check_function(self.function, f"The second argument of {self._label}")
        if self.gradient is not None:
            check_function(self.gradient, f"The gradient of {self._label}")
        self._check_target()

    @property
    def _label(self) -> str:
        return f"limit state {self.name!r}"


@dataclass(frozen=True, eq=False)
class ConstraintFunction:
    """Keeps `function(v)` between `lower` and `upper`. Random variables stand at their means."""

    name: str
    function: UserFunction
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        check_name(self.name, "ConstraintFunction")
        check_function(self.function, f"The second argument of {self._label}")
        lower, upper = (
            default if limit is None else number(limit, f"A limit of {self._label}", infinite=True)
            for limit, default in ((self.lower, -math.inf), (self.upper, math.inf))
        )
        if lower > upper:
            raise ProblemError(f"The limits of {self._label} are reversed: {lower:g} > {upper:g}.")
        if math.isinf(lower) and math.isinf(upper):
            raise ProblemError(f"Give {self._label} a lower or an upper limit.")
        settle(self, lower=None if math.isinf(lower) else lower, upper=None if math.isinf(upper) else upper)

    @property
    def _label(self) -> str:
        return f"constraint {self.name!r}"


@dataclass(frozen=True)
class ObjectiveFunction:
    """Initial cost plus each failure cost times its probability. `Problem` assembles it."""

    initial_cost: CostFunction
    failure_costs: Mapping[str, CostFunction]

    def __call__(self, v: Mapping[str, float], probabilities: Mapping[str, float]) -> float:
        return self._total(lambda cost: cost(v), probabilities)

    @property
    def _costs(self) -> tuple[CostFunction, ...]:
        return (self.initial_cost, *self.failure_costs.values())

    def _total(self, of: Callable[[CostFunction], Term], probabilities: Mapping[str, float]) -> Term:
        """The weighted sum of the costs' values, or of their gradients."""
        total = of(self.initial_cost)
        for name, cost in self.failure_costs.items():
            total = total + of(cost) * probabilities[name]
        return total


ProblemFunction = LimitState | CostFunction | ConstraintFunction
