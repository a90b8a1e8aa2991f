"""With `batch`, a study takes far fewer rounds, and is as right as without it."""

import itertools
import logging
import math
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import rbdo
from benchmarks import optimizers
from benchmarks.problems import members, modes
from fe_models import six_storey, synthetic_records
from rbdo.evaluation.effort import FRUGAL
from rbdo.reliability.form.boundary import bisect, shrunk
from tests.helpers import raises


def linear(model=lambda v: {"margin": v["d"] - v["S"] - v["U"]}):
    return rbdo.Problem(
        [rbdo.DesignVariable("d", 16, 1, 50), rbdo.Normal("S", 10, 2), rbdo.Normal("U", 0, 1)],
        [rbdo.LimitState("g", lambda v: v["margin"], target_beta=3)],
        model=model,
        cost=lambda v: v["d"],
    )


def test_the_rounds_are_the_batches_that_the_model_sees():
    """A limit state is applied in the calling process, and so shows where each batch has ended."""
    events = []
    problem = linear(lambda v: events.append("run") or {"margin": v["d"] - v["S"] - v["U"]})
    state = rbdo.LimitState("g", lambda v: events.append("read") or v["margin"])
    result = rbdo.sample(replace(problem, limit_states=[state]), "monte-carlo", cov=0.3, batch=64)
    batches = sum(now == "run" and before != "run" for before, now in zip(["", *events], events, strict=False))
    assert result.runs.total == events.count("run")
    assert result.runs.rounds == pytest.approx(batches, abs=1)  # the last repeat follows a sample without a reading
    assert f"in {result.runs.rounds} rounds" in str(result)


@given(st.floats(0.01, 0.99), st.floats(1e-3, 0.3))
def test_sections_end_where_halving_does(edge, precision):
    found = [
        bisect(lambda u: u[0] > edge, np.zeros(1), np.ones(1), precision, replace(FRUGAL, batch=batch))
        for batch in (1, 64)
    ]
    assert np.array_equal(*found)
    assert found[1][0][0] <= edge < found[1][1][0]


@given(st.lists(st.booleans(), min_size=2, max_size=7).filter(any))
def test_a_point_shrinks_to_the_variables_that_matter_with_any_batch(matters):
    found = shrunk(lambda u: bool(u[matters].all()), np.ones(len(matters)), replace(FRUGAL, batch=64))
    assert (found > 0).tolist() == matters


@pytest.mark.parametrize("method", ["automatic", "dsa-s", "sao"])
@pytest.mark.slow
def test_a_member_takes_fewer_rounds_for_at_most_three_times_the_runs(method):
    case = members.draw(2)
    few, many = (rbdo.optimize(case.problem, method, batch=batch) for batch in (1, 64))
    assert many.runs.rounds <= 0.8 * few.runs.rounds
    assert many.runs.total <= 3 * few.runs.total
    assert case.risk(many.design) < 1.06
    assert many.cost < 1.005 * case.least_cost


def in_steps(step, upper=50):
    problem = linear()
    return replace(problem, variables=[rbdo.DesignVariable("d", 16, 1, upper, step=step), *problem.variables[1:]])


@pytest.mark.slow
def test_allowed_values_are_searched_beside_the_continuous_optimum():
    """The index is (d - 10) / sqrt(5)."""
    result = rbdo.optimize(in_steps(2), batch=64)
    assert result.design == result.history[-1].design == {"d": 18}
    assert result.continuous.cost == pytest.approx(10 + 3 * math.sqrt(5), rel=0.005)
    assert result.runs.rounds <= rbdo.optimize(linear(), batch=64).runs.rounds + 3
    assert rbdo.cost_curve(in_steps(2), [2, 3, 4], batch=64).costs == pytest.approx([16, 18, 20])
    with raises("no-allowed-design"):
        rbdo.optimize(in_steps(2, upper=17), batch=64)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::rbdo.StudyWarning")
@pytest.mark.parametrize("family", modes.FAMILIES)
def test_several_modes_are_found_as_without_a_batch(family):
    case = modes.draw(family, 0)
    result = rbdo.sample(case.problem, cov=0.05, batch=64)
    design = {each.name: each.start for each in case.problem.design_variables}
    assert result.pf == pytest.approx(case.pf(design), rel=0.18)


def test_a_rate_takes_few_rounds():
    case = optimizers.rate(0)
    result = rbdo.sample(case.problem, batch=64)
    true_rate = case.risk(result) * result.target_rate
    assert result.rate == pytest.approx(true_rate, rel=3 * result.cov)
    assert result.runs.rounds <= 15


def shaken(margin, bug_from=math.inf):
    """Gives a problem whose usage is proportional to the intensity, and its rate of a usage of 1."""
    levels = np.geomspace(0.01, 60, 70)
    capacities = 1.2 * np.exp(0.3 * stats.norm.ppf((np.arange(22) + 0.5) / 22))

    def model(v):
        usage = v["quake.intensity"] / capacities[int(v["quake.record"])]
        return {"usage": [usage][int(usage > bug_from)]}

    quake = rbdo.Earthquake("quake", synthetic_records(22), rbdo.Hazard(levels, 1e-4 / levels**3), 0)
    return rbdo.Problem([quake], [rbdo.LimitState("g", margin)], model=model), 1e-4 * np.mean(capacities**-3)


@pytest.mark.parametrize("batch", [1, 64])
def test_a_failure_below_intensities_that_are_stood_is_found(batch):
    problem, rate = shaken(lambda v: -1.0 if 0.55 < v["usage"] < 0.66 else 1 - v["usage"])
    assert rbdo.sample(problem, batch=batch).rate == pytest.approx(rate / 0.55**3, rel=0.1)


def test_an_error_at_an_intensity_that_was_only_guessed_does_not_count():
    problem, rate = shaken(lambda v: 1 - v["usage"], bug_from=6)
    assert rbdo.sample(problem, batch=64).rate == pytest.approx(rate, rel=0.05)


def test_a_rate_keeps_to_max_runs():
    with pytest.raises(rbdo.NotConverged) as error:
        rbdo.sample(shaken(lambda v: 1 - v["usage"])[0], batch=64, max_runs=60)
    assert error.value.result.runs.total <= 62


def test_a_drifting_model_is_refused_though_it_also_has_errors_in_a_tail():
    calls = itertools.count()

    def model(v):
        drift = 0.1 * (next(calls) > 120)
        return {"margin": [v["d"] - v["S"] - v["U"] + drift][int(v["U"] > 3.5)]}

    with raises("not-repeatable"):
        rbdo.sample(linear(model), batch=16)


def test_a_design_for_a_rate_takes_few_rounds():
    case = optimizers.rate(1)
    result = rbdo.optimize(case.problem, batch=64)
    assert case.risk(result) < 1.15
    assert case.cost(result) < 1.02
    assert result.runs.rounds <= 60


@pytest.mark.long
def test_the_six_storey_frame_takes_thirty_rounds():
    result = rbdo.optimize(six_storey.nonlinear(), batch=64)
    assert result.cost < 92.7
    assert result.runs.rounds <= 30


def test_the_result_depends_on_the_batch_and_not_on_the_workers():
    alone, shared = (rbdo.optimize(linear(), batch=16, workers=workers) for workers in (1, 2))
    assert alone == shared
    assert alone.cost == pytest.approx(10 + 3 * math.sqrt(5), rel=0.002)


@pytest.mark.parametrize(("cores", "batch", "advises"), [(64, 1, True), (64, 64, False), (4, 1, False)])
def test_a_study_under_a_scheduler_is_told_of_batch(cores, batch, advises, monkeypatch, caplog):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", str(cores))
    with caplog.at_level(logging.WARNING, "rbdo"):
        result = rbdo.form(linear(), batch=batch)
    assert ("batch=64" in caplog.text) == advises
    assert result.beta == pytest.approx(stats.norm.isf(result.pf)) == pytest.approx(6 / math.sqrt(5))


def test_a_check_forecasts_the_rounds_and_their_time():
    problem = linear(lambda v: time.sleep(0.01) or {"margin": v["d"] - v["S"] - v["U"]})
    expected = rbdo.check(problem, batch=32)
    for call in (rbdo.form, rbdo.sample, rbdo.optimize):
        rounds = call(linear(), batch=32).runs.rounds
        assert rounds / 4 <= expected.expected_rounds[call.__name__] <= 4 * rounds
        assert expected.expected_seconds_with_batch[call.__name__] >= 0.009 * expected.expected_rounds[call.__name__]
    assert "With 32 workers" in str(expected)
