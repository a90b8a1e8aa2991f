import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, strategies as st
from scipy import stats

import rbdo
from benchmarks.problems.exact import through_a_model
from benchmarks.problems.published import FORM, problem_of, standard_point
from tests.helpers import capacity_problem, may_warn, raises, standard_problem, warns


@example(ratio=5.0, rho=0.78125, unit=1.0)  # downhill, R and S both shrink and never cross
@given(ratio=st.floats(0.5, 5), rho=st.floats(-0.8, 0.8), unit=st.sampled_from([1e-6, 1.0, 1e9]))
@pytest.mark.slow
@pytest.mark.long
def test_form_is_exact_for_a_ratio_of_correlated_lognormals(ratio, rho, unit):
    problem = rbdo.Problem(
        variables=[rbdo.Lognormal("R", ratio * unit, cov=0.15), rbdo.Lognormal("S", unit, cov=0.25)],
        correlations=[rbdo.Correlation(["R", "S"], rho)],
        limit_states=[rbdo.LimitState("g", lambda v: v["R"] - v["S"])],
    )
    r, s, both = math.log1p(0.15**2), math.log1p(0.25**2), math.log1p(rho * 0.15 * 0.25)
    result = rbdo.form(problem)
    assert result.beta == pytest.approx((math.log(ratio) - r / 2 + s / 2) / math.sqrt(r + s - 2 * both), abs=1e-6)
    assert result.design_point["R"] == pytest.approx(result.design_point["S"], rel=1e-6)
    assert result.importance["R"] == pytest.approx(r / (r + s), abs=1e-4)


def test_form_at_another_design_and_limit_state():
    problem = capacity_problem(others=[rbdo.LimitState("other", lambda v: v["d"] - 4 * v["U"])])
    result = rbdo.form(problem, design={"d": 14}, limit_state="other")
    assert (result.beta, result.pf) == pytest.approx((3.5, stats.norm.sf(3.5)))


def test_form_leaves_a_start_without_gradient():
    with warns("several-design-points"):
        assert rbdo.form(standard_problem(lambda v: 4 - v["u1"] * v["u2"])).beta == pytest.approx(math.sqrt(8))


def test_form_steps_back_from_where_the_function_is_undefined():
    problem = standard_problem(lambda v: math.log(2.2 - v["u1"]) - math.log(0.2))
    result = rbdo.form(problem)
    assert result.beta == pytest.approx(2)
    assert result.runs.failed > 0


@pytest.mark.parametrize("analysis", [rbdo.form, rbdo.sample])
def test_no_index_is_made_up_where_failure_is_impossible(analysis):
    with raises("failure-impossible") as raised:
        analysis(standard_problem(lambda v: 1 + math.exp(v["u1"])))
    assert math.isnan(raised.value.result.beta)
    assert not raised.value.result.converged


def test_runs_that_fail_away_from_the_design_point_are_a_mode():
    with warns("no-gradient"), warns("several-design-points"):
        result = rbdo.form(standard_problem(lambda v: 3 - v["u1"] if v["u2"] < 2.6 else math.nan))
    assert [point.beta for point in result.design_points] == pytest.approx([2.6, 3], abs=0.02)


@may_warn("several-design-points")
@pytest.mark.parametrize("with_model", [False, True], ids=["formula", "model"])
@pytest.mark.parametrize("from_the_means", [False, True], ids=["medians", "means"])
@pytest.mark.parametrize("case", FORM, ids=lambda case: case["id"])
@pytest.mark.slow
def test_the_default_finds_the_nearest_point_of_published_problems(case, from_the_means, with_model):
    problem = through_a_model(problem_of(case)) if with_model else problem_of(case)
    means = {each["name"]: each["mean"] for each in case["variables"]}
    result = rbdo.form(problem, start=means if from_the_means else None)
    assert result.beta == pytest.approx(case["beta"], abs=case["tolerance"])
    assert len(result.design_points) >= len(case["points_u"])
    for point in result.design_points[: len(case["points_u"])]:
        misses = np.abs(standard_point(case, point.values) - case["points_u"]).max(axis=1)
        assert misses.min() < (1e-2 if with_model else 1e-3)


def test_the_nearest_way_out_of_failure_is_found_past_a_saddle():
    with warns("several-design-points", "-1.658, -1.658"):
        result = rbdo.form(standard_problem(lambda v: v["u1"] ** 2 + v["u2"] - 3))
    assert result.beta == pytest.approx(-math.sqrt(2.75))


@pytest.mark.slow
@may_warn("several-design-points")
@given(seed=st.integers(0, 1000), size=st.integers(2, 12), with_model=st.booleans())
def test_a_saddle_is_left_in_any_orientation(seed, size, with_model):
    ahead, side = np.linalg.qr(np.random.default_rng(seed).standard_normal((size, 2)))[0].T

    def function(v):
        u = np.array([v[f"u{i + 1}"] for i in range(size)])
        return 3 - ahead @ u - 0.25 * (side @ u) ** 2

    problem = standard_problem(function, size)
    result = rbdo.form(through_a_model(problem) if with_model else problem)
    assert [point.beta for point in result.design_points] == pytest.approx([math.sqrt(8)] * 2, abs=1e-4)


@pytest.mark.slow
@may_warn("several-design-points")
@given(seed=st.integers(0, 1000), size=st.integers(2, 30))
@pytest.mark.long
def test_modes_in_other_units_are_all_found_the_nearest_first(seed, size):
    normals = np.linalg.qr(np.random.default_rng(seed).standard_normal((size, size)))[0][:2]

    def function(v):
        far, near = normals @ [v[f"u{i + 1}"] for i in range(size)]
        return min(3.5 - far, 1e6 * (3 - near))

    assert [point.beta for point in rbdo.form(standard_problem(function, size)).design_points] == pytest.approx(
        [3, 3.5]
    )


@pytest.mark.slow
def test_a_named_search_that_cycles_is_refused_and_not_replaced_by_rough_planes():
    with raises("no-design-point"):
        rbdo.form(problem_of(next(case for case in FORM if case["id"] == "lagrangian-10")), "hlrf")


def test_probes_are_the_users_to_choose():
    problem = through_a_model(
        standard_problem(lambda v: min(3 - v["u1"], 1e3 * (2.9 - (v["u2"] - v["u3"]) / 2**0.5)), 9)
    )
    alone = rbdo.form(problem, rbdo.AutomaticSearch(probes=0))
    assert (alone.beta, alone.runs.total) == (pytest.approx(3), 9 + 1 + 2)  # with a repeat, and a look for noise
    with warns("several-design-points"):
        assert rbdo.form(problem, rbdo.AutomaticSearch(probes=100)).beta == pytest.approx(2.9)


def test_the_look_around_with_a_model_keeps_its_budget():
    problem = through_a_model(standard_problem(lambda v: 9 - sum(v.values()) + 0.1 * v["u1"] ** 2, 9))
    plain, default = (rbdo.form(problem, rbdo.AutomaticSearch(probes=probes)).runs.total for probes in (0, None))
    assert default - plain <= 32 + 80 + 2 * 10  # the probes, the scan, and the test for a saddle


@pytest.mark.slow
@pytest.mark.parametrize("with_model", [False, True])
@pytest.mark.parametrize(
    ("function", "beta"),
    [
        (lambda v: max(2 - v["u1"], 100 * (1.5 - v["u2"])), 2.5),
        (lambda v: max(2 - v["u1"], 2 - v["u2"], 1 - v["u3"]), 3.0),
        (lambda v: 3 + abs(v["u1"]) - v["u2"], 3.0),
        (lambda v: max(math.exp(2) - math.exp(v["u1"]), 1.5**3 - (v["u2"] + 1.5) ** 3 / 8), 2.5),
    ],
)
def test_a_design_point_at_a_corner_is_found_and_flagged(function, beta, with_model):
    problem = standard_problem(function, 3)
    with warns("corner"):
        result = rbdo.form(through_a_model(problem) if with_model else problem)
    assert result.beta == pytest.approx(beta, abs=3e-3)


@pytest.mark.parametrize("analysis", [rbdo.form, rbdo.sorm, rbdo.sample])
@pytest.mark.parametrize("with_model", [False, True])
@pytest.mark.parametrize(("sign", "word"), [(1, "impossible"), (-1, "certain")])
@pytest.mark.parametrize(
    "function",
    [lambda v: 2.1 - v["a"] - v["b"], lambda v: 1 + v["n"] ** 2, lambda v: v["r"], lambda v: 5.0],
    ids=["bounded", "bowl", "positive", "constant"],
)
@pytest.mark.slow
def test_impossible_and_certain_failure_are_said_in_words(function, sign, word, with_model, analysis):
    variables = [rbdo.Uniform(name, 0.5, 12**-0.5) for name in "ab"] + [
        rbdo.Normal("n", 1, 1),
        rbdo.Lognormal("r", 1, 1),
    ]
    problem = rbdo.Problem(variables, [rbdo.LimitState("g", lambda v: sign * function(v))])
    if word == "certain" and analysis is rbdo.sample:
        with warns("failure-certain"):
            assert analysis(through_a_model(problem) if with_model else problem).pf == 1
        return
    with raises(f"failure-{word}") as raised:
        analysis(through_a_model(problem) if with_model else problem)
    assert math.isnan(raised.value.result.beta)


@pytest.mark.parametrize("with_model", [False, True])
def test_a_surface_that_only_touches_zero_has_no_index(with_model):
    problem = standard_problem(lambda v: (math.pi - v["u1"]) ** 2)
    with raises("failure-impossible"):
        rbdo.form(through_a_model(problem) if with_model else problem)


@pytest.mark.slow
@may_warn("several-design-points")
@pytest.mark.parametrize("case", [FORM[3], FORM[5], FORM[8]], ids=lambda case: case["id"])
def test_variables_that_do_not_enter_change_nothing(case):
    problem = problem_of(case)
    idle = [rbdo.Gumbel(f"idle{i}", 1, 1) for i in range(60)]
    padded = rbdo.form(replace(problem, variables=[*idle[:30], *problem.variables, *idle[30:]]))
    assert padded.beta == pytest.approx(case["beta"], abs=case["tolerance"])
    assert len(padded.design_points) == len(case["points_u"])
    assert sum(padded.importance[each.name] for each in idle) < 1e-8


@pytest.mark.parametrize("rho", [0.999, -0.999, 0.99999])
def test_correlations_near_one(rho):
    problem = rbdo.Problem(
        [rbdo.Normal("R", 10.1, 1), rbdo.Normal("S", 10, 1)],
        [rbdo.LimitState("g", lambda v: v["R"] - v["S"])],
        correlations=[rbdo.Correlation(["R", "S"], rho)],
    )
    assert rbdo.form(problem).beta == pytest.approx(0.1 / math.sqrt(2 - 2 * rho), rel=1e-6)


@pytest.mark.parametrize("analysis", [rbdo.form, rbdo.sorm, rbdo.sample])
@pytest.mark.parametrize("beta", [8, 20])
@pytest.mark.parametrize("upper", [True, False])
@pytest.mark.parametrize("family", [rbdo.Gumbel, rbdo.Weibull])
@pytest.mark.slow
def test_far_tails(family, upper, beta, analysis):
    exact = stats.gumbel_r(100, 15) if family is rbdo.Gumbel else stats.weibull_min(12, scale=100)
    limit, sign = (exact.isf(stats.norm.sf(beta)), 1) if upper else (exact.ppf(stats.norm.sf(beta)), -1)
    problem = rbdo.Problem(
        [family("x", exact.mean(), exact.std())], [rbdo.LimitState("g", lambda v: sign * (limit - v["x"]))]
    )
    result = analysis(problem)
    assert result.beta == pytest.approx(beta, abs=1e-5)
    assert result.pf == pytest.approx(stats.norm.sf(beta), rel=1e-3, abs=0)


@given(order=st.permutations(["a", "b", "c"]))
def test_importance_under_correlation_is_free_of_the_order_and_ignores_bystanders(order):
    variables = {"a": rbdo.Normal("a", 0, 1), "b": rbdo.Normal("b", 0, 2), "c": rbdo.Normal("c", 0, 5)}
    problem = rbdo.Problem(
        [variables[name] for name in order],
        [rbdo.LimitState("g", lambda v: 9 - v["a"] - v["b"])],
        correlations=[rbdo.Correlation(["a", "b", "c"], 0.7)],
    )
    assert rbdo.form(problem).importance == pytest.approx({"a": 0.2, "b": 0.8, "c": 0.0}, abs=1e-8)
