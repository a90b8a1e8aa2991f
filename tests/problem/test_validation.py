"""A problem is validated when it is made, and the error names the culprit."""

import math

import pytest
from scipy import stats

import rbdo
from rbdo import ConstraintFunction, Correlation, DesignVariable, LimitState, Lognormal, Normal, Problem
from tests.helpers import changed, margin

D = DesignVariable("d", 2, 1, 3)
A, B, C = (Normal(name, 0, 1) for name in ("left", "middle", "right"))
STATE = LimitState("g", lambda v: 3 - v["left"], target_beta=3)


def problem(variables=(D, A, B, C), limit_states=(STATE,), **rest):
    return Problem(variables=variables, limit_states=limit_states, **rest)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: problem([A, D, Normal("left", 1, 1)]), "Duplicate name 'left'"),
        (lambda: problem([A, D, Normal("d", 1, 1)]), "Duplicate name 'd'"),
        (lambda: problem(limit_states=[STATE, STATE]), "Duplicate name 'g'"),
        (lambda: problem(constraints=[ConstraintFunction("c", len, upper=1)] * 2), "Duplicate name 'c'"),
        (lambda: problem(limit_states=[]), "at least one limit state"),
        (lambda: problem(limit_states=STATE), "must be a list"),
        (lambda: problem([D]), "at least one random variable"),
        (lambda: problem([A, "d"]), "holds 'd'"),
        (lambda: problem([A, Normal("x", D, 1)]), "'x' depends on design variable 'd'"),
        (lambda: problem(model=3), "model must be a function"),
        (lambda: DesignVariable("width", 5, 1, 3), "start 5 of design variable 'width' lies outside"),
        (lambda: DesignVariable("width", 2, 3, 1), "'width' are reversed"),
        (lambda: DesignVariable("width", math.nan, 1, 3), "'width' must be finite"),
        (lambda: DesignVariable("width", "2", 1, 3), "'width' must be a number"),
        (lambda: DesignVariable(2, 1, 3), "its name"),
        (lambda: Normal("load", 1, std=0), "std of Normal variable 'load' must be positive"),
        (lambda: Normal("load", 1, cov=-0.1), "cov of Normal variable 'load' must be positive"),
        (lambda: Normal("load", 0, cov=0.1), "'load' has mean 0"),
        (lambda: Normal("load", 1), "'load' either std or cov"),
        (lambda: Normal("load", 1, std=1, cov=1), "'load' either std or cov"),
        (lambda: Normal("load", 1, std=DesignVariable("s", 1, 0, 2)), "'s' is the std of Normal variable 'load'"),
        (lambda: Lognormal("fy", -1, 1), "mean of Lognormal variable 'fy' must be positive"),
        (lambda: Lognormal("fy", DesignVariable("m", 1, -1, 2), 1), "'m' is the mean"),
        (lambda: rbdo.Beta("share", 5, 1), "'share' cannot have mean 5"),
        (lambda: rbdo.RandomVariable("count", stats.poisson(3)), "'count' must be a continuous"),
        (lambda: rbdo.RandomVariable("shape", stats.gamma), "'shape' must be a continuous"),
        (lambda: rbdo.RandomVariable("flat", stats.norm(0, -1)), "'flat' has invalid parameters"),
        (lambda: problem(correlations=[Correlation(["left", "midle"], 0.5)]), "'midle'.*Did you mean 'middle'"),
        (lambda: problem(correlations=[Correlation(["left", "d"], 0.5)]), "'d', which is no random variable"),
        (lambda: problem(correlations=[Correlation([A, B, C], -0.6)]), "positive definite.*'left', 'middle', 'right'"),
        (lambda: problem(correlations=[Correlation([A, B], 0.5), Correlation([B, A], 0.4)]), "given twice"),
        (lambda: Correlation([A, B], 1.0), "strictly between"),
        (lambda: Correlation([A, B], math.nan), "strictly between"),
        (lambda: Correlation([A, B], [[1, 0.2], [0.3, 1]]), "symmetric"),
        (lambda: Correlation([A, B, C], [[1, 0.2], [0.2, 1]]), "3 by 3"),
        (lambda: Correlation([A, A], 0.5), "Duplicate name 'left'"),
        (lambda: LimitState("g", margin, target_beta=3, target_pf=1e-3), "not both"),
        (lambda: LimitState("g", margin, target_pf=3), "target_pf of limit state 'g' must be below"),
        (lambda: LimitState("g", margin, target_beta=-3), "target_beta of limit state 'g' must be positive"),
        (lambda: LimitState("g", margin, target_beta=1e-3), "An index is usually"),
        (lambda: LimitState("g", margin, failure_cost=-1), "must not be negative"),
        (lambda: LimitState("g", "d - S"), "must be a function"),
        (lambda: ConstraintFunction("c", margin), "'c' a lower or an upper limit"),
        (lambda: ConstraintFunction("c", margin, 2, 1), "'c' are reversed"),
        (lambda: rbdo.CostFunction(1, interest_rate=0.03), "both"),
        (lambda: rbdo.DSOptimizationAnalysis(design_solver=rbdo.SQPNonlinSingleIneqOpt()), "design_solver"),
        (lambda: rbdo.optimize(changed(cost=None)), "nothing to minimize"),
        (lambda: rbdo.optimize(problem([A], cost=1)), "no design variable"),
        (lambda: rbdo.optimize("study.py"), "Expected an rbdo.Problem"),
        (lambda: rbdo.form(problem(limit_states=[STATE, LimitState("h", margin)])), "which limit state"),
    ],
)
def test_the_message_names_the_culprit(make, message):
    with pytest.raises(rbdo.ProblemError, match=message):
        make()
