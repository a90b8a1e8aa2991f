"""Rough gradients in standard normal space, for models with many variables whose full gradient is dear.

A new gradient mostly lies in the span of the earlier ones, and the rest is mostly in a few variables. So g is
differenced along that span, and then by single variables, the most important first. Differences in random directions
tell how much is still missing.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array, finite, length, unit_rows

# With so many random directions, the estimate of what is missing is three times too low once in a hundred.
_CHECKS = 5
# These are judgements, which change run counts only: benchmarks/speed.py shows them.
WORTH_SCREENING = 24  # a gradient that costs fewer plain runs is taken in full
_REMEMBERED = 12  # gradients
_FIRST_BATCH = 4  # of single variables. Later ones grow, so that many workers wait for only a few.
_CLOSE = 0.1  # a gradient that must be better than this is made better still, which spares the next ones their runs


class Estimate(NamedTuple):
    gradient: Array
    error: float  # relative to its length; 0 for a full one


class Screening:
    """Remembers the latest gradients of one limit state, by design and point, and finds rough ones from them."""

    def __init__(self) -> None:
        self.known: dict[bytes, Estimate] = {}
        self._seed = 0

    def note(self, place: bytes, estimate: Estimate) -> Array:
        if finite(estimate.gradient) and estimate.gradient.any():
            self.known.pop(place, None)
            self.known = dict([*self.known.items(), (place, estimate)][-_REMEMBERED:])
        return estimate.gradient

    def estimate(
        self, slopes: Callable[[Array], Array], u: Array, error: float, *, may_refine: bool, scale: float = 0.0
    ) -> Estimate | None:
        """Gives a gradient to about this relative error, or None if it has to be taken in full.

        `slopes` gives the derivatives along unit vectors. With `scale`, the error is relative to that length.
        """
        if not (self.known or may_refine):
            return None
        size = len(u)
        self._seed = self._seed + 1
        earlier = unit_rows(np.reshape([each.gradient for each in self.known.values()], (-1, size)))
        checks = unit_rows(np.random.default_rng(self._seed).standard_normal((_CHECKS, size)))
        directions = _span(earlier, u, error)
        idle = self._idle(checks[0]) if error >= _CLOSE else checks[:0]
        measured = slopes(np.vstack([checks, idle, directions]))
        checked, by_idle, along = np.split(measured, [_CHECKS, _CHECKS + len(idle)])
        waiting = np.argsort(-(earlier**2).sum(axis=0), kind="stable")
        wanted = error
        while finite(checked, by_idle, along):
            gradient: Array = np.linalg.lstsq(directions, along, rcond=1e-3)[0].astype(float)
            # Round-off must not make an idle variable seem to matter.
            gradient[np.abs(gradient) < 1e-9 * length(gradient)] = 0.0
            unit = scale or length(gradient)
            missing = math.sqrt(size / _CHECKS) * length(checked - checks @ gradient)
            # Another mode of failure may differ from a known one by little more than its own variables.
            if length(by_idle) * math.sqrt(np.count_nonzero(idle)) > 0.1 * error * unit > 0:
                break
            if missing < wanted * unit or (unit and not len(waiting)):
                return Estimate(gradient, min(max(missing / unit, 1e-12), error))
            if not (may_refine and len(waiting)):
                break
            wanted = error / 3 if error < _CLOSE and not scale else error
            count = max(_FIRST_BATCH, (size - len(waiting)) // 2) if len(waiting) > size / 2 else size
            batch, waiting = np.split(waiting, [count])
            axes = 1.0 * (batch[:, None] == np.arange(size))
            directions = np.vstack([directions, axes])
            along = np.r_[along, slopes(axes)]
        return None

    def _idle(self, direction: Array) -> Array:
        """Gives a row for the part of a direction in variables that no close gradient has had, if there are any."""
        close = [each.gradient for each in self.known.values() if each.error < _CLOSE]
        is_idle = ~np.any(close, axis=0) if close else np.zeros(len(direction), dtype=bool)
        return unit_rows(direction[None] * is_idle) if is_idle.any() else np.empty((0, len(direction)))


def _span(earlier: Array, u: Array, error: float) -> Array:
    """Gives orthonormal rows that hold what matters of the earlier gradients, and u.

    With u, the tangent plane has the right distance from the origin however far out u lies.
    """
    rows = np.vstack([earlier, u / (length(u) or 1.0)])
    _, sizes, axes = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(axes[sizes > error / 4])
