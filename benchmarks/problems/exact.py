"""Vectorized problems whose failure probability is known from a closed form or a quadrature."""

import dataclasses
import math

import numpy as np
from scipy import integrate, stats

import rbdo

normal = stats.norm


def over_a_normal(function, points=None):
    return integrate.quad(lambda u: normal.pdf(u) * function(u), -12, 12, points=points, epsabs=0, limit=200)[0]


def standard(function, size=2):
    variables = [rbdo.Normal(f"u{i}", 0, 1) for i in range(1, size + 1)]
    return rbdo.Problem(variables, [rbdo.LimitState("g", function, vectorized=True)])


def convex_parabola():
    return standard(lambda v: 2.5 + 0.2 * v["u1"] ** 2 - v["u2"]), over_a_normal(lambda u: normal.sf(2.5 + 0.2 * u**2))


def sum_of_ten_exponentials():
    variables = [rbdo.Exponential(f"x{i}", 1, 1) for i in range(10)]
    state = rbdo.LimitState("g", lambda v: sum(v.values()) - 3.5, vectorized=True)
    return rbdo.Problem(variables, [state]), stats.gamma(10).cdf(3.5)


def concave_parabola_with_two_points():
    problem = standard(lambda v: 5 - 0.5 * (v["u1"] - 0.1) ** 2 - v["u2"])
    return problem, over_a_normal(lambda u: normal.sf(5 - 0.5 * (u - 0.1) ** 2))


def four_branches():
    def function(v):
        along, across = (v["u1"] + v["u2"]) / math.sqrt(2), (v["u1"] - v["u2"]) / math.sqrt(2)
        return np.minimum(3 + 0.2 * across**2 - abs(along), 2 * (3.5 - abs(across)))

    exact = over_a_normal(lambda u: 1.0 if abs(u) > 3.5 else 2 * normal.sf(3 + 0.2 * u**2), points=[-3.5, 3.5])
    return standard(function), exact


def members_under_one_load(cut_sets, means, failing):
    """Lognormal strengths and a Gumbel load. `failing` combines the members' probabilities under a given load."""
    variables = [rbdo.Lognormal(f"R{name}", mean, cov=0.15) for name, mean in means.items()]
    states = [rbdo.LimitState(name, lambda v, name=name: v[f"R{name}"] - v["S"], vectorized=True) for name in means]
    problem = rbdo.Problem([*variables, rbdo.Gumbel("S", 100, 20)], states, system=cut_sets and rbdo.System(cut_sets))
    scale, spread = 20 * math.sqrt(6) / math.pi, math.sqrt(math.log1p(0.15**2))
    load = stats.gumbel_r(100 - np.euler_gamma * scale, scale)
    strengths = [stats.lognorm(spread, scale=mean * math.exp(-(spread**2) / 2)) for mean in means.values()]
    return problem, integrate.quad(lambda s: load.pdf(s) * failing(*(each.cdf(s) for each in strengths)), 1, 800)[0]


def strength_against_load():
    return members_under_one_load(None, {"a": 220}, lambda a: a)


def series_system():
    means = {"a": 220, "b": 230, "c": 250}
    return members_under_one_load([["a"], ["b"], ["c"]], means, lambda a, b, c: 1 - (1 - a) * (1 - b) * (1 - c))


def cut_set_system():
    means = {"a": 180, "b": 190, "c": 240}
    return members_under_one_load([["a", "b"], ["c"]], means, lambda a, b, c: 1 - (1 - a * b) * (1 - c))


PROBLEMS = [
    strength_against_load,
    convex_parabola,
    sum_of_ten_exponentials,
    concave_parabola_with_two_points,
    four_branches,
    series_system,
    cut_set_system,
]


def through_a_model(problem):
    """The same problem with its limit states computed by a model, so that runs count as costly."""
    states = problem.limit_states
    return dataclasses.replace(
        problem,
        model=lambda v: {f"response {state.name}": state.function(v) for state in states},
        limit_states=[
            dataclasses.replace(state, function=lambda v, name=state.name: v[f"response {name}"], vectorized=False)
            for state in states
        ],
    )


def covers(result, exact):
    return abs(result.pf - exact) <= 1.96 * result.cov * result.pf
