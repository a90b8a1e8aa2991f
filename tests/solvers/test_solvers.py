import cvxpy
import numpy as np
import pytest
from hypothesis import given, strategies as st

import rbdo

BALL_SOLVERS = [rbdo.SQPNonlinSingleIneqOpt(), rbdo.PolakHeNonlinSingleIneqOpt()]
SQP_SOLVERS = [rbdo.SQPNonlinMultiIneqOpt(), rbdo.SQPNonlinMultiIneqOpt(has_dear_gradients=True)]
DESIGN_SOLVERS = [*SQP_SOLVERS, rbdo.PolakHeNonlinMultiIneqOpt(max_iterations=2000)]
SEEDS = st.integers(0, 10**6)


@pytest.mark.parametrize("solver", BALL_SOLVERS)
@given(seed=SEEDS, distance=st.sampled_from([0.5, 1.5, 3.0]))
def test_ball_solvers_find_the_point_nearest_to_a_centre(solver, seed, distance):
    centre = np.random.default_rng(seed).standard_normal(6)
    centre *= distance / np.linalg.norm(centre)
    solution = solver.solve(
        lambda u: (u - centre) @ (u - centre) / (2 * distance), lambda u: (u - centre) / distance, np.zeros(6), 1e-8
    )
    assert solution.converged
    assert solution.point == pytest.approx(centre / max(1, distance), abs=1e-3)


@pytest.mark.parametrize("solver", BALL_SOLVERS)
@pytest.mark.parametrize("curvature", [-0.45, 0.5, 4.0])
def test_ball_solvers_on_a_curved_function(solver, curvature):
    def value(u):
        return curvature * u[0] ** 2 - 0.3 * u[0] - u[1]

    angles = np.linspace(0, 2 * np.pi, 200_001)
    solution = solver.solve(value, lambda u: np.array([2 * curvature * u[0] - 0.3, -1]), np.zeros(2), 1e-7)
    assert solution.converged
    assert value(solution.point) == pytest.approx(value(np.array([np.cos(angles), np.sin(angles)])).min(), abs=1e-6)


@pytest.mark.parametrize("solver", DESIGN_SOLVERS)
def test_design_solvers_on_the_rosen_suzuki_problem(solver):
    # Problem 43 of Hock and Schittkowski: -44 at (0, 1, 2, -1).
    squares = np.array([[1, 1, 2, 1], [1, 1, 1, 1], [1, 2, 1, 2], [2, 1, 1, 0]]) / 10
    linear = np.array([[-5, -5, -21, 7], [1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]]) / 10
    constants = np.array([0, -8, -10, -5]) / 10
    free = np.full(4, np.inf)
    solution = solver.solve(
        lambda z: squares @ z**2 + linear @ z + constants,
        lambda z: 2 * squares * z + linear,
        np.full(4, 3.0),
        -free,
        free,
        1e-4,
    )
    assert solution.converged
    assert solution.point == pytest.approx([0, 1, 2, -1], abs=2e-3)


@pytest.mark.parametrize("solver", SQP_SOLVERS)
@given(seed=SEEDS)
def test_sqp_matches_a_conic_solver_on_convex_problems(solver, seed):
    random = np.random.default_rng(seed)
    cost, centres = random.standard_normal(4), 0.4 * random.uniform(-1, 1, (3, 4))
    solution = solver.solve(
        lambda z: np.r_[cost @ z, ((z - centres) ** 2).sum(axis=1) - 1],
        lambda z: np.vstack([cost, 2 * (z - centres)]),
        random.uniform(-0.5, 3, 4),
        np.full(4, -0.5),
        np.full(4, 3.0),
        1e-4,
    )
    z = cvxpy.Variable(4)
    best = cvxpy.Problem(cvxpy.Minimize(cost @ z), [z >= -0.5, *(cvxpy.norm(z - c) <= 1 for c in centres)]).solve()
    assert solution.converged
    assert cost @ solution.point == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("solver", DESIGN_SOLVERS)
def test_design_solvers_return_the_least_infeasible_point(solver):
    solution = solver.solve(
        lambda z: np.array([z[0], 3 - z[0]]),
        lambda z: np.array([[1.0], [-1.0]]),
        np.zeros(1),
        -np.ones(1),
        np.ones(1),
        1e-4,
    )
    assert not solution.converged
    assert solution.point == pytest.approx([1], abs=1e-4)


def test_the_quadratic_program_is_compiled_once_and_gives_multipliers(monkeypatch):
    from cvxpy.reductions.solvers.solving_chain import SolvingChain

    compilations, compile_program = [], SolvingChain.apply
    monkeypatch.setattr(SolvingChain, "apply", lambda *a, **k: compilations.append(1) or compile_program(*a, **k))
    solver, box = rbdo.CvxpyLinMultiIneqOpt(), (np.full(2, -9.0), np.full(2, 9.0))
    for weight in (1.0, 2.0, 5.0):
        # The point of d1 + d2 >= 2 nearest to the origin.
        step, multipliers = solver.solve(weight * np.eye(2), np.zeros(2), -np.ones((1, 2)), np.array([-2.0]), *box)
        assert step == pytest.approx([1, 1])
        assert multipliers == pytest.approx([weight])
    assert solver.solve(np.eye(2), np.zeros(2), -np.ones((1, 2)), np.array([-20.0]), *box) is None
    assert len(compilations) == 1
