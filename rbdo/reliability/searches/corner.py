"""The search for a design point at a kink, as where a limit state is the larger of two."""

import numpy as np

from rbdo.arrays import Array, length
from rbdo.reliability.surface import FARTHEST, DesignPoint, Surface, Tangent, aside

_DISTINCT = 0.9999  # the cosine below which two planes belong to different faces
_LONGEST_STEP = 2.0


def corner_search(surface: Surface, u: Array, tolerance: float, max_iterations: int) -> DesignPoint | None:
    """HL-RF with a plane for each face. Each is taken just beside the point, on the side where its face governs."""
    gap = 20 * tolerance
    sides = [side * aside(len(u)) for side in (1, -1)]
    for _ in range(max_iterations):
        faces: list[Tangent] = []
        for side in sides:
            face = surface.tangent(u + gap * side)
            if face is None or not face.steepness:
                return None
            if all(face.direction @ known.direction < _DISTINCT for known in faces):
                faces.append(face)
        faces += _beyond_the_next_point(surface, faces, u, gap)
        nearest, weights = _nearest_beyond(faces)
        if not length(nearest) < FARTHEST:
            return None
        holding = [face for face, weight in zip(faces, weights, strict=True) if weight > 0]
        if not holding:
            return None
        gradient = np.mean([face.gradient for face in holding], axis=0)
        is_local = all(length(face.u - u) < 2 * gap for face in holding)
        if is_local and length(nearest - u) <= tolerance and abs(surface.value(u)) <= 3 * tolerance * length(gradient):
            slope = abs(float(gradient @ nearest)) / length(nearest)
            return DesignPoint(nearest, -slope * nearest / length(nearest), is_corner=len(holding) > 1)
        u = u + (nearest - u) * min(1.0, _LONGEST_STEP / max(length(nearest - u), tolerance))
        rises = [face.gradient - gradient for face in holding] if len(holding) > 1 else [aside(len(u))]
        sides = [rise / length(rise) for rise in rises]
    return None


def _beyond_the_next_point(surface: Surface, faces: list[Tangent], u: Array, gap: float) -> list[Tangent]:
    """The face that governs where the known ones lead, if it is another."""
    nearest, _ = _nearest_beyond(faces)
    face = surface.tangent(nearest + gap * aside(len(u)) / 2) if length(nearest) < FARTHEST else None
    if face is None or not face.steepness > 0 or surface.value(nearest) <= gap * face.steepness / 20:
        return []
    return [face] if all(face.direction @ known.direction < 0.98 for known in faces) else []


def _nearest_beyond(faces: list[Tangent]) -> tuple[Array, Array]:
    """Least distance programming (Lawson and Hanson 1974), and each plane's multiplier up to a factor."""
    from scipy.optimize import nnls

    matrix = np.transpose([np.r_[face.direction, face.projection.beta] for face in faces])
    target = np.r_[np.zeros(len(matrix) - 1), 1.0]
    weights = nnls(matrix, target)[0]
    residual = matrix @ weights - target
    return residual[:-1] / -residual[-1] if residual[-1] < -1e-12 else np.full(len(matrix) - 1, np.inf), weights
