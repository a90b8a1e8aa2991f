"""Where the probes for other modes of failure lie. It takes no run.

A probe puts every variable into one of its tails at once, at random, and is then pushed back to the safe side of all
that is known. Whatever the number of variables, it lands in any other mode that matters with a chance of about one in
five.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array, unit_rows
from rbdo.reliability.form.geometry import DesignPoint

# So many probes lie far out in the tails. Any more lie at all distances, for regions that do not reach that far.
TAIL_PROBES = 32
# Where each pair of them lies along the nearest point's alpha. Just short of that point (1), a probe finds modes that
# share its loads. Opposite it (-1), it finds those of a load that reverses. Elsewhere (0), it stays where it falls.
_LEVELS = (1, 0, 1, -1, 1, 0, 1, 0)
# Each mode that matters gets so many more probes just short of it, since a structure that has several often has more.
_PROBES_FOR_EACH_MODE = 4
# Probes stay this far on the safe side of known planes. What lies between is well covered by sampling.
MARGIN = 0.7


@dataclass(frozen=True)
class Probe:
    pattern: Array
    level: int  # along the point's alpha, as in `_LEVELS`
    point: DesignPoint

    def in_tails_at(self, tail: float) -> Array:
        u = tail * self.pattern
        if not self.level or self.point.beta >= tail:
            return u
        alpha = self.point.alpha
        along = self.point.beta - MARGIN if self.level > 0 else -tail
        return np.asarray(u + (along - alpha @ u) * alpha)


def first_probes(count: int, nearest: DesignPoint, random: np.random.Generator) -> list[Probe]:
    levels = np.repeat(np.resize(_LEVELS, TAIL_PROBES // 2), 2).tolist() + [0] * count
    patterns = _patterns(count, len(nearest.u), random)
    return [Probe(pattern, level, nearest) for pattern, level in zip(patterns, levels, strict=False)]


def probes_short_of(point: DesignPoint, random: np.random.Generator) -> list[Probe]:
    return [Probe(pattern, 1, point) for pattern in _patterns(_PROBES_FOR_EACH_MODE, len(point.u), random)]


def pushed_back(probe: Array, known: Sequence[DesignPoint], margin: float) -> Array:
    # Of a region with several faces, it is enough to leave one.
    planes = [min(each.planes, key=lambda plane: plane.depth(probe)) for each in known]
    normals = np.array([each.alpha for each in planes])
    limits = np.array([each.beta - margin for each in planes])
    for _ in range(5 * len(planes)):
        excess = normals @ probe - limits
        if excess.max() < 0.01:
            break
        probe = probe - excess.max() * normals[excess.argmax()]
    return probe


def _patterns(count: int, size: int, random: np.random.Generator) -> Array:
    """Gives probes for a tail at 1. They come in opposite pairs, and most of their entries are -1 or 1."""
    half = np.clip(3 * random.standard_normal((math.ceil(count / 2), size)), -1, 1)
    others = half[TAIL_PROBES // 2 :]
    others[:] = unit_rows(random.standard_normal(others.shape)) * random.uniform(0.3, 1.3, (len(others), 1))
    others[::2] *= np.sqrt(random.uniform(1, size, (len(others[::2]), 1)))
    return np.stack([half, -half], axis=1).reshape(-1, size)[:count]
