"""Random variables whose distributions depend on the values of earlier ones (Rosenblatt's transformation)."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import ProblemError
from rbdo.probability.marginals import Marginal
from rbdo.probability.nataf import Nataf, start_in
from rbdo.probability.transformation import Transformation

_STEP = 1e-4  # of differences, in standard deviations

# This gives the names that a variable depends on, and its distribution for their values.
Dependence = tuple[Sequence[str], Callable[[Mapping[str, float]], Marginal]]


class Conditional(Transformation):
    """In `base`, a dependent variable is an uncorrelated standard normal, which its own distribution then maps."""

    def __init__(self, base: Nataf, dependences: Mapping[str, Dependence]) -> None:
        self.names = base.names
        self._base = base
        place = {name: i for i, name in enumerate(self.names)}
        self._dependences = {
            place[name]: ([place[each] for each in parents], given) for name, (parents, given) in dependences.items()
        }
        self.means = base.means.copy()
        for i in self._dependences:
            self.means[i] = self._marginal(i, self.means).mean

    def to_physical(self, u: Array) -> Array:
        rows = np.atleast_2d(self._base.to_physical(u)).copy()
        for row in rows:
            for i in self._dependences:
                row[i] = self._marginal(i, row).from_normal(row[i : i + 1])[0]
        return rows.reshape(u.shape)

    def to_standard(self, values: Mapping[str, float]) -> Array:
        dependent = [i for i in self._dependences if isinstance(values, Mapping) and self.names[i] in values]
        u = self._base.to_standard({**values, **{self.names[i]: 0.0 for i in dependent}} if dependent else values)
        normals = dict(values)
        for i in dependent:
            name = self.names[i]
            normals[name] = start_in(self._marginal(i, self.to_physical(u)), name, values[name])
            u = self._base.to_standard(normals | {self.names[j]: 0.0 for j in dependent if j > i})
        return u

    def standard_gradient(self, u: Array, gradient: Array) -> Array:
        row = self.to_physical(u)
        normals = self._base.to_physical(u)
        stds = self.local_stds(u)
        total = gradient.copy()
        # From the last to the first, each variable passes its part on to those that it depends on.
        for i, (parents, _) in reversed(self._dependences.items()):
            for j in (j for j in parents if stds[j]):
                move = _STEP * stds[j] * (np.arange(len(row)) == j)
                above, below = (
                    self._marginal(i, row + each).from_normal(normals[i : i + 1])[0] for each in (move, -move)
                )
                total[j] += total[i] * (above - below) / (2 * move[j])
            total[i] *= stds[i]
        return self._base.standard_gradient(u, total)

    def local_stds(self, u: Array) -> Array:
        row = self.to_physical(u)
        normals = self._base.to_physical(u)
        stds = self._base.local_stds(u)
        for i in self._dependences:
            below, above = self._marginal(i, row).from_normal(normals[i] + np.array([-_STEP, _STEP]))
            stds[i] = (above - below) / (2 * _STEP)
        return stds

    def importance(self, alpha: Array) -> Array:
        return self._base.importance(alpha)

    def joint_tail(self, distance: float) -> Array:
        return self._base.joint_tail(distance)

    def _marginal(self, i: int, row: Array) -> Marginal:
        parents, given = self._dependences[i]
        values = {self.names[j]: float(row[j]) for j in parents}
        try:
            return given(values)
        except ProblemError as error:
            shown = ", ".join(f"{name} = {value:g}" for name, value in values.items())
            raise ProblemError(f"{error} That is for {shown}.", code=error.code) from None
