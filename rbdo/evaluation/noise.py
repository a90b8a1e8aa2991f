"""Measures a model's noise, and chooses the step of its finite differences by that."""

import math
from collections.abc import Collection

import numpy as np

from rbdo.evaluation.sensitivities import Differentiator, Point, random_move, response_array

# The steps are tried in turn, in units of each variable's scale. Each costs a few runs, and a longer one trades noise
# for curvature. All values here are judgements, which the tests try on rounded and loosely converged scripts.
_STEPS = (1e-4, 1e-3, 8e-3, 3e-2, 0.1)
# Beyond this step the curvature outweighs the tolerance, so differences are central.
_LONGEST_FORWARD = 1e-3
# The offsets are uneven, so that rounded responses do not fall on a line.
_OFFSETS = np.array([0.0, -1.0, 0.62, -1.73, 1.41])
# A step is long enough when a derivative has this relative error.
_TOLERANCE = 3e-4
# A derivative with a larger relative error than this shows nothing but noise.
_UNRESOLVED = 0.2


def fit_step_to_noise(model: Differentiator, point: Point, used: Collection[str], seed: int) -> bool:
    """Lengthens the step until it outweighs the noise, or as long as that helps. Says whether it did."""
    best: dict[str, tuple[float, float]] = {}  # the error and the step, by response
    pending, before = set(used), model.step
    for step in (step for step in _STEPS if step >= before):
        if not pending or (errors := _errors(model, point, step, seed)) is None:
            break
        for name in list(pending):
            error, least = errors.get(name, 0.0), best.get(name, (_UNRESOLVED, step))[0]
            if error < least:
                best[name] = (error, step)
            # Once the error has doubled, curvature has taken over, and longer steps are no use.
            if error <= _TOLERANCE or (name in best and error > 2 * least):
                pending.remove(name)
    # A response that shows nothing but noise at every step does not depend on the variables.
    model.step = max((step for _, step in best.values()), default=before)
    model.noise = max((error for error, _ in best.values()), default=model.noise)
    model.is_central = model.step > _LONGEST_FORWARD
    return model.step != before


def _errors(model: Differentiator, point: Point, step: float, seed: int) -> dict[str, float] | None:
    """Gives what a parabola leaves of five runs along a line, relative to its slope (after Moré and Wild 2011)."""
    move = step * random_move(point, seed)
    # A variable near a bound stays where it is.
    move[(point.values - 2 * np.abs(move) < point.least) | (point.values + 2 * np.abs(move) > point.most)] = 0.0
    runs = model.run_at([point.values + offset * move for offset in _OFFSETS])
    values = np.array([response_array(run, runs[0]) for run in runs])
    if any(run.failure for run in runs) or np.isnan(values).any():
        return None
    (_, slopes, _), squares, *_ = np.polyfit(_OFFSETS, values - values[0], 2, full=True)
    # Five points less three coefficients leave two degrees of freedom. A slope below the floor is round-off.
    return {
        name: math.sqrt(square / 2) / abs(slope) if abs(slope) > 1e-12 * abs(value) else math.inf
        for name, slope, square, value in zip(runs[0].responses, slopes, squares, values[0], strict=True)
    }
