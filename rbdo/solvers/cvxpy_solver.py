"""Quadratic programs through cvxpy."""

import warnings
from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.solvers.base import LinMultiIneqOpt

# The callers hold constraints to the square of their tolerance, so the steps must be nearly exact.
_PRECISE = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}


class CvxpyLinMultiIneqOpt(LinMultiIneqOpt):
    """The solver of quadratic programs that all methods use by default.

    It takes no arguments. It compiles one parametrized cvxpy program for each size, and solves it with Clarabel.
    """

    def __init__(self) -> None:
        self._programs: dict[tuple[int, ...], Any] = {}

    def solve(
        self, hessian: Array, gradient: Array, matrix: Array, limits: Array, lower: Array, upper: Array
    ) -> tuple[Array, Array] | None:
        import cvxpy

        if matrix.shape not in self._programs:
            self._programs[matrix.shape] = _parametrized(*matrix.shape)
        program = self._programs[matrix.shape]
        curvatures, axes = np.linalg.eigh(hessian)
        root = np.sqrt(np.maximum(curvatures, 0.0))[:, None] * axes.T
        data = {"root": root, "gradient": gradient, "matrix": matrix, "limits": limits, "lower": lower, "upper": upper}
        for name, value in data.items():
            program.param_dict[name].value = value
        try:
            with warnings.catch_warnings():
                # Falling short of 1e-12 is harmless: the callers test the step on the real functions.
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                program.solve(solver=cvxpy.CLARABEL, enforce_dpp=True, warm_start=False, **_PRECISE)
        except cvxpy.SolverError:
            return None
        if program.status not in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE):
            return None
        step = _on_bounds(program.var_dict["step"].value, lower, upper)
        return step, np.maximum(program.constraints[0].dual_value, 0.0)


def _on_bounds(step: Array, lower: Array, upper: Array) -> Array:
    """An interior-point solver only approaches its bounds."""
    return np.select([step - lower < 1e-10, upper - step < 1e-10], [lower, upper], step)


def _parametrized(rows: int, size: int) -> Any:
    import cvxpy
    from cvxpy.atoms.sum_squares import sum_squares

    step = cvxpy.Variable(size, name="step")
    root = cvxpy.Parameter((size, size), name="root")
    matrix = cvxpy.Parameter((rows, size), name="matrix")
    limits = cvxpy.Parameter(rows, name="limits")
    gradient, lower, upper = (cvxpy.Parameter(size, name=name) for name in ("gradient", "lower", "upper"))
    objective = cvxpy.Minimize(sum_squares(root @ step) / 2 + gradient @ step)
    return cvxpy.Problem(objective, [matrix @ step <= limits, step >= lower, step <= upper])
