"""An optimistic view of a requirement, by outer approximation (Duran and Grossmann 1986).

The reciprocal approximation errs on the safe side, and so hides designs that lie far off, as where one member takes
over from another. The stiffness of a structure is concave in those of its members. So a tangent that is linear in the
design variables themselves rules out no design that is feasible. Each design that was tried adds such a cut.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
import scipy

from rbdo.arrays import Array, Mask, finite
from rbdo.evaluation.design_space import DesignSpace
from rbdo.evaluation.expansion import LINEAR, powered
from rbdo.evaluation.variations import Variations
from rbdo.optimization.requirements.base import Index, Requirement
from rbdo.optimization.search.entries import Design

_ERROR = 0.1  # the cuts leave up to this room, since a stress is not quite convex, and an index is only approximated
_SLOPE_ERROR = 0.3  # relative
_STEP_ERROR = 0.05  # relative, of slopes that are new
_FARTHEST = 4.0  # in logarithms, at which the boundary is looked for


@dataclass(frozen=True)
class Cut:
    """A tangent of an index at the design whose logarithms are z."""

    z: Array
    index: float
    slopes: Array

    def tangent_at(self, z: Array) -> Array:
        """Gives the index for each row of logarithms."""
        return np.asarray(self.index + powered(self._gains(z), LINEAR) @ np.abs(self.slopes))

    def at(self, z: Array) -> float:
        """Gives the tangent with the room for its error."""
        return float(self.tangent_at(z) + _room(np.abs(self._gains(z)) @ np.abs(self.slopes)))

    def table(self, z: Array, variations: Variations) -> Array:
        """Gives `at` for each of the variations of the design whose logarithms are z."""
        variations = variations.within(self.slopes != 0)
        signs = np.sign(self.slopes[variations.variables])
        sizes = np.abs(self.slopes[variations.variables])
        before = signs * (variations.before - self.z[variations.variables])
        after = signs * (variations.after - self.z[variations.variables])
        tangents = self.tangent_at(z) + variations.summed(sizes * (powered(after, LINEAR) - powered(before, LINEAR)))
        distance = np.abs(self._gains(z)) @ np.abs(self.slopes)
        return np.asarray(tangents + _room(distance + variations.summed(sizes * (np.abs(after) - np.abs(before)))))

    def gradient(self, z: Array) -> Array:
        return np.asarray(self.slopes * np.exp(np.minimum(self._gains(z), 30.0)))

    def _gains(self, z: Array) -> Array:
        return np.asarray(np.sign(self.slopes) * (z - self.z))


def _room(distances: Array) -> Array:
    """Takes the sizes of all changes of the index, summed. Right beside a design that has failed there is no room."""
    return np.asarray(np.minimum(_SLOPE_ERROR * distances, _ERROR))


def supporting_cut(requirement: Requirement, space: DesignSpace, x: Array) -> Cut | None:
    """Gives the tangent where this design, scaled up or down, has the level (Veinott 1967). It cuts deepest there."""
    if requirement.parallel_members > 1:  # the index of a parallel system lies above its tangents
        return None
    cut = _tangent(requirement, space, x)
    if cut is None or requirement.is_in_objective:
        return cut
    start = cut.z
    direction = np.sign(cut.slopes)

    def scaled(distance: float) -> Array:
        return space.design((start + distance * direction) / space.unit)

    def shortfall(distance: float) -> float:
        return float(np.clip(requirement.shortfall(scaled(distance)), -100, 100))

    far = _FARTHEST * np.sign(shortfall(0.0))
    if shortfall(0.0) * shortfall(far) >= 0:
        return cut
    return _tangent(requirement, space, scaled(scipy.optimize.brentq(shortfall, 0.0, far, xtol=2e-3)))


def consistent_cuts(
    cuts: Sequence[Cut], requirement: Requirement, space: DesignSpace, tried: Sequence[Design], centre: Design
) -> list[Cut]:
    """Raises each cut until it rules out no design that was found to meet the requirement.

    A true tangent also lies above the index at the `centre`. A cut from far away may not, as where a capacity grows
    faster than the sizes.
    """
    feasible = [each for each in tried if not requirement.is_missed_by(each.x)]
    if not feasible:
        return list(cuts)
    z = space.logarithms(np.array([each.x for each in feasible]))
    indices = [requirement.index(each.x) if each == centre else requirement.level for each in feasible]
    least = np.minimum(indices, requirement.level + requirement.highest) + requirement.offset
    return [replace(cut, index=cut.index + max((least - cut.tangent_at(z)).max(), 0.0)) for cut in cuts]


def _tangent(requirement: Requirement, space: DesignSpace, x: Array) -> Cut | None:
    components = requirement.components(x)
    if not finite(components):
        return None
    indices = requirement.indices(components)
    least = int(np.argmin(indices))
    slopes = requirement.weights(components)[least] @ requirement.gradients(x)
    if not slopes.any():
        return None
    return Cut(space.logarithms(x), float(indices[least]), slopes)


class View(Enum):
    CUTS_ALONE = auto()
    OPTIMISTIC = auto()
    AS_APPROXIMATED = auto()


class OuterApproximation(Index):
    """Its components are those of the requirement as the `view` has them, and then the cuts.

    An optimistic view also allows for the error of a step from the `centre` that uses up all that it has to spare.
    """

    def __init__(self, inner: Requirement, cuts: list[Cut], space: DesignSpace, view: View, centre: Design) -> None:
        super().__init__(inner.name, inner.level)
        self._inner = inner
        self._cuts = cuts
        self._space = space
        self._has_only_cuts = view is View.CUTS_ALONE and bool(cuts)
        self._is_optimistic = view is not View.AS_APPROXIMATED
        self.offset = inner.offset
        if view is View.OPTIMISTIC and not inner.is_in_objective:
            self.offset -= _STEP_ERROR * float(np.clip(-inner.shortfall(centre.x), 0.0, inner.highest))
        self.highest = inner.highest
        self.tolerance = inner.tolerance
        self.is_in_objective = inner.is_in_objective

    @property
    def approximated(self) -> Mask:
        return self._inner.approximated

    def components(self, x: Array) -> Array:
        z = self._space.logarithms(x)
        cuts = [cut.at(z) for cut in self._cuts]
        if self._has_only_cuts:
            return np.array(cuts)
        return np.array([*self._inner.components(x, is_optimistic=self._is_optimistic), *cuts])

    def table(self, variations: Variations) -> Array:
        z = self._space.logarithms(variations.x)
        columns = [cut.table(z, variations) for cut in self._cuts]
        if not self._has_only_cuts:
            columns.insert(0, self._inner.table(variations, is_optimistic=self._is_optimistic))
        return np.column_stack(columns)

    def gradients(self, x: Array) -> Array:
        z = self._space.logarithms(x)
        cuts = [cut.gradient(z) for cut in self._cuts]
        if self._has_only_cuts:
            return np.array(cuts)
        return np.array([*self._inner.gradients(x, is_optimistic=self._is_optimistic), *cuts])

    def indices(self, components: Array) -> Array:
        if self._has_only_cuts:
            return components
        count = len(components) - len(self._cuts)
        return np.concatenate([self._inner.indices(components[:count]), components[count:]])

    def weights(self, components: Array) -> Array:
        by_cuts = np.eye(len(self._cuts))
        if self._has_only_cuts:
            return by_cuts
        own = self._inner.weights(components[: len(components) - len(self._cuts)])
        return np.asarray(scipy.linalg.block_diag(own, by_cuts) if self._cuts else own)
