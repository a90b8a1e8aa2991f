"""Design variables and random variables."""

import math
from bisect import bisect
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, ClassVar

from rbdo.domain.validation import check_name, items_of, number, positive, settle
from rbdo.errors import ProblemError


@dataclass(frozen=True)
class DesignVariable:
    """A quantity that the optimization may change between `lower` and `upper`.

    With a `step` its final value is a multiple of that, and with `allowed` one of those values. The search still
    passes through the values between them.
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
        settle(
            self,
            start=number(self.start, f"The start of {owner}"),
            lower=number(self.lower, f"The lower bound of {owner}", infinite=True),
            upper=number(self.upper, f"The upper bound of {owner}", infinite=True),
        )
        if self.lower > self.upper:
            raise ProblemError(f"The bounds of {owner} are reversed: {self.lower:g} > {self.upper:g}.")
        self._check_within_bounds(self.start, "start")
        if self.step is not None:
            if self.allowed is not None:
                raise ProblemError(f"Give {owner} either a step or allowed values, not both.")
            settle(self, step=positive(self.step, f"The step of {owner}"))
        elif self.allowed is not None:
            given = items_of(self.allowed, (Real,), f"allowed of {owner}")
            values = sorted({number(each, f"An allowed value of {owner}") for each in given}) or [math.nan]
            lower = min(values[0], self.start) if math.isinf(self.lower) else self.lower
            upper = max(values[-1], self.start) if math.isinf(self.upper) else self.upper
            settle(self, allowed=tuple(each for each in values if lower <= each <= upper), lower=lower, upper=upper)
        if self._is_discrete and not self._allowed_near(self.start, 1):
            step = "" if self.step is None else f" It must be a multiple of the step, {self.step:g}."
            raise ProblemError(f"No allowed value of {owner} lies within [{self.lower:g}, {self.upper:g}].{step}")

    @property
    def _is_discrete(self) -> bool:
        return self.step is not None or self.allowed is not None

    def _allowed_near(self, value: float, count: int) -> list[float]:
        """Up to `count` on either side of a value within the bounds, in ascending order."""
        if self.step is None:
            place = bisect(values := list(self.allowed or ()), value)
            return values[max(0, place - count) : place + count]
        below = math.floor(value / self.step + 1e-9)
        # Twelve digits make 6 times 0.05 the 0.3 that a user writes.
        multiples = (float(f"{i * self.step:.12g}") for i in range(below - count + 1, below + count + 1))
        return [each for each in multiples if self.lower <= each <= self.upper]

    def _check_within_bounds(self, value: float, role: str) -> None:
        if not self.lower <= value <= self.upper:
            raise ProblemError(
                f"The {role} {value:g} of design variable {self.name!r} lies outside "
                f"its bounds [{self.lower:g}, {self.upper:g}]."
            )


@dataclass(frozen=True)
class Uncertain:
    name: str

    @property
    def _design_variables(self) -> tuple[DesignVariable, ...]:
        """Those that the distribution depends on."""
        return ()


@dataclass(frozen=True)
class RandomVariable(Uncertain):
    """A random variable with any continuous scipy.stats distribution, such as `scipy.stats.triang(0.5)`."""

    distribution: Any

    def __post_init__(self) -> None:
        check_name(self.name, "RandomVariable")
        owner = f"The distribution of random variable {self.name!r}"
        quantile = getattr(self.distribution, "ppf", None) or getattr(self.distribution, "icdf", None)
        try:
            lower, upper = float(quantile(0.25)), float(quantile(0.75))  # type: ignore[misc]
            continuous = math.isfinite(self.distribution.pdf(lower))
        except (AttributeError, TypeError):
            continuous = False
        else:
            if not lower < upper:
                raise ProblemError(f"{owner} has invalid parameters or no spread.")
        if not continuous:
            raise ProblemError(
                f"{owner} must be a continuous scipy.stats distribution with its parameters given, "
                f"such as scipy.stats.norm(10, 2), not {self.distribution!r}."
            )


Moment = float | DesignVariable


@dataclass(frozen=True)
class ByMoments(Uncertain):
    """A random variable given by its mean and either `std` or `cov`. Each may be a design variable."""

    mean: Moment
    std: Moment | None = None
    _: KW_ONLY
    cov: Moment | None = None

    _positive_only: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_name(self.name, type(self).__name__)
        if (self.std is None) == (self.cov is None):
            raise ProblemError(f"Give {self._label} either std or cov.")
        if not isinstance(self.mean, DesignVariable):
            settle(self, mean=number(self.mean, f"The mean of {self._label}"))
        elif self._positive_only and self.mean.lower < 0:
            raise ProblemError(
                f"Design variable {self.mean.name!r} is the mean of {self._label}, "
                "so its lower bound must not be negative."
            )
        role, spread = ("std", self.std) if self.cov is None else ("cov", self.cov)
        if not isinstance(spread, DesignVariable):
            settle(self, **{role: positive(spread, f"The {role} of {self._label}")})
        elif spread.lower <= 0:
            raise ProblemError(
                f"Design variable {spread.name!r} is the {role} of {self._label}, so its lower bound must be positive."
            )
        self._moments({variable.name: variable.start for variable in self._design_variables})

    @property
    def _label(self) -> str:
        return f"{type(self).__name__} variable {self.name!r}"

    @property
    def _design_variables(self) -> tuple[DesignVariable, ...]:
        return tuple(given for given in (self.mean, self.std, self.cov) if isinstance(given, DesignVariable))

    def _moments(self, design: Mapping[str, float]) -> tuple[float, float]:
        """Mean and standard deviation at a design."""

        def value(given: Moment | None) -> float:
            return design[given.name] if isinstance(given, DesignVariable) else given or 0.0

        mean = value(self.mean)
        std = value(self.std) or value(self.cov) * abs(mean)
        if self._positive_only and mean <= 0:
            raise ProblemError(f"The mean of {self._label} must be positive, not {mean:g}.")
        if std <= 0:
            raise ProblemError(f"{self._label} has mean 0, so its cov gives no spread. Give std instead.")
        return mean, std


class Normal(ByMoments):
    """Normal distribution."""


class Lognormal(ByMoments):
    """Lognormal distribution. Mean and spread are the variable's own, not its logarithm's."""

    _positive_only = True


class Gumbel(ByMoments):
    """Gumbel (type I) distribution of largest values."""


class Frechet(ByMoments):
    """Frechet (type II) distribution of largest values, with lower limit 0."""

    _positive_only = True


class Weibull(ByMoments):
    """Weibull distribution with two parameters, so with lower limit 0."""

    _positive_only = True


class Gamma(ByMoments):
    """Gamma distribution with lower limit 0."""

    _positive_only = True


class Exponential(ByMoments):
    """Exponential distribution, shifted to begin at mean - std."""


class Uniform(ByMoments):
    """Uniform distribution on mean +- sqrt(3) std."""


@dataclass(frozen=True, kw_only=True)
class Beta(ByMoments):
    """Beta distribution between `lower` and `upper`."""

    lower: float = 0.0
    upper: float = 1.0

    def __post_init__(self) -> None:
        settle(
            self,
            lower=number(self.lower, f"The lower limit of {self._label}"),
            upper=number(self.upper, f"The upper limit of {self._label}"),
        )
        super().__post_init__()

    def _moments(self, design: Mapping[str, float]) -> tuple[float, float]:
        mean, std = super()._moments(design)
        if not self.lower < mean < self.upper or std**2 >= (mean - self.lower) * (self.upper - mean):
            raise ProblemError(
                f"{self._label} cannot have mean {mean:g} and std {std:g} between its limits "
                f"{self.lower:g} and {self.upper:g}. Set them with lower= and upper=."
            )
        return mean, std


Variable = DesignVariable | Uncertain
