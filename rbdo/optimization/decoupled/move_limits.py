"""How far task B3 may move the variables that planes hold."""

import numpy as np

from rbdo.arrays import Array, Mask

# All numbers in this file are judgements. benchmarks/modes.py shows their effect.
_LONGEST, _SHORTEST = 0.7, 0.004  # in the design's coordinates


class MoveLimits:
    """Planes know little of the curvature, so a variable that swings to and fro gets ever shorter moves."""

    def __init__(self, size: int) -> None:
        self.limits: Array = np.full(size, _LONGEST)
        self.is_on_its_way = False  # then a short move is no sign of the optimum
        self._last_move = np.zeros(size)
        self._has_turned: Mask = np.zeros(size, dtype=bool)

    def note(self, move: Array, is_stopped: Mask) -> None:
        move = move * (np.abs(move) > _SHORTEST / 2)
        has_turned = move * self._last_move < 0
        self.is_on_its_way = bool((is_stopped & ~has_turned & ~self._has_turned).any())
        shorter = np.maximum(np.abs(move) / 2, self.limits / 4)
        self.limits = np.clip(np.where(has_turned, shorter, 1.4 * self.limits), _SHORTEST, _LONGEST)
        self._last_move, self._has_turned = move, has_turned
