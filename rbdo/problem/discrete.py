"""Random variables that take one of a few values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from numbers import Real
from typing import NamedTuple

from rbdo.errors import ProblemError, listing
from rbdo.probability import marginals
from rbdo.probability.marginals import Marginal
from rbdo.problem.random_variables import Uncertain
from rbdo.validation import checks_keywords, items_of, number, positive, set_frozen

# Each outcome takes an analysis of its own. This limit is a judgement of how many a study can afford.
MOST_OUTCOMES = 64
_ROUNDED = 2e-3  # by which the probabilities may miss a sum of 1, as three times 0.333 do


@checks_keywords
@dataclass(frozen=True)
class Discrete(Uncertain):
    """A random variable that takes one of a few values, such as a factor for a defect that may be there or not.

    A model is run only at these values. Each combination of them is analysed on its own, and the failure probabilities
    are added up. A cost or a constraint sees the most probable value.

    Attributes:
        name: The name by which functions read it, as `v[name]`.
        values: The values that it may take.
        probabilities: The probability of each value. They must add up to 1.
        characteristic: Its characteristic value. It gets no partial safety factor.
    """

    values: Sequence[float]
    probabilities: Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        values, shares = (
            tuple(number(each, what) for each in items_of(given, (Real,), what))
            for given, what in (
                (self.values, f"values of {self.name!r}"),
                (self.probabilities, f"probabilities of {self.name!r}"),
            )
        )
        if len(values) != len(shares):
            raise self._error(f"has {len(values)} values and {len(shares)} probabilities")
        if len(set(values)) < len(values):
            raise self._error("has a value twice")
        if min(shares, default=0) < 0:
            raise self._error("has a negative probability")
        if abs(sum(shares) - 1) > _ROUNDED:
            raise self._error(f"has probabilities that add up to {sum(shares):g}, not to 1")
        set_frozen(self, values=values, probabilities=tuple(each / math.fsum(shares) for each in shares))

    def _error(self, fault: str) -> ProblemError:
        return ProblemError(f"The discrete variable {self.name!r} {fault}.", code="bad-distribution")

    def truncated(self, lower: float = -math.inf, upper: float = math.inf) -> "Discrete":
        """Gives the variable without its values below `lower` and above `upper`."""
        low, high = (number(each, f"A limit of {self.name!r}", infinite=True) for each in (lower, upper))
        kept = {value: share for value, share in _possible(self) if low <= value <= high}
        if not kept:
            raise self._error("has no value within these limits")
        shares = [each / sum(kept.values()) for each in kept.values()]
        return Discrete(self.name, list(kept), shares, characteristic=self.characteristic)

    def maximum_of(self, count: float) -> "Discrete":
        """Gives the largest of `count` independent outcomes."""
        checked = positive(count, f"The number of outcomes of {self.name!r}")
        values = sorted(self.values)
        up_to = [min(sum(share for each, share in _possible(self) if each <= value), 1) ** checked for value in values]
        shares = [above - below for below, above in pairwise([0.0, *up_to])]
        return Discrete(self.name, values, shares, characteristic=self.characteristic)

    def marginal(self, design: Mapping[str, float]) -> Marginal:
        """Gives its distribution or, if `design` holds its own name, that one value."""
        return marginals.discrete({design[self.name]: 1.0} if self.name in design else dict(_possible(self)))


def _possible(variable: Discrete) -> list[tuple[float, float]]:
    return [pair for pair in zip(variable.values, variable.probabilities, strict=True) if pair[1] > 0]


class Outcome(NamedTuple):
    """A value for each discrete variable."""

    probability: float
    values: dict[str, float]

    @property
    def label(self) -> str:
        return " and ".join(f"{name} = {value:g}" for name, value in self.values.items())


def outcomes_of(variables: Iterable[Uncertain]) -> list[Outcome]:
    """Gives all outcomes, the most probable first. Without discrete variables there is one, which is certain."""
    possible = {each.name: _possible(each) for each in variables if isinstance(each, Discrete)}
    if (count := math.prod(map(len, possible.values()))) > MOST_OUTCOMES:
        raise ProblemError(
            f"The discrete variables {listing(possible)} have {count:,} outcomes together, and the limit is "
            f"{MOST_OUTCOMES}. Join them into one with the outcomes that matter, or use `sample` with the method "
            "'subset' or 'monte-carlo'.",
            code="unsupported",
        )
    outcomes = [
        Outcome(math.prod(share for _, share in pairs), dict(zip(possible, (value for value, _ in pairs), strict=True)))
        for pairs in product(*possible.values())
    ]
    return sorted(outcomes, key=lambda each: -each.probability)
