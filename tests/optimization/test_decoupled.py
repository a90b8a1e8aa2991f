import math
import runpy

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import integrate, optimize, stats

import rbdo
from benchmarks.problems.exact import through_a_model
from tests.helpers import ROOT, capacity_problem, margin, polak_he, quoted, raises, warns

METHODS = pytest.mark.parametrize("method", ["dsa-mooa", "dsa-s", polak_he()], ids=["dsa-mooa", "dsa-s", "polak-he"])
figure_1 = runpy.run_path(str(ROOT / "examples/oscillation.py"))["problem"]


@METHODS
@pytest.mark.parametrize("reliability", ["form", None])
def test_a_failure_cost_pushes_the_index_above_its_target(method, reliability):
    # Minimize 10 + 2 beta + c Phi(-beta): phi(beta) = 2 / c.
    beta = math.sqrt(2 * math.log(1e5 / (2 * math.sqrt(2 * math.pi))))
    result = rbdo.optimize(capacity_problem(failure_cost=1e5), method, reliability)
    assert result.limit_states["g"].beta == pytest.approx(beta, abs=1e-3)
    assert result.design["d"] == pytest.approx(10 + 2 * beta, abs=2e-3)
    assert result.cost == pytest.approx(10 + 2 * beta + 1e5 * stats.norm.sf(beta), rel=1e-6)


def test_a_small_failure_cost_leaves_the_target_in_charge():
    result = rbdo.optimize(capacity_problem(target_pf=1e-3, failure_cost=rbdo.CostFunction(lambda v: 5 * v["d"])))
    capacity = 10 + 2 * stats.norm.isf(1e-3)
    assert result.design["d"] == pytest.approx(capacity)
    assert (result.initial_cost, result.cost) == pytest.approx((capacity, capacity * 1.005))


def test_a_future_loss_is_discounted():
    rate, interest = 0.002, 0.03
    present = integrate.quad(lambda t: 2e6 * math.exp(-interest * t) * rate * math.exp(-rate * t), 0, math.inf)[0]
    problem = capacity_problem(failure_cost=rbdo.CostFunction(2e6, occurrence_rate=rate, interest_rate=interest))
    assert problem.objective({"d": 20.0}, {"g": 0.01}) == pytest.approx(20 + 0.01 * present)
    beta = math.sqrt(2 * math.log(present / (2 * math.sqrt(2 * math.pi))))
    assert rbdo.optimize(problem).limit_states["g"].beta == pytest.approx(beta, abs=1e-3)


@pytest.mark.slow
@METHODS
def test_a_design_variable_that_is_a_mean(method):
    mean = rbdo.DesignVariable("mean", 5, 0.5, 20)
    problem = rbdo.Problem(
        variables=[mean, rbdo.Lognormal("R", mean, cov=0.1), rbdo.Lognormal("S", 1, cov=0.3)],
        correlations=[rbdo.Correlation(["R", "S"], 0.3)],
        limit_states=[rbdo.LimitState("g", lambda v: v["R"] - v["S"], target_beta=3.5)],
        cost=rbdo.CostFunction(lambda v: v["R"]),
    )
    r, s, both = math.log1p(0.01), math.log1p(0.09), math.log1p(0.3 * 0.1 * 0.3)
    exact = math.exp(3.5 * math.sqrt(r + s - 2 * both) + r / 2 - s / 2)
    result = rbdo.optimize(problem, method)
    assert (result.design["mean"], result.cost) == pytest.approx((exact, exact), rel=1e-4)


@pytest.mark.slow
@METHODS
@pytest.mark.parametrize(("role", "unit"), [("std", 1.0), ("cov", 20.0)])
def test_a_design_variable_that_is_a_spread(method, role, unit):
    spread = rbdo.DesignVariable("spread", 0.5 / unit, 0.01 / unit, 8 / unit)
    problem = rbdo.Problem(
        variables=[spread, rbdo.Normal("R", 20, **{role: spread}), rbdo.Normal("S", 10, 2)],
        limit_states=[rbdo.LimitState("g", lambda v: v["R"] - v["S"], target_beta=3)],
        cost=rbdo.CostFunction(lambda v: 1 / v["spread"]),
    )
    assert rbdo.optimize(problem, method).design["spread"] * unit == pytest.approx(8 / 3, rel=1e-4)


@METHODS
def test_two_active_limit_states_with_their_own_targets_and_an_idle_one(method):
    problem = rbdo.Problem(
        variables=[
            rbdo.DesignVariable("a", 30, 1, 50),
            rbdo.DesignVariable("b", 2, 1, 50),
            rbdo.Normal("P", 20, 2),
            rbdo.Normal("Q", 15, 3),
        ],
        limit_states=[
            rbdo.LimitState("first", lambda v: v["a"] + 2 * v["b"] - v["P"], target_beta=3),
            rbdo.LimitState("second", lambda v: 2 * v["a"] + v["b"] - v["Q"], target_beta=2),
            rbdo.LimitState("idle", lambda v: 3 * v["b"] - v["Q"], target_beta=2),
        ],
        cost=rbdo.CostFunction(lambda v: v["a"] + v["b"]),
    )
    result = rbdo.optimize(problem, method)
    assert result.design == pytest.approx({"a": 16 / 3, "b": 31 / 3}, rel=1e-4)
    assert [state.beta for state in result.limit_states.values()] == pytest.approx([3, 2, 16 / 3], abs=1e-3)


def beam(metre, kilonewton, money):
    variables = [
        rbdo.DesignVariable("b", 0.3 * metre, 0.1 * metre, metre),
        rbdo.DesignVariable("h", 0.6 * metre, 0.1 * metre, metre),
        rbdo.Lognormal("fy", 30e3 * kilonewton / metre**2, cov=0.1),
        rbdo.Lognormal("M", 180 * kilonewton * metre, cov=0.2),
    ]
    return rbdo.Problem(
        variables=variables,
        limit_states=[rbdo.LimitState("g", lambda v: v["fy"] * v["b"] * v["h"] ** 2 / 4 - v["M"], target_beta=3)],
        cost=rbdo.CostFunction(lambda v: money * v["b"] * v["h"]),
        constraints=[rbdo.ConstraintFunction("aspect", lambda v: 2 * v["b"] - v["h"], lower=0)],
    )


@pytest.mark.long
@given(metre=st.sampled_from([1e-3, 1, 1e3]), kilonewton=st.sampled_from([1e-3, 1, 1e3]), money=st.floats(1e-9, 1e9))
def test_units_do_not_matter(metre, kilonewton, money):
    r, s = math.log1p(0.01), math.log1p(0.04)
    depth = (8 * 180 / 30e3 * math.exp(3 * math.sqrt(r + s) + r / 2 - s / 2)) ** (1 / 3)
    result = rbdo.optimize(beam(metre, kilonewton, money))
    assert result.design == pytest.approx({"b": depth / 2 * metre, "h": depth * metre}, rel=1e-5)
    assert 2 * result.design["b"] - result.design["h"] >= -1e-8 * metre


@pytest.mark.long
@given(
    start=st.just(0.0) | st.floats(1e-15, 1e4),
    bounds=st.sampled_from([(0, 1e4), (-1e4, 1e4), (-math.inf, math.inf), (0, math.inf)]),
)
def test_the_start_and_the_kind_of_bounds_do_not_matter(start, bounds):
    problem = capacity_problem(start=start, lower=bounds[0], upper=bounds[1])
    assert rbdo.optimize(problem, reliability="form").design["d"] == pytest.approx(16, rel=1e-5)


@METHODS
def test_a_published_problem_with_three_curved_limit_states(method):
    means = [rbdo.DesignVariable(name, 5, 0, 10) for name in ("d1", "d2")]
    functions = [
        lambda v: v["x1"] ** 2 * v["x2"] / 20 - 1,
        lambda v: (v["x1"] + v["x2"] - 5) ** 2 / 30 + (v["x1"] - v["x2"] - 12) ** 2 / 120 - 1,
        lambda v: 80 / (v["x1"] ** 2 + 8 * v["x2"] + 5) - 1,
    ]
    problem = rbdo.Problem(
        variables=[*means, rbdo.Normal("x1", means[0], 0.3), rbdo.Normal("x2", means[1], 0.3)],
        limit_states=[rbdo.LimitState(f"g{i}", g, target_beta=3) for i, g in enumerate(functions)],
        cost=rbdo.CostFunction(lambda v: v["d1"] + v["d2"]),
    )
    assert rbdo.optimize(problem, method, "form").cost == pytest.approx(6.7257, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("start", [-2, -1, -0.3, 0.5, 1, 1.5])
def test_figure_1_needs_more_than_one_point(start):
    assert abs(rbdo.optimize(figure_1(start), "dsa-mooa").design["x"]) < 0.06
    with raises("oscillation") as raised:
        rbdo.optimize(figure_1(start), "dsa-s")
    last_two = sorted(step.design["x"] for step in raised.value.result.history[-2:])
    assert last_two == pytest.approx([-1, 1], abs=0.1)


def curved_pf(capacity, curvature):
    def density(u):
        return stats.norm.pdf(u) * stats.norm.sf((capacity + curvature * u**2 - 10) / 2)

    return integrate.quad(density, -10, 10)[0]


@pytest.mark.long
@pytest.mark.parametrize("reliability", ["line", "importance"])
@pytest.mark.parametrize("curvature", [-0.15, 0.6])
def test_t_corrects_form_until_the_true_probability_meets_the_target(reliability, curvature):
    problem = capacity_problem(lambda v: margin(v) + curvature * v["U"] ** 2, target_pf=1e-3)
    result = rbdo.optimize(problem, reliability=reliability, cov=0.01)
    state, exact = result.limit_states["g"], optimize.brentq(lambda d: curved_pf(d, curvature) - 1e-3, 12, 20)
    assert state.cov <= 0.01
    assert curved_pf(result.design["d"], curvature) == pytest.approx(1e-3, rel=0.04)
    assert state.t == pytest.approx((exact - 10) / 2 / stats.norm.isf(1e-3), abs=0.005)


@pytest.mark.slow
@pytest.mark.long
def test_the_loop_does_not_chase_noise():
    # FORM is exact here, so any change of t answers noise alone.
    problem = capacity_problem(vectorized=True)
    loops = [
        rbdo.optimize(problem, reliability="importance", cov=0.1, seed=seed).history[-1].loop for seed in range(100)
    ]
    assert loops.count(1) >= 85
    assert max(loops) <= 3


def test_a_second_failure_region_enters_the_design():
    problem = capacity_problem(lambda v: v["d"] - abs(v["S"] - 10), target_pf=1e-3)
    with warns("several-design-points"):
        result = rbdo.optimize(problem)
    assert 2 * stats.norm.sf(result.design["d"] / 2) == pytest.approx(1e-3, rel=0.08)


def test_a_mode_that_is_hidden_at_the_mean_governs():
    problem = capacity_problem(lambda v: min(margin(v), 3 * (v["d"] - 10 - 3 * v["U"])))
    assert rbdo.optimize(problem, reliability="form").design["d"] == pytest.approx(19, rel=1e-4)


@METHODS
def test_a_target_out_of_reach_is_said_to_be_so(method):
    with raises("infeasible", "'g'", "2.500", "upper bound: 'd'") as raised:
        rbdo.optimize(capacity_problem(start=12, upper=15), method)
    assert raised.value.result.design == {"d": 15}
    assert not raised.value.result.converged


def test_a_target_that_only_form_puts_out_of_reach_is_met():
    problem = capacity_problem(lambda v: margin(v) + 0.6 * v["U"] ** 2, start=12, upper=15.8)
    result = rbdo.optimize(problem)
    assert curved_pf(result.design["d"], 0.6) == pytest.approx(stats.norm.sf(3), rel=0.08)


def test_contradictory_constraints_are_named():
    problem = capacity_problem()
    problem = rbdo.Problem(
        problem.variables,
        problem.limit_states,
        cost=problem.cost,
        constraints=[rbdo.ConstraintFunction("wide", lambda v: v["d"], lower=60)],
    )
    with raises("infeasible", "'wide'"):
        rbdo.optimize(problem)


def test_a_cost_without_a_floor_is_refused():
    problem = capacity_problem(upper=math.inf)
    with raises("unbounded", "'d'"):
        rbdo.optimize(rbdo.Problem(problem.variables, problem.limit_states, cost=lambda v: -v["d"]))


@pytest.mark.slow
@METHODS
@pytest.mark.parametrize("how", ["raises", "nan"])
def test_a_failed_run_at_a_trial_design_shortens_the_step(method, how):
    def model(v):
        if v["d"] < 15.9 and how == "raises":
            raise RuntimeError("no equilibrium")
        return {"usage": (v["S"] / v["d"]) ** 8 if v["d"] >= 15.9 else math.nan}

    result = rbdo.optimize(capacity_problem(lambda v: 1 - v["usage"], start=20, model=model), method, "form")
    assert result.design["d"] == pytest.approx(16, rel=1e-4)
    assert result.runs.failed > 0


@pytest.mark.slow
@pytest.mark.long
def test_failed_runs_that_bar_the_way_are_reported():
    problem = capacity_problem(lambda v: margin(v) if v["d"] > 18 else math.nan)
    with warns("maybe-not-cheapest", "'g' gave nan"):
        assert rbdo.optimize(problem).design["d"] == pytest.approx(18, rel=1e-3)


def test_a_collapse_before_the_limit_is_reached_is_designed_against():
    with warns("no-gradient"), warns("failed-samples"):
        result = rbdo.optimize(capacity_problem(lambda v: margin(v) if margin(v) > 1 else math.nan))
    assert result.design["d"] == pytest.approx(17, abs=0.03)


def test_a_limit_state_that_cannot_fail_does_not_stop_the_study():
    problem = capacity_problem(others=[rbdo.LimitState("never", lambda v: 1 + v["U"] ** 2, target_beta=3)])
    with warns("beta-is-bound", "'never'"):
        result = rbdo.optimize(problem)
    assert result.design["d"] == pytest.approx(16)
    assert result.limit_states["never"].method == "bound"


def test_equality_constraints_and_fixed_variables():
    problem = rbdo.Problem(
        variables=[
            *(rbdo.DesignVariable(name, 25, 1, 50) for name in "ab"),
            rbdo.DesignVariable("c", 2, 2, 2),
            rbdo.Normal("S", 10, 2),
        ],
        limit_states=[rbdo.LimitState("g", lambda v: v["a"] + v["b"] + v["c"] - v["S"], target_beta=3)],
        cost=rbdo.CostFunction(lambda v: v["a"] + 2 * v["b"]),
        constraints=[rbdo.ConstraintFunction("same", lambda v: v["a"] / v["b"], 1, 1)],
    )
    assert rbdo.optimize(problem).design == pytest.approx({"a": 7, "b": 7, "c": 2})
    # A method of feasible directions has no direction to go, and must say so.
    with warns("maybe-not-cheapest"):
        rbdo.optimize(problem, polak_he())


def test_costs_and_constraints_read_responses_at_the_means():
    problem = rbdo.Problem(
        variables=[rbdo.DesignVariable("d", 40, 1, 50), rbdo.Lognormal("S", 10, 2)],
        model=lambda v: {"usage": v["S"] / v["d"], "weight": 3 * v["d"]},
        limit_states=[rbdo.LimitState("g", lambda v: 1 - v["usage"], target_beta=3)],
        cost=rbdo.CostFunction(lambda v: v["weight"]),
        constraints=[rbdo.ConstraintFunction("service", lambda v: v["usage"], upper=0.4)],
    )
    result = rbdo.optimize(problem)
    assert (result.design["d"], result.cost) == pytest.approx((25, 75), rel=1e-5)


def test_limit_states_share_runs_and_every_run_is_counted():
    def runs(count):
        calls = []
        copies = [rbdo.LimitState(f"copy{i}", lambda v: v["margin"], target_beta=3) for i in range(1, count)]
        problem = capacity_problem(
            lambda v: v["margin"], model=lambda v: calls.append(1) or {"margin": margin(v)}, others=copies
        )
        assert rbdo.optimize(problem).runs.total == len(calls)
        return len(calls)

    assert runs(3) <= 1.1 * runs(1)


def test_a_users_own_solvers_plug_in():
    class MeanValueSteps(rbdo.NonlinSingleIneqOpt):
        def solve(self, value, gradient, start, tolerance, memory=None):
            for _ in range(20):
                start = -gradient(start) / np.linalg.norm(gradient(start))
            return rbdo.Solution(start, converged=True)

    class SLSQP(rbdo.NonlinMultiIneqOpt):
        def solve(self, values, gradients, start, lower, upper, tolerance, memory=None):
            found = optimize.minimize(
                lambda z: values(z)[0],
                start,
                jac=lambda z: gradients(z)[0],
                bounds=optimize.Bounds(lower, upper),
                constraints={"type": "ineq", "fun": lambda z: -values(z)[1:], "jac": lambda z: -gradients(z)[1:]},
                method="SLSQP",
                tol=tolerance**2,
            )
            return rbdo.Solution(found.x, found.success)

    class Counted(rbdo.LinMultiIneqOpt):
        calls = 0

        def solve(self, *program):
            self.calls += 1
            return rbdo.CvxpyLinMultiIneqOpt().solve(*program)

    own = rbdo.DSOptimizationAnalysis(ball_solver=MeanValueSteps(), design_solver=SLSQP())
    assert rbdo.optimize(capacity_problem(), own).design["d"] == pytest.approx(16)
    counted = Counted()
    inner = rbdo.DSOptimizationAnalysis(design_solver=rbdo.SQPNonlinMultiIneqOpt(counted))
    assert rbdo.optimize(capacity_problem(), inner).design["d"] == pytest.approx(16)
    assert counted.calls > 0


@pytest.mark.parametrize("tiny", [1e-3, 1e-6, 1e-10])
def test_a_variable_that_starts_near_zero_still_grows(tiny):
    problem = rbdo.Problem(
        variables=[
            rbdo.DesignVariable("d", 25, 1, 50),
            rbdo.DesignVariable("brace", tiny, tiny, 50),
            rbdo.Normal("S", 10, 2),
        ],
        limit_states=[rbdo.LimitState("g", lambda v: v["d"] + v["brace"] - v["S"], target_beta=3)],
        cost=rbdo.CostFunction(lambda v: v["d"] + v["brace"] / 2),
    )
    assert rbdo.optimize(problem).design == pytest.approx({"d": 1, "brace": 15}, rel=1e-4)


def test_a_target_is_not_given_up_at_a_local_peak_of_reliability():
    problem = capacity_problem(lambda v: 14 - (v["d"] - 5) ** 2 / 10 - v["S"] if v["d"] < 10 else margin(v), start=4)
    assert rbdo.optimize(problem).design["d"] == pytest.approx(16)


@pytest.mark.slow
@pytest.mark.parametrize("with_model", [False, True])
@pytest.mark.parametrize("start", [(3, 3), (2, 4), (4, 2)])
def test_the_largest_usage_of_two_members_as_one_limit_state(start, with_model):
    loads = [rbdo.Normal(f"Q{i}", 1 / 6, 0.2 / math.sqrt(6)) for i in range(6)]

    def function(v):
        return 1 - max(v["P"] / v["a"], sum(v[load.name] for load in loads) / v["b"])

    sizes = [rbdo.DesignVariable(name, size, 0.5, 10) for name, size in zip("ab", start, strict=True)]
    problem = rbdo.Problem(
        variables=[*sizes, rbdo.Normal("P", 1, 0.2), *loads],
        limit_states=[rbdo.LimitState("g", function, target_beta=3)],
        cost=rbdo.CostFunction(lambda v: v["a"] + v["b"]),
    )
    with warns("several-design-points"):
        result = rbdo.optimize(through_a_model(problem) if with_model else problem)
    size = 1 + 0.2 * stats.norm.ppf(math.sqrt(stats.norm.cdf(3)))
    assert result.design == pytest.approx({"a": size, "b": size}, abs=0.005)


def test_a_response_that_is_flat_around_the_medians():
    problem = capacity_problem(lambda v: v["d"] - max(0, v["U"] - 1.5), start=5, lower=0.1)
    assert rbdo.optimize(through_a_model(problem)).design["d"] == pytest.approx(1.5, rel=1e-3)


def test_a_model_that_responds_to_nothing_gives_no_design():
    with raises("not-verified", "any random variable"):
        rbdo.optimize(through_a_model(capacity_problem(lambda v: 1.0)))


def test_a_weak_start_that_collapses_just_past_its_limit():
    problem = capacity_problem(lambda v: margin(v) if margin(v) > -0.05 else math.nan, start=11)
    assert rbdo.optimize(through_a_model(problem), reliability="form").design["d"] == pytest.approx(16, rel=1e-4)


@pytest.mark.long
def test_a_large_correction_casts_doubt_on_the_cost():
    # FORM sees no price for e, although each unit of it bends the surface towards the origin.
    problem = capacity_problem(lambda v: margin(v) - 0.06 * v["e"] * sum(v[f"W{i}"] ** 2 for i in range(6)))
    variables = [*problem.variables, rbdo.DesignVariable("e", 1, 0, 3), *(rbdo.Normal(f"W{i}", 0, 1) for i in range(6))]
    with warns("maybe-not-cheapest", "FORM", "'g'"):
        rbdo.optimize(
            rbdo.Problem(variables, problem.limit_states, cost=lambda v: v["d"] - 0.01 * v["e"]),
            rbdo.DSOptimizationAnalysis(),
        )


def test_a_gradient_that_stalls_the_search_of_the_ball_is_replaced_before_the_design_moves():
    def gradient(v):
        return {"d": 1.0, "a": -1.0, "b": -1.0, "c": 300.0 if v["a"] > 1 else 0.0}

    state = rbdo.LimitState("g", lambda v: v["d"] - v["a"] - v["b"] + 0 * v["c"], gradient=gradient, target_beta=3)
    variables = [rbdo.DesignVariable("d", 8, 0, 20), *(rbdo.Normal(name, 0, 1) for name in "abc")]
    with warns("gradient-mismatch", "'c'"):
        result = rbdo.optimize(rbdo.Problem(variables, [state], cost=lambda v: v["d"]), reliability="form")
    assert result.design["d"] == pytest.approx(3 * math.sqrt(2), rel=1e-4)
    assert [each.design["d"] for each in result.history[:2]] == [8, 8]


@pytest.mark.parametrize("model", [None, lambda v: {"r": v["S"]}])
def test_a_design_variable_that_reaches_no_limit_state_is_named(model):
    problem = capacity_problem(model=model)
    variables = [*problem.variables, rbdo.DesignVariable("depth", 0.6, 0.3, 1), rbdo.DesignVariable("fixed", 1, 1, 1)]
    problem = rbdo.Problem(variables, problem.limit_states, cost=lambda v: v["d"] + v["depth"], model=model)
    with warns("unread-design-variable", "'depth'") as warned:
        rbdo.optimize(problem)
    assert "fixed" not in quoted(warned[0])


def test_a_design_far_from_any_failure_asks_about_the_units():
    with warns("implausible-beta", 15.0):
        rbdo.optimize(capacity_problem(start=45, lower=40))


@pytest.mark.slow
def test_a_cov_in_percent_is_suspected_where_the_target_is_out_of_reach():
    problem = capacity_problem()
    variables = [problem.variables[0], rbdo.Normal("S", 10, cov=20)]
    with raises("infeasible", "cov of 'S'"):
        rbdo.optimize(rbdo.Problem(variables, problem.limit_states, cost=problem.cost))
