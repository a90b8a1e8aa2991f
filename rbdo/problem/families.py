"""The families of distributions."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

from rbdo.arrays import Array
from rbdo.errors import ProblemError
from rbdo.probability import marginals
from rbdo.problem.random_variables import ByMoments
from rbdo.validation import checks_keywords, number, positive, set_frozen


class Normal(ByMoments):
    """A random variable with a normal distribution. It is symmetric, and can be negative.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. Like `std` and `cov`, it may also be a `DesignVariable`, or a
            function of design variables and of earlier random variables.
        std: The standard deviation, in the same unit. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%.
        characteristic: Its characteristic value, to which results refer its partial safety factor.
    """

    from_normal = staticmethod(marginals.normal)


class Lognormal(ByMoments):
    """A random variable with a lognormal distribution, as is usual for strengths and stiffnesses.

    It is always positive. The mean and the spread are the variable's own, not its logarithm's.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. Like `std` and `cov`, it may also be a `DesignVariable`, or a
            function of design variables and of earlier random variables.
        std: The standard deviation, in the same unit. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%.
        characteristic: Its characteristic value, to which results refer its partial safety factor.
    """

    is_positive = True
    from_normal = staticmethod(marginals.lognormal)

    @classmethod
    def from_median(cls, name: str, median: float, dispersion: float) -> Self:
        """Gives it as earthquake engineers do.

        Args:
            name: The variable's name.
            median: Its median.
            dispersion: The standard deviation of its natural logarithm.

        Returns:
            The variable.
        """
        variance = min(positive(dispersion, f"The dispersion of {name!r}") ** 2, 600.0)
        mean = positive(median, f"The median of {name!r}") * math.exp(variance / 2)
        return cls(name, mean, cov=math.sqrt(math.expm1(variance)))


class Gumbel(ByMoments):
    """A random variable with a Gumbel (type I) distribution of largest values, as of a yearly wind or snow load.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. Like `std` and `cov`, it may also be a `DesignVariable`, or a
            function of design variables and of earlier random variables.
        std: The standard deviation, in the same unit. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%.
        characteristic: Its characteristic value, to which results refer its partial safety factor.
    """

    from_normal = staticmethod(marginals.gumbel)


class Frechet(ByMoments):
    """A random variable with a Frechet (type II) distribution of largest values.

    It has the lower limit 0, and a heavier upper tail than a `Gumbel`.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. Like `std` and `cov`, it may also be a `DesignVariable`, or a
            function of design variables and of earlier random variables.
        std: The standard deviation, in the same unit. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%.
        characteristic: Its characteristic value, to which results refer its partial safety factor.
    """

    is_positive = True
    from_normal = staticmethod(marginals.frechet)


class Weibull(ByMoments):
    """A random variable with a two-parameter Weibull distribution, as of a brittle strength. Its lower limit is 0.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. Like `std` and `cov`, it may also be a `DesignVariable`, or a
            function of design variables and of earlier random variables.
        std: The standard deviation, in the same unit. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%.
        characteristic: Its characteristic value, to which results refer its partial safety factor.
    """

    is_positive = True
    from_normal = staticmethod(marginals.weibull)


class Gamma(ByMoments):
    """A random variable with a gamma distribution, as of a sustained live load. Its lower limit is 0.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. Like `std` and `cov`, it may also be a `DesignVariable`, or a
            function of design variables and of earlier random variables.
        std: The standard deviation, in the same unit. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%.
        characteristic: Its characteristic value, to which results refer its partial safety factor.
    """

    is_positive = True
    from_normal = staticmethod(marginals.gamma)


class Exponential(ByMoments):
    """A random variable with an exponential distribution, which is shifted to begin at mean - std.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. Like `std` and `cov`, it may also be a `DesignVariable`, or a
            function of design variables and of earlier random variables.
        std: The standard deviation, in the same unit. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%.
        characteristic: Its characteristic value, to which results refer its partial safety factor.
    """

    from_normal = staticmethod(marginals.exponential)


class Uniform(ByMoments):
    """A random variable with a uniform distribution, from mean - sqrt(3) std to mean + sqrt(3) std.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. Like `std` and `cov`, it may also be a `DesignVariable`, or a
            function of design variables and of earlier random variables.
        std: The standard deviation, in the same unit. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%.
        characteristic: Its characteristic value, to which results refer its partial safety factor.
    """

    from_normal = staticmethod(marginals.uniform)

    @classmethod
    def between(cls, name: str, lower: float, upper: float) -> Self:
        """Gives it by its bounds.

        Args:
            name: The variable's name.
            lower: Its least value.
            upper: Its greatest value.

        Returns:
            The variable.
        """
        if not number(lower, f"The lower bound of {name!r}") < number(upper, f"The upper bound of {name!r}"):
            raise ProblemError(f"The bounds of {name!r} are reversed: {lower:g} >= {upper:g}.", code="bad-distribution")
        return cls(name, (lower + upper) / 2, (upper - lower) / math.sqrt(12))


@checks_keywords
@dataclass(frozen=True, kw_only=True)
class Beta(ByMoments):
    """A random variable with a beta distribution, which lies between two limits.

    It has nothing to do with the reliability index beta.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        mean: The mean, in the variable's own unit. Like `std` and `cov`, it may also be a `DesignVariable`, or a
            function of design variables and of earlier random variables.
        std: The standard deviation, in the same unit. Give either this or `cov`.
        cov: The coefficient of variation, which is the standard deviation over the mean's magnitude: 0.15 is 15%.
        characteristic: Its characteristic value, to which results refer its partial safety factor.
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
