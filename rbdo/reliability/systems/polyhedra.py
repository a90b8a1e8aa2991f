"""The probability of a union of polyhedra in standard normal space. It takes no run.

Each polyhedron is integrated by Genz's (1992) separation of variables, and a point that lies in several counts
for each in equal parts. The error is then relative, however small the probability.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from rbdo.arrays import Array
from rbdo.probability.beta import normal_density
from rbdo.reliability.form.geometry import DesignPoint

# The repeats give the error, and the numbers of points are powers of 2, as Sobol's sequence wants. They and the limit
# on the work trade time against accuracy, and are judgements.
_REPEATS = 8
_FEWEST_POINTS = 512
_MOST_POINTS = 32_768
_MOST_WORK = 2e8  # points times polyhedra times planes
_POINTS_ON_A_FACE = 4096
# A normal this close to the span of others adds no dimension. It is a judgement, above a formula's differencing error.
_DEPENDENT = 1e-5
# A point this near to a plane lies on it, but for round-off.
_ON_A_PLANE = 1e-9


class Polyhedron(NamedTuple):
    """The points u with normals @ u >= offsets. The normals have length 1."""

    normals: Array
    offsets: Array

    @classmethod
    def beyond(cls, points: Sequence[DesignPoint]) -> "Polyhedron":
        return cls(np.array([point.alpha for point in points]), np.array([point.beta for point in points]))


def union_probability(polyhedra: Sequence[Polyhedron], tolerance: float = 2e-4) -> tuple[float, float]:
    """Gives the probability, to a relative `tolerance` if moderate work reaches it, and its standard error."""
    if len(polyhedra) == 1 == len(polyhedra[0].offsets):
        return float(scipy.special.ndtr(-polyhedra[0].offsets[0])), 0.0
    polyhedra = _in_their_span(polyhedra)[0]
    count = _FEWEST_POINTS
    work = _REPEATS * len(polyhedra) * sum(len(each.offsets) for each in polyhedra)
    while True:
        uniforms = _sobol(polyhedra[0].normals.shape[1], count, _REPEATS)
        total = np.zeros(len(uniforms))
        normal = scipy.special.ndtri(uniforms)
        for i, own in enumerate(polyhedra):
            u, weights = _draw(own, uniforms, normal)
            is_inside = _depths(polyhedra, u) > -_ON_A_PLANE
            is_inside[i] = True
            total += weights / is_inside.sum(axis=0)
        repeats = total.reshape(_REPEATS, count).mean(axis=1)
        pf = min(float(repeats.mean()), 1.0)
        error = pf and pf * float((repeats / pf).std(ddof=1)) / math.sqrt(_REPEATS)
        count *= 4
        if error <= tolerance * min(pf, 1 - pf) or count > _MOST_POINTS or count * work > _MOST_WORK:
            return pf, error


def union_faces(polyhedra: Sequence[Polyhedron]) -> list[tuple[float, Array]]:
    """Gives the density and the centre of probability of the part of each plane that bounds the union.

    The density is how fast the probability falls with the plane's offset.
    """
    polyhedra, span = _in_their_span(polyhedra)
    uniforms = _sobol(polyhedra[0].normals.shape[1], _POINTS_ON_A_FACE, 1)
    normal = scipy.special.ndtri(uniforms)

    def on_face(own: Polyhedron, face: int) -> tuple[float, Array]:
        u, weights = _draw(own, uniforms, normal, face)
        depths = _depths(polyhedra, u)[[other is not own for other in polyhedra]]
        sharing = 1 + (np.abs(depths) <= _ON_A_PLANE).sum(axis=0)
        weights = weights * (depths <= _ON_A_PLANE).all(axis=0) / sharing
        return float(weights.mean()), (weights / (weights.sum() or 1.0)) @ u @ span

    return [on_face(own, face) for own in polyhedra for face in range(len(own.offsets))]


def _in_their_span(polyhedra: Sequence[Polyhedron]) -> tuple[list[Polyhedron], Array]:
    _, sizes, axes = np.linalg.svd(np.vstack([each.normals for each in polyhedra]), full_matrices=False)
    span = axes[sizes > _DEPENDENT]
    return [Polyhedron(each.normals @ span.T, each.offsets) for each in polyhedra], span


@lru_cache(4)
def _sobol(size: int, count: int, repeats: int) -> Array:
    from scipy.stats import qmc

    points = [qmc.Sobol(size, rng=repeat).random(count) for repeat in range(repeats)]
    return np.asarray(np.vstack(points).clip(1e-12, 1 - 1e-12))


def _depths(polyhedra: Sequence[Polyhedron], u: Array) -> Array:
    """Gives how far each point lies inside each polyhedron, with a row for each of those."""
    normals, offsets = (np.concatenate(each) for each in zip(*polyhedra, strict=True))
    beyond = normals @ u.T - offsets[:, None]
    firsts = np.cumsum([0, *(len(each.offsets) for each in polyhedra[:-1])])
    return np.asarray(beyond if len(beyond) == len(polyhedra) else np.minimum.reduceat(beyond, firsts))


def _draw(polyhedron: Polyhedron, uniforms: Array, normal: Array, face: int | None = None) -> tuple[Array, Array]:
    """Gives points inside the polyhedron or on one face, and weights whose mean is its probability or density."""
    axes, last_axis = _separating_axes(polyhedron, face)
    rows = polyhedron.normals @ axes.T
    offsets = polyhedron.offsets
    y = normal.copy()
    weights = np.ones(len(uniforms))
    for axis in range(last_axis.max() + 1):
        bounding = last_axis == axis
        slopes = rows[bounding, axis]
        limits = (offsets[bounding] - y[:, :axis] @ rows[bounding, :axis].T) / slopes
        low = limits[:, slopes > 0].max(axis=1)
        high = limits[:, slopes < 0].min(axis=1, initial=np.inf)
        if axis == 0 and face is not None:
            y[:, 0] = offsets[face] / rows[face, 0]
            weights *= normal_density(y[0, 0]) * (low - _ON_A_PLANE <= y[:, 0]) * (y[:, 0] <= high)
            continue
        beyond = scipy.special.ndtr(-high)
        mass = np.maximum(scipy.special.ndtr(-low) - beyond, 0.0)
        y[:, axis] = -scipy.special.ndtri(np.clip(beyond + uniforms[:, axis] * mass, 1e-308, 1 - 1e-16))
        weights *= mass
    return y @ axes, weights


def _separating_axes(polyhedron: Polyhedron, first: int | None) -> tuple[Array, np.typing.NDArray[np.int_]]:
    """Gives orthonormal axes that take the hardest plane first, and for each plane the last axis that it depends on."""
    rest = polyhedron.normals.copy()
    needed = polyhedron.offsets.copy()
    axes: list[Array] = []
    last_axis = np.full(len(rest), -1)
    while (waiting := last_axis < 0).any():
        sizes = np.maximum(np.linalg.norm(rest, axis=1), 1e-300)
        hardest = (
            first if first is not None and not axes else int(np.argmax(np.where(waiting, needed / sizes, -np.inf)))
        )
        axes.append(rest[hardest] / sizes[hardest])
        bound = needed[hardest] / sizes[hardest]
        expected = math.sqrt(2 / math.pi) / scipy.special.erfcx(max(bound, -20.0) / math.sqrt(2))
        needed -= rest @ axes[-1] * expected
        rest -= np.outer(rest @ axes[-1], axes[-1])
        last_axis[waiting & (np.linalg.norm(rest, axis=1) < _DEPENDENT)] = len(axes) - 1
    return np.vstack([*axes, np.linalg.svd(axes)[2][len(axes) :]]), last_axis
