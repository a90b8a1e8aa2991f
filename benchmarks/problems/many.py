"""Seeded models with 30 to 60 random variables of like importance.

Each fails where a lognormal factor times a function of the other variables exceeds a limit. So the probability is the
mean of a normal tail over plain samples of those others, which needs no design point.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

import rbdo

_SAMPLES = 400_000


@dataclass
class Case:
    problem: rbdo.Problem
    pf: float


def miner(random) -> Callable:
    """The damage of years that each have their own stress range."""
    power = random.choice([3, 4])
    return lambda x: np.mean(x**power, axis=-1) ** (1 / power)


def cable(random) -> Callable:
    """Brittle wires that share a load (Daniels' bundle)."""

    def usage(x):
        count = x.shape[-1]
        return count / np.max(np.sort(x, axis=-1) * np.arange(count, 0, -1), axis=-1)

    return usage


def springs(random) -> Callable:
    """The stretch of springs in a row."""
    return lambda x: np.mean(1 / x, axis=-1)


def imperfections(random) -> Callable:
    """The root mean square of departures to either side."""
    return lambda x: 1 + 2 * np.sqrt(np.mean(np.log(x) ** 2, axis=-1))


FAMILIES = {each.__name__: each for each in (miner, cable, springs, imperfections)}


def draw(name: str, seed: int) -> Case:
    random = np.random.default_rng([seed, list(FAMILIES).index(name), 29])
    count = int(random.integers(30, 61))
    spreads = random.uniform(0.15, 0.3) * random.uniform(0.8, 1.2, count)
    scatter = random.uniform(0.02, 0.06)
    usage = FAMILIES[name](random)
    logarithms = np.log(usage(np.exp(spreads * random.standard_normal((_SAMPLES, count)))))
    pf = special.ndtr(-random.uniform(2.8, 3.5))
    limit = optimize.brentq(lambda each: special.ndtr((logarithms - each) / scatter).mean() - pf, -3, 3)
    names = [f"X{i}" for i in range(count)]
    variables = [rbdo.Lognormal.from_median(*each) for each in zip(names, [1] * count, spreads.tolist(), strict=True)]
    problem = rbdo.Problem(
        [*variables, rbdo.Lognormal.from_median("Q", 1, scatter)],
        [rbdo.LimitState("g", lambda v: 1 - v["usage"])],
        model=lambda v: {"usage": v["Q"] * float(usage(np.array([v[each] for each in names]))) / math.exp(limit)},
    )
    return Case(problem, pf)
