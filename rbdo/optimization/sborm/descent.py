"""From one start to a local optimum on one set of samples."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.optimization.sborm.program import SampledProgram
from rbdo.optimization.sborm.proximal import proximal_steps
from rbdo.solvers.optimality import stepped
from rbdo.solvers.sqp import SQPNonlinMultiIneqOpt

if TYPE_CHECKING:
    from rbdo.optimization.sborm.method import SBORM

# The first two are steps in the design's coordinates. All four, and the move limits below, trade runs against the
# accuracy of the optimum. They are judgements; benchmarks/sborm.py tries them from random starts.
_NEARBY = 0.1
_FINEST = 1e-5
_SHARE_OF_A_TAIL = 0.01  # the error that is allowed in a superquantile
_MOST_RESTORING_STEPS = 12


class End(NamedTuple):
    z: Array
    cost: float
    violations: Array  # of the limits, then of the targets; 0 where they are met
    is_optimal: bool

    @property
    def is_feasible(self) -> bool:
        return not self.violations.any() and finite(self.cost)

    @property
    def rank(self) -> tuple[float, float]:
        violation = float(self.violations.sum())
        return (violation, self.cost) if finite(violation, self.cost) else (math.inf, math.inf)


@dataclass(frozen=True)
class Descent:
    program: SampledProgram
    settings: "SBORM"
    tolerance: float
    report: Callable[[Array, int], None]  # gets each new design, and the number of active samples

    def from_afar(self, z: Array) -> End:
        return self.from_nearby(self._proximal(z, _NEARBY)[0] if self.settings.refine else z)

    def from_nearby(self, z: Array) -> End:
        """Descends from near the optimum.

        The tolerance shrinks where the coordinates, which the start and the bounds have set, are too coarse.
        """
        end = self._converge(z)
        if (finer := math.sqrt(_SHARE_OF_A_TAIL * self.program.resolution(end.z))) < self.tolerance / 2:
            if self.tolerance > _FINEST:
                return replace(self, tolerance=max(finer, _FINEST)).from_nearby(end.z)
            return end._replace(is_optimal=False)
        return end

    def _converge(self, z: Array) -> End:
        """Uses SQP, which takes few steps. Where kinks stall it, the bundle method goes on."""
        if self.settings.refine:
            program = self.program
            slack = self._slack()
            program.rescale(z)
            solver = SQPNonlinMultiIneqOpt(self.settings.direction_solver, move_limit=0.1, max_iterations=60)
            bounds = (program.lower, program.upper)
            hessian = np.eye(len(z))
            solution = solver.solve(
                lambda z: program.values(z) + slack, program.gradients, z, *bounds, self.tolerance, hessian
            )
            z = np.clip(solution.point, program.lower, program.upper)
            if solution.converged:
                return self._end(z, True)
        return self._end(*self._proximal(z, min(3 * self.tolerance, _NEARBY)))

    def _proximal(self, z: Array, tolerance: float) -> tuple[Array, bool]:
        settings = self.settings
        is_optimal = False
        for step in proximal_steps(
            self.program, z, settings.direction_solver, settings.active_ratio, tolerance, int(settings.max_iterations)
        ):
            z = step.z
            is_optimal = step.is_final
            self.report(z, step.active_samples)
        return z, is_optimal

    def _slack(self) -> Array:
        """Gives a margin for each row.

        Solvers may exceed one by the tolerance squared, but a target must hold exactly.
        """
        counts = [1 + len(self.program.limits.owners), self.program.target_count]
        return np.repeat([0.0, self.tolerance**2], counts)

    def _end(self, z: Array, is_optimal: bool) -> End:
        """Takes the shortest steps that make the design feasible."""
        program = self.program
        slack = self._slack()[1:]
        for attempts_left in reversed(range(_MOST_RESTORING_STEPS)):
            rows = program.values(z)[1:]
            violations = np.where(rows + slack <= self.tolerance**2, 0.0, rows)
            if not violations.any() or not attempts_left or not finite(rows, gradients := program.gradients(z)[1:]):
                break
            box = np.maximum(program.lower - z, -0.3), np.minimum(program.upper - z, 0.3)
            solved = self.settings.direction_solver.solve(np.eye(len(z)), 0 * z, gradients, -rows - slack, *box)
            if solved is None:
                break
            z = stepped(z, solved[0], program.lower, program.upper)
        self.report(z, 0)
        return End(z, program.cost(z), violations, is_optimal)
