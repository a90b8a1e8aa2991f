"""A limit state far from its target has its design point placed by gradients from far away."""

import numpy as np
import pytest

import rbdo


@pytest.mark.parametrize(("limit", "cov"), [(4, 0.2), (5, 0.15), (8, 0.25), (22, 0.15), (100, 0.2)])
def test_its_probability_is_right_and_does_not_keep_the_design_from_being_verified(limit, cov):
    problem = rbdo.Problem(
        [
            rbdo.Choice("bar", {"light": {"W": 1.0}, "heavy": {"W": 2.0}}, "heavy"),
            rbdo.Lognormal("fy", 2.4, cov=0.08),
            rbdo.Lognormal("P", 1.0, cov=cov),
            rbdo.Lognormal("E", 1.0, cov=0.05),
        ],
        [
            rbdo.LimitState("stress", lambda v: v["fy"] - v["stress"], target_beta=3),
            rbdo.LimitState("sag", lambda v: limit - v["sag"], target_beta=2),
        ],
        model=lambda v: {"stress": v["P"] / v["bar.W"], "sag": v["P"] / v["E"] / v["bar.W"]},
        cost=lambda v: v["bar.W"],
    )
    result = rbdo.optimize(problem)
    load, modulus = np.log1p(np.array([cov, 0.05]) ** 2)
    beta = (np.log(limit) + load / 2 - modulus / 2) / np.sqrt(load + modulus)
    assert result.choices == {"bar": "light"}
    assert result.limit_states["sag"].beta == pytest.approx(beta, abs=0.01)
