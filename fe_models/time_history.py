"""The time history that the ready models share."""

import io
from collections.abc import Sequence
from contextlib import redirect_stderr

import rbdo

import openseespy.opensees as ops

_TOLERANCE, _MOST_ITERATIONS = 1e-9, 25  # the first is a share of the lowest storey's height
# A step that fails is tried in so many parts with each of these algorithms.
_FALLBACKS = ((1, "NewtonLineSearch"), (4, "Newton"), (4, "KrylovNewton"), (20, "NewtonLineSearch"))


def damp(ratio: float) -> None:
    """Gives the current model Rayleigh damping, with this ratio at its first period and at a fifth of that."""
    ops.wipeAnalysis()
    (square,) = ops.eigen(1)
    # The solver starts from a random vector. Without its last digits, a run repeats exactly.
    square = float(f"{square:.8g}")
    if not square > 0:
        raise rbdo.RunFailed("the structure is unstable under gravity")
    # The last converged stiffness keeps yielding members from getting spurious damping forces.
    ops.rayleigh(ratio * square**0.5 * 5 / 3, 0.0, 0.0, ratio / square**0.5 / 3)


def peak_drifts(
    motion: rbdo.Record, g: float, floors: Sequence[int], heights: Sequence[float], collapse_drift: float
) -> dict[str, float]:
    """Shakes the current model, by Newmark's average acceleration. `floors` holds a node of each, the ground first."""
    if motion.acceleration.ndim > 1:
        raise rbdo.ProblemError("A plane model takes single components, not pairs.", code="bad-model")
    ops.wipeAnalysis()
    rbdo.apply_motion(motion, g)
    ops.constraints("Transformation")
    ops.numberer("RCM")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", _TOLERANCE * heights[0], _MOST_ITERATIONS)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    peaks = [0.0] * len(heights)
    start = ops.getTime()
    with redirect_stderr(io.StringIO()):  # a step that is retried is no news
        for step in range(1, motion.steps + 1):
            if ops.analyze(1, motion.dt):
                _retry(start + step * motion.dt)
            below = 0.0
            for i, height in enumerate(heights):
                sway = ops.nodeDisp(floors[i + 1], 1)
                peaks[i] = max(peaks[i], abs(sway - below) / height)
                below = sway
            if max(peaks) >= collapse_drift:
                break
    return {"drift": max(peaks)} | {f"drift{i}": peak for i, peak in enumerate(peaks, 1)}


def _retry(end: float) -> None:
    for parts, algorithm in _FALLBACKS:
        ops.algorithm(algorithm)
        if ops.analyze(parts, (end - ops.getTime()) / parts) == 0:
            ops.algorithm("Newton")
            return
    raise rbdo.RunFailed(f"the time history found no solution at {end:.3g} s")
