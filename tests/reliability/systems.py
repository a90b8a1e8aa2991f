"""Systems whose failure probability is known."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import stats

import rbdo
from benchmarks.problems.exact import over_a_normal

normal = stats.norm
NAMES = "abcde"


def sharing_a_load(cut_sets, betas, rho, **targets):
    """Linear margins in unlike units, whose indices are design variables and whose correlations are all rho."""
    names = NAMES[: len(betas)]

    def margin(name):
        unit = 100.0 ** names.index(name)
        return lambda v: unit * (v[f"x{name}"] - math.sqrt(rho) * v["load"] - math.sqrt(1 - rho) * v[f"u{name}"])

    variables = [rbdo.DesignVariable(f"x{name}", beta, -9, 9) for name, beta in zip(names, betas, strict=True)]
    variables += [rbdo.Normal(name, 0, 1) for name in ["load", *(f"u{name}" for name in names)]]
    states = [rbdo.LimitState(name, margin(name), vectorized=True) for name in names]
    return rbdo.Problem(variables, states, system=rbdo.System(cut_sets, **targets))


def exact_pf(cut_sets, betas, rho):
    """Under a given load the members are independent, so their states can be enumerated."""
    states = np.array(list(product([False, True], repeat=len(betas))))
    failed = states[[any(all(state[NAMES.index(name)] for name in cut) for cut in cut_sets) for state in states]]

    def under(load):
        p = normal.cdf((math.sqrt(rho) * load - np.array(betas)) / math.sqrt(1 - rho))
        return np.where(failed, p, 1 - p).prod(axis=1).sum()

    return over_a_normal(under, points=[0, 2, 4])


def on_two_normals(cut_sets, **functions):
    states = [rbdo.LimitState(name, function) for name, function in functions.items()]
    return rbdo.Problem([rbdo.Normal("x", 0, 1), rbdo.Normal("y", 0, 1)], states, system=rbdo.System(cut_sets))


def priced_series(prices, rho, **targets):
    names = NAMES[: len(prices)]
    problem = sharing_a_load([[name] for name in names], [5.0] * len(prices), rho, **targets)
    return replace(
        problem, cost=lambda v: sum(price * v[f"x{name}"] for name, price in zip(names, prices, strict=True))
    )
