import json
import math
import warnings

import numpy as np
import pytest
from exact import through_a_model
from helpers import ROOT, capacity_problem, margin, standard_problem
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import integrate, stats

import rbdo

PUBLISHED = json.loads((ROOT / "tests/data/form.json").read_text())["problems"]
FAMILIES = {
    "normal": rbdo.Normal,
    "lognormal": rbdo.Lognormal,
    "gumbel_max": rbdo.Gumbel,
    "weibull_min": rbdo.Weibull,
    "uniform": rbdo.Uniform,
}
METHODS = ["line", "importance"]


def parabola(curvature, **options):
    return standard_problem(lambda v: 3 + curvature * v["u1"] ** 2 - v["u2"], **options)


def parabola_pf(curvature):
    return integrate.quad(lambda u: stats.norm.pdf(u) * stats.norm.sf(3 + curvature * u**2), -10, 10)[0]


@pytest.mark.filterwarnings("ignore:.*several design points")
@pytest.mark.parametrize("case", PUBLISHED, ids=lambda case: case["id"])
def test_form_finds_the_nearest_point_of_published_problems(case):
    formula = compile(case["g"], case["id"], "eval")
    problem = rbdo.Problem(
        variables=[FAMILIES[each["dist"]](each["name"], each["mean"], each["std"]) for each in case["variables"]],
        limit_states=[rbdo.LimitState("g", lambda v: eval(formula, dict(vars(np)), dict(v)))],
    )
    assert rbdo.form(problem).beta == pytest.approx(case["beta"], abs=case["tolerance"])


@example(ratio=5.0, rho=0.78125, unit=1.0)  # downhill, R and S both shrink and never cross
@given(ratio=st.floats(0.5, 5), rho=st.floats(-0.8, 0.8), unit=st.sampled_from([1e-6, 1.0, 1e9]))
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
    with pytest.warns(rbdo.StudyWarning, match="several design points"):
        assert rbdo.form(standard_problem(lambda v: 4 - v["u1"] * v["u2"])).beta == pytest.approx(math.sqrt(8))


def test_form_steps_back_from_where_the_function_is_undefined():
    problem = standard_problem(lambda v: math.log(2.2 - v["u1"]) - math.log(0.2))
    result = rbdo.form(problem)
    assert result.beta == pytest.approx(2)
    assert result.runs.failed > 0


@pytest.mark.parametrize("analysis", [rbdo.form, rbdo.sample])
def test_no_index_is_made_up_where_failure_is_impossible(analysis):
    with pytest.raises(rbdo.NotConverged, match="no design point") as raised:
        analysis(standard_problem(lambda v: 1 + math.exp(v["u1"])))
    assert math.isnan(raised.value.result.beta)
    assert not raised.value.result.converged


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("curvature", [-0.08, 0.3])
def test_sampling_reaches_its_cov_and_the_exact_probability(method, curvature):
    result = rbdo.sample(parabola(curvature), method, cov=0.01)
    assert result.cov <= 0.01
    assert result.pf == pytest.approx(parabola_pf(curvature), rel=3 * result.cov)
    assert result.beta == pytest.approx(stats.norm.isf(result.pf))


@pytest.mark.parametrize("method", METHODS)
def test_the_stated_cov_is_the_scatter_over_seeds(method):
    results = [rbdo.sample(parabola(0.2), method, cov=0.05, seed=seed) for seed in range(60)]
    errors = np.array([(result.pf / parabola_pf(0.2) - 1) / result.cov for result in results])
    assert 0.75 < errors.std() < 1.25
    assert abs(errors.mean()) < 0.45


@pytest.mark.parametrize("method", METHODS)
def test_sampling_where_the_origin_fails(method):
    result = rbdo.sample(capacity_problem(), method, cov=0.001, design={"d": 7})
    assert result.pf == pytest.approx(stats.norm.cdf(1.5), rel=0.003)


def test_sampling_covers_both_sides_of_a_two_sided_limit():
    problem = standard_problem(lambda v: min(3 - v["u1"], 3.1 + v["u1"]))
    with pytest.warns(rbdo.StudyWarning, match="several design points"):
        result = rbdo.sample(problem)
    assert result.pf == pytest.approx(stats.norm.sf(3) + stats.norm.sf(3.1), rel=3 * result.cov)


def test_lines_that_leave_the_failure_region_again():
    band = standard_problem(lambda v: (3 - v["u1"]) * (3.3 - v["u1"]))
    result = rbdo.sample(band)
    assert result.method == "importance"
    assert result.pf == pytest.approx(stats.norm.sf(3) - stats.norm.sf(3.3), rel=3 * result.cov)
    with pytest.warns(rbdo.StudyWarning, match="more than once"):
        rbdo.sample(band, "line")


@pytest.mark.parametrize("method", METHODS)
def test_failed_samples_count_as_failures_and_are_reported(method):
    def model(v):
        if v["S"] > 17 - v["U"] and v["U"] > 1:
            raise RuntimeError("no equilibrium")
        return {"margin": margin(v)}

    problem = capacity_problem(lambda v: v["margin"], start=16, model=model)
    with pytest.warns(rbdo.StudyWarning, match="counted as failures.*no equilibrium"):
        result = rbdo.sample(problem, method, cov=0.01, max_runs=10**6)
    exact = integrate.quad(lambda u: stats.norm.pdf(u) * stats.norm.sf(min(3, (7 - u) / 2)), -9, 9, points=[1])[0]
    assert result.pf == pytest.approx(exact, rel=3 * result.cov)
    assert result.runs.failed > 0
    assert any("counted as failures" in text for text in result.warnings)


@pytest.mark.parametrize("method", [*METHODS, None])
@pytest.mark.parametrize("max_runs", [60, 900])
def test_max_runs_is_kept_and_a_shortfall_is_no_result(method, max_runs):
    with pytest.raises(rbdo.NotConverged, match=r"not 0\.1%") as raised:
        rbdo.sample(parabola(0.3), method, cov=0.001, max_runs=max_runs)
    assert raised.value.result.runs.total <= max_runs


def test_every_call_of_the_limit_state_is_counted_and_gets_plain_floats():
    kinds = []

    def function(v):
        kinds.append({type(value) for value in v.values()})
        return margin(v)

    assert rbdo.sample(capacity_problem(function)).runs.total == len(kinds)
    assert set().union(*kinds) == {float}


def test_a_vectorized_limit_state_gets_arrays_and_the_same_answer():
    problem = standard_problem(lambda v: 3 + 0.3 * v["u1"].clip(-99, 99) ** 2 - v["u2"], vectorized=True)
    assert rbdo.sample(problem).pf == pytest.approx(rbdo.sample(parabola(0.3)).pf)


def test_the_seed_decides_the_sample():
    first, again, other = (rbdo.sample(parabola(0.3), seed=seed).pf for seed in (1, 1, 2))
    assert first == again != other


def test_a_given_gradient_saves_runs_and_a_wrong_one_is_replaced():
    names = [f"u{i}" for i in range(1, 41)]

    def total(gradient):
        problem = standard_problem(lambda v: 19 - sum(v[name] for name in names), 40, gradient=gradient)
        result = rbdo.form(problem)
        assert result.beta == pytest.approx(19 / math.sqrt(40))
        return result.runs.total

    assert total(lambda v: dict.fromkeys(names, -1.0)) <= total(None) - 70
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        total(lambda v: {**dict.fromkeys(names, -1.0), "u7": 1.0, "u31": -1.1})
    assert ["for 'u7', 'u31'." in str(warning.message) for warning in caught] == [True]


def test_variables_that_the_model_never_reads_cost_no_differences():
    def runs(size):
        variables = [rbdo.Normal(f"u{i}", 0, 1) for i in range(size)]
        state = rbdo.LimitState("g", lambda v: v["r"] + sum(v[f"u{i}"] for i in range(1, size)) / 1e3)
        return rbdo.form(rbdo.Problem(variables, [state], model=lambda v: {"r": 2 - v["u0"]})).runs.total

    assert runs(50) == runs(5)


@pytest.mark.parametrize("with_model", [False, True])
def test_a_mode_that_no_probe_hits_is_still_counted(with_model):
    def function(v):
        return min(3 - v["u1"], 1.5 * (3 - sum(v[f"u{i}"] for i in range(2, 8)) / math.sqrt(6)))

    problem = standard_problem(function, 7)
    with pytest.warns(rbdo.StudyWarning, match="several design points"):
        result = rbdo.sample(through_a_model(problem) if with_model else problem)
    assert result.pf == pytest.approx(1 - stats.norm.cdf(3) ** 2, rel=3 * result.cov)


def test_the_largest_of_identical_members():
    problem = through_a_model(standard_problem(lambda v: 3 - max(v.values()), 6))
    with pytest.warns(rbdo.StudyWarning, match="several design points"):
        result = rbdo.sample(problem, cov=0.05)
    assert result.pf == pytest.approx(1 - stats.norm.cdf(3) ** 6, rel=3 * result.cov)


def test_lines_do_not_miss_a_surface_that_bends_in_far_out():
    def distance(u):
        return 3 - 0.01 * u**4

    exact = integrate.quad(lambda u: stats.norm.pdf(u) * stats.norm.sf(distance(u)), -10, 10)[0]
    problem = through_a_model(standard_problem(lambda v: distance(v["u1"]) - v["u2"]))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*several design points")
        results = [rbdo.sample(problem, "line", seed=seed) for seed in range(30)]
    assert np.mean([result.pf for result in results]) == pytest.approx(exact, rel=0.015)
    assert sum(abs(result.pf / exact - 1) > 3 * result.cov for result in results) <= 1


def test_runs_that_fail_away_from_the_design_point_are_reported():
    with pytest.warns(rbdo.StudyWarning, match="Runs fail at distance"):
        rbdo.form(standard_problem(lambda v: 3 - v["u1"] if v["u2"] < 2.6 else math.nan))
