"""The responses of one load case near one run, which is called the anchor.

Each response is linear in the random variables' own values, and in one power of the design variables. The power begins
at -1. That is the reciprocal approximation of structural optimization (Schmit and Farshi 1974), which is exact for a
determinate structure. A run at another design then adapts it, as in Wang and Grandhi (1994).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rbdo.arrays import Array, Indices

RECIPROCAL = -1.0
LINEAR = 1.0
# A deflection goes with the power -3 of a depth. None of these is 0, which `powered` divides by.
_POWERS = np.setdiff1d(np.arange(-40, 11), [0]) / 10


def powered(moves: Array, powers: Array | float) -> Array:
    """Gives the Box-Cox transform of the ratios whose logarithms are `moves`. Its slope is 1 where the move is 0."""
    return np.asarray(np.expm1(np.minimum(powers * moves, 30.0)) / powers)


@dataclass(frozen=True)
class Expansion:
    """A design is given by z, the logarithms of its variables. The arrays of slopes have a column for each response."""

    names: tuple[str, ...]
    anchor_z: Array
    by_design: Array
    by_values: Array
    powers: Array
    # The latest run, where the expansion is exact. At first it is the anchor.
    z: Array
    values: Array
    responses: Array

    @cached_property
    def variables(self) -> Indices:
        """The design variables that any response depends on."""
        return np.flatnonzero(self.by_design.any(axis=1))

    def at(self, z: Array, values: Array, powers: Array | None = None) -> Array:
        """Gives a row of responses for each row of logarithms, or for each row of the random variables' values.

        `powers` has one for each design variable, to use in place of the responses' own.
        """
        if powers is None:
            change = self._design_terms(z, self.powers) - self._own_design_terms
        else:
            column = powers[self.variables, None]
            change = self._design_terms(z, column) - self._design_terms(self.z, column)
        return np.asarray(self.responses + change + (values - self.values) @ self.by_values)

    def through(self, z: Array, values: Array, responses: Array) -> "Expansion":
        """Gives the expansion that is exact at this run, with the same slopes."""
        return replace(self, z=z, values=values, responses=responses)

    def adapted(self, z: Array, responses: Array) -> "Expansion":
        """Gives the expansion whose powers best explain this run. It must differ from the latest only in its design."""
        changes = np.array([self._design_terms(z, each) - self._design_terms(self.z, each) for each in _POWERS])
        sizes = np.abs(z - self.z) @ np.abs(self.by_design)
        misfits = np.abs(changes - (responses - self.responses)) / np.where(sizes > 0, sizes, 1.0)
        # A power that hardly shows in this run stays as it is, so that a solver's noise does not choose it.
        inertia = 0.003 * np.abs(_POWERS[:, None] - self.powers)
        return replace(self, powers=_POWERS[np.argmin(misfits + inertia, axis=0)])

    @cached_property
    def _own_design_terms(self) -> Array:
        return self._design_terms(self.z, self.powers)

    def _design_terms(self, z: Array, powers: Array | float) -> Array:
        moves = (z - self.anchor_z)[..., self.variables, None]
        return np.asarray((self.by_design[self.variables] * powered(moves, powers)).sum(axis=-2))
