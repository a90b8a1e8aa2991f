"""A system to first order: each cut-set is a polyhedron at its design point (Hohenbichler and Rackwitz 1983)."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice, product

import numpy as np

from rbdo.arrays import Array, length
from rbdo.errors import Diagnostic, listing
from rbdo.probability.beta import beta_from_pf, normal_density, pf_from_beta
from rbdo.reliability.form.boundary import piece as piece_beyond
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.form.exploration import FURTHER
from rbdo.reliability.form.geometry import FARTHEST, DesignPoint, Tangent, nearest_beyond, perturbation_direction
from rbdo.reliability.systems.corners import joint_design_point
from rbdo.reliability.systems.event import SystemEvent
from rbdo.reliability.systems.polyhedra import Polyhedron, union_faces, union_probability

# A cut-set with less than this share of the probability is not worth its search. It is a judgement.
_NEGLIGIBLE = 1e-5
# This is the loosest tolerance to which a cut-set's design point is found: that of `precision.NOISY`.
_TOUCHING = 0.01
# This much farther out than the nearest point, failure adds under 1% to the probability.
_REMOTE = 3.0
# Each combination of the members' design points takes a search. The limit is a judgement.
_MOST_COMBINATIONS = 64


@dataclass(frozen=True)
class Piece:
    """A part of the failure region: beyond all of these limit states' planes."""

    point: DesignPoint  # of the system, in units of beta
    planes: Mapping[str, DesignPoint]

    @property
    def polyhedron(self) -> Polyhedron:
        return Polyhedron.beyond(self.point.faces or list(self.planes.values()))


@dataclass(frozen=True, kw_only=True)
class SystemPoints(DesignPoints):
    members: Mapping[str, DesignPoints]
    pieces: tuple[Piece, ...] = ()  # one for each point

    @cached_property
    def weighted_planes(self) -> list[tuple[str, DesignPoint, float]]:
        """Each plane, at the centre of the face that it gives the system, with the derivative of beta by it."""
        faces = union_faces([piece.polyhedron for piece in self.pieces])
        planes = [entry for piece in self.pieces for entry in [*piece.planes.items()] * (len(piece.point.faces) or 1)]
        return [
            (name, replace(plane, u=centre) if density else plane, density / max(normal_density(self.beta), 1e-300))
            for (name, plane), (density, centre) in zip(planes, faces, strict=True)
        ]


def system_points(event: SystemEvent, members: Mapping[str, DesignPoints]) -> SystemPoints:
    """Joins the design points of the members into those of their system."""
    event.measure(members)
    active = np.any([found.active for found in members.values()], axis=0)
    result = partial(SystemPoints, active=active, members=members, learn=partial(_learn, event, members))
    warnings = _warnings_of_members(members)
    cut_sets = _possible_cut_sets(event, members)
    if not cut_sets:
        text = " ".join(["Failure of the system appears to be impossible.", *warnings])
        return result((), trouble=Diagnostic("failure-impossible", text), constant=0.0)
    if not all(cut_sets):
        text = " ".join(["Failure of the system appears to be certain.", *warnings])
        return result((), trouble=Diagnostic("failure-certain", text), constant=1.0)

    unresolved = {name: members[name] for cut in cut_sets for name in cut if members[name].trouble}
    resolved = [cut for cut in cut_sets if unresolved.keys().isdisjoint(cut)]
    pieces = _pieces_of_all(event, members, resolved, warnings)
    troubles = [str(found.trouble) for found in unresolved.values() if not _is_masked(found, pieces)]
    if troubles or not pieces:
        text = " ".join(["FORM could not analyse the system.", *troubles, *warnings])
        return result((), trouble=Diagnostic("no-design-point", text))
    for found in unresolved.values():
        text = f"{found.trouble} The system has failed before, so it is left out."
        warnings.append(Diagnostic("left-out-of-system", text))
    beta = _beta_of_union(pieces, warnings)
    return result(
        tuple(piece.point for piece in pieces),
        beta=beta,
        doubts=tuple(warnings),
        pieces=tuple(pieces),
        approximation=event.on_approximations(members, beta + FURTHER),
    )


def _warnings_of_members(members: Mapping[str, DesignPoints]) -> list[Diagnostic]:
    least = min((found.beta for found in members.values() if not found.trouble), default=math.inf)
    warnings: list[Diagnostic] = []
    for found in members.values():
        # Where a member's origin fails, only its nearest point is used.
        own = found.warnings if found.beta < 0 else found.doubts
        is_near = found.beta < least + FURTHER
        warnings += [text for text in own if is_near or text.code != "no-gradient"]
    return warnings + [found.trouble for found in members.values() if found.trouble and found.constant is not None]


def _possible_cut_sets(event: SystemEvent, members: Mapping[str, DesignPoints]) -> list[list[str]]:
    """Leaves out each cut-set with a member that cannot fail, and each member that always does."""
    possible = [cut for cut in event.cut_sets if all(members[name].constant != 0 for name in cut)]
    return [[name for name in cut if members[name].constant is None] for cut in possible]


def _pieces_of_all(
    event: SystemEvent, members: Mapping[str, DesignPoints], cut_sets: list[list[str]], warnings: list[Diagnostic]
) -> list[Piece]:
    """Gives them with the nearest first, and adds to the warnings."""
    pieces: list[Piece] = []
    largest = 0.0
    for names in sorted(cut_sets, key=lambda names: max(members[name].beta for name in names)):
        cut = {name: members[name] for name in names}
        is_parallel = len(cut) > 1
        if is_parallel and min(found.pf for found in cut.values()) < _NEGLIGIBLE * largest:
            continue
        new = _pieces(event, cut)
        if not new:
            text = f"No point was found at which {listing(names)} all fail. That cut-set is taken to be safe."
            warnings.append(Diagnostic("left-out-of-system", text))
        if is_parallel and math.prod(len(_modes(found)) for found in cut.values()) > _MOST_COMBINATIONS:
            text = (
                f"{listing(names)} can fail together in more than {_MOST_COMBINATIONS} ways, and the others are left "
                "out. The probability may be too low; use the method 'subset'."
            )
            warnings.append(Diagnostic("uncovered-failure", text))
        for piece in new:
            pieces.append(piece)
            largest = max(largest, union_probability([piece.polyhedron], 0.1)[0])
    return sorted(pieces, key=lambda piece: piece.point.beta)


def _beta_of_union(pieces: Sequence[Piece], warnings: list[Diagnostic]) -> float:
    pf, error = union_probability([piece.polyhedron for piece in pieces])
    # An error of 1%, by judgement, begins to show beside that of FORM itself.
    if error > 0.01 * pf:
        text = f"The first-order probability of the system has a numerical error of {error / pf:.0%}."
        warnings.append(Diagnostic("integration-error", text))
    return beta_from_pf(pf) if 0 < pf < pf_from_beta(-7) else pieces[0].point.beta


def _learn(event: SystemEvent, members: Mapping[str, DesignPoints], failing: Array) -> SystemPoints | None:
    """Lets each member learn that fails at this point, where its own design points say that it does not."""
    learned = {}
    for name, found in members.items():
        is_surprise = not (
            found.trouble or event.members[name].value(failing) > 0 or found.depths(failing[None])[0] >= 0
        )
        if is_surprise and (more := found.learn(failing)) is not None and len(more.points) > len(found.points):
            learned[name] = more
    result = system_points(event, {**members, **learned}) if learned else None
    return None if result is None or result.trouble else result


def _is_masked(found: DesignPoints, pieces: Sequence[Piece]) -> bool:
    """Says whether a member is safe wherever it was tried, up to where the system has failed anyway."""
    end = found.nearest.u
    is_inside = any((piece.polyhedron.normals @ end >= piece.polyhedron.offsets).all() for piece in pieces)
    return found.never_failed and bool(pieces) and (is_inside or length(end) > pieces[0].point.beta + _REMOTE)


def _pieces(event: SystemEvent, cut: Mapping[str, DesignPoints]) -> list[Piece]:
    if len(cut) == 1:
        ((name, found),) = cut.items()
        return [
            Piece(replace(point, gradient=point.gradient / event.scales[name]), {name: point})
            for point in _modes(found)
        ]
    functions = [event.members[name] for name in cut]
    scales = [event.scales[name] for name in cut]
    pieces = list(_pieces_in_bands(cut))
    smooth = [replace(found, points=tuple(e for e in found.points if e.band is None)) for found in cut.values()]
    if not all(found.points for found in smooth):
        return pieces
    for start in _starts(smooth, event.effort.tries_more_cut_set_starts):
        u = joint_design_point(functions, scales, start)
        # Points within a tenth of their distance, by judgement, are one.
        if u is not None and all(length(u - known.point.u) > 0.1 * max(length(u), 0.1) for known in pieces):
            pieces.append(_corner(event, cut, u))
    return pieces


def _pieces_in_bands(cut: Mapping[str, DesignPoints]) -> Iterator[Piece]:
    """A search for the joint design point would leave a thin band. So the members' own planes bound these pieces."""
    for points in islice(product(*map(_modes, cut.values())), _MOST_COMBINATIONS):
        bands = {name: each.band for name, each in zip(cut, points, strict=True) if each.band is not None}
        faces = [plane for each in points for plane in each.planes]
        if not bands or not length(nearest_beyond(faces)[0]) < FARTHEST:
            continue
        name, band = next(iter(bands.items()))
        joint = piece_beyond(faces, 1.0)
        along = joint.u - (joint.u @ band.normal) * band.normal
        if length(along) > _TOUCHING:
            band = replace(band, alpha=along / length(along), beta=length(along))
        joint = replace(joint, band=band)
        yield Piece(joint, {name: joint})


def _modes(found: DesignPoints) -> Sequence[DesignPoint]:
    """Gives the points of separate ways to fail. Where the origin fails, further points are ways to be safe."""
    return found.points if found.beta > 0 else found.points[:1]


def _starts(cut: Sequence[DesignPoints], tries_more: bool) -> Iterator[Array]:
    """Yields the corner of the tangent planes, for each way in which the members can fail together."""
    safest = max(cut, key=lambda found: found.beta)
    corners = [nearest_beyond(planes)[0] for planes in islice(product(*map(_modes, cut)), _MOST_COMBINATIONS)]
    corners = [corner for corner in corners if length(corner) < FARTHEST]
    yield from corners
    if not corners or tries_more:
        yield from (found.nearest.u * (found.beta > 0) for found in (cut if tries_more else [safest]))
    if tries_more:
        yield (max(safest.beta, 0.0) + 1) * perturbation_direction(len(safest.nearest.u))


def _corner(event: SystemEvent, cut: Mapping[str, DesignPoints], u: Array) -> Piece:
    planes = {}
    touching = []
    for name, found in cut.items():
        tangent = Tangent.at(event.members[name], u)
        own = max(found.points, key=lambda point: point.alpha @ u - point.beta)
        has_plane = tangent is not None and tangent.gradient_norm > 0
        if tangent is not None and has_plane and abs(tangent.value) <= _TOUCHING * tangent.gradient_norm:
            planes[name] = tangent.projection
            touching.append(tangent.gradient / event.scales[name])
        elif tangent is None or not has_plane or own.alpha @ u >= own.beta:
            planes[name] = own  # it lies on the surface, which a plane from afar would miss
        else:
            planes[name] = tangent.projection
    if length(u) < _TOUCHING or not touching:
        # The origin fails, and the nearest way out of the cut-set stands for it.
        way_out = max(planes.values(), key=lambda plane: plane.beta)
        return Piece(DesignPoint(way_out.beta * way_out.alpha, -way_out.alpha, is_corner=True), planes)
    gradient_norm = float(np.mean(np.abs(np.array(touching) @ u))) / length(u)
    return Piece(DesignPoint(u, -gradient_norm * u / length(u), is_corner=True), planes)
