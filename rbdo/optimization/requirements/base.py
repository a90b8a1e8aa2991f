"""What the search asks of everything that a design must meet."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rbdo.arrays import Array, Mask, finite
from rbdo.errors import Diagnostic
from rbdo.evaluation.variations import Variations
from rbdo.optimization.diagnostics import given_as_a_bound
from rbdo.probability.beta import pf_from_beta
from rbdo.reliability.form.first_order import FirstOrder
from rbdo.results.optimization import LimitStateResult, is_missed

NEAR = 0.8  # an index with more than this to spare keeps its old gradients
_TABLE_ERROR = 0.5  # the share by which a table may misjudge the change of an index


@dataclass
class Verdict:
    """What the real model says of a design. The estimates are by the name of a limit state or a system."""

    is_met: bool = True
    estimates: dict[str, LimitStateResult] = field(default_factory=dict)
    warnings: list[Diagnostic] = field(default_factory=list)

    @classmethod
    def of_all(cls, verdicts: Sequence["Verdict"]) -> "Verdict":
        return cls(
            is_met=all(each.is_met for each in verdicts),
            estimates={name: estimate for each in verdicts for name, estimate in each.estimates.items()},
            warnings=[text for each in verdicts for text in each.warnings],
        )


@dataclass(frozen=True)
class Handover:
    """What another method has found at the design x, by the name of a limit state or a system."""

    x: Array
    analyses: Mapping[str, FirstOrder]
    offsets: Mapping[str, float]  # of those that it has sampled


class Index(ABC):
    """An approximated function of the design that must reach a level. Its unit is about that of beta.

    It is made of `components`, such as the beta of each mode of failure. None of its methods makes a run.

    Attributes:
        name: Its name in results.
        level: The least index that a design may have.
        is_in_objective: Whether the index matters beyond its level, as where failure has a cost.
        highest: The index beyond which nothing more is gained then.
        offset: By how much sampling has found the approximated index too high.
        tolerance: By how much a design may miss the level, and still be worth verifying.
    """

    highest = 9.0  # a probability of 1e-19 is lost in the round-off of any cost
    tolerance = 0.002

    def __init__(self, name: str, level: float) -> None:
        self.name = name
        self.level = level
        self.is_in_objective = False
        self.offset = 0.0

    @abstractmethod
    def components(self, x: Array) -> Array:
        """Gives the parts that the index is made of."""

    @abstractmethod
    def gradients(self, x: Array) -> Array:
        """Gives a row for each component: its derivatives by `DesignSpace.logarithms`. See `by_logarithms` there."""

    @property
    @abstractmethod
    def approximated(self) -> Mask:
        """A flag for each design variable: whether its effect is only approximated, and so needs a trust region."""

    def table(self, variations: Variations) -> Array:
        """Gives a row of components for each of the variations. They may be less exact than `components`."""
        return np.array([self.components(x) for x in variations.designs])

    def indices(self, components: Array) -> Array:
        """Gives smooth functions of the components. The least of them, less the offset, is the index."""
        return components

    def weights(self, components: Array) -> Array:
        """Gives a row for each of the `indices`: its derivatives by the components."""
        return np.eye(len(components))

    def index(self, x: Array) -> float:
        return self.least_index(self.components(x)) - self.offset

    def shortfall(self, x: Array) -> float:
        return self.level - self.index(x)

    def is_missed_by(self, x: Array) -> bool:
        return self.shortfall(x) > self.tolerance

    def may_be_met_by(self, variations: Variations) -> Mask:
        """Gives a flag for each of the variations. The table decides where it leaves no doubt."""
        components = self.components(variations.x)
        if not finite(components):
            return np.array([not self.is_missed_by(x) for x in variations.designs])
        changes = (self.table(variations) - components) @ self.weights(components).T
        spare = self.indices(components) + changes - (self.level + self.offset - self.tolerance)
        is_met: Mask = np.asarray((spare >= _TABLE_ERROR * np.abs(changes)).all(axis=1))
        is_missed = (spare < -_TABLE_ERROR * np.abs(changes)).any(axis=1)
        is_in_doubt = ~(is_met | is_missed)
        if is_in_doubt.any():
            is_met[is_in_doubt] = [not self.is_missed_by(x) for x in variations.only(is_in_doubt).designs]
        return is_met

    def least_index(self, components: Array) -> float:
        if np.isnan(components).any():
            return -np.inf
        return float(self.indices(components).min())


class Requirement(Index):
    """An `Index` that learns from the real model. A subclass needs only the abstract methods.

    Attributes:
        label: Its name in messages.
        resolution: The share of the cost that is worth another verification.
        least_gain: The share of the cost that is worth another trial.
        is_regression: Whether it is fitted to noisy runs, so that a step may fail by chance.
        is_reliability: Whether it is the target of a limit state or a system, and not a constraint.
        parallel_members: The most limit states that must fail together. With several, there are several optima.
    """

    resolution = 0.004
    is_reliability = True
    parallel_members = 1
    is_regression = False
    least_gain = 3e-4

    def __init__(self, name: str, label: str, level: float) -> None:
        super().__init__(name, level)
        self.label = label
        self.has_only_discrete_designs = False  # the search says so
        self._measured: dict[bytes, float] = {}
        self._forgotten: set[bytes] = set()

    @abstractmethod
    def components(self, x: Array, *, is_optimistic: bool = False) -> Array:
        """Gives the parts that the index is made of. If it `is_optimistic`, they err on the high side."""

    @abstractmethod
    def gradients(self, x: Array, *, is_optimistic: bool = False) -> Array:
        """Gives a row for each component: its derivatives by `DesignSpace.logarithms`. See `by_logarithms` there."""

    def table(self, variations: Variations, *, is_optimistic: bool = False) -> Array:
        return np.array([self.components(x, is_optimistic=is_optimistic) for x in variations.designs])

    @abstractmethod
    def measure(self, x: Array) -> None:
        """Finds the components at this design with few runs, and gives them to `record`."""

    @abstractmethod
    def learn(self, x: Array, near: float) -> None:
        """Moves the approximation to this design. Only components up to `near` above the level need new gradients."""

    def has_old_gradients(self, x: Array) -> bool:
        """Says whether, after `learn` at this design, it may still have gradients from one far away."""
        return self.shortfall(x) <= -NEAR and bool(self.approximated.any())

    def renew(self, x: Array) -> None:
        """Replaces its old gradients."""
        self.learn(x, math.inf)

    def expect(self, x: Array, near: float) -> None:
        """Has the runs made that `measure` and `learn` will probably ask for, all in one round. It learns nothing."""

    def take_over(self, handover: Handover, x: Array) -> None:
        """Begins at this design with what another method has found."""

    def checkpoint(self) -> Callable[[], None]:
        """Gives a function that brings back what is known now, after a trial far away that has led nowhere."""
        measured = dict(self._measured)
        forgotten = set(self._forgotten)

        def restore() -> None:
            self._measured |= measured
            self._forgotten = self._forgotten.difference(measured) | forgotten

        return restore

    def calibrate(self, x: Array) -> None:
        """Sets the offset near the optimum, with fewer runs than a verification takes."""

    def drops_hidden_modes(self, x: Array) -> bool:
        """Lets go of what holds this design without any run near it to show for that. Says whether there was any."""
        return False

    def finds_new_modes(self, x: Array) -> bool:
        """Looks for ways to fail that the approximation lacks, before a verification. It takes them up."""
        return False

    def verify(self, x: Array) -> Verdict:
        """Says whether the real model meets it. A probability is sampled here, and corrects its offset by that."""
        return Verdict(is_met=not self.is_missed_by(x))

    def index(self, x: Array) -> float:
        """Gives the index as it was measured, or else as it is approximated."""
        if x.tobytes() not in self._measured or self.has_forgotten(x):
            return super().index(x)
        return self._measured[x.tobytes()] - self.offset

    def record(self, x: Array, components: Array) -> None:
        self._measured[x.tobytes()] = self.least_index(components)
        self._forgotten.discard(x.tobytes())

    def has_forgotten(self, x: Array) -> bool:
        return bool(self._forgotten) and x.tobytes() in self._forgotten

    def forget_successes(self) -> None:
        """A design that seemed to meet the level may not do so with a mode that has just been found."""
        self._forgotten |= {key for key, index in self._measured.items() if index > self.level - 1}

    def risk(self, index: float) -> float:
        """Gives the probability or the rate that a failure cost is multiplied by."""
        return pf_from_beta(index)

    def beta(self, index: float) -> float:
        return index

    def level_for(self, beta: float) -> float:
        return beta

    def reached(self, index: float) -> str:
        """Says in words what a design with this index has."""
        return f"has index {index:.3f}, not {self.level:.3f}"


def with_level(estimate: LimitStateResult, level: float) -> LimitStateResult:
    """Gives the estimate with this target, which a curve may have put in the place of the problem's own."""
    if estimate.target_beta in (None, level):
        return estimate
    return replace(estimate, target_beta=level, target_pf=pf_from_beta(level))


def as_a_bound(requirement: Requirement, beta: float, doubts: Sequence[Diagnostic]) -> Verdict:
    """Gives the verdict on a failure so remote that its index is only known to be above `beta`."""
    estimate = LimitStateResult(
        beta=beta,
        pf=pf_from_beta(beta),
        cov=None,
        method="bound",
        target_beta=requirement.level,
        target_pf=pf_from_beta(requirement.level),
        form_beta=math.nan,
        t=math.nan,
        design_point={},
        importance={},
    )
    warnings = [*doubts, given_as_a_bound(requirement.label, beta)]
    return Verdict(estimates={requirement.name: estimate}, warnings=warnings)


def is_clearly_met(estimate: LimitStateResult) -> bool:
    """Allows one standard error, where a result is allowed two. A choice among many designs favours a lucky sample."""
    halved = replace(
        estimate,
        cov=estimate.cov and estimate.cov / 2,
        buffered_cov=estimate.buffered_cov and estimate.buffered_cov / 2,
    )
    return not is_missed(halved)
