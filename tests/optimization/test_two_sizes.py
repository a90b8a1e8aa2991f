"""A cantilever whose width and depth both come in steps, against enumeration with closed forms.

A least stiffness sideways often holds the first design found, while its strength has much to spare. The optimum is then
wider and less deep, and gradients from the start would rule it out.
"""

import itertools

import numpy as np
import pytest

import rbdo
from tests.tiers import long

SPAN = 2000.0
WIDTHS = range(20, 121, 10)
DEPTHS = range(50, 251, 10)


def modulus(v):
    return v["b"] * v["h"] ** 2 / 6


# Each has a model, and a limit state that fails where the stress passes fy.
FORMS = {
    "moments": (None, lambda v: v["fy"] * modulus(v) - v["P"] * SPAN),
    "stress": (lambda v: {"stress": v["P"] * SPAN / modulus(v)}, lambda v: v["fy"] - v["stress"]),
    "capacity": (lambda v: {"capacity": v["fy"] * modulus(v) / SPAN}, lambda v: v["capacity"] - v["P"]),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", [1, *long(*range(2, 31))])
def test_the_cheapest_pair_of_sizes_is_found(seed, form):
    load, cov, target, sideways = np.random.default_rng(seed).uniform([5e3, 0.1, 2.5, 4e5], [2e4, 0.35, 4, 3e6])
    variances = np.log1p(np.array([0.08, cov]) ** 2)
    strength, force = np.log([350, load]) - variances / 2

    def spare(b, h):
        return (np.log(b * h * h / 6 / SPAN) + strength - force) / np.sqrt(variances.sum()) - target

    model, g = FORMS[form]
    problem = rbdo.Problem(
        [
            rbdo.DesignVariable("b", 100, allowed=list(WIDTHS)),
            rbdo.DesignVariable("h", 240, allowed=list(DEPTHS)),
            rbdo.Lognormal("fy", 350, cov=0.08),
            rbdo.Lognormal("P", load, cov=cov),
        ],
        [rbdo.LimitState("g", g, target_beta=target)],
        model=model,
        cost=lambda v: v["b"] * v["h"],
        constraints=[rbdo.ConstraintFunction("sideways", lambda v: v["h"] * v["b"] ** 3 / 12, lower=sideways)],
    )
    result = rbdo.optimize(problem, "sao", effort="frugal", seed=seed)
    # Sampling cannot tell which side of the target a design within 0.01 of it is on.
    pairs = itertools.product(WIDTHS, DEPTHS)
    assert result.cost <= min(b * h for b, h in pairs if spare(b, h) > 0.01 and h * b**3 / 12 >= sideways)
    assert spare(result.design["b"], result.design["h"]) > -0.02
