"""The surrogate sampler, against closed forms and published probabilities."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import rbdo
from benchmarks.problems.modes import draw
from benchmarks.problems.rprepo import PROBLEMS
from tests.helpers import may_warn, raises, warns
from tests.reliability.test_modes import as_a_model, assert_right

sf = stats.norm.sf


def sampled(problem, method="surrogate", **options):
    return rbdo.sample(problem, method, cov=0.05, **options)


@pytest.mark.parametrize("name", ["RP14", "RP22", "RP89", "RP107"])
def test_published_problems(name):
    problem, truth = PROBLEMS[name]
    assert_right(result := sampled(problem), truth)
    assert result.method == "surrogate"


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.floats(0.5, 5.5), st.sampled_from([1e-6, 1.0, 1e9]))
def test_a_plane_in_any_unit_has_its_probability_and_its_design_point(size, beta, unit):
    result = sampled(as_a_model(lambda u: unit * (beta - sum(u) / math.sqrt(size)), size))
    assert_right(result, sf(beta))
    assert result.form_beta == pytest.approx(beta, abs=0.03)
    assert result.importance["u0"] == pytest.approx(1 / size, abs=0.03)


def test_noise_is_not_taken_for_shape():
    problem = as_a_model(lambda u: 3 - u[0] + 0.02 * math.sin(1e7 * (u[0] + 2 * u[1])), 2)
    assert_right(sampled(problem), sf(3))


def test_a_collapse_in_another_direction_is_counted():
    with warns("failed-samples"):
        result = sampled(as_a_model(lambda u: math.nan if u[1] > 2.8 else 3 - u[0], 2))
    assert_right(result, 1 - (1 - sf(3)) * (1 - sf(2.8)))


@may_warn("failed-samples")  # the sample may meet such runs too
def test_a_solver_that_slips_here_and_there_is_no_collapse():
    def margin(u):
        slips = u[0] < 1 and math.hypot(*u) > 3.2 and math.sin(1e7 * u[1]) > 0.6
        return math.nan if slips else 2.5 - u[0]

    with warns("failed-samples", "slips"):
        result = sampled(as_a_model(margin, 2), seed=3)
    assert result.pf == pytest.approx(sf(2.5), rel=0.15)
    assert result.method == "surrogate"


@pytest.mark.slow
def test_a_load_case_that_the_first_runs_do_not_show_is_found():
    result = sampled(as_a_model(lambda u: min(3.5 - u[0], 40 * (3.1 - u[5])), 6), seed=1)
    assert_right(result, 1 - (1 - sf(3.5)) * (1 - sf(3.1)))


@pytest.mark.slow
def test_where_it_cannot_learn_the_design_points_take_over():
    case = draw("two_sided", 4)
    with pytest.warns(rbdo.StudyWarning):
        result = sampled(case.problem, design=case.design, seed=4)
    assert "method-changed" in result.warning_codes
    assert_right(result, case.pf(case.design))


def test_a_system_of_cut_sets():
    states = [rbdo.LimitState(f"g{i}", lambda v, i=i, b=b: b - v[f"r{i}"]) for i, b in enumerate([1.8, 1.9, 3.2])]
    problem = rbdo.Problem(
        [rbdo.Normal(f"u{i}", 0, 1) for i in range(3)],
        states,
        system=rbdo.System([["g0", "g1"], ["g2"]]),
        model=lambda v: {f"r{i}": v[f"u{i}"] for i in range(3)},
    )
    assert_right(sampled(problem), 1 - (1 - sf(1.8) * sf(1.9)) * (1 - sf(3.2)))


@pytest.mark.long
def test_the_intervals_of_a_poor_surrogate_cover_the_truth():
    (problem, truth), poor = PROBLEMS["RP22"], rbdo.SurrogateSampling(training_runs=6)
    results = [rbdo.sample(problem, poor, cov=0.1, seed=seed) for seed in range(30)]
    errors = np.array([(each.pf - truth) / (each.pf * each.cov) for each in results])
    assert np.mean(np.abs(errors) < 1.96) >= 0.85
    assert abs(errors.mean()) < 0.6


def test_a_structure_that_fails_at_the_medians():
    assert_right(sampled(as_a_model(lambda u: -1 - u[0], 2)), sf(-1))


def test_a_limit_state_that_cannot_fail_is_refused():
    with raises("failure-impossible"):
        sampled(as_a_model(lambda u: 1 + u[0] ** 2 + u[1] ** 2, 2))


def test_too_many_variables_are_refused_before_any_run():
    with raises("unsupported", 21):
        sampled(as_a_model(lambda u: pytest.fail("It ran."), 21))


@pytest.mark.slow
def test_workers_and_a_resumed_journal_give_the_same_answer(tmp_path):
    problem, journal = PROBLEMS["RP14"][0], tmp_path / "journal"
    with raises("run-budget"):
        sampled(problem, journal=journal, run_budget=40)
    results = [sampled(problem), sampled(problem, workers=2), sampled(problem, journal=journal, run_budget=150)]
    assert len({(each.pf, each.cov, each.runs.total) for each in results}) == 1


@pytest.mark.slow
def test_max_runs_is_kept():
    with raises("cov-not-reached") as caught:
        rbdo.sample(PROBLEMS["RP22"][0], "surrogate", cov=0.001, max_runs=90)
    assert caught.value.result.runs.total <= 90
