"""Allowed values, the cost curve and the most reliable design, against enumeration and closed forms."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import rbdo
from fe_models import six_storey
from rbdo.api.reliability import check
from rbdo.cli import main
from tests.helpers import capacity_problem, margin

SPREAD = math.sqrt(math.log1p(0.3**2))


def demand(beta):
    """The load that a lognormal of mean 1 and c.o.v. 0.3 exceeds with this index."""
    return math.exp(beta * SPREAD - SPREAD**2 / 2)


def chain(prices=(1.0, 4.0), beta=3.0, constraints=(), **kinds):
    """Springs in a row, which stretch by S (1/k0 + 1/k1 + ...), and may stretch by 1."""
    names = [f"k{i}" for i in range(len(prices))]
    return rbdo.Problem(
        [
            *(rbdo.DesignVariable(name, 9, 0.5, 30, **kinds.get(name, {})) for name in names),
            rbdo.Lognormal("S", 1, cov=0.3),
        ],
        [rbdo.LimitState("g", lambda v: 1 - v["stretch"], target_beta=beta)],
        cost=lambda v: sum(price * v[name] for price, name in zip(prices, names, strict=True)),
        constraints=constraints,
        model=lambda v: {"stretch": v["S"] * sum(1 / v[name] for name in names)},
    )


def least_cost(prices, beta):
    return demand(beta) * sum(map(math.sqrt, prices)) ** 2


@settings(max_examples=10)
@given(st.lists(st.floats(0.5, 4), min_size=2, max_size=3), st.sampled_from([0.25, 1.0, 2.5]), st.floats(2, 3.5))
def test_an_allowed_design_is_as_cheap_as_enumeration_finds(prices, step, beta):
    result = rbdo.optimize(chain(prices, beta, **{f"k{i}": {"step": step} for i in range(3)}))
    designs = np.array(list(itertools.product(np.arange(step, 25, step), repeat=len(prices))))
    best = (designs[demand(beta) * (1 / designs).sum(axis=1) <= 1] @ prices).min()
    found = np.array(list(result.design.values()))
    assert (found / step == np.round(found / step)).all()
    assert demand(beta) * (1 / found).sum() <= 1 + 1e-4
    assert result.cost == pytest.approx(best, rel=5e-3)
    assert result.continuous.cost == pytest.approx(least_cost(prices, beta), rel=1e-3)


def test_a_continuous_variable_makes_up_for_a_listed_one():
    result = rbdo.optimize(chain(k1={"allowed": np.array([9, 2, 5, 3, 40])}))
    assert result.design == {"k0": pytest.approx(1 / (1 / demand(3) - 1 / 3), rel=1e-3), "k1": 3}
    assert "allowed values add" in str(result)


@pytest.mark.parametrize(
    "function",
    [lambda v: v["k1"] / v["k0"], lambda v: 0.8 + v["k1"] - 0.8 * v["k0"], lambda v: 0.8 + math.sin(v["k0"] * v["k1"])],
)
def test_allowed_designs_keep_to_the_constraints(function):
    steps = {name: {"step": 0.5} for name in ("k0", "k1")}
    result = rbdo.optimize(chain(constraints=[rbdo.ConstraintFunction("c", function, lower=0.8)], **steps))
    designs = [dict(zip(steps, each, strict=True)) for each in itertools.product(np.arange(0.5, 15, 0.5), repeat=2)]
    feasible = [v for v in designs if function(v) >= 0.8 - 1e-9 and demand(3) * (1 / v["k0"] + 1 / v["k1"]) <= 1]
    assert result.design in feasible
    # The sine leaves many local optima, and the continuous search ends in a dear one.
    assert result.cost <= max(result.continuous.cost, min(v["k0"] + 4 * v["k1"] for v in feasible))


def test_values_are_exactly_those_that_a_user_writes():
    problem = capacity_problem(lambda v: 55 * v["d"] - v["S"])
    problem = replace(problem, variables=[rbdo.DesignVariable("d", 1, 0.1, 2, step=0.05), *problem.variables[1:]])
    assert rbdo.optimize(problem).design == {"d": 0.3}


def test_a_series_system_of_allowed_values_meets_its_target():
    problem = rbdo.Problem(
        [rbdo.DesignVariable(name, 6, 1, 9, step=0.25) for name in "ab"] + [rbdo.Normal(name, 0, 1) for name in "AB"],
        [rbdo.LimitState(name, lambda v, name=name: v[name] - v[name.upper()]) for name in "ab"],
        system=rbdo.System([["a"], ["b"]], target_pf=1e-3),
        cost=lambda v: v["a"] + 3 * v["b"],
    )
    sizes = np.arange(1, 9, 0.25)
    best = min(a + 3 * b for a in sizes for b in sizes if 1 - stats.norm.cdf(a) * stats.norm.cdf(b) <= 1e-3)
    result = rbdo.optimize(problem)
    assert (result.cost, result.system.pf <= 1e-3) == (best, True)


def product_problem(x, y, cost=lambda v: v["x"] + v["y"], constraints=(), **limit_state):
    """The index is x y - 10."""
    return rbdo.Problem(
        [rbdo.DesignVariable("x", 3, **x), rbdo.DesignVariable("y", 3, **y), rbdo.Normal("S", 10, 1)],
        [rbdo.LimitState("g", lambda v: v["x"] * v["y"] - v["S"], target_beta=3, **limit_state)],
        cost=cost,
        constraints=constraints,
    )


def ratio_between(lower, upper):
    return rbdo.ConstraintFunction("ratio", lambda v: v["y"] / v["x"], lower, upper)


STEPS, ANY = {"lower": 1, "upper": 20, "step": 0.5}, {"lower": 1, "upper": 10}


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (product_problem({"allowed": [1.5, 9]}, STEPS, lambda v: v["x"] ** 2 + 2 * v["y"]), (1.5, 9)),
        (product_problem({"allowed": [2, 4.6, 9]}, {"allowed": [3]}, failure_cost=5e4), (4.6, 3)),
        (product_problem(STEPS, ANY, constraints=[ratio_between(1.5, 1.5)]), (3, 4.5)),
        (product_problem({"allowed": [2, 5.4, 8]}, ANY, constraints=[ratio_between(0.69, 0.71)]), (5.4, 5.4 * 0.69)),
    ],
    ids=["far from the optimum", "far from its index", "an equality", "a narrow band"],
)
def test_allowed_designs_that_need_other_variables_to_follow(problem, expected):
    assert tuple(rbdo.optimize(problem).design.values()) == pytest.approx(expected)


def test_the_most_reliable_allowed_design_may_be_far_below_the_continuous_one():
    whole = {"lower": 1, "upper": 10, "step": 1}
    assert sorted(rbdo.most_reliable(product_problem(whole, whole), 7.9).design.values()) == [3, 4]


def test_relaxing_one_of_two_tied_targets_saves_nothing():
    twin = rbdo.LimitState("twin", lambda v: v["d"] - 10 - 2 * v["U"], target_beta=3)
    savings = {each.name: each.saving for each in rbdo.optimize(capacity_problem(others=[twin])).active}
    assert savings == pytest.approx({"g": 0, "twin": 0})


def test_no_allowed_design():
    problem = capacity_problem()
    problem = replace(problem, variables=[rbdo.DesignVariable("d", 20, 1, 50, allowed=[5, 15]), *problem.variables[1:]])
    with pytest.raises(rbdo.NotConverged, match="No design of allowed values") as raised:
        rbdo.optimize(problem)
    assert (raised.value.result.design["d"], raised.value.result.converged) == (pytest.approx(16), False)


@pytest.mark.parametrize("failure_cost", [None, 1.0])
def test_what_relaxing_would_save(failure_cost):
    def cost(beta=3.0, most=4.0, ratio=1.2):
        problem = chain(
            (1.0, 4.0, 2.0), constraints=[rbdo.ConstraintFunction("ratio", lambda v: v["k1"] / v["k2"], lower=ratio)]
        )
        state = replace(problem.limit_states[0], target_beta=beta, failure_cost=failure_cost)
        variables = [rbdo.DesignVariable("k0", 3, 1, most), *problem.variables[1:]]
        return rbdo.optimize(replace(problem, variables=variables, limit_states=[state]), reliability="form")

    base = cost()
    relaxed = {"g": cost(beta=2.99), "k0": cost(most=4.01), "ratio": cost(ratio=1.19)}
    expected = {name: (base.cost - result.cost) / 0.01 for name, result in relaxed.items()}
    assert {each.name: each.saving for each in base.active} == pytest.approx(expected, rel=0.03)
    assert {(each.kind, each.side, each.limit) for each in base.active} == {
        ("target", "lower", 3.0),
        ("bound", "upper", 4.0),
        ("constraint", "lower", 1.2),
    }


def test_the_curve_follows_its_closed_form():
    curve = rbdo.cost_curve(chain(), [4, 2, np.float64(3)])
    assert curve.targets == (2, 3, 4)
    assert curve.costs == pytest.approx([least_cost((1, 4), beta) for beta in curve.targets], rel=1e-3)
    assert [point.limit_states["g"].target_beta for point in curve.points] == [2, 3, 4]
    assert sum(point.runs.total for point in curve.points) == curve.runs.total


def test_the_curve_of_a_system_and_of_one_limit_state():
    other = rbdo.LimitState("other", lambda v: v["d"] - 14 - v["U"], target_beta=2.5)
    problem = capacity_problem(others=[other])
    assert rbdo.cost_curve(problem, [2, 4], limit_state="g").costs == pytest.approx((16.5, 18))
    states = [replace(state, target_beta=None) for state in problem.limit_states]
    curve = rbdo.cost_curve(replace(problem, limit_states=states, system=rbdo.System([["g"], ["other"]])), [2, 3.5])
    reached = [stats.norm.ppf(stats.norm.cdf((d - 10) / 2) * stats.norm.cdf(d - 14)) for d in curve.costs]
    assert reached == pytest.approx([2, 3.5], abs=0.01)


def test_a_curve_keeps_the_points_below_a_target_that_is_out_of_reach():
    with pytest.raises(rbdo.NotConverged, match=r"At index 5: .*cannot be met") as raised:
        rbdo.cost_curve(capacity_problem(start=17, upper=19), [3, 4, 5])
    assert raised.value.result.costs == pytest.approx((16, 18))


@pytest.mark.parametrize("reliability", [None, "form"])
def test_five_points_of_the_linear_frame_cost_less_than_three_optimizations(reliability):
    problem = six_storey.linear()
    curve = rbdo.cost_curve(problem, [2.5, 3.0, 3.5, 4.0, 4.5], reliability=reliability)
    assert (np.diff(curve.costs) > 0).all()
    assert curve.runs.total < 3 * rbdo.optimize(problem, reliability=reliability).runs.total


@pytest.mark.parametrize("beta", [1.0, 3.0, 5.0])
def test_the_most_reliable_design_is_the_cheapest_for_its_index(beta):
    budget = least_cost((1, 4), beta)
    result = rbdo.most_reliable(chain(), budget)
    assert result.limit_states["g"].beta == pytest.approx(beta, abs=2e-3)
    assert budget * (1 - 1e-3) < result.cost <= budget * (1 + 1e-7)
    assert result.design["k0"] == pytest.approx(2 * result.design["k1"], rel=0.01)
    assert (result.limit_states["g"].target_pf, result.budget) == (None, budget)


def test_a_budget_is_shared_among_limit_states_and_allowed_values():
    def problem(**kind):
        return rbdo.Problem(
            [rbdo.DesignVariable(name, 2, 1, 9, **kind) for name in "ab"] + [rbdo.Normal(name, 0, 1) for name in "AB"],
            [
                rbdo.LimitState(name, lambda v, n=name: v[n] - v[n.upper()], target_beta=8, failure_cost=1e9)
                for name in "ab"
            ],
            cost=lambda v: v["a"] + v["b"],
        )

    assert rbdo.most_reliable(problem(), 6.4).design == pytest.approx({"a": 3.2, "b": 3.2}, abs=0.01)
    assert sorted(rbdo.most_reliable(problem(step=0.5), 6.7).design.values()) == [3.0, 3.5]


def test_a_budget_that_is_too_small_or_ample():
    with pytest.raises(rbdo.NotConverged, match="Within a budget of 5"):
        rbdo.most_reliable(capacity_problem(), 5)
    with pytest.warns(rbdo.StudyWarning, match="ends at index 9"):
        assert rbdo.most_reliable(capacity_problem(margin), 45).design["d"] >= 27.99


def test_the_commands(tmp_path):
    study = "helpers:capacity_problem"
    assert main(["curve", study, "--targets", "2", "3", "--out", str(tmp_path)]) == 0
    assert rbdo.load_result(tmp_path).costs == pytest.approx((14, 16))
    assert main(["optimize", study, "--budget", "17", "--out", str(tmp_path)]) == 0
    assert rbdo.load_result(tmp_path).limit_states["g"].beta == pytest.approx(3.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rbdo.DesignVariable("d", 1, step=0), "step of design variable 'd' must be positive"),
        (lambda: rbdo.DesignVariable("d", 1, step=1, allowed=[1]), "not both"),
        (lambda: rbdo.DesignVariable("d", 1.3, 1.2, 1.4, step=0.5), "No allowed value"),
        (lambda: rbdo.DesignVariable("d", 1, 0, 2, allowed=[3]), "No allowed value"),
        (lambda: rbdo.DesignVariable("d", 1, allowed=[]), "No allowed value"),
        (lambda: rbdo.DesignVariable("d", 1, allowed=["W14"]), "holds 'W14'"),
        (lambda: rbdo.optimize(chain(k0={"step": 1}), "s-borm"), "continuous design variables only"),
        (lambda: rbdo.cost_curve(chain(), []), "at least one"),
        (lambda: rbdo.cost_curve(chain(), [1e-3]), "An index is usually"),
        (lambda: rbdo.cost_curve(chain(), 3), "must be a list"),
        (lambda: rbdo.cost_curve(chain(), [3], "s-borm"), "method for a design study"),
        (lambda: rbdo.most_reliable(chain(), "much"), "budget must be a number"),
        (lambda: rbdo.most_reliable(replace(chain(), cost=None), 5), "with a cost"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(rbdo.ProblemError, match=message):
        call()


def test_a_budget_that_no_allowed_design_fits_is_refused_in_words():
    problem = chain(k0={"step": 4}, k1={"step": 4})
    for budget in (3, 9, 12, 15, 19):
        with pytest.raises(rbdo.NotConverged, match=f"budget of {budget}, which must buy an index of 0.5") as raised:
            rbdo.most_reliable(problem, budget)
        design = raised.value.result.design
        assert raised.value.result.cost == pytest.approx(design["k0"] + 4 * design["k1"])


@pytest.mark.parametrize("analysis", [check, rbdo.optimize, lambda problem: rbdo.cost_curve(problem, [2, 3])])
def test_inputs_that_may_not_be_meant_are_noted(analysis):
    problem = capacity_problem()
    assert analysis(chain(k0={"step": 0.1})).details.notes == ()
    result = analysis(replace(problem, variables=[rbdo.DesignVariable("d", 25, 1, 50, step=4), *problem.variables[1:]]))
    unread, lower, upper = result.details.notes
    assert "random variable 'U'," in unread
    assert "bound 1 acts as 4." in lower
    assert "bound 50 acts as 48." in upper
    assert f"Note: {lower}" in str(result)


def test_the_report_names_its_study_and_shows_the_notes(tmp_path):
    study = tmp_path / "a<b>.py"
    study.write_text("from helpers import capacity_problem as problem")
    assert main(["optimize", str(study), "--out", str(tmp_path)]) == 0
    assert main(["report", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "From a&lt;b&gt;.py." in page
    assert "had no part in any probability" in page
