"""The quantities that are uncertain, and their families of distributions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from rbdo.arrays import Array
from rbdo.errors import ProblemError
from rbdo.probability import marginals
from rbdo.probability.marginals import Marginal
from rbdo.problem.design_variables import DesignVariable
from rbdo.validation import check_name, checks_keywords, number, positive, set_frozen


@dataclass(frozen=True)
class Uncertain(ABC):
    """The base of every random variable, such as those in `Problem.random_variables`.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
    """

    name: str

    @abstractmethod
    def marginal(self, design: Mapping[str, float]) -> Marginal:
        """Gives its distribution at a design.

        Args:
            design: The values of the design variables that its parameters may be, by name.

        Returns:
            Its `mean` and `std`, and the map `from_normal` from standard normal values to its own.
        """


@checks_keywords
@dataclass(frozen=True)
class RandomVariable(Uncertain):
    """A random variable with any continuous distribution of scipy.stats.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        distribution: The distribution with its parameters given, such as `scipy.stats.triang(0.5)`.
    """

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
                raise ProblemError(f"{owner} has invalid parameters or no spread.", code="bad-distribution")
        if not continuous:
            raise ProblemError(
                f"{owner} must be a continuous scipy.stats distribution with its parameters given, "
                f"such as scipy.stats.norm(10, 2), not {self.distribution!r}.",
                code="bad-distribution",
            )

    def marginal(self, design: Mapping[str, float]) -> Marginal:
        return marginals.from_scipy(self.distribution)


Moment = float | DesignVariable


@checks_keywords
@dataclass(frozen=True)
class ByMoments(Uncertain):
    """The base of the random variables that are given by their mean and either `std` or `cov`.

    To add a family of distributions, subclass it and write `from_normal`.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. It may be a `DesignVariable`.
        std: The standard deviation, in the same unit. It may be a `DesignVariable`. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%. It
            may be a `DesignVariable`.
        is_positive: Whether the family needs a positive mean. A subclass may set it; by default it is False.
    """

    mean: Moment
    std: Moment | None = None
    _: KW_ONLY
    cov: Moment | None = None

    is_positive: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_name(self.name, type(self).__name__)
        if (self.std is None) == (self.cov is None):
            raise ProblemError(f"Give {self.label} either std or cov.", code="bad-distribution")
        if not isinstance(self.mean, DesignVariable):
            set_frozen(self, mean=number(self.mean, f"The mean of {self.label}"))
        elif self.is_positive and self.mean.lower < 0:
            raise ProblemError(
                f"Design variable {self.mean.name!r} is the mean of {self.label}, "
                "so its lower bound must not be negative.",
                code="bad-distribution",
            )
        role, spread = ("std", self.std) if self.cov is None else ("cov", self.cov)
        if not isinstance(spread, DesignVariable):
            set_frozen(self, **{role: positive(spread, f"The {role} of {self.label}")})
        elif spread.lower <= 0:
            raise ProblemError(
                f"Design variable {spread.name!r} is the {role} of {self.label}, so its lower bound must be positive.",
                code="bad-distribution",
            )
        self._moments({variable.name: variable.start for variable in design_variables_of(self)})

    @property
    def label(self) -> str:
        """Its name in messages."""
        return f"{type(self).__name__} variable {self.name!r}"

    @abstractmethod
    def from_normal(self, mean: float, std: float) -> Callable[[Array], Array]:
        """Gives the member of this family that has a given mean and standard deviation.

        Args:
            mean: The mean.
            std: The standard deviation.

        Returns:
            The increasing function that maps an array of standard normal values z to the quantiles at Phi(z).

        Raises:
            ValueError: If the family has no such member.
        """

    def marginal(self, design: Mapping[str, float]) -> Marginal:
        mean, std = self._moments(design)
        try:
            return Marginal(self.from_normal(mean, std), mean, std)
        except ValueError:
            raise ProblemError(
                f"{self.label} cannot have mean {mean:g} and std {std:g}.", code="bad-distribution"
            ) from None

    def _moments(self, design: Mapping[str, float]) -> tuple[float, float]:
        """Gives the mean and the standard deviation at a design."""

        def value(given: Moment | None) -> float:
            return design[given.name] if isinstance(given, DesignVariable) else given or 0.0

        mean = value(self.mean)
        std = value(self.std) or value(self.cov) * abs(mean)
        if self.is_positive and mean <= 0:
            raise ProblemError(f"The mean of {self.label} must be positive, not {mean:g}.", code="bad-distribution")
        if std <= 0:
            raise ProblemError(
                f"{self.label} has mean 0, so its cov gives no spread. Give std instead.", code="bad-distribution"
            )
        return mean, std


class Normal(ByMoments):
    """A random variable with a normal distribution. It is symmetric, and can be negative.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. It may be a `DesignVariable`.
        std: The standard deviation, in the same unit. It may be a `DesignVariable`. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%. It
            may be a `DesignVariable`.
    """

    from_normal = staticmethod(marginals.normal)


class Lognormal(ByMoments):
    """A random variable with a lognormal distribution, as is usual for strengths and stiffnesses.

    It is always positive. The mean and the spread are the variable's own, not its logarithm's.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. It may be a `DesignVariable`.
        std: The standard deviation, in the same unit. It may be a `DesignVariable`. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%. It
            may be a `DesignVariable`.
    """

    is_positive = True
    from_normal = staticmethod(marginals.lognormal)


class Gumbel(ByMoments):
    """A random variable with a Gumbel (type I) distribution of largest values, as of a yearly wind or snow load.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. It may be a `DesignVariable`.
        std: The standard deviation, in the same unit. It may be a `DesignVariable`. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%. It
            may be a `DesignVariable`.
    """

    from_normal = staticmethod(marginals.gumbel)


class Frechet(ByMoments):
    """A random variable with a Frechet (type II) distribution of largest values.

    It has the lower limit 0, and a heavier upper tail than a `Gumbel`.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. It may be a `DesignVariable`.
        std: The standard deviation, in the same unit. It may be a `DesignVariable`. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%. It
            may be a `DesignVariable`.
    """

    is_positive = True
    from_normal = staticmethod(marginals.frechet)


class Weibull(ByMoments):
    """A random variable with a two-parameter Weibull distribution, as of a brittle strength. Its lower limit is 0.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. It may be a `DesignVariable`.
        std: The standard deviation, in the same unit. It may be a `DesignVariable`. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%. It
            may be a `DesignVariable`.
    """

    is_positive = True
    from_normal = staticmethod(marginals.weibull)


class Gamma(ByMoments):
    """A random variable with a gamma distribution, as of a sustained live load. Its lower limit is 0.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. It may be a `DesignVariable`.
        std: The standard deviation, in the same unit. It may be a `DesignVariable`. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%. It
            may be a `DesignVariable`.
    """

    is_positive = True
    from_normal = staticmethod(marginals.gamma)


class Exponential(ByMoments):
    """A random variable with an exponential distribution, which is shifted to begin at mean - std.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. It may be a `DesignVariable`.
        std: The standard deviation, in the same unit. It may be a `DesignVariable`. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%. It
            may be a `DesignVariable`.
    """

    from_normal = staticmethod(marginals.exponential)


class Uniform(ByMoments):
    """A random variable with a uniform distribution, from mean - sqrt(3) std to mean + sqrt(3) std.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. It may be a `DesignVariable`.
        std: The standard deviation, in the same unit. It may be a `DesignVariable`. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%. It
            may be a `DesignVariable`.
    """

    from_normal = staticmethod(marginals.uniform)


@checks_keywords
@dataclass(frozen=True, kw_only=True)
class Beta(ByMoments):
    """A random variable with a beta distribution, which lies between two limits.

    It has nothing to do with the reliability index beta.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. It may be a `DesignVariable`.
        std: The standard deviation, in the same unit. It may be a `DesignVariable`. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%. It
            may be a `DesignVariable`.
        lower: The lower limit, by default 0.
        upper: The upper limit, by default 1.
    """

    lower: float = 0.0
    upper: float = 1.0

    def __post_init__(self) -> None:
        set_frozen(
            self,
            lower=number(self.lower, f"The lower limit of {self.label}"),
            upper=number(self.upper, f"The upper limit of {self.label}"),
        )
        super().__post_init__()

    def _moments(self, design: Mapping[str, float]) -> tuple[float, float]:
        mean, std = super()._moments(design)
        if not self.lower < mean < self.upper or std**2 >= (mean - self.lower) * (self.upper - mean):
            raise ProblemError(
                f"{self.label} cannot have mean {mean:g} and std {std:g} between its limits "
                f"{self.lower:g} and {self.upper:g}. Set them with lower= and upper=.",
                code="bad-distribution",
            )
        return mean, std

    def from_normal(self, mean: float, std: float) -> Callable[[Array], Array]:
        return marginals.beta(mean, std, self.lower, self.upper)


def design_variables_of(variable: Uncertain) -> tuple[DesignVariable, ...]:
    """Gives those that its distribution depends on."""
    moments = (variable.mean, variable.std, variable.cov) if isinstance(variable, ByMoments) else ()
    return tuple(given for given in moments if isinstance(given, DesignVariable))


Variable = DesignVariable | Uncertain
