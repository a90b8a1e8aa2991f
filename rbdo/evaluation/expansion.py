"""The responses of one load case near one run, which is called the anchor.

Each response is linear in the random variables' own values, and in one power of the design variables. The power begins
at -1. That is the reciprocal approximation of structural optimization (Schmit and Farshi 1974), which is exact for a
determinate structure. A run at another design then adapts it, as in Wang and Grandhi (1994).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rbdo.arrays import Array, Indices
from rbdo.evaluation.variations import Variations

RECIPROCAL = -1.0
LINEAR = 1.0
# A deflection goes with the power -3 of a depth, and a stiffness with 3. `powered` divides by them, so none is 0.
_POWERS = np.setdiff1d([*range(-40, 11), 15, 20, 25, 30, 40], [0]) / 10
_REACH = 1.0  # of the steeper powers, in logarithms from the anchor


def powered(moves: Array, powers: Array | float) -> Array:
    """Gives the Box-Cox transform of the ratios whose logarithms are `moves`. Its slope is 1 where the move is 0."""
    return np.asarray(np.expm1(np.minimum(powers * moves, 30.0)) / powers)


def _powered_within_reach(moves: Array, powers: Array) -> Array:
    """Beyond the reach it goes on no more steeply than the reciprocal, since a power of -4 would soon be absurd."""
    inner = np.maximum(moves, -_REACH)
    if (inner == moves).all():
        return powered(moves, powers)
    milder = np.maximum(powers, RECIPROCAL)
    return np.asarray(powered(inner, powers) + powered(moves, milder) - powered(inner, milder))


@dataclass(frozen=True)
class Expansion:
    """A design is given by z, the logarithms of its variables. The arrays of slopes have a column for each response."""

    names: tuple[str, ...]
    anchor_z: Array
    variables: Indices  # the design variables that any response depends on. `by_design` has a row for each.
    by_design: Array
    by_values: Array
    fitted_powers: Array
    # The latest run, where the expansion is exact. At first it is the anchor.
    z: Array
    values: Array
    responses: Array

    @cached_property
    def powers(self) -> Array:
        """The fitted powers, capped at 1. A higher one could overrate a larger size, which is on the unsafe side."""
        return np.minimum(self.fitted_powers, LINEAR)

    def by_all(self, rows: Array) -> Array:
        """Takes an entry or a row for each of its `variables`, and fills in 0 for all other design variables."""
        filled = np.zeros((len(self.z), *rows.shape[1:]))
        filled[self.variables] = rows
        return filled

    def at(self, z: Array, values: Array, powers: Array | None = None) -> Array:
        """Gives the responses at the design with these logarithms, and at these values of the random variables.

        `powers` has one for each design variable, to use in place of the responses' own.
        """
        if powers is None:
            change = self._own_terms(z) - self._latest_terms
        else:
            change = self._common_terms(z, powers[self.variables]) - self._common_terms(self.z, powers[self.variables])
        return np.asarray(self.at_values(values) + change)

    def at_values(self, values: Array) -> Array:
        """Gives a row of responses at the latest design, for each row of the random variables' values."""
        return np.asarray(self.responses + (values - self.values) @ self.by_values)

    def changes(self, variations: Variations, responses: Indices, powers: Array | None = None) -> Array:
        """Gives a row for each of the variations: by how much it changes the responses at these places."""
        slopes = self.by_all(self.by_design[:, responses])
        variations = variations.within(np.asarray(slopes.any(axis=1)))
        variables = variations.variables
        if powers is None:
            exponents, columns = np.unique(self.powers[responses], return_inverse=True)
        else:
            exponents = powers[variables, None]
            columns = np.zeros(1, dtype=int)
        anchor = self.anchor_z[variables]
        before = _powered_within_reach((variations.before - anchor)[:, None], exponents)
        after = _powered_within_reach((variations.after - anchor)[:, None], exponents)
        return variations.summed(slopes[variables] * (after - before)[:, columns])

    def with_slopes_of(self, other: "Expansion", kept: Indices) -> "Expansion":
        """Takes the slopes by these design variables from another expansion of the same responses."""
        slopes = self.by_all(self.by_design)
        slopes[kept] = other.by_all(other.by_design)[kept]
        variables = np.flatnonzero(slopes.any(axis=1))
        return replace(self, variables=variables, by_design=slopes[variables])

    def through(self, z: Array, values: Array, responses: Array) -> "Expansion":
        """Gives the expansion that is exact at this run, with the same slopes."""
        return replace(self, z=z, values=values, responses=responses)

    def adapted(self, z: Array, responses: Array) -> "Expansion":
        """Gives the expansion whose powers best explain this run. It must differ from the latest only in its design."""
        has_moved = (z != self.z)[self.variables]
        moved = self.variables[has_moved]
        slopes = self.by_design[has_moved]
        before, after = (_powered_within_reach((each - self.anchor_z)[moved], _POWERS[:, None]) for each in (self.z, z))
        changes = (after - before) @ slopes
        sizes = np.abs(z - self.z)[moved] @ np.abs(slopes)
        misfits = np.abs(changes - (responses - self.responses)) / np.where(sizes > 0, sizes, 1.0)
        # A power that hardly shows in this run stays as it is, so that a solver's noise does not choose it.
        inertia = 0.003 * np.abs(_POWERS[:, None] - self.fitted_powers)
        return replace(self, fitted_powers=_POWERS[np.argmin(misfits + inertia, axis=0)])

    @cached_property
    def _latest_terms(self) -> Array:
        return self._own_terms(self.z)

    @cached_property
    def _distinct_powers(self) -> tuple[Array, Indices]:
        """The powers that occur, and the place of each response's among them."""
        return np.unique(self.powers, return_inverse=True)

    def _own_terms(self, z: Array) -> Array:
        """Gives the change from the anchor's design, if each response has its own power."""
        powers, places = self._distinct_powers
        return self._common_terms(z, powers[:, None])[places, np.arange(len(places))]

    def _common_terms(self, z: Array, powers: Array) -> Array:
        """Gives that change if all responses have the same powers, for each row of those."""
        moves = (z - self.anchor_z)[self.variables]
        return np.asarray(_powered_within_reach(moves, powers) @ self.by_design)
