"""Finds the nearest point of a failure region that has no gradient at its edge: where runs collapse, or g jumps.

It needs only to know which points fail. The region is bounded by a few planes, each found by bisection.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array, Indices, finite, length
from rbdo.evaluation.ahead import asking_ahead
from rbdo.evaluation.effort import Effort
from rbdo.reliability.form.geometry import DesignPoint, Tangent, nearest_beyond
from rbdo.reliability.form.observed import ObservedFunction

Fails = Callable[[Array], bool]

# All lengths are in standard deviations. They trade runs against how well the planes fit. A poor fit costs samples, and
# does not bias their estimate.
_PRECISION = 0.02  # of a crossing
_SHARP = 0.003  # of a face's final place. Each halving costs one run, and may save a hundred samples.
_OFFSET = 0.5  # by which a variable is moved to see how the edge follows
_INSIDE = 0.15  # a point this far beyond the planes should fail
_NEARBY = 1.0  # a plane that was fitted within this distance of the nearest point is good enough
_SAME_FACE = 0.9  # a cosine
_MOST_CUTS = 7


def bisect(fails: Fails, safe: Array, failing: Array, precision: float, effort: Effort) -> tuple[Array, Array]:
    return asking_ahead(partial(_halved, safe, failing, precision), fails, effort)


def _halved(safe: Array, failing: Array, precision: float, fails: Fails) -> tuple[Array, Array]:
    while length(failing - safe) > precision:
        middle = (safe + failing) / 2
        safe, failing = (safe, middle) if fails(middle) else (middle, failing)
    return safe, failing


def crossing(g: ObservedFunction, base: Array, direction: Array, precision: float, step: float = 0.2) -> float | None:
    """Gives how far from `base` failure begins along the direction, or None if that is not within about 6."""
    return asking_ahead(partial(_crossing, base, direction, precision, step), g.fails, g.effort)


def _crossing(base: Array, direction: Array, precision: float, step: float, fails: Fails) -> float | None:
    is_inside = fails(base)
    near = 0.0
    while step < 7:
        far = -step if is_inside else step
        if fails(base + far * direction) != is_inside:
            ends = (base + min(near, far) * direction, base + max(near, far) * direction)
            safe, failing = _halved(*ends, precision, fails)
            return float(((safe + failing) / 2 - base) @ direction)
        near = far
        step = 2 * step
    return None


def smooth_face(g: ObservedFunction, safe: Array, failing: Array) -> DesignPoint | None:
    """Gives the tangent plane between two close points, or None if g does not pass through 0 there."""
    tangent = Tangent.at(g, failing)
    if tangent is None or not tangent.gradient_norm:
        return None
    # The factor allows for curvature.
    is_continuous = g.value(safe) - tangent.value <= 3 * tangent.gradient_norm * length(failing - safe)
    return tangent.projection if is_continuous else None


def shrunk(fails: Fails, point: Array, effort: Effort) -> Array:
    """Sets variables back to their medians, in groups, as long as the point still fails."""
    return asking_ahead(partial(_shrunk, point), fails, effort)


def _shrunk(point: Array, fails: Fails) -> Array:
    groups = np.array_split(np.flatnonzero(point), 2)
    while groups:
        if len(group := groups.pop()):
            trial = point.copy()
            trial[group] = 0.0
            if trial.any() and fails(trial):
                point = trial
            elif len(group) > 1:
                groups += np.array_split(group, 2)
    return point


class _Face(NamedTuple):
    plane: DesignPoint
    is_smooth: bool  # whether g passes through 0 there, and does not jump


def locate(g: ObservedFunction, inside: Array, reach: float) -> tuple[DesignPoint, bool]:
    """Gives the nearest point of the region that holds `inside`, and whether all its faces are smooth.

    It cuts the space by one plane after another, and ends early where that point is farther than `reach`.
    """
    faces: list[_Face] = []
    safe = np.zeros(len(inside))
    failing = inside
    for cut in range(_MOST_CUTS):
        faces = _with(faces, _face_between(g, safe, failing))
        nearest = nearest_within(_planes(faces), 0.0)
        within = nearest_within(_planes(faces), _INSIDE)
        if not (length(nearest) < reach and finite(within)):  # a thin region has no room inside
            break
        if not g.fails(within):
            # The next ray should meet another face, and not the corner with this one.
            last = faces[-1].plane
            if last.depth(inside) < _OFFSET and g.fails(inside + last.alpha):
                inside = inside + last.alpha
            safe = within
            failing = inside
            continue
        inside = within
        faces = _with_overload(g, faces, inside)
        bracket = _bracket_to_refit(g, faces, nearest, inside) if cut < _MOST_CUTS - 2 else None
        if bracket is None:
            break
        safe, failing = bracket
    planes = _final_planes(g, faces, inside, reach)
    return piece(planes, abs(g.value(0 * inside))), all(face.is_smooth for face in faces)


def _planes(faces: Sequence[_Face]) -> list[DesignPoint]:
    return [face.plane for face in faces]


def _face_between(g: ObservedFunction, safe: Array, failing: Array) -> _Face:
    safe, failing = bisect(g.fails, safe, failing, _PRECISION, g.effort)
    smooth = smooth_face(g, safe, failing)
    return _Face(smooth or _jump(g, safe, failing), is_smooth=smooth is not None)


def _with_overload(g: ObservedFunction, faces: list[_Face], inside: Array) -> list[_Face]:
    """Behind a jump, the structure must usually still be overloaded. That is a face too, wherever it lies."""
    if all(face.is_smooth for face in faces):
        return faces
    tangent = Tangent.at(g, inside)
    if tangent is None or not tangent.gradient_norm or not tangent.projection.beta > -2:
        return faces
    return _with(faces, _Face(tangent.projection, is_smooth=True))


def _bracket_to_refit(
    g: ObservedFunction, faces: Sequence[_Face], nearest: Array, inside: Array
) -> tuple[Array, Array] | None:
    """Gives a safe and a failing point across a face that holds the nearest point, but was fitted far from it."""
    stale = [each for each in _planes(faces) if length(each.u - nearest) > _NEARBY and each.depth(nearest) < 0.01]
    if not stale:
        return None
    alpha = stale[0].alpha
    back = crossing(g, inside, alpha, 0.2)
    if back is None:
        return None
    safe = inside + min(back - 0.15, 0.0) * alpha
    failing = inside + min(back + 0.15, 0.0) * alpha
    return None if g.fails(safe) or not g.fails(failing) else (safe, failing)


def _final_planes(g: ObservedFunction, faces: Sequence[_Face], inside: Array, reach: float) -> list[DesignPoint]:
    planes = _planes(faces)
    distance = length(nearest_within(planes, 0.0))
    is_in_reach = distance < reach
    if not distance < np.inf or (is_in_reach and not g.fails(nearest_within(planes, _INSIDE))):
        # The planes do not describe it. Sampling can still be centred on the nearest point that is known to fail.
        _, nearest = bisect(g.fails, 0 * inside, inside, _PRECISION, g.effort)
        return [DesignPoint(nearest, -nearest / length(nearest))]
    if not is_in_reach:
        return planes
    sharper = [
        face.plane if face.is_smooth else moved(face.plane, _sharpening(g, planes, i)) for i, face in enumerate(faces)
    ]
    # The faces of a thin region may have passed each other.
    return sharper if length(nearest_within(sharper, 0.0)) < np.inf else planes


def piece(faces: Sequence[DesignPoint], value_at_origin: float) -> DesignPoint:
    """Gives the nearest point beyond all these planes, with the gradient of a g that would fall straight to it."""
    nearest = nearest_within(faces, 0.0)
    if length(nearest) < _PRECISION:
        nearest = _PRECISION * max(faces, key=lambda face: face.beta).alpha
    gradient = -(value_at_origin if value_at_origin > 0 else 1.0) * nearest / (nearest @ nearest)
    return DesignPoint(nearest, gradient, is_corner=len(faces) > 1, faces=tuple(faces))


def shift_of(g: ObservedFunction, faces: Sequence[DesignPoint], face: int, precision: float) -> float | None:
    """Gives how far beyond its plane one face of a region now lies. It is measured well inside the other faces."""
    own = faces[face]
    base = nearest_within([each if each is own else moved(each, 0.7) for each in faces], 0.0)
    if not finite(base):
        return None
    base = base - own.depth(base) * own.alpha
    if g.fails(base + precision * own.alpha) and not g.fails(base - precision * own.alpha):
        return 0.0
    return crossing(g, base, own.alpha, precision, step=0.1)


def located_again(g: ObservedFunction, earlier: DesignPoint) -> DesignPoint | None:
    """Gives a region of another design with its faces moved, or None if they have moved too far to keep their slant."""
    shifts = [shift_of(g, earlier.faces, i, _SHARP) for i in range(len(earlier.faces))]
    if any(shift is None or abs(shift) > _OFFSET for shift in shifts):
        return None
    faces = [moved(face, shift or 0.0) for face, shift in zip(earlier.faces, shifts, strict=True)]
    if not g.fails(within := nearest_within(faces, _INSIDE)):
        return None
    if len(faces) > 1 and (tangent := Tangent.at(g, within)) and tangent.gradient_norm:
        faces = [tangent.projection if face.alpha @ tangent.alpha > _SAME_FACE else face for face in faces]
    return piece(faces, abs(g.value(0 * earlier.u)))


def _sharpening(g: ObservedFunction, faces: Sequence[DesignPoint], face: int) -> float:
    shift = shift_of(g, faces, face, _SHARP) or 0.0
    return shift if abs(shift) < _INSIDE else 0.0


def moved(face: DesignPoint, by: float) -> DesignPoint:
    return replace(face, u=face.u + by * face.alpha)


def nearest_within(faces: Sequence[DesignPoint], depth: float) -> Array:
    return nearest_beyond([moved(face, depth) for face in faces])[0]


def _jump(g: ObservedFunction, safe: Array, failing: Array) -> DesignPoint:
    """Fits the edge where g is clearly safe on one side and clearly fails on the other. A fit needs that room."""
    if (tangent := Tangent.at(g, failing)) is None or not tangent.gradient_norm:
        return _edge(g, safe, failing)
    before = g.value(safe) / tangent.gradient_norm
    behind = -tangent.value / tangent.gradient_norm
    slide = float(np.clip((before - behind) / 2, -1, 1))
    direction = (failing - safe) / length(failing - safe)
    if not min(before, behind) < 0.8:
        return _edge(g, safe, failing)
    base = failing + slide * tangent.alpha
    if (along := crossing(g, base, direction, _PRECISION)) is None or abs(along) > 2:
        return _edge(g, safe, failing)
    face = _edge(g, *(base + (along + side * _PRECISION / 2) * direction for side in (-1, 1)))
    return replace(face, u=failing - face.depth(failing) * face.alpha)


def _with(faces: list[_Face], new: _Face) -> list[_Face]:
    return [*(each for each in faces if each.plane.alpha @ new.plane.alpha < _SAME_FACE), new]


def _edge(g: ObservedFunction, safe: Array, failing: Array) -> DesignPoint:
    """Fits a plane to the edge between these two points."""
    point = (safe + failing) / 2
    direction = (failing - safe) / length(failing - safe)
    random = np.random.default_rng(0)

    def stays(offset: Array, along: Array, slack: float) -> bool:
        return g.fails(point + offset + slack * along) and not g.fails(point + offset - slack * along)

    # A structure often collapses where its response reaches some level. The edge is then normal to the gradient.
    if (tangent := Tangent.at(g, point - 0.1 * direction)) and tangent.gradient_norm and tangent.alpha @ direction > 0:
        offsets = random.standard_normal((3, len(point)))
        offsets -= np.outer(offsets @ tangent.alpha, tangent.alpha)
        if all(stays(_OFFSET * offset, tangent.alpha, 0.06) for offset in offsets):
            return DesignPoint(point, -tangent.alpha)
    normal = np.zeros(len(point))
    outwards = np.where(point < 0, -_OFFSET, _OFFSET)
    groups: list[Indices] = [np.flatnonzero(direction == 0), *np.flatnonzero(direction)[:, None]]
    while groups:
        if not len(group := groups.pop()):
            continue
        offset = np.zeros(len(point))
        offset[group] = outwards[group]
        # The effects of a group may cancel, but hardly in two patterns.
        patterns = [1, random.uniform(0.7, 2, len(point)) * random.choice([-1, 1], len(point))][: len(group)]
        if all(stays(pattern * offset, direction, 1.5 * _PRECISION) for pattern in patterns):
            continue
        if len(group) > 1:
            groups += np.array_split(group, 2)
            continue
        for side in (1, -1):
            # A crossing far from here belongs to another face.
            moved = crossing(g, point + side * offset, direction, _PRECISION)
            if moved is not None and abs(moved) < 5 * _OFFSET:
                normal[group] = -moved / (side * offset[group])
                break
    return DesignPoint(point, -(normal if normal @ direction > 0.3 else direction))
