"""Seeded small members, each with two limit states: a beam, a tube column and a footing. In kN and m.

Each limit state has a lognormal model factor of its own. So its probability is the mean of a normal tail over the other
variables, which a fixed quasi-random sample integrates.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

import rbdo
from benchmarks.problems.modes import Variable

_POINTS = 2**15
_WIDER = 1.5  # the sample is this much wider than the distributions, so that it reaches their tails


@dataclass
class Member:
    sizes: dict  # the start and the bounds of each
    variables: list
    model: Callable  # of the values by name, which may be arrays
    usages: dict  # by limit state: a function of the values and the responses, and the target index
    cost: Callable


def beam(random):
    """A timber beam in bending and deflection."""
    span = random.uniform(3, 6)
    variables = [
        Variable("G", "Normal", mean := random.uniform(2, 5), 0.1 * mean),
        Variable("Q", "Gumbel", mean := random.uniform(2, 6), random.uniform(0.2, 0.4) * mean),
        Variable("f", "Lognormal", 36e3, 7e3),
        Variable("E", "Lognormal", 11e6, 1.4e6),
    ]

    def model(v):
        load = v["G"] + v["Q"] + 5 * v["b"] * v["h"]
        return {"M": load * span**2 / 8, "sag": 5 * load * span**4 / (32 * v["E"] * v["b"] * v["h"] ** 3)}

    usages = {
        "bending": (lambda v: 6 * v["M"] / (v["f"] * v["b"] * v["h"] ** 2), random.uniform(3.2, 4.2)),
        "deflection": (lambda v: v["sag"] / span * 250, random.uniform(1.3, 2.0)),
    }
    sizes = {"b": (0.2, 0.06, 0.4), "h": (0.5, 0.1, 0.9)}
    return Member(sizes, variables, model, usages, lambda v: v["b"] * v["h"] + 0.15 * v["h"] ** 2)


def column(random):
    """A steel tube under an eccentric load, which yields or buckles locally."""
    length = random.uniform(3, 7)
    variables = [
        Variable("G", "Normal", mean := random.uniform(150, 400), 0.1 * mean),
        Variable("Q", "Gumbel", mean := random.uniform(100, 300), random.uniform(0.2, 0.35) * mean),
        Variable("e", "Lognormal", length / 400, length / 1600),
        Variable("fy", "Lognormal", 390e3, 27e3),
        Variable("E", "Lognormal", 205e6, 8e6),
    ]

    def model(v):
        area = math.pi * v["d"] * v["t"]
        inertia = area * v["d"] ** 2 / 8
        force = v["G"] + v["Q"]
        amplified = 1 / np.maximum(1 - force * length**2 / (math.pi**2 * v["E"] * inertia), 0.02)
        return {"stress": force / area + force * v["e"] * amplified * v["d"] / 2 / inertia}

    usages = {
        "yield": (lambda v: v["stress"] / v["fy"], random.uniform(3.2, 4.2)),
        "local": (lambda v: v["stress"] / (0.1 * v["E"] * v["t"] / v["d"]), random.uniform(3.2, 4.2)),
    }
    sizes = {"d": (0.35, 0.1, 0.6), "t": (0.012, 0.002, 0.03)}
    return Member(sizes, variables, model, usages, lambda v: v["d"] * v["t"])


def footing(random):
    """A square pad on sand, in bearing and settlement."""
    variables = [
        Variable("G", "Normal", mean := random.uniform(400, 1000), 0.1 * mean),
        Variable("Q", "Gumbel", mean := random.uniform(200, 500), random.uniform(0.2, 0.35) * mean),
        Variable("phi", "Lognormal", mean := math.radians(random.uniform(30, 36)), 0.08 * mean),
        Variable("weight", "Normal", 18, 1),
        Variable("E", "Lognormal", mean := random.uniform(25e3, 50e3), 0.25 * mean),
    ]

    def model(v):
        slope = np.tan(v["phi"])
        factor = np.exp(math.pi * slope) * np.tan(math.pi / 4 + v["phi"] / 2) ** 2
        bearing = v["weight"] * (v["D"] * factor * (1 + np.sin(v["phi"])) + 0.7 * v["B"] * (factor - 1) * slope)
        pressure = (v["G"] + v["Q"]) / v["B"] ** 2
        return {"usage": pressure / bearing, "settlement": 0.8 * pressure * v["B"] / v["E"] / (1 + 0.2 * v["D"])}

    usages = {
        "bearing": (lambda v: v["usage"], random.uniform(3.2, 4.2)),
        "settlement": (lambda v: v["settlement"] / 0.025, random.uniform(1.3, 2.0)),
    }
    sizes = {"B": (3.5, 0.8, 6), "D": (1.5, 0.5, 3)}
    return Member(sizes, variables, model, usages, lambda v: v["B"] ** 2 * (0.6 + 0.4 * v["D"]))


@dataclass
class Case:
    problem: rbdo.Problem
    risk: Callable  # of a design: the largest true probability over its target
    least_cost: float


def draw(seed):
    random = np.random.default_rng([seed, 4])
    member = (beam, column, footing)[seed % 3](random)
    scatter = random.uniform(0.08, 0.15)
    normals = _WIDER * stats.qmc.MultivariateNormalQMC(np.zeros(len(member.variables)), rng=0).random(_POINTS)
    weights = np.prod(_WIDER * stats.norm.pdf(normals) / stats.norm.pdf(normals / _WIDER), axis=1)
    drawn = {each.name: each.at(column) for each, column in zip(member.variables, normals.T, strict=True)}

    def pfs(design):
        values = drawn | design
        values |= member.model(values)
        usages = (np.maximum(usage(values), 1e-9) for usage, _ in member.usages.values())
        return np.array([np.mean(weights * special.ndtr(np.log(each) / scatter)) for each in usages])

    def design_at(logarithms):
        return dict(zip(member.sizes, np.exp(logarithms), strict=True))

    targets = np.array([target for _, target in member.usages.values()])
    start, *bounds = np.log(list(member.sizes.values())).T

    def margins(z):
        return stats.norm.isf(pfs(design_at(z)).clip(1e-99, 0.99)) - targets

    # Either solver alone sometimes stops short.
    solutions = [
        optimize.minimize(
            lambda z: math.log(member.cost(design_at(z))),
            start,
            method=method,
            bounds=np.transpose(bounds),
            constraints={"type": "ineq", "fun": margins},
        )
        for method in ("SLSQP", "COBYQA")
    ]
    best = min((each for each in solutions if margins(each.x).min() > -1e-3), key=lambda each: each.fun)
    problem = rbdo.Problem(
        [
            *(rbdo.DesignVariable(name, *values) for name, values in member.sizes.items()),
            *(each.random() for each in member.variables),
            *(rbdo.Lognormal.from_median(f"factor for {name}", 1, scatter) for name in member.usages),
        ],
        [
            rbdo.LimitState(
                name, lambda v, name=name, usage=usage: v[f"factor for {name}"] - usage(v), target_beta=beta
            )
            for name, (usage, beta) in member.usages.items()
        ],
        cost=member.cost,
        model=member.model,
    )
    return Case(problem, lambda design: (pfs(design) / stats.norm.sf(targets)).max(), math.exp(best.fun))
