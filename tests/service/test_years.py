"""Service lives, against closed forms and published values."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.stats import norm

import rbdo
from benchmarks.problems.existing import FAMILIES
from rbdo.reliability.conditional.years import audited
from tests.helpers import raises, warns
from tests.service.test_observations import assert_close

LOAD = rbdo.Yearly(rbdo.Normal("S", 0, 1))


def decaying(years, loss=0.0, **state):
    function = lambda v: 4.5 - loss * v["year"] - v["S"]  # noqa: E731
    return rbdo.Problem([LOAD], [rbdo.LimitState("g", function, years=years, **state)])


def up_to(years, loss):
    return -np.expm1(np.cumsum(norm.logcdf(4.5 - loss * np.arange(1, years + 1))))


@pytest.mark.parametrize("years", [1, 50, pytest.param(500, marks=pytest.mark.long)])
def test_independent_years_take_the_same_runs_however_many_they_are(years):
    result = rbdo.sample(decaying(years), effort="frugal")
    assert_close(result, 1 - norm.cdf(4.5) ** years)
    assert result.life.beta_up_to == pytest.approx(norm.isf(up_to(years, 0)), abs=0.05)
    assert result.life.beta_within == pytest.approx([4.5] * years, abs=0.05)
    assert result.runs.total < 250


@pytest.mark.slow
@pytest.mark.parametrize("loss", [0.02, 0.09])
def test_the_year_in_which_the_target_is_first_missed(loss):
    result = rbdo.sample(decaying(50, loss, target_beta=3.5))
    assert abs(result.life.first_missed - (np.argmax(up_to(50, loss) > norm.sf(3.5)) + 1)) <= 1
    assert f"first missed in year {result.life.first_missed}" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize("year", [3, pytest.param(17, marks=pytest.mark.long)])
def test_one_weak_year_is_found(year):
    state = rbdo.LimitState("g", lambda v: 5 - 2 * (v["year"] == year) - v["S"], years=50)
    assert_close(rbdo.sample(rbdo.Problem([LOAD], [state]), effort="frugal"), 49 * norm.sf(5) + norm.sf(3))


@pytest.mark.slow
def test_a_target_for_the_worst_year():
    result = rbdo.sample(decaying(50, 0.02, target_beta=3.8, worst_year=True))
    assert_close(result, norm.sf(3.5))
    assert abs(result.life.first_missed - 36) <= 1


@pytest.mark.slow
def test_the_load_may_grow_and_its_mean_may_be_uncertain():
    variables = [rbdo.Normal("m", 0, 0.5), rbdo.Yearly(rbdo.Normal("S", lambda v: v["m"] + 0.05 * v["year"], 1))]
    result = rbdo.sample(rbdo.Problem(variables, [rbdo.LimitState("g", lambda v: 5 - v["S"], years=10)]))
    m = np.linspace(-4, 4, 801)
    standing = norm.cdf(5 - m[:, None] - 0.05 * np.arange(1, 11)).prod(axis=1)
    assert_close(result, np.average(1 - standing, weights=norm.pdf(m, 0, 0.5)))


@pytest.mark.slow
def test_the_years_so_far_are_a_proof_load():
    def margin(v):
        return v["R"] - v["S"]

    problem = rbdo.Problem(
        [rbdo.Normal("R", 6, 1.5), LOAD],
        [rbdo.LimitState("g", margin, years=5)],
        observations=[rbdo.Survived("service", margin, years=40)],
    )
    r = np.linspace(-2, 14, 1601)
    assert_close(
        rbdo.sample(problem), np.average(1 - norm.cdf(r) ** 5, weights=norm.pdf(r, 6, 1.5) * norm.cdf(r) ** 40)
    )


@pytest.mark.parametrize(("price", "beta"), [(0.3, 3.25), (0.03, 3.88), (0.003, 4.45)])
@pytest.mark.long
def test_the_optimal_yearly_indices_of_rackwitz(price, beta):
    """Rackwitz (2000). A collapse is discounted from its year. Lesser damage recurs, as a yearly cost."""

    def building(v):
        return 1 + price * v["p"]

    damage = 0.3 / 0.035 * 1.035  # the problem discounts it by one year

    def collapse(v):
        return building(v) + 6.5

    problem = rbdo.Problem(
        [
            rbdo.DesignVariable("p", 4, 2, 12),
            rbdo.Yearly(rbdo.Lognormal("R", 1, cov=0.3)),
            rbdo.Yearly(rbdo.Lognormal("S", 1, cov=0.3)),
        ],
        [
            rbdo.LimitState("collapse", lambda v: v["p"] * v["R"] - v["S"], failure_cost=collapse, years=120),
            rbdo.LimitState("damage", lambda v: v["p"] / 1.5 * v["R"] - v["S"], failure_cost=damage, years=1),
        ],
        cost=lambda v: building(v) + 0.02 * (building(v) + 0.2) / 0.035,
        interest_rate=0.035,
    )
    result = rbdo.optimize(problem, effort="frugal")
    assert math.log(result.design["p"]) / math.sqrt(2 * math.log(1.09)) == pytest.approx(beta, abs=0.06)
    life = result.limit_states["collapse"].life
    assert life.discounted_pf == pytest.approx(norm.sf(life.beta_within[0]) / 0.035, rel=0.1)


@pytest.mark.slow
@pytest.mark.long
def test_a_curve_keeps_the_years():
    problem = rbdo.Problem(
        [rbdo.DesignVariable("R", 4, 2, 8), LOAD],
        [rbdo.LimitState("g", lambda v: v["R"] - v["S"], target_beta=3, years=10)],
        cost=lambda v: v["R"],
    )
    curve = rbdo.cost_curve(problem, [2.5, 3.5], effort="frugal")
    assert curve.costs == pytest.approx(norm.ppf(norm.cdf([2.5, 3.5]) ** 0.1), abs=0.04)


def test_a_system_takes_the_years_of_its_members_if_they_agree():
    def system(*years):
        states = [rbdo.LimitState(f"g{i}", lambda v, i=i: 4 + i - v["S"], years=each) for i, each in enumerate(years)]
        return rbdo.Problem([LOAD], states, system=rbdo.System([["g0"], ["g1"]]))

    assert_close(rbdo.sample(system(10, 10), effort="frugal"), 1 - norm.cdf(4) ** 10)
    with raises("bad-value", "g0", "g1", "years"):
        system(10, 20)


@pytest.mark.slow
def test_the_worst_year_of_a_structure_that_has_long_failed_is_in_doubt():
    with warns("sampling-doubtful", "more likely failed than not"):
        result = rbdo.sample(decaying(50, 0.15, target_beta=3, worst_year=True), effort="frugal")
    assert abs(result.life.first_missed - 11) <= 1


@pytest.mark.slow
def test_yearly_maxima_that_were_measured():
    readings = [5.0, 4.2, 5.5]
    problem = rbdo.Problem(
        [rbdo.Normal("m", 4, 1), rbdo.Yearly(rbdo.Normal("S", lambda v: v["m"], 1))],
        [rbdo.LimitState("g", lambda v: 9 - v["S"], years=10)],
        observations=[
            rbdo.Measurement(f"S{i}", lambda v: v["S"], each, 0.02, year=-i) for i, each in enumerate(readings)
        ],
    )
    m = np.linspace(0, 9, 901)
    weights = norm.pdf(m, 4, 1) * norm.pdf(m[:, None], readings, 1).prod(axis=1)
    assert_close(rbdo.sample(problem, effort="frugal"), np.average(1 - norm.cdf(9 - m) ** 10, weights=weights))


R = np.linspace(2, 18, 1601)[:, None]


def strengthened(variable, margin, cost, **state):
    variables = [variable, rbdo.Normal("R", 10, 1), rbdo.Yearly(rbdo.Normal("S", 4, 1))]
    return rbdo.Problem(variables, [rbdo.LimitState("g", margin, **state)], cost=cost)


def failing(standing):
    return np.average(1 - standing.prod(axis=1), weights=norm.pdf(R[:, 0], 10, 1))


@pytest.mark.slow
def test_a_repair_may_be_neither_too_early_nor_too_late():
    def margin(v):
        return v["R"] + 2 - 0.4 * (v["year"] - v["repair"] * (v["year"] >= v["repair"])) - v["S"]

    when = rbdo.DesignVariable("repair", 13, 1, 13, step=1)
    problem = strengthened(when, margin, lambda v: 1.04 ** -v["repair"], years=12, target_beta=3.2)
    pfs = {t: failing(norm.cdf(margin({"R": R, "year": np.arange(1, 13), "repair": t, "S": 4}))) for t in range(1, 14)}
    assert rbdo.optimize(problem, effort="frugal").design["repair"] == max(t for t in pfs if pfs[t] < norm.sf(3.2))


@pytest.mark.long
def test_a_plate_and_its_year_are_found_where_failure_before_and_after_the_repair_both_count():
    case = FAMILIES["repaired"](5)
    result = rbdo.optimize(case.problem, cov=0.05, seed=5)
    assert case.pf(result.design) < 1.1 * case.allowed
    assert result.cost <= 1.02 * case.cheapest(1)
    assert result.runs.total <= 4000


@pytest.mark.long
def test_two_sizes_share_the_risk_of_the_early_and_the_late_years():
    def capacity(v, year):
        return np.where(year <= 5, v["early"], v["late"])

    problem = rbdo.Problem(
        [
            rbdo.DesignVariable("early", 20, 1, 30),
            rbdo.DesignVariable("late", 9, 1, 30),
            rbdo.Yearly(rbdo.Normal("S", 4, 1)),
        ],
        [rbdo.LimitState("g", lambda v: float(capacity(v, v["year"])) - v["S"], target_beta=3, years=10)],
        cost=lambda v: 3 * v["early"] + v["late"],
    )
    early = np.linspace(7.47, 9, 2000)
    late = 4 + norm.ppf(norm.cdf(3) ** 0.2 / norm.cdf(early - 4))
    result = rbdo.optimize(problem, effort="frugal")
    assert 1 - norm.cdf(capacity(result.design, np.arange(1, 11)) - 4).prod() < 1.15 * norm.sf(3)
    assert result.cost == pytest.approx((3 * early + late).min(), rel=0.01)


@pytest.mark.long
def test_a_load_limit_that_caps_the_load():
    def margin(v):
        return v["R"] - 1.5 - 0.18 * v["year"] - min(v["S"], v["cap"])

    problem = strengthened(
        rbdo.DesignVariable("cap", 12, 2, 12), margin, lambda v: 12 - v["cap"], years=5, target_beta=3.3
    )
    capacity = R - 1.5 - 0.18 * np.arange(1, 6)
    cap = rbdo.optimize(problem).design["cap"]
    assert failing(np.where(capacity > cap, 1, norm.cdf(capacity - 4))) == pytest.approx(norm.sf(3.3), rel=0.15)


@pytest.mark.parametrize("seed", [pytest.param(2, marks=pytest.mark.slow), pytest.param(7, marks=pytest.mark.long)])
def test_a_failure_cost_moves_a_design_that_starts_at_nothing(seed):
    def margin(v):
        return v["R"] + v["x"] - 0.64 * v["year"] - v["S"]

    def total(x):
        return x + 2000 * failing(norm.cdf(R + x - 0.64 * np.arange(1, 6) - 4))

    problem = strengthened(rbdo.DesignVariable("x", 0, 0, 5), margin, lambda v: v["x"], years=5, failure_cost=2000)
    found = rbdo.optimize(problem, seed=seed, effort="frugal").design["x"]
    assert total(found) < 1.01 * min(map(total, np.linspace(0, 5, 251)))


@pytest.mark.long
@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_gets_its_probability_and_its_design(family):
    case = FAMILIES[family](1)
    sampled = rbdo.sample(case.problem)
    assert_close(sampled, case.pf(sampled.design))
    result = rbdo.optimize(case.problem)
    assert case.pf(result.design) < 1.15 * case.allowed
    assert result.cost <= 1.01 * case.cheapest(0.85)


@settings(max_examples=10)
@given(st.lists(st.tuples(st.floats(-1, 3), st.booleans()), min_size=1, max_size=4))
@pytest.mark.slow
def test_the_audit_of_a_life_is_unbiased_however_wrong_the_forecast_is(years):
    margins, fails = map(np.array, zip(*years, strict=True))
    random = np.random.default_rng(0)
    estimates = np.array([audited(margins, fails.__getitem__, 0.5, random) for _ in range(600)])
    truth = np.arange(len(years) + 1) == np.argmax([*fails, True])
    assert (np.abs(estimates.mean(axis=0) - truth) <= 4.5 * estimates.std(axis=0) / 600**0.5 + 1e-9).all()


def test_years_without_any_effect_are_refused():
    plain = rbdo.Problem([rbdo.Normal("S", 0, 1)], [rbdo.LimitState("g", lambda v: 4 - v["S"], years=50)])
    with raises("bad-value", "Yearly", "Earthquake"):
        rbdo.sample(plain)
    with raises("bad-value", "'S'", "years"):
        rbdo.Problem([LOAD], [rbdo.LimitState("g", lambda v: 4 - v["S"])])


def test_bad_years_are_refused():
    problem = decaying(50)
    with raises("bad-value", "years", 2.5):
        decaying(2.5)
    with raises("duplicate-name", "year"):
        replace(problem, variables=[LOAD, rbdo.DesignVariable("year", 1)])
    with raises("bad-correlation", "Yearly"):
        replace(problem, variables=[LOAD, rbdo.Normal("R", 0, 1)], correlations=[rbdo.Correlation(["R", "S"], 0.5)])
    with raises("bad-distribution", "'R'", "year"):
        replace(problem, variables=[LOAD, rbdo.Normal("R", lambda v: v["year"], 1)])
    with raises("bad-value", "no rates of its own"):
        decaying(50, failure_cost=rbdo.CostFunction(1, occurrence_rate=1, interest_rate=0.03))
    with raises("bad-value", "interest_rate"):
        priced = decaying(50, failure_cost=lambda v: 0.97 ** v["year"])
        rbdo.check(priced)


def test_a_yearly_variable_stays_yearly_when_it_is_truncated():
    assert isinstance(LOAD.truncated(upper=3), rbdo.Yearly)
    assert LOAD.maximum_of(50) == rbdo.Normal("S", 0, 1).maximum_of(50)


@pytest.mark.slow
def test_variables_that_are_fully_correlated_leave_the_year_alone():
    variables = [LOAD, rbdo.Normal("a", 0, 0.5), rbdo.Normal("b", 0, 0.5)]
    state = rbdo.LimitState("g", lambda v: 4.5 + v["a"] - v["b"] - 0.1 * v["year"] - v["S"], years=10)
    result = rbdo.sample(rbdo.Problem(variables, [state], correlations=[rbdo.Correlation(["a", "b"], 1)]))
    assert_close(result, up_to(10, 0.1)[-1])


@pytest.mark.slow
def test_a_thin_intersection_takes_few_runs():
    """Safe now and failed a moment later, against Rice's formula for the rate of outcrossing."""
    problem = rbdo.Problem(
        [rbdo.Normal("R", 4.8, 0.3), rbdo.Normal("now", 3, 0.5), rbdo.Normal("next", 3, 0.5)],
        [
            rbdo.LimitState("safe", lambda v: v["now"] - v["R"]),
            rbdo.LimitState("fails", lambda v: v["R"] - 1e-3 - v["next"]),
        ],
        correlations=[rbdo.Correlation(["now", "next"], math.exp(-1e-4))],
        system=rbdo.System([["safe", "fails"]]),
    )
    result = rbdo.sample(problem, cov=0.05)
    assert_close(result, 1.954e-5)
    assert result.runs.total <= 5000


def test_check_gives_each_observation_in_its_own_year_and_notes_what_may_not_be_meant():
    problem = rbdo.Problem(
        [rbdo.DesignVariable("plate", 2, 0, 9), rbdo.Normal("R", 20, 1), rbdo.Normal("S", 5, 1)],
        [rbdo.LimitState("g", lambda v: v["R"] + v["plate"] - v["year"] / 10 - v["S"], target_beta=3, years=40)],
        observations=[rbdo.Measurement("core", lambda v: v["R"] - v["year"] / 10, 0.021, 0.001, year=-10)],
        cost=lambda v: v["plate"],
    )
    result = rbdo.check(problem)
    assert result.observations == pytest.approx({"core": 21})
    for fact in ("0.021", "No variable is Yearly", "plate = 2"):
        assert fact in " ".join(str(result).split())
