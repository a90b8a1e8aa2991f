"""Design problems as models: published ones, and rough ones. Their truth is plain numpy on one large sample.

The published ones are written from their usual statements, and have not been checked against the publications.
"""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import optimize, special, stats

import rbdo
from benchmarks import analytic

N, L, G, W = "Normal", "Lognormal", "Gumbel", "Weibull"


def _from_normal(kind, mean, std, z):
    if kind == N:
        return mean + std * z
    if kind == L:
        spread = math.sqrt(math.log1p((std / mean) ** 2))
        return mean * np.exp(spread * z - spread**2 / 2)
    if kind == G:
        return mean - std * math.sqrt(6) / math.pi * (np.euler_gamma + np.log(-special.log_ndtr(z)))
    shape = optimize.brentq(
        lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1 - (std / mean) ** 2, 1, 99
    )
    return mean / special.gamma(1 + 1 / shape) * (-special.log_ndtr(-z)) ** (1 / shape)


@dataclass
class Case:
    designs: list  # start, lower and upper bound of each
    variables: list  # kind, mean and std of each. A mean such as "d0" is that design variable; a negative std is a cov.
    margins: Callable  # of the design and the variables, which may be arrays. NaN is a collapse.
    cost: Callable
    beta: float
    near: list  # the optimum, roughly, where its search begins
    limits: list = field(default_factory=list)  # functions of the design that must not be negative

    @cached_property
    def count(self):
        return len(self.margins(np.array(self.near), self._values(self.near, np.zeros((len(self.variables), 1)))))

    @cached_property
    def problem(self):
        designs = {f"d{i}": rbdo.DesignVariable(f"d{i}", *each) for i, each in enumerate(self.designs)}
        variables = {
            f"x{i}": getattr(rbdo, kind)(
                f"x{i}", designs.get(mean, mean), **({"std": std} if std > 0 else {"cov": -std})
            )
            for i, (kind, mean, std) in enumerate(self.variables)
        }

        class Row:
            """Reads a variable only when it is asked for, as a user's model does."""

            def __init__(self, v, letter):
                self.v, self.letter = v, letter

            def __getitem__(self, i):
                return self.v[f"{self.letter}{i}"]

        def of_design(function):
            return lambda v: float(function(np.array([v[name] for name in designs])))

        def model(v):
            with np.errstate(all="ignore"):
                margins = self.margins(Row(v, "d"), np.array([v[name] for name in variables]))
            return {f"m{k}": float(each) for k, each in enumerate(margins)}

        return rbdo.Problem(
            [*designs.values(), *variables.values()],
            [rbdo.LimitState(f"g{k}", lambda v, k=k: v[f"m{k}"], target_beta=self.beta) for k in range(self.count)],
            cost=of_design(self.cost),
            constraints=[
                rbdo.ConstraintFunction(f"c{k}", of_design(each), lower=0) for k, each in enumerate(self.limits)
            ],
            model=model,
        )

    def _values(self, design, normals):
        means = [design[int(mean[1:])] if isinstance(mean, str) else mean for _, mean, _ in self.variables]
        return np.array(
            [
                _from_normal(kind, mean, std if std > 0 else -std * mean, z)
                for (kind, _, std), mean, z in zip(self.variables, means, normals, strict=True)
            ]
        )

    @cached_property
    def _sample(self):
        """Sobol points, spread wider than the standard normal, with their weights."""
        size = len(self.variables)
        stretch = math.sqrt(1 + self.beta**2 / size)
        normals = stretch * stats.norm.ppf(stats.qmc.Sobol(size, rng=0).random_base2(19) + 1e-12).T
        return normals, stretch**size * np.exp((normals**2).sum(axis=0) * (stretch**-2 - 1) / 2) / 2**19

    def pfs(self, design):
        normals, weights = self._sample
        with np.errstate(all="ignore"):
            margins = np.array(self.margins(np.asarray(design), self._values(design, normals)))
        return ~(margins > 0) @ weights

    def optimum(self):
        """Takes up to a minute. benchmarks/problems/data/design.json holds what it gives."""
        near, (_, lower, upper) = np.array(self.near, dtype=float), np.transpose(self.designs)
        spreads = [10 * std / near[int(m[1:])] for _, m, std in self.variables if isinstance(m, str) and std > 0]

        def rows(shares):
            betas = stats.norm.isf(np.clip(self.pfs(np.clip(shares * near, lower, upper)), 1e-9, 0.99))
            return np.r_[betas - self.beta, [each(shares * near) for each in self.limits]]

        found = optimize.minimize(
            lambda shares: self.cost(shares * near) / abs(self.cost(near)),
            np.ones(len(near)),
            method="COBYLA",
            bounds=list(zip(lower / near, upper / near, strict=True)),
            constraints={"type": "ineq", "fun": rows},
            options={"rhobeg": min([0.5, *spreads]) / 10, "tol": 2e-5, "maxiter": 600, "catol": 2e-3},
        )
        return np.clip(found.x * near, lower, upper)


def _from_analytic(name, near):
    case, size = analytic.CASES[name], len(near)
    means = [*(f"d{i}" for i in range(size)), *case.fixed]
    variables = [(N, mean, std) for mean, std in zip(means, case.std, strict=True) if std]

    def margins(d, x):
        return case.states([*(d[i] for i in range(size) if not case.std[i]), *x])

    return Case(list(zip(*case[:3], strict=True)), variables, margins, case.cost, case.beta, near)


def _bracket(d, x):
    load, modulus, strength, density, length, w_ab, w_cd, t = x
    w_ab, w_cd, t = w_ab / 100, w_cd / 100, t / 100
    weight = density * 9.81e-3 * w_cd * t * length
    stress = 6 * (load * length / 3 + weight * length / 18) / (w_cd * t**2)
    buckling = math.pi**2 * modulus * t * w_ab**3 * 9 * 0.75 / (48 * length**2)
    return [strength - stress, buckling - (1.5 * load + 0.75 * weight) / 0.5]


def _short_column(d, x):
    return [1 - 4 * x[1] / (d[0] * d[1] ** 2 * x[2]) - (x[0] / (d[0] * d[1] * x[2])) ** 2]


PUBLISHED = {
    # The first three are UQLab's examples.
    "column": Case(
        [(300, 150, 350), (280, 150, 350)],
        [(L, 0.6, -0.1), (L, 1e4, -0.05), (L, 3e3, -0.01)],
        lambda d, x: [x[0] * math.pi**2 * x[1] * d[0] * d[1] ** 3 / (12 * x[2] ** 2) - 1.4622e6],
        np.prod,
        3.0,
        [238, 238],
        [lambda d: d[0] - d[1]],
    ),
    "two variables": _from_analytic("three curves, wide", [3.65, 3.61]),
    "bracket": Case(
        [(6.1, 5, 30), (20.2, 5, 30), (26.9, 5, 30)],
        [
            *[(G, 100, -0.15), (G, 2e8, -0.08), (L, 2.25e5, -0.08), (W, 7860, -0.1), (N, 5, -0.05)],
            *[(N, f"d{i}", -0.05) for i in range(3)],
        ],
        _bracket,
        lambda d: 7860 * 5e-4 * d[2] * (4 * math.sqrt(3) / 9 * d[0] + d[1]),
        2.0,
        [5.4, 7.4, 29.9],
    ),
    "three curves": _from_analytic("three curves", [3.45, 3.28]),
    "sines": _from_analytic("sines", [2.83, 3.25]),
    "cantilever": _from_analytic("cantilever", [2.45, 3.88]),
    "short column": Case(
        [(10, 5, 15), (20, 15, 25)],
        [(N, 500, 100), (N, 2000, 400), (L, 5, 0.5)],
        _short_column,
        np.prod,
        2.5,
        [8.3, 24.9],
    ),
    "tension member": Case(
        [(5, 0.1, 15), (5, 0.1, 15)],
        [(N, 5, 1.5), (N, 3, 0.9)],
        lambda d, x: [0.2 * d[0] * d[1] * x[1] ** 2 - x[0]],
        lambda d: d @ d,
        2.326,
        [5.6, 5.6],
    ),
    "speed reducer": _from_analytic("speed reducer", [3.577, 0.7001, 17.001, 7.301, 7.754, 3.365, 5.302]),
    "Hock-Schittkowski 113": _from_analytic(
        "Hock-Schittkowski 113", [2.135, 2.331, 8.709, 5.102, 0.923, 1.445, 1.389, 9.809, 8.156, 8.476]
    ),
}


def _noise(*values):
    """Is between -1 and 1, and unrelated at any two points."""
    return np.sin(1e7 * sum(value * (1 + 0.37 * i) for i, value in enumerate(values)))


def _digits(value, count):
    unit = 10.0 ** (np.floor(np.log10(np.abs(value))) - count + 1)
    return np.round(value / unit) * unit


def _sway(d, x):
    return x[0] * (4e-4 / (x[1] * d[0]) + 2e-4 / (x[2] * d[1]))


def _frame(margin):
    variables = [(G, 100, 25), (L, 1, -0.12), (L, 1, -0.12)]
    return Case([(5, 0.5, 20)] * 2, variables, lambda d, x: [margin(_sway(d, x), d, x)], np.sum, 3.0, [3.9, 2.8])


def _second_order(d, x):
    stiffness = d[0] * x[1] - 0.3 * x[2]
    return [np.where(x[0] < 0.8 * d[1] * x[3] * (1 - 0.3 * x[2] / (d[0] * x[1])), 1 - x[0] / np.abs(stiffness), np.nan)]


_TIMES = np.arange(160) * 0.05
_RECORD = np.random.default_rng(3).standard_normal(160) * _TIMES * np.exp(-_TIMES / 1.5)


def _peak(frequency, damping):
    """Gives the largest displacement of an oscillator under one record, by its exact steps."""
    turn, state, peak = np.exp(0.05 * frequency * (1j * np.sqrt(1 - damping**2) - damping)), 0j, 0.0
    for pulse in _RECORD:
        state = (state + 0.05 * pulse / frequency) * turn
        peak = np.maximum(peak, np.abs(state.imag))
    return peak


def _resonance(d, x):
    ratio = x[0] / np.sqrt(d[0] * x[1])
    return [1 - x[2] / (d[0] * x[1]) / np.sqrt((1 - ratio**2) ** 2 + (2 * d[1] * ratio) ** 2)]


ROUGH = {
    "noise of 1e-4": _frame(lambda sway, d, x: 0.04 - sway * (1 + 1e-4 * _noise(d[0], d[1], *x))),
    "noise of 1e-2": _frame(lambda sway, d, x: 0.04 - sway * (1 + 1e-2 * _noise(d[0], d[1], *x))),
    "five digits": _frame(lambda sway, d, x: 0.04 - _digits(sway, 5)),
    "steps": _frame(lambda sway, d, x: 0.0405 - np.ceil(sway * 1000) / 1000),
    "ripples": _frame(lambda sway, d, x: 0.04 - sway * (1 + 0.005 * np.sin(0.5 * x[0] + 70 * d[0] * x[1] - 90 * x[2]))),
    "largest drift": Case(
        [(5, 0.1, 30)] * 4,
        [(G, 100, 30), (L, 1, -0.1)],
        lambda d, x: [150 - x[0] / x[1] * max((4 - i) / d[i] for i in range(4))],
        np.sum,
        3.0,
        [6.76, 5.07, 3.38, 1.69],
    ),
    "largest drift, noisy": Case(
        [(5, 0.1, 30)] * 2,
        [(G, 100, 30), (L, 1, -0.1), (L, 1, -0.1)],
        lambda d, x: [150 - x[0] * np.maximum(2 / (d[0] * x[1]), 1 / (d[1] * x[2])) * (1 + 1e-4 * _noise(d[0], *x))],
        np.sum,
        3.0,
        [3.5, 1.8],
    ),
    "von Mises": Case(
        [(4, 1, 10), (2, 0.8, 5)],
        [(G, 1, 0.3), (L, 1, -0.07), (N, 0, 0.2), (N, 0, 0.2)],
        lambda d, x: [x[1] - np.sqrt((x[0] / d[0]) ** 2 + 0.75 * (x[2] ** 2 + x[3] ** 2) / d[1] ** 2)],
        lambda d: d[0] + 0.05 * d[1],
        3.0,
        [2.5, 1.6],
    ),
    "collapse": Case(
        [(5, 0.5, 20)] * 2,
        [(G, 1, 0.25), (L, 1, -0.1), (N, 1, 0.1), (L, 1, -0.1)],
        _second_order,
        lambda d: d[0] + 0.7 * d[1],
        3.0,
        [2.8, 3.2],
    ),
    "collapse after the limit": _frame(lambda sway, d, x: np.where(sway < 0.044, 0.04 - _digits(sway, 6), np.nan)),
    "peak under a record": Case(
        [(200, 30, 600), (0.1, 0.02, 0.3)],
        [(L, 1, -0.3), (L, 1, -0.1), (L, 1, -0.2)],
        lambda d, x: [0.014 - x[0] * _peak(np.sqrt(d[0] * x[1]), np.minimum(d[1] * x[2], 0.9))],
        lambda d: d[0] / 100 + 10 * d[1],
        3.0,
        [150, 0.15],
    ),
    "resonance": Case(
        [(4, 1.5, 10), (0.15, 0.12, 0.5)],
        [(N, 1, 0.1), (L, 1, -0.1), (G, 0.5, 0.1)],
        _resonance,
        lambda d: d[0] + 2 * d[1],
        3.0,
        [1.6, 0.35],
    ),
}


def shortfalls(name, design):
    """Gives a design's largest true pf over its target, and the share by which it costs more than the optimum."""
    case, x = (PUBLISHED | ROUGH)[name], np.array(list(design.values()))
    best = json.loads((Path(__file__).parent / "data/design.json").read_text())[name]
    return case.pfs(x).max() / stats.norm.sf(case.beta), case.cost(x) / case.cost(np.array(best)) - 1
