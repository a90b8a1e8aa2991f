"""A requirement whose one index may have kinks, as where a structure fails either before its repair or after it.

A single expansion knows only one side of a kink, and its steps would zigzag across it. So the expansions of earlier
designs are kept beside the latest, as in a bundle method, and a design must satisfy them all.
"""

from dataclasses import replace

import numpy as np

from rbdo.arrays import Array, length
from rbdo.evaluation.expansion import Expansion
from rbdo.optimization.requirements.expanded import Expanded, expansion_of
from rbdo.optimization.requirements.modes import ALIKE

_OUTDATED = 0.25  # in the logarithms of the design variables


class Bundle(Expanded):
    """It has an expansion for each side that it knows. Each method takes the true index of the design x."""

    def adapt(self, x: Array, index: float) -> None:
        """Takes the powers that explain this index."""
        governing, *others = self._lowest_first(x)
        adapted = governing.adapted(self.space.logarithms(x), np.array([index]))
        self._keep(adapted, others, x, index)

    def pass_through(self, x: Array, index: float) -> None:
        """Makes the expansion that governs here exact, with the slopes that it has."""
        governing, *others = self._lowest_first(x)
        moved = governing.through(self.space.logarithms(x), governing.values, np.array([index]))
        self._keep(moved, others, x, index)

    def expand(self, x: Array, index: float, slopes: Array) -> None:
        """Takes new slopes. They replace the expansions that are from the same side."""
        fresh = expansion_of(self.name, self.space.logarithms(x), index, slopes)
        alike = [each for each in self.expansions if _has_slopes_like(each, slopes)]
        others = [each for each in self.expansions if not _has_slopes_like(each, slopes)]
        self._keep(replace(fresh, fitted_powers=alike[0].fitted_powers) if alike else fresh, others, x, index)

    def drops_hidden_modes(self, x: Array) -> bool:
        """An expansion from far away may hold a design for no reason. Among discrete ones, exploring finds that out."""
        z = self.space.logarithms(x)
        near = [each for each in self.expansions if np.abs(each.z - z).max() < _OUTDATED]
        if self.has_only_discrete_designs or not 0 < len(near) < len(self.expansions):
            return False
        self.expansions = near
        return True

    def _lowest_first(self, x: Array) -> list[Expansion]:
        return [self.expansions[i] for i in np.argsort(self.components(x))]

    def _keep(self, latest: Expansion, others: list[Expansion], x: Array, index: float) -> None:
        """An earlier expansion is refuted if it gives this design less than the index that it has."""
        z = self.space.logarithms(x)
        self.expansions = [latest, *(each for each in others if each.at(z, each.values)[0] >= index)]
        self.record(x, np.array([index]))


def _has_slopes_like(expansion: Expansion, slopes: Array) -> bool:
    own = expansion.by_design[:, 0]
    return bool(own @ slopes >= ALIKE * length(own) * length(slopes))
