"""Finds the variables whose DDM, or given gradient, disagrees with differences."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array, Mask, finite
from rbdo.evaluation.sensitivities import Differentiator, Point, own_derivatives, random_move, response_array
from rbdo.execution.runs import Run

# The step is in units of each variable's scale. It is that of a model's differences in `precision.NOISY`.
_STEP = 1e-4
# The tolerance is relative to the norm of the scaled gradient. It trades false alarms against missed faults, and is a
# judgement. The tests of DDM hold exact cases that must pass and faulty ones that must not.
_TOLERANCE = 1e-3
# A difference below this share of the response is taken for a solver's round-off. It is a judgement.
_ROUND_OFF = 1e-11


class _Group(NamedTuple):
    """Variables that move together, and by how much the change of each response misses what their derivatives say."""

    variables: list[int]
    error: Array


def disagreeing(model: Differentiator, point: Point, used: Collection[str], seed: int) -> list[str] | None:
    """Compares along one random direction, which takes two runs, and bisects only if that fails.

    Only the responses in `used` count. None means that failed runs prevented the comparison.
    """
    direct = model.direct_for(used)
    run = model.run_with_sensitivities(point, direct)
    if run.failure is not None:
        return None
    counted = np.array([name in used for name in run.responses], dtype=bool)
    derivatives = {}
    for i, name in enumerate(model.names):
        if name in run.read and point.least[i] < point.most[i]:
            row = np.where(counted, own_derivatives(run, name, direct), 0.0)
            if finite(row):
                derivatives[i] = row
    if not derivatives:
        return []
    comparison = _Comparison(model, point, run, derivatives, counted, seed)
    (whole,) = comparison.measured([list(derivatives)])
    if not finite(whole.error):
        return None
    return [model.names[i] for i in sorted(comparison.culprits(whole))]


class _Comparison:
    """Central differences along one random direction."""

    def __init__(
        self, model: Differentiator, point: Point, run: Run, derivatives: Mapping[int, Array], counted: Mask, seed: int
    ) -> None:
        self._model = model
        self._values = point.values
        self._run = run
        self._counted = counted
        move = max(_STEP, model.step) * random_move(point, seed)
        self._ends = [np.clip(point.values + side * move, point.least, point.most) for side in (-1, 1)]
        span = self._ends[1] - self._ends[0]
        self._predicted = {i: row * span[i] for i, row in derivatives.items()}
        self._allowed = _TOLERANCE * np.linalg.norm(list(self._predicted.values()), axis=0)
        self._allowed += _ROUND_OFF * np.abs(response_array(run, run))

    def measured(self, groups: list[list[int]]) -> list[_Group]:
        masks = [np.isin(np.arange(len(self._values)), group) for group in groups]
        runs = self._model.run_at([np.where(mask, end, self._values) for mask in masks for end in self._ends])
        found = []
        for group, below, above in zip(groups, runs[::2], runs[1::2], strict=True):
            change = response_array(above, self._run) - response_array(below, self._run)
            found.append(_Group(group, change - sum(self._predicted[i] for i in group)))
        return found

    def culprits(self, whole: _Group) -> list[int]:
        wrong: list[int] = []
        groups = [whole]
        while suspects := [each for each in groups if not self._agrees(each)]:
            wrong += [each.variables[0] for each in suspects if len(each.variables) == 1]
            suspects = [each for each in suspects if len(each.variables) > 1]
            first_halves = self.measured([each.variables[: len(each.variables) // 2] for each in suspects])
            groups = []
            for group, first in zip(suspects, first_halves, strict=True):
                # Errors add up, so the second half needs no runs.
                second = _Group(group.variables[len(first.variables) :], group.error - first.error)
                # A mismatch that neither half has alone is spread over all of them.
                if self._agrees(first) and self._agrees(second):
                    wrong += group.variables
                groups += [first, second]
        return wrong

    def _agrees(self, group: _Group) -> bool:
        return bool((np.abs(group.error) <= self._allowed)[self._counted].all())
