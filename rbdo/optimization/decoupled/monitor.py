"""Watches task A1: how closely to solve tasks B1 and B3, and when it has converged or cannot."""

import math
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from rbdo.arrays import Array, length
from rbdo.optimization.decoupled.state import State
from rbdo.optimization.scaling import runaways

# These four trade runs within a task against more iterations, and change no optimum. benchmarks/speed.py shows their
# effect. The first three are in units of beta.
_FIRST_B1 = 0.5  # the design is about to change a lot
_LOOSEST_B1 = 0.003
_NEAR = 0.3
_LOOSEST_B3 = 0.3
_NO_MOVE = 1e-4  # in the design's coordinates; no drawing shows so small a change
# Tasks B3 in a row that do not halve the infeasibility. Twice as many are allowed if a feasible design was seen.
_VAIN_ATTEMPTS = 3


class Outcome(Enum):
    OPTIMAL = auto()
    STALLED = auto()  # feasible, but not shown to be optimal
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    OSCILLATES = auto()
    UNFINISHED = auto()
    BLOCKED = auto()  # by failed runs or a kink, which may be a further mode of failure

    @property
    def is_feasible(self) -> bool:
        return self in (Outcome.OPTIMAL, Outcome.STALLED)


class ConvergenceMonitor:
    """Neither task is solved more closely than the other's remaining error warrants."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._path = [state.program.z]
        self.b1_tolerance = _LOOSEST_B1 if state.history else _FIRST_B1
        self.b3_tolerance = _LOOSEST_B3
        self._outcome: Outcome | None = None  # of the latest task B3, if it could be the last
        self._has_moved = True
        self._b3_converged = False
        self._infeasibility_before = math.inf
        self._vain_attempts = 0
        self._blocked_searches = 0
        if state.series is not None:
            state.series.start_over()

    def start_over(self) -> None:
        """Something has changed under the latest task B3, so another is needed."""
        self._outcome = None

    def has_just_come_near(self, violation: float) -> bool:
        """Is true where task A1 comes near its optimum before anything has been sampled."""
        if self._state.samples or not self._state.program.minimizes_cost:
            return False
        return self._b3_converged and violation <= _NEAR and self._has_b1_converged

    def solution(self, violation: float) -> Outcome | None:
        """Gives the outcome if both tasks were solved closely, and task B1 has found no violation since."""
        is_searched = self.b1_tolerance == self._finest_b1 and (not self._has_moved or self._has_b1_converged)
        return self._outcome if violation <= self._state.tolerance + self._state.overlooked and is_searched else None

    def before_b3(self, violation: float) -> None:
        # The start may happen to meet its targets and still be far from the optimum.
        is_first = len(self._state.history) == 1
        error = max(abs(violation), 0.09) if is_first else max(violation, 0.0)
        tolerance = min(0.1 * math.sqrt(error), _LOOSEST_B3)
        self.b3_tolerance = tolerance if tolerance > 3 * self._finest_b3 else self._finest_b3
        self.b1_tolerance = _LOOSEST_B1 if is_first else float(np.clip(1e-4 * error, self._finest_b1, _LOOSEST_B1))
        self._infeasibility_before = self._infeasibility()

    @property
    def is_b3_final(self) -> bool:
        return self.b3_tolerance == self._finest_b3

    def after_b3(self, converged: bool) -> None:
        self._path.append(self._state.program.z)
        self._has_moved = length(self._path[-1] - self._path[-2]) > _NO_MOVE
        self._b3_converged = converged
        self._outcome = Outcome.OPTIMAL if converged and self.is_b3_final else None

    def dead_end(self) -> Outcome | None:
        """Gives the reason, if more iterations are of no use."""
        state = self._state
        if self._may_have_met_another_mode() and state.looks_for_modes:
            return Outcome.BLOCKED
        if self._b3_converged:
            if runaways(state.evaluator.space, state.program.z):
                return Outcome.UNBOUNDED
            self._vain_attempts = 0
        elif (infeasibility := self._infeasibility()) > state.tolerance:
            # The kept points ask less than the whole ball, so more of them cannot restore feasibility.
            self._vain_attempts += infeasibility > 0.5 * self._infeasibility_before
            if self._vain_attempts >= _VAIN_ATTEMPTS and not state.program.has_feasible_design:
                return Outcome.INFEASIBLE
            if self._vain_attempts >= 2 * _VAIN_ATTEMPTS:
                return Outcome.UNFINISHED
        elif not self._has_moved:
            self._outcome = Outcome.STALLED
        return Outcome.OSCILLATES if self._can_oscillate and _returns(self._path) else None

    def _may_have_met_another_mode(self) -> bool:
        """A task that is stopped may show a collapse or a kink."""
        self._blocked_searches += any(mode.is_blocked for mode in self._state.modes)
        return self._blocked_searches >= 2 or not self._b3_converged

    def out_of_iterations(self) -> Outcome:
        return Outcome.OSCILLATES if self._can_oscillate and _zigzags(self._path) else Outcome.UNFINISHED

    @property
    def _can_oscillate(self) -> bool:
        return self._state.settings.variant == "dsa-s"

    @property
    def _finest_b1(self) -> float:
        return self._state.tolerance / 5

    @property
    def _finest_b3(self) -> float:
        return math.sqrt(self._state.tolerance) / 5

    @property
    def _has_b1_converged(self) -> bool:
        return all(mode.search_converged for mode in self._state.modes)

    def _infeasibility(self) -> float:
        return max(self._state.program.violations().values())


def _returns(path: Sequence[Array]) -> bool:
    """Says whether the last three designs each came back to where the design was a few steps before."""

    def came_back(i: int, period: int) -> bool:
        step = length(path[i] - path[i - 1])
        return step > 10 * _NO_MOVE and length(path[i] - path[i - period]) < 0.03 * step

    return any(len(path) >= period + 3 and all(came_back(i, period) for i in (-1, -2, -3)) for period in (2, 3, 4))


def _zigzags(path: Sequence[Array]) -> bool:
    steps = np.diff(path[-8:], axis=0)
    return len(steps) > 2 and bool(((steps[1:] * steps[:-1]).sum(axis=1) < 0).mean() > 0.5)
