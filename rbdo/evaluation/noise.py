"""Measures a model's noise, and chooses the step of its finite differences by that."""

from collections.abc import Collection

import numpy as np

from rbdo.evaluation.sensitivities import Differentiator, Point, random_move, response_array

# Uneven, so that rounded responses do not fall on a line.
_OFFSETS = np.array([0.0, -1.0, 0.62, -1.73, 1.41])
_TOLERANCE = 3e-4  # of a derivative
_LONGEST_FORWARD = 1.5e-3  # beyond this step, the curvature outweighs the tolerance
_LONGEST = 0.1
_UNRESOLVED = 0.2


def suit_step(model: Differentiator, point: Point, used: Collection[str], seed: int) -> bool:
    """Lengthens the step as far as the noise asks for, and says whether it did.

    The noise is what a parabola leaves of five runs along a line, after Moré and Wild (2011).
    """
    before, probe = model.step, model.step
    wanted = before
    pending = set(used)
    while pending:
        move = probe * random_move(point, seed)
        # A variable near a bound stays where it is.
        move[(point.values - 2 * np.abs(move) < point.least) | (point.values + 2 * np.abs(move) > point.most)] = 0.0
        base, *runs = model.run_at([point.values + offset * move for offset in _OFFSETS])
        if any(run.failure for run in (base, *runs)):
            break
        values = np.array([response_array(run, base) for run in (base, *runs)])
        (_, slopes, _), squares, *_ = np.polyfit(_OFFSETS, values - values[0], 2, full=True)
        for name, slope, noise, value in zip(base.responses, slopes, np.sqrt(squares / 2), values[0], strict=True):
            if name in pending and noise < _UNRESOLVED * abs(slope) and abs(slope) > 1e-12 * abs(value):
                pending.remove(name)
                wanted = max(wanted, _step_for(probe * noise / abs(slope)))
        # A response that shows nothing but noise at the longest step does not depend on the variables.
        if probe >= _LONGEST:
            break
        probe = min(_LONGEST, 40 * probe)
    if wanted > 2 * before:
        model.step, model.is_central = wanted, wanted > _LONGEST_FORWARD
    return model.step != before


def _step_for(noise: float) -> float:
    """`noise` is relative to the change of the response over a variable's scale."""
    forward = 2 * noise / _TOLERANCE
    return forward if forward <= _LONGEST_FORWARD else min(forward, 2 * noise ** (1 / 3), _LONGEST)
