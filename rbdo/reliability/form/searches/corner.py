"""The search for a design point at a kink, as where a limit state is the larger of two."""

import numpy as np

from rbdo.arrays import Array, length
from rbdo.evaluation.limit_state_function import LimitStateFunction
from rbdo.reliability.form.geometry import FARTHEST, DesignPoint, Tangent, nearest_beyond, perturbation_direction

# Two planes belong to different faces below the first cosine, about 1 degree, and a face has been met before above the
# second, 18 degrees. These, the longest step and the gaps below are judgements.
_DISTINCT = 0.9999
_FAMILIAR = 0.95
_LONGEST_STEP = 2.0


def corner_search(g: LimitStateFunction, u: Array, tolerance: float, max_iterations: int) -> DesignPoint | None:
    """Searches by HL-RF with a plane for each face.

    Each plane is taken just beside the point, on the side where its face governs.
    """
    gap = 20 * tolerance
    faces: list[Tangent] = []
    for _ in range(max_iterations):
        governing = Tangent.at(g, u + gap / 10 * perturbation_direction(len(u)))
        if governing is None or not governing.gradient_norm:
            return None
        faces = _with_face(g, faces, governing, u, gap)
        nearest, weights = nearest_beyond([face.projection for face in faces])
        faces = [face for face, weight in zip(faces, weights, strict=True) if weight > 0]
        if not faces or not length(nearest) < FARTHEST:
            return None
        if length(nearest - u) <= tolerance and all(length(face.u - u) < 5 * gap for face in faces):
            gradient_norm = abs(float(np.mean([face.gradient for face in faces], axis=0) @ nearest)) / length(nearest)
            return DesignPoint(nearest, -gradient_norm * nearest / length(nearest), is_corner=len(faces) > 1)
        u = u + (nearest - u) * min(1.0, _LONGEST_STEP / max(length(nearest - u), tolerance))
    return None


def _with_face(g: LimitStateFunction, faces: list[Tangent], new: Tangent, u: Array, gap: float) -> list[Tangent]:
    """A face that has been met before shows that the point is at the kink. All planes are then taken there."""
    if len(faces) > 1 and any(face.alpha @ new.alpha > _FAMILIAR for face in faces):
        faces = [face for i in range(len(faces)) if (face := _taken_again(g, faces, i, u, gap))]
    return [face for face in faces if face.alpha @ new.alpha < _DISTINCT] + [new]


def _taken_again(g: LimitStateFunction, faces: list[Tangent], i: int, u: Array, gap: float) -> Tangent | None:
    """Linearizes face i again, as near to u as it governs."""
    gradients = np.array([face.gradient for face in faces])
    side = np.linalg.pinv(np.delete(gradients[i] - gradients, i, axis=0)).sum(axis=1)
    while gap < _LONGEST_STEP:
        found = Tangent.at(g, u + gap * side / length(side))
        if found and found.gradient_norm and np.argmax([found.alpha @ face.alpha for face in faces]) == i:
            return found
        gap *= 4
    return None
