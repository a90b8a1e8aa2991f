"""How task B3 moves the design."""

from typing import Protocol

from rbdo.optimization.decoupled import safeguards
from rbdo.optimization.decoupled.design_program import DesignProgram
from rbdo.solvers.base import NonlinMultiIneqOpt


class DesignStep(Protocol):
    """`ContinuousStep`, or `Rounding` for variables with allowed values."""

    is_discrete: bool

    def solve(self, tolerance: float, *, is_final: bool) -> bool:
        """Moves the `DesignProgram` to its optimum, and says whether that converged."""


class ContinuousStep:
    is_discrete = False

    def __init__(self, program: DesignProgram, solver: NonlinMultiIneqOpt) -> None:
        self._program, self._solver = program, solver

    def solve(self, tolerance: float, *, is_final: bool) -> bool:
        program, solver = self._program, self._solver
        program.clip_to_bounds()
        program.rescale()
        converged = (program.descend_near if program.has_planes else program.descend)(solver, tolerance)
        program.has_feasible_design = converged or program.largest_violation(program.z) <= tolerance**2
        if program.has_planes:  # they say nothing of far designs
            program.move_to(program.z)
            return converged
        if not program.has_feasible_design:
            converged = safeguards.restart_if_infeasible(program, solver, tolerance)
        if converged:
            safeguards.try_cheaper_valley(program, solver, tolerance)
            if is_final:
                safeguards.restart_small_variables(program, solver, tolerance)
            converged = safeguards.follow_falling_cost(program, solver, tolerance)
        program.move_to(program.z)
        return converged
