"""A problem is validated when it is made, and the error names the culprit."""

import math

import pytest
from scipy import stats

import rbdo
from rbdo import ConstraintFunction, Correlation, DesignVariable, LimitState, Lognormal, Normal, Problem
from tests.helpers import changed, margin, raises

D = DesignVariable("d", 2, 1, 3)
A, B, C = (Normal(name, 0, 1) for name in ("left", "middle", "right"))
STATE = LimitState("g", lambda v: 3 - v["left"], target_beta=3)


def problem(variables=(D, A, B, C), limit_states=(STATE,), **rest):
    return Problem(variables=variables, limit_states=limit_states, **rest)


@pytest.mark.parametrize(
    ("make", "code", "facts"),
    [
        (lambda: problem([A, D, Normal("left", 1, 1)]), "duplicate-name", ["'left'"]),
        (lambda: problem([A, D, Normal("d", 1, 1)]), "duplicate-name", ["'d'"]),
        (lambda: problem(limit_states=[STATE, STATE]), "duplicate-name", ["'g'"]),
        (lambda: problem(constraints=[ConstraintFunction("c", len, upper=1)] * 2), "duplicate-name", ["'c'"]),
        (lambda: problem(limit_states=[]), "bad-value", ["limit state"]),
        (lambda: problem(limit_states=STATE), "bad-value", ["limit_states", "list"]),
        (lambda: problem([D]), "bad-value", ["random variable"]),
        (lambda: problem([A, "d"]), "bad-value", ["variables", "'d'"]),
        (lambda: problem([A, Normal("x", D, 1)]), "bad-distribution", ["'x'", "'d'"]),
        (lambda: problem(model=3), "bad-value", ["model", "3"]),
        (lambda: DesignVariable("width", 5, 1, 3), "bad-value", ["start 5", "'width'", "[1, 3]"]),
        (lambda: DesignVariable("width", 2, 3, 1), "bad-value", ["'width'", "3 > 1"]),
        (lambda: DesignVariable("width", math.nan, 1, 3), "bad-value", ["'width'", "nan"]),
        (lambda: DesignVariable("width", "2", 1, 3), "bad-value", ["'width'", "'2'"]),
        (lambda: DesignVariable(2, 1, 3), "bad-value", ["name", "2"]),
        (lambda: Normal("load", 1, std=0), "bad-value", ["std", "'load'", "0"]),
        (lambda: Normal("load", 1, cov=-0.1), "bad-value", ["cov", "'load'", "-0.1"]),
        (lambda: Normal("load", 0, cov=0.1), "bad-distribution", ["'load'", "mean 0"]),
        (lambda: Normal("load", 1), "bad-distribution", ["'load'", "std", "cov"]),
        (lambda: Normal("load", 1, std=1, cov=1), "bad-distribution", ["'load'", "std", "cov"]),
        (lambda: Normal("load", 1, std=DesignVariable("s", 1, 0, 2)), "bad-distribution", ["'s'", "std", "'load'"]),
        (lambda: Lognormal("fy", -1, 1), "bad-distribution", ["mean", "'fy'", "-1"]),
        (lambda: Lognormal("fy", DesignVariable("m", 1, -1, 2), 1), "bad-distribution", ["'m'", "mean", "'fy'"]),
        (lambda: rbdo.Beta("share", 5, 1), "bad-distribution", ["'share'", "mean 5"]),
        (lambda: rbdo.RandomVariable("count", stats.poisson(3)), "bad-distribution", ["'count'", "continuous"]),
        (lambda: rbdo.RandomVariable("shape", stats.gamma), "bad-distribution", ["'shape'", "parameters"]),
        (lambda: rbdo.RandomVariable("flat", stats.norm(0, -1)), "bad-distribution", ["'flat'", "parameters"]),
        (lambda: problem(correlations=[Correlation(["left", "midle"], 0.5)]), "unknown-name", ["'midle'", "'middle'?"]),
        (lambda: problem(correlations=[Correlation(["left", "d"], 0.5)]), "unknown-name", ["'d'", "random variable"]),
        (
            lambda: problem(correlations=[Correlation([A, B, C], -0.6)]),
            "bad-correlation",
            ["positive definite", "'left', 'middle', 'right'"],
        ),
        (
            lambda: problem(correlations=[Correlation([A, B], 0.5), Correlation([B, A], 0.4)]),
            "bad-correlation",
            ["0.5", "0.4"],
        ),
        (lambda: Correlation([A, B], 1.01), "bad-correlation", ["'left'", "-1 and 1"]),
        (lambda: Correlation([A, B], math.nan), "bad-correlation", ["'left'", "-1 and 1"]),
        (lambda: Correlation([A, B], [[1, 0.2], [0.3, 1]]), "bad-correlation", ["symmetric"]),
        (lambda: Correlation([A, B, C], [[1, 0.2], [0.2, 1]]), "bad-correlation", ["3 by 3"]),
        (lambda: Correlation([A, A], 0.5), "duplicate-name", ["'left'"]),
        (lambda: LimitState("g", margin, target_beta=3, target_pf=1e-3), "bad-value", ["target_beta", "target_pf"]),
        (lambda: LimitState("g", margin, target_pf=3), "bad-value", ["target_pf", "'g'", "0.5"]),
        (lambda: LimitState("g", margin, target_beta=-3), "bad-value", ["target_beta", "'g'", "-3"]),
        (lambda: LimitState("g", margin, target_beta=1e-3), "bad-value", ["target_beta", "0.001"]),
        (lambda: LimitState("g", margin, failure_cost=-1), "bad-value", ["failure_cost", "'g'"]),
        (lambda: LimitState("g", "d - S"), "bad-value", ["'g'", "'d - S'"]),
        (lambda: ConstraintFunction("c", margin), "bad-value", ["'c'", "lower", "upper"]),
        (lambda: ConstraintFunction("c", margin, 2, 1), "bad-value", ["'c'", "2 > 1"]),
        (lambda: rbdo.CostFunction(1, interest_rate=0.03), "bad-value", ["occurrence_rate", "interest_rate"]),
        (
            lambda: rbdo.DSOptimizationAnalysis(design_solver=rbdo.SQPNonlinSingleIneqOpt()),
            "bad-value",
            ["design_solver"],
        ),
        (lambda: rbdo.optimize(changed(cost=None)), "nothing-to-optimize", ["cost"]),
        (lambda: rbdo.optimize(problem([A], cost=1)), "nothing-to-optimize", ["design variable"]),
        (lambda: rbdo.optimize("study.py"), "bad-value", ["rbdo.Problem", "'study.py'"]),
        (lambda: rbdo.form(problem(limit_states=[STATE, LimitState("h", margin)])), "bad-value", ["'g', 'h'"]),
    ],
)
def test_the_message_names_the_culprit(make, code, facts):
    with raises(code, *facts):
        make()
