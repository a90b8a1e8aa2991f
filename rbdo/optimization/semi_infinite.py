"""Task A1: the cheapest design for which every limit state holds on its whole ball."""

import logging
import math
from collections.abc import Callable, Collection, Sequence
from enum import Enum, auto
from functools import partial

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.evaluation.study import Study
from rbdo.optimization.design_program import DesignProgram
from rbdo.optimization.failure_mode import FailureMode
from rbdo.optimization.rounding import Rounding
from rbdo.optimization.scaling import runaways
from rbdo.optimization.series import SeriesTarget
from rbdo.results.optimization import Iteration
from rbdo.tools.base import NonlinMultiIneqOpt, NonlinSingleIneqOpt

log = logging.getLogger("rbdo")

_FIRST_B1 = 0.5  # the design is about to change a lot
_LOOSEST_B1 = 0.003
_NEAR = 0.02
_LOOSEST_B3 = 0.03
_NO_MOVE = 1e-4


class Outcome(Enum):
    OPTIMAL = auto()
    STALLED = auto()  # feasible, but not shown to be optimal
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    OSCILLATES = auto()
    UNFINISHED = auto()


class SemiInfiniteProblem:
    """Repeats tasks B1 to B3. Kept points and curvature carry over from one solution to the next."""

    def __init__(
        self,
        study: Study,
        ball_solver: NonlinSingleIneqOpt,
        design_solver: NonlinMultiIneqOpt,
        rho: float | None,
        tolerance: float,
        *,
        maximizes: bool = False,
    ) -> None:
        self._study, self._ball_solver, self._design_solver = study, ball_solver, design_solver
        self._rho, self.tolerance = rho, tolerance
        self.modes = [
            FailureMode(study, state) for state in study.problem.limit_states if state not in study.problem._absorbed
        ]
        self.series = None
        if (system := study.problem.system) is not None:
            self.series = SeriesTarget(system, [mode for mode in self.modes if mode.state.name in system._members])
        self.program = DesignProgram(study, self.modes, self.series, maximizes=maximizes)
        self.rounding: Rounding | None = None  # once set, it does task B3
        self.history: list[Iteration] = study.history
        self._knows_worst_points = False  # their directions, well enough to begin with task B3
        self._solved: list[tuple[float, Array]] = []  # the targets so far, with their optima
        self.blocked_by: str | None = None  # the failure that the last task B3 met

    @property
    def requirements(self) -> list[FailureMode | SeriesTarget]:
        return [*self.modes, *filter(None, [self.series])]

    def retarget(self, names: Collection[str], index: float) -> None:
        """Give these limit states, or the system, another target. All that was learned stays, and the design
        goes on along the line through the last two optima."""
        if self._solved:
            self._solved[-1] = (self._solved[-1][0], self.program.z)
        for each in self.requirements:
            if each.state.name in names:
                # FORM's error stays about the same as a difference of indices.
                each.target, each.t = index, 1 + (each.t - 1) * each.target / index
        self._knows_worst_points = bool(self.history)
        for mode in self.modes:
            if self.series is not None and not mode.state._has_target:
                mode.target = self.series.target / 2
            mode.index = max(mode.index, mode.target)
        program, solved = self.program, self._solved
        z, view = program.z, program.view()
        program.move_to(np.maximum(z, view.lower))
        if len(solved) > 1:
            (before, earlier), (last, _) = solved[-2:]
            ahead = np.clip(z + (z - earlier) * min((index - last) / (last - before), 2.0), view.lower, view.upper)
            program.expect_gradients(ahead)
            program.move_to(ahead if finite(view.values(ahead)) else program.z)
        solved.append((index, z))

    def solve(self, loop: int, max_iterations: int, when_near: Callable[[], None] | None = None) -> Outcome:
        """`when_near` is called once, as soon as the design is near the optimum. It may change the factors t."""
        b1_tolerance = _LOOSEST_B1 if self.history else _FIRST_B1
        verdict, moved, converged, vain_attempts = Outcome.UNFINISHED, True, False, 0
        path = [self.program.z]
        for _ in range(max_iterations):
            violation = 0.0 if self._knows_worst_points else self._search_balls(loop, b1_tolerance)
            self._knows_worst_points = False
            if not self._gradients_hold([mode for mode in self.modes if mode.stalled], again=True):
                verdict = Outcome.UNFINISHED
                continue
            if when_near and converged and violation <= _NEAR and all(m.search_converged for m in self.modes):
                when_near()
                when_near, verdict = None, Outcome.UNFINISHED
            # Neither task is solved more closely than the other's remaining error warrants.
            finest_b1, finest_b3 = self.tolerance / 5, math.sqrt(self.tolerance) / 5
            searched = b1_tolerance == finest_b1 and (not moved or all(m.search_converged for m in self.modes))
            if verdict in (Outcome.OPTIMAL, Outcome.STALLED) and violation <= self.tolerance and searched:
                if self._gradients_hold(self.modes, again=False):
                    return verdict
                verdict = Outcome.UNFINISHED
                continue
            for mode in self.modes:
                mode.keep_worst(self.program.x, len(self.history), self._rho)
            # The start may happen to meet its targets and still be far from the optimum.
            error = math.inf if len(self.history) == 1 else max(violation, 0.0)
            b3_tolerance = float(np.clip(0.1 * math.sqrt(error), finest_b3, _LOOSEST_B3))
            b1_tolerance = float(np.clip(1e-4 * error, finest_b1, _LOOSEST_B1))
            before = self._infeasibility()
            converged = self._optimize(b3_tolerance, is_final=b3_tolerance == finest_b3)
            moved = length(self.program.z - path[-1]) > _NO_MOVE
            path.append(self.program.z)
            verdict = Outcome.OPTIMAL if converged and b3_tolerance == finest_b3 else Outcome.UNFINISHED
            if converged and runaways(self._study.space, self.program.z):
                return Outcome.UNBOUNDED
            if converged:
                vain_attempts = 0
            elif not self._gradients_hold(self.modes, again=True):
                continue
            elif (after := self._infeasibility()) > self.tolerance:
                # The kept points ask less than the whole ball, so more of them cannot restore feasibility.
                vain_attempts += after > 0.5 * before
                if vain_attempts >= 3 and not self.program.has_feasible_design:
                    return Outcome.INFEASIBLE
                if vain_attempts >= 6:
                    return Outcome.UNFINISHED
            elif not moved:
                verdict = Outcome.STALLED
            if self._rho is None and _returns(path):
                return Outcome.OSCILLATES
        return Outcome.OSCILLATES if self._rho is None and _zigzags(path) else Outcome.UNFINISHED

    def _search_balls(self, loop: int, tolerance: float) -> float:
        x, runner = self.program.x, self._study.runner
        runner.together([partial(mode.search_ball, x, self._ball_solver, tolerance) for mode in self.modes])
        beta = {mode.state.name: mode.radius - mode.violation for mode in self.modes}
        if (series := self.series) is not None:
            series.update()
            beta[series.state.name] = series.exact_index(np.array([beta[m.state.name] / m.t for m in series.members]))
        iteration = Iteration(
            loop=loop,
            cost=self.program.cost,
            design=self._study.space.named(x),
            beta=beta,
            t={mode.state.name: mode.t for mode in self.requirements},
            kept_points=sum(len(mode.kept) for mode in self.modes),
            runs=runner.counts.total,
        )
        self.history.append(iteration)
        indices = ", ".join(f"{name} {beta:.4f}" for name, beta in iteration.beta.items())
        log.info(
            "iteration %d: cost %.6g, index %s, %d runs", len(self.history), iteration.cost, indices, iteration.runs
        )
        return max(mode.violation for mode in self.requirements)

    def _optimize(self, tolerance: float, *, is_final: bool) -> bool:
        self._study.last_failure = ""
        if self.rounding is not None:
            self.rounding.solve(tolerance)
            return True
        converged = self.program.solve(self._design_solver, tolerance, is_final=is_final)
        self.blocked_by = self._study.last_failure or None
        return converged

    def _infeasibility(self) -> float:
        return max(self.program.violations().values())

    def _gradients_hold(self, modes: Sequence[FailureMode], *, again: bool) -> bool:
        x, study = self.program.x, self._study
        held = [study.confirm_gradients(mode.state, x, mode.radius * mode.worst, again=again) for mode in modes]
        if not all(held):
            self.program.memory = None
            for mode in self.modes:
                mode.memory = None
        return all(held)


def _returns(path: Sequence[Array]) -> bool:
    """Whether the last three designs each came back to where the design was a few steps before."""

    def came_back(i: int, period: int) -> bool:
        step = length(path[i] - path[i - 1])
        return step > 10 * _NO_MOVE and length(path[i] - path[i - period]) < 0.03 * step

    return any(len(path) >= period + 3 and all(came_back(i, period) for i in (-1, -2, -3)) for period in (2, 3, 4))


def _zigzags(path: Sequence[Array]) -> bool:
    steps = np.diff(path[-8:], axis=0)
    return len(steps) > 2 and bool(((steps[1:] * steps[:-1]).sum(axis=1) < 0).mean() > 0.5)
