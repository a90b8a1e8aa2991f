"""A requirement whose indices are expanded in the design themselves, since they have no responses behind them."""

import numpy as np

from rbdo.arrays import Array, Mask
from rbdo.evaluation.design_space import DesignSpace
from rbdo.evaluation.expansion import LINEAR, RECIPROCAL, Expansion
from rbdo.optimization.requirements.base import Requirement

_NO_VALUES = np.empty(0)


class Expanded(Requirement):
    """It has an `Expansion` for each component."""

    def __init__(self, name: str, label: str, level: float, space: DesignSpace) -> None:
        super().__init__(name, label, level)
        self.space = space
        self.expansions: list[Expansion] = []

    @property
    def approximated(self) -> Mask:
        return np.asarray(np.any([each.by_design[:, 0] != 0 for each in self.expansions], axis=0))

    def components(self, x: Array, *, is_optimistic: bool = False) -> Array:
        z = self.space.logarithms(x)
        indices = [each.at(z, _NO_VALUES, _optimistic(each) if is_optimistic else None) for each in self.expansions]
        return np.concatenate(indices)

    def gradients(self, x: Array, *, is_optimistic: bool = False) -> Array:
        z = self.space.logarithms(x)
        rows = []
        for each in self.expansions:
            powers = _optimistic(each) if is_optimistic else each.powers
            rows.append(each.by_design[:, 0] * np.exp(np.minimum(powers * (z - each.anchor_z), 30.0)))
        return np.array(rows)


def expansion_of(name: str, z: Array, index: float, slopes: Array) -> Expansion:
    """Takes an index at the design with the logarithms z, and its slopes by those."""
    return Expansion(
        names=(name,),
        anchor_z=z,
        variables=np.arange(len(slopes)),
        by_design=slopes[:, None],
        by_values=np.empty((0, 1)),
        fitted_powers=np.array([RECIPROCAL]),
        z=z,
        values=_NO_VALUES,
        responses=np.array([index]),
    )


def _optimistic(expansion: Expansion) -> Array:
    return np.where(expansion.by_design[:, 0] >= 0, LINEAR, RECIPROCAL)
