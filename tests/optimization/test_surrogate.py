"""Optimization on the surrogate, and the default's handover to it, against closed forms and plain numpy."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import optimize, stats

import rbdo
from benchmarks.problems.design import PUBLISHED, ROUGH, shortfalls
from tests.helpers import may_warn, raises, warns

sf, slow = stats.norm.sf, pytest.mark.slow


def optimized(problem, method="surrogate", **options):
    return rbdo.optimize(problem, method, cov=0.05, **options)


def assert_optimal(name, result):
    over_target, over_optimum = shortfalls(name, result.design)
    assert over_target < 1.15
    assert over_optimum < 0.02


def two_bars(system=None, first=None, prices=(1.0, 2.0), **targets):
    """Each bar has an index equal to its size, and they fail independently."""
    return rbdo.Problem(
        [
            first or rbdo.DesignVariable("a", 4, 0.2, 8),
            rbdo.DesignVariable("b", 4, 0.2, 8),
            *(rbdo.Normal(name, 0, 1) for name in ("A", "B")),
        ],
        [rbdo.LimitState(name, lambda v, name=name: v[f"spare {name}"], **targets) for name in "ab"],
        system=system,
        cost=lambda v: prices[0] * v["a"] + prices[1] * v["b"],
        model=lambda v: {f"spare {name}": v[name] - v[name.upper()] for name in "ab"},
    )


@pytest.mark.long
@pytest.mark.parametrize("name", ["column", *(pytest.param(each, marks=slow) for each in ("bracket", "two variables"))])
@may_warn("beta-is-bound")
def test_published_problems(name):
    result = optimized(PUBLISHED[name].problem)
    assert_optimal(name, result)
    assert result.history[0].design == {each.name: each.start for each in PUBLISHED[name].problem.design_variables}
    assert "Optimal design by SURROGATE, verified by sampling" in str(result)


@slow
@pytest.mark.parametrize(
    "name",
    [
        "noise of 1e-4",
        "von Mises",
        *(pytest.param(each, marks=pytest.mark.long) for each in ("steps", "largest drift, noisy")),
    ],
)
@may_warn("noisy-model")
def test_the_default_hands_over_and_says_so(name):
    with warns("method-changed"):
        result = optimized(ROUGH[name].problem, "dsa-mooa")
    assert result.method == "surrogate"
    assert_optimal(name, result)


def test_the_default_keeps_a_smooth_problem():
    assert optimized(PUBLISHED["column"].problem, "dsa-mooa").method == "dsa-mooa"


@pytest.mark.long
@slow
def test_a_parallel_system_with_an_ordinary_target():
    result = optimized(two_bars(rbdo.System([["a", "b"]], target_pf=1e-4), prices=(1.0, 1.2)))
    best = optimize.minimize_scalar(lambda b: stats.norm.isf(1e-4 / sf(b)) + 1.2 * b, bounds=(0.2, 3))
    assert result.cost == pytest.approx(best.fun, rel=0.01)
    assert sf(result.design["a"]) * sf(result.design["b"]) == pytest.approx(1e-4, rel=0.15)


@pytest.mark.long
def test_a_series_system_shares_its_risk():
    result = optimized(two_bars(rbdo.System([["a"], ["b"]], target_pf=1e-3), prices=(1.0, 8.0)))
    best = optimize.minimize_scalar(lambda b: stats.norm.isf(1e-3 - sf(b)) + 8 * b, bounds=(3.0903, 4))
    assert result.cost == pytest.approx(best.fun, rel=0.005)
    assert result.system.pf == pytest.approx(sf(result.design["a"]) + sf(result.design["b"]), rel=0.15)


@pytest.mark.long
@slow
def test_failure_costs_make_the_optimum_safer_than_its_target():
    result = optimized(two_bars(target_beta=2.0, failure_cost=1e3))
    exact = [math.sqrt(2 * math.log(1e3 / price / math.sqrt(2 * math.pi))) for price in (1, 2)]
    assert list(result.design.values()) == pytest.approx(exact, abs=0.08)


@pytest.mark.long
@slow
@may_warn("method-changed")
def test_a_load_case_that_only_the_probes_show_holds_the_design():
    problem = rbdo.Problem(
        [rbdo.DesignVariable("a", 5, 1, 8), *(rbdo.Normal(f"u{i}", 0, 1) for i in range(5))],
        [rbdo.LimitState("g", lambda v: v["spare"], target_beta=3)],
        cost=lambda v: v["a"],
        model=lambda v: {"spare": v["a"] - max(v["u0"], 3 * v["u4"] - 5.5)},
    )
    size = optimized(problem).design["a"]
    assert sf(size) + sf((size + 5.5) / 3) == pytest.approx(sf(3), rel=0.15)


@pytest.mark.long
@slow
def test_allowed_values_are_the_cheapest_that_meet_the_target():
    sizes = [2.0, 2.9, 3.2, 3.45, 4.5]
    problem = two_bars(rbdo.System([["a"], ["b"]], target_pf=1e-3), rbdo.DesignVariable("a", 4, allowed=sizes))
    problem = replace(problem, variables=[replace(e, step=0.1) if e.name == "b" else e for e in problem.variables])
    feasible = [(a + 2 * b, a, b) for a, b in product(sizes, np.arange(30, 45) / 10) if sf(a) + sf(b) < 1e-3]
    assert list(optimized(problem).design.values()) == pytest.approx(min(feasible)[1:])


@slow
def test_a_constraint_on_a_response_holds():
    limit = rbdo.ConstraintFunction("spare", lambda v: v["spare a"] ** 2, lower=3.3**2)
    result = optimized(replace(two_bars(target_beta=3.0), constraints=[limit]))
    assert result.design == pytest.approx({"a": 3.3, "b": 3.0}, abs=0.03)


def test_a_model_that_responds_to_nothing_gives_no_design():
    with raises("not-verified", "any random variable"):
        optimized(replace(two_bars(target_beta=3.0), model=lambda v: {"spare a": v["a"], "spare b": 1.0}))


@slow
def test_a_limit_state_with_the_wrong_sign_is_named():
    problem = replace(
        two_bars(target_beta=3.0), model=lambda v: {f"spare {e}": 3.8 + v[e.upper()] - v[e] for e in "ab"}
    )
    with warns("sign-of-g", "'a'"), warns("sign-of-g", "'b'"):
        optimized(problem)


@pytest.mark.slow
@pytest.mark.long
def test_a_target_out_of_reach_is_named():
    with raises("infeasible", "'a'", "upper bound"):
        optimized(two_bars(first=rbdo.DesignVariable("a", 2, 1, 2.5), target_beta=3.0))


@slow
def test_a_design_variable_that_is_fixed_and_another_sampler():
    result = optimized(two_bars(first=rbdo.DesignVariable("a", 3.5, 3.5, 3.5), target_beta=3.0), reliability="line")
    assert result.design == pytest.approx({"a": 3.5, "b": 3.0}, abs=0.03)
    assert result.limit_states["b"].method == "line"


@slow
def test_the_decoupled_method_can_sample_by_the_surrogate():
    result = optimized(PUBLISHED["column"].problem, "dsa-s", reliability="surrogate")
    assert result.limit_states["g0"].method == "surrogate"
    assert_optimal("column", result)


@pytest.mark.long
@slow
def test_workers_and_a_resumed_journal_give_the_same_design(tmp_path):
    problem, journal = PUBLISHED["column"].problem, tmp_path / "journal"
    with raises("run-budget"):
        optimized(problem, journal=journal, run_budget=30)
    first, second = optimized(problem, workers=2), optimized(problem, journal=journal)
    assert (first.design, first.runs.total) == (second.design, second.runs.total)


@pytest.mark.parametrize(
    ("method", "options"), [("surrogate", {"reliability": "form"}), (rbdo.SurrogateOptimization(max_variables=3), {})]
)
def test_what_it_cannot_do_is_refused_before_any_run(method, options):
    problem = replace(two_bars(target_beta=3.0), model=lambda v: pytest.fail("It ran."))
    with raises("unsupported"):
        optimized(problem, method, **options)
