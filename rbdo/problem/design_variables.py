"""The quantities that an optimization may change."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real

from rbdo.errors import ProblemError
from rbdo.validation import check_name, checks_keywords, items_of, number, positive, set_frozen


@checks_keywords
@dataclass(frozen=True)
class DesignVariable:
    """A quantity that an optimization may change, such as the depth of a beam.

    With `step` or `allowed`, only the final value is restricted. The search passes through the values between them,
    unless the model is found to take only the allowed ones.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        start: The value at which an optimization starts, and which an analysis uses by default. It is in your own
            units, as are the fields below.
        lower: The least value. By default there is no bound.
        upper: The largest value. By default there is no bound.
        step: A size that the final value must be a multiple of, such as 0.05. By default the variable is continuous.
        allowed: The values that the final one must be among. Give at most one of `step` and `allowed`.
    """

    name: str
    start: float
    lower: float = -math.inf
    upper: float = math.inf
    _: KW_ONLY
    step: float | None = None
    allowed: Sequence[float] | None = None

    def __post_init__(self) -> None:
        check_name(self.name, "DesignVariable")
        owner = f"design variable {self.name!r}"
        set_frozen(
            self,
            start=number(self.start, f"The start of {owner}"),
            lower=number(self.lower, f"The lower bound of {owner}", infinite=True),
            upper=number(self.upper, f"The upper bound of {owner}", infinite=True),
        )
        if self.lower > self.upper:
            raise ProblemError(f"The bounds of {owner} are reversed: {self.lower:g} > {self.upper:g}.")
        check_within_bounds(self, self.start, "start")
        if self.step is not None:
            if self.allowed is not None:
                raise ProblemError(f"Give {owner} either a step or allowed values, not both.")
            set_frozen(self, step=positive(self.step, f"The step of {owner}"))
        elif self.allowed is not None:
            given = items_of(self.allowed, (Real,), f"allowed of {owner}")
            values = sorted({number(each, f"An allowed value of {owner}") for each in given}) or [math.nan]
            lower = min(values[0], self.start) if math.isinf(self.lower) else self.lower
            upper = max(values[-1], self.start) if math.isinf(self.upper) else self.upper
            set_frozen(self, allowed=tuple(each for each in values if lower <= each <= upper), lower=lower, upper=upper)
        if is_discrete(self) and not allowed_near(self, self.start, 1):
            step = "" if self.step is None else f" It must be a multiple of the step, {self.step:g}."
            raise ProblemError(f"No allowed value of {owner} lies within [{self.lower:g}, {self.upper:g}].{step}")


def is_discrete(variable: DesignVariable) -> bool:
    return variable.step is not None or variable.allowed is not None


def allowed_near(variable: DesignVariable, value: float, count: int) -> list[float]:
    """Gives up to `count` allowed values on either side of a value within the bounds, in ascending order."""
    if variable.step is None:
        place = bisect(values := list(variable.allowed or ()), value)
        return values[max(0, place - count) : place + count]
    # The small addition keeps round-off from putting a multiple of the step just below itself.
    below = math.floor(value / variable.step + 1e-9)
    # Twelve digits make 6 times 0.05 the 0.3 that a user writes.
    multiples = (float(f"{i * variable.step:.12g}") for i in range(below - count + 1, below + count + 1))
    return [each for each in multiples if variable.lower <= each <= variable.upper]


def check_within_bounds(variable: DesignVariable, value: float, role: str) -> None:
    if not variable.lower <= value <= variable.upper:
        shown = f"{value:g}"
        shown = repr(float(value)) if variable.lower <= float(shown) <= variable.upper else shown
        raise ProblemError(
            f"The {role} {shown} of design variable {variable.name!r} lies outside "
            f"its bounds [{variable.lower:g}, {variable.upper:g}]."
        )
