"""Published analytic RBDO problems, solved by rbdo, by Dakota and by a nested loop. Part of benchmarks.speed.

All variables are independent normals whose means are the design, and all solvers get exact gradients. The cost of a
solver is the number of distinct points at which it evaluates any limit state. As a command, this module runs
Dakota on one problem.
"""

import math
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

import rbdo
from benchmarks import ROOT
from benchmarks.command import parser_of


class Case(NamedTuple):
    start: Sequence[float]
    lower: Sequence[float]
    upper: Sequence[float]
    std: Sequence[float]
    beta: float
    cost: Callable
    states: Callable  # all limit states at a point, which may be complex
    fixed: Sequence[float] = ()  # means of further variables


def _three_curves(x):
    return [
        x[0] ** 2 * x[1] / 20 - 1,
        (x[0] + x[1] - 5) ** 2 / 30 + (x[0] - x[1] - 12) ** 2 / 120 - 1,
        80 / (x[0] ** 2 + 8 * x[1] + 5) - 1,
    ]


def _sines(x):
    return [-x[0] * np.sin(4 * x[0]) - 1.1 * x[1] * np.sin(2 * x[1]), x[0] + x[1] - 3]


def _speed_reducer(x):
    return [
        1 - 27 / (x[0] * x[1] ** 2 * x[2]),
        1 - 397.5 / (x[0] * x[1] ** 2 * x[2] ** 2),
        1 - 1.93 * x[3] ** 3 / (x[1] * x[2] * x[5] ** 4),
        1 - 1.93 * x[4] ** 3 / (x[1] * x[2] * x[6] ** 4),
        1 - np.sqrt((745 * x[3] / (x[1] * x[2])) ** 2 + 16.9e6) / (110 * x[5] ** 3),
        1 - np.sqrt((745 * x[4] / (x[1] * x[2])) ** 2 + 157.5e6) / (85 * x[6] ** 3),
        1 - x[1] * x[2] / 40,
        x[0] / x[1] / 5 - 1,
        1 - x[0] / x[1] / 12,
        1 - (1.5 * x[5] + 1.9) / x[3],
        1 - (1.1 * x[6] + 1.9) / x[4],
    ]


def _reducer_weight(d):
    gears = 0.7854 * d[0] * d[1] ** 2 * (3.3333 * d[2] ** 2 + 14.9334 * d[2] - 43.0934)
    shafts = 7.477 * (d[5] ** 3 + d[6] ** 3) + 0.7854 * (d[3] * d[5] ** 2 + d[4] * d[6] ** 2)
    return gears - 1.508 * d[0] * (d[5] ** 2 + d[6] ** 2) + shafts


def _hock_schittkowski_113(x):
    return [
        105 - 4 * x[0] - 5 * x[1] + 3 * x[6] - 9 * x[7],
        -10 * x[0] + 8 * x[1] + 17 * x[6] - 2 * x[7],
        8 * x[0] - 2 * x[1] - 5 * x[8] + 2 * x[9] + 12,
        120 - 3 * (x[0] - 2) ** 2 - 4 * (x[1] - 3) ** 2 - 2 * x[2] ** 2 + 7 * x[3],
        40 - 5 * x[0] ** 2 - 8 * x[1] - (x[2] - 6) ** 2 + 2 * x[3],
        30 - 0.5 * (x[0] - 8) ** 2 - 2 * (x[1] - 4) ** 2 - 3 * x[4] ** 2 + x[5],
        -(x[0] ** 2) - 2 * (x[1] - 2) ** 2 + 2 * x[0] * x[1] - 14 * x[4] + 6 * x[5],
        3 * x[0] - 6 * x[1] - 12 * (x[8] - 8) ** 2 + 7 * x[9],
    ]


def _cost_113(d):
    weights, centres = np.array([1, 4, 1, 2, 5, 7, 2, 1]), np.array([10, 5, 3, 1, 0, 11, 10, 7])
    return d[0] ** 2 + d[1] ** 2 + d[0] * d[1] - 14 * d[0] - 16 * d[1] + weights @ (d[2:] - centres) ** 2 + 45


def _cantilever(x):
    w, t, strength, modulus, sideways, upwards = x
    bending = np.sqrt((upwards / t**2) ** 2 + (sideways / w**2) ** 2)
    return [
        1 - 600 * (upwards / (w * t**2) + sideways / (w**2 * t)) / strength,
        1 - 4e6 * bending / (modulus * w * t * 2.2535),
    ]


CASES = {
    "three curves": Case([5, 5], [0, 0], [10, 10], [0.3, 0.3], 3.0, np.sum, _three_curves),
    "three curves, wide": Case([5, 5], [0, 0], [10, 10], [0.6, 0.6], 2.0, np.sum, _three_curves),
    "sines": Case(
        [2.97, 3.4], [0, 0], [3.7, 4], [0.1, 0.1], 2.0, lambda d: (d[0] - 3.7) ** 2 + (d[1] - 4) ** 2, _sines
    ),
    "cantilever": Case(
        [2.5, 2.5], [1, 1], [4, 4], [0, 0, 2000, 1.45e6, 100, 100], 3.0, np.prod, _cantilever, [4e4, 2.9e7, 500, 1000]
    ),
    "speed reducer": Case(
        [3.5, 0.7, 17, 7.3, 7.72, 3.35, 5.29],
        [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5.0],
        [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5],
        [0.005] * 7,
        3.0,
        _reducer_weight,
        _speed_reducer,
    ),
    "Hock-Schittkowski 113": Case(
        [2.17, 2.36, 8.77, 5.10, 0.99, 1.43, 1.32, 9.83, 8.28, 8.38],
        [0] * 10,
        [20] * 10,
        [0.02] * 10,
        3.0,
        _cost_113,
        _hock_schittkowski_113,
    ),
}


def jacobian(function: Callable, x: np.ndarray) -> np.ndarray:
    """Exact, by complex steps."""
    return np.transpose([np.imag(function(x + 1e-30j * unit)) / 1e-30 for unit in np.eye(len(x))])


class Counted:
    def __init__(self, case: Case) -> None:
        self._states, self.points = case.states, set()

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self.points.add(tuple(x.tolist()))
        return np.array(self._states(x)), jacobian(self._states, x)


def by_rbdo(case: Case, probes: int | None = None) -> tuple[float, int]:
    size, counted = len(case.start), Counted(case)
    design = [rbdo.DesignVariable(f"d{i}", *each) for i, each in enumerate(zip(*case[:3], strict=True))]
    means = [*design, *case.fixed]
    variables = [rbdo.Normal(f"x{i}", means[i], std) if std else means[i] for i, std in enumerate(case.std)]
    names = [variable.name for variable in variables]

    def at(v):
        return counted(np.array([v[name] for name in names]))

    states = [
        rbdo.LimitState(
            f"g{k}",
            lambda v, k=k: at(v)[0][k],
            gradient=lambda v, k=k: dict(zip(names, at(v)[1][k], strict=True)),
            target_beta=case.beta,
        )
        for k in range(len(case.states(np.r_[case.start, case.fixed])))
    ]
    problem = rbdo.Problem(
        list(dict.fromkeys([*design, *variables])),
        states,
        cost=lambda v: case.cost(np.array([v[f"d{i}"] for i in range(size)])),
    )
    result = rbdo.optimize(problem, reliability="form", search=rbdo.AutomaticSearch(probes=probes))
    return result.cost, len(counted.points)


def by_nested_loop(case: Case) -> tuple[float, int]:
    """SLSQP on the indices, each by HL-RF from its last design point, with exact index gradients."""
    size, counted, std = len(case.start), Counted(case), np.array(case.std)
    points = np.zeros((len(case.states(np.r_[case.start, case.fixed])), len(std)))
    known = {}

    def index(k, means):
        u = points[k]
        for _ in range(100):
            values, slopes = counted(means + std * u)
            value, gradient = values[k], slopes[k] * std
            step = (gradient @ u - value) * gradient / (gradient @ gradient) - u
            if np.linalg.norm(step) < 1e-3:
                break
            u = u + step * min(1.0, 10 / np.linalg.norm(step)) * (1.0 if _ < 10 else 0.5)
        points[k], steepness = u, np.linalg.norm(gradient)
        return (value - gradient @ u) / steepness - case.beta, slopes[k][:size] / steepness

    def indices(d):
        if tuple(d) not in known:
            known[tuple(d)] = [
                np.array(part)
                for part in zip(*(index(k, np.r_[d, case.fixed]) for k in range(len(points))), strict=True)
            ]
        return known[tuple(d)]

    scale = np.linalg.norm(jacobian(case.cost, np.array(case.start, dtype=float)))
    found = minimize(
        lambda d: case.cost(d) / scale,
        case.start,
        jac=lambda d: jacobian(case.cost, d) / scale,
        bounds=list(zip(case.lower, case.upper, strict=True)),
        constraints={"type": "ineq", "fun": lambda d: indices(d)[0], "jac": lambda d: indices(d)[1]},
        method="SLSQP",
    )
    return float(case.cost(found.x)) if indices(found.x)[0].min() > -1e-3 else np.nan, len(counted.points)


def by_dakota(case: Case, workers: int = 0) -> tuple[float, int, int]:
    """OPT++ around the performance measure approach with AMV+, in a process of its own, which Dakota may end.

    It gives the cost, the points and the rounds. With `workers`, Dakota takes differences, so many runs at a time.
    """
    name = next(name for name, each in CASES.items() if each is case)
    with tempfile.TemporaryDirectory() as folder, suppress(subprocess.TimeoutExpired):
        command = [sys.executable, "-m", "benchmarks.analytic", name, str(workers)]
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        finished = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=60)
        pattern = r"Best objective function\s*=\s*(\S+)[\s\S]*distinct points (\d+) in (\d+)"
        if found := re.search(pattern, finished.stdout):
            return float(found[1]), int(found[2]), int(found[3])
    return np.nan, 0, 0


def _run_dakota(case: Case, workers: int) -> None:
    from dakota import environment

    size, counted = len(case.start), Counted(case)
    means, std = np.r_[case.start, case.fixed], np.array(case.std)
    count, random = len(case.states(means)), np.flatnonzero(std)
    plain = np.flatnonzero(std == 0)
    rounds = 0
    order = np.r_[plain, random]  # Dakota puts design variables first

    def answer(request, is_cost):
        given = dict(zip(request["cv_labels"], request["cv"], strict=True))
        if is_cost:
            d = np.array([given[f"d{i}"] for i in range(size)])
            return {"fns": np.array([case.cost(d)]), "fnGrads": jacobian(case.cost, d)[None]}
        values, slopes = counted(np.array([given[f"x{i}"] for i in range(len(std))]))
        if workers:
            return {"fns": values}
        return {"fns": values, "fnGrads": slopes[:, order[np.array(request["dvv"]) - 1]]}

    def answer_all(requests):
        nonlocal rounds
        known = len(counted.points)
        answers = [answer(each, False) for each in requests]
        rounds += math.ceil((len(counted.points) - known) / workers)
        return answers

    def words(items, style="{}"):
        return " ".join(style.format(item) for item in items)

    plain_names = words(plain, "'x{}'")
    inner_design = f"continuous_design {len(plain)} descriptors {plain_names}" if len(plain) else ""
    gradients = "numerical_gradients fd_gradient_step_size 1e-7" if workers else "analytic_gradients"
    text = f"""
    environment top_method_pointer 'outer'
    method id_method 'outer' model_pointer 'nested' optpp_q_newton convergence_tolerance 1e-6
    model id_model 'nested' nested variables_pointer 'design' responses_pointer 'design' sub_method_pointer 'inner'
      optional_interface_pointer 'cost' optional_interface_responses_pointer 'cost'
      primary_variable_mapping {words(range(size), "'x{}'")}
      secondary_variable_mapping {words("'mean'" if std[i] else "''" for i in range(size))}
      secondary_response_mapping {words(np.kron(np.eye(count), [0, 0, 1]).ravel())}
    variables id_variables 'design' continuous_design {size} descriptors {words(range(size), "'d{}'")}
      initial_point {words(case.start)} lower_bounds {words(case.lower)} upper_bounds {words(case.upper)}
    responses id_responses 'design' objective_functions 1 nonlinear_inequality_constraints {count}
      lower_bounds {words([0] * count)} upper_bounds {words([1e50] * count)} analytic_gradients no_hessians
    interface id_interface 'cost' python analysis_drivers 'cost'
    responses id_responses 'cost' objective_functions 1 analytic_gradients no_hessians
    method id_method 'inner' model_pointer 'single' local_reliability mpp_search x_taylor_mpp nip
      reliability_levels {words([case.beta] * count)} num_reliability_levels {words([1] * count)}
    model id_model 'single' single variables_pointer 'random' interface_pointer 'states' responses_pointer 'states'
    variables id_variables 'random' {inner_design} normal_uncertain {len(random)} descriptors {words(random, "'x{}'")}
      means {words(means[random])} std_deviations {words(std[random])}
    interface id_interface 'states' python analysis_drivers 'states' {"batch" if workers else ""}
    responses id_responses 'states' response_functions {count} {gradients} no_hessians
    """
    callbacks = {
        "cost": lambda request: answer(request, True),
        "states": answer_all if workers else lambda request: answer(request, False),
    }
    environment.study(callbacks=callbacks, input_string=text).execute()
    print("distinct points", len(counted.points), "in", rounds, flush=True)


if __name__ == "__main__":
    parser = parser_of(__doc__)
    parser.add_argument("problem", choices=CASES)
    parser.add_argument("workers", type=int, nargs="?", default=0)
    given = parser.parse_args()
    _run_dakota(CASES[given.problem], given.workers)
