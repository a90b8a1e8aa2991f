"""Finds the variables whose DDM, or given gradient, disagrees with differences."""

from collections.abc import Collection

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.evaluation.sensitivities import Differentiator, Point, own_derivatives, random_move, response_array

# The step is in units of each variable's scale. It is that of a model's differences in `precision.NOISY`.
_STEP = 1e-4
# The tolerance is relative to the norm of the scaled gradient. It trades false alarms against missed faults, and is a
# judgement. The tests of DDM hold exact cases that must pass and faulty ones that must not.
_TOLERANCE = 1e-3
# A difference below this share of the response is taken for a solver's round-off. It is a judgement.
_ROUND_OFF = 1e-11


def disagreeing(model: Differentiator, point: Point, used: Collection[str], seed: int) -> list[str] | None:
    """Compares along one random direction, which takes two runs, and bisects only if that fails.

    Only the responses in `used` count. None means that failed runs prevented the comparison.
    """
    direct = model.direct_for(used)
    run = model.run_with_sensitivities(point, direct)
    if run.failure is not None:
        return None
    counted = np.array([name in used for name in run.responses], dtype=bool)
    own = {i: own_derivatives(run, name, direct) for i, name in enumerate(model.names) if name in run.read}
    own = {i: np.where(counted, row, 0.0) for i, row in own.items() if point.least[i] < point.most[i]}
    if not (own := {i: row for i, row in own.items() if finite(row)}):
        return []
    move = max(_STEP, model.step) * random_move(point, seed)
    ends = [np.clip(point.values + side * move, point.least, point.most) for side in (-1, 1)]
    predicted = {i: row * (ends[1][i] - ends[0][i]) for i, row in own.items()}
    allowed = _TOLERANCE * np.linalg.norm(list(predicted.values()), axis=0)
    allowed += _ROUND_OFF * np.abs(response_array(run, run))

    def agrees(error: Array) -> bool:
        return bool((np.abs(error) <= allowed)[counted].all())

    def errors(groups: list[list[int]]) -> list[Array]:
        members = [np.isin(np.arange(len(model.names)), group) for group in groups]
        runs = model.run_at([np.where(member, end, point.values) for member in members for end in ends])
        return [
            response_array(above, run) - response_array(below, run) - sum(predicted[i] for i in group)
            for group, below, above in zip(groups, runs[::2], runs[1::2], strict=True)
        ]

    (error,) = errors([list(own)])
    if not finite(error):
        return None
    suspects, wrong = [(list(own), error)], []
    while suspects := [(group, e) for group, e in suspects if not agrees(e)]:
        wrong += [group[0] for group, _ in suspects if len(group) == 1]
        suspects = [(group, e) for group, e in suspects if len(group) > 1]
        halves = [group[: len(group) // 2] for group, _ in suspects]
        split = []
        for (group, whole), half, first in zip(suspects, halves, errors(halves), strict=True):
            # Errors add up, so the second half needs no runs.
            parts = [(half, first), (group[len(half) :], whole - first)]
            # A mismatch that neither half has alone is spread over all of them.
            if all(agrees(e) for _, e in parts):
                wrong += group
            split += parts
        suspects = split
    return [model.names[i] for i in sorted(wrong)]
