"""Derivatives of a model's responses by the variables: its own where they can be trusted, else differences."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.evaluation.runner import Runner
from rbdo.evaluation.runs import Request, Run


@dataclass(frozen=True)
class Point:
    """The values of all variables, how much each typically varies, and where each may go."""

    values: Array
    scales: Array
    least: Array
    most: Array

    def room(self, index: int, step: float) -> tuple[float, float]:
        """The values a step below and above a variable, as far as its bounds allow."""
        value = float(self.values[index])
        step = max(step * self.scales[index], 1e-10 * abs(value))
        return float(max(value - step, self.least[index])), float(min(value + step, self.most[index]))


class Differentiator:
    """Differentiates one model. `direct` holds the variables whose derivatives are asked of the model."""

    def __init__(self, runner: Runner, model: int, names: Sequence[str], step: float) -> None:
        self._runner = runner
        self._model = model
        self._step = step
        self.names = names
        self.direct: set[str] = set()
        self.rejected: list[str] = []  # taken out of `direct` by a check
        self.is_checked = False
        self.crash: str | None = None
        self._differenced: set[str] = set()

    def is_direct_for(self, names: Collection[str]) -> bool:
        """Whether differences are needed for at most a tenth of those among these variables that runs have read."""
        return len(self._differenced.intersection(names)) <= len(self.direct.intersection(names)) / 10

    def run_at(self, rows: Sequence[Array]) -> list[Run]:
        return self._runner.run([Request(self._model, tuple(row.tolist())) for row in rows])

    def run_with_sensitivities(self, point: Point, wanted: Collection[str]) -> Run:
        """A run that carries the model's own derivatives, as far as it gives them."""
        by = tuple(name for name in self.names if name in self.direct and name in wanted)
        (run,) = self._runner.run([Request(self._model, tuple(point.values.tolist()), by)])
        if run.failure is None or not by:
            return run
        (plain,) = self.run_at([point.values])
        if plain.failure is None:
            self.crash = run.failure
            self.direct.clear()
        return plain

    def at(self, point: Point, indices: Sequence[int]) -> tuple[Run, Array]:
        """The run, and a row of its responses' derivatives for each variable. NaN where none was found."""
        run = self.run_with_sensitivities(point, {self.names[i] for i in indices})
        rows = {i: self.own_derivatives(run, self.names[i]) for i in indices}
        unknown = [i for i, row in rows.items() if not finite(row)]
        self._differenced.update(self.names[i] for i in unknown)
        for side in (1, 0):
            rows.update(self._differences(point, run, unknown, side))
            unknown = [i for i in unknown if not finite(rows[i])]
        return run, np.array([rows[i] for i in indices]).reshape(len(indices), len(run.responses))

    def own_derivatives(self, run: Run, name: str) -> Array:
        if name not in run.read:
            return np.zeros(len(run.responses))
        given = run.sensitivities.get(name, {}) if name in self.direct else {}
        return np.array([given.get(response, math.nan) for response in run.responses])

    def _differences(self, point: Point, base: Run, indices: Sequence[int], side: int) -> dict[int, Array]:
        """One-sided differences: forward for side 1, backward for side 0."""
        moved: dict[int, Array] = {}
        fixed = {}
        for i in indices:
            below, above = room = point.room(i, self._step)
            if below == above:
                fixed[i] = np.zeros(len(base.responses))
            elif abs(room[side] - point.values[i]) > 0.1 * (above - below):
                moved[i] = point.values.copy()
                moved[i][i] = room[side]
        runs = self.run_at(list(moved.values()))
        return fixed | {
            i: (response_array(run, base) - response_array(base, base)) / (row[i] - point.values[i])
            for (i, row), run in zip(moved.items(), runs, strict=True)
        }


def response_array(run: Run, like: Run) -> Array:
    return np.array([run.responses.get(name, math.nan) for name in like.responses])
