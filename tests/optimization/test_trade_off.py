"""Cost against a second objective, by closed forms and enumeration."""

from dataclasses import replace

import numpy as np
import pytest

import rbdo
from rbdo.cli import main
from tests.helpers import capacity_problem, raises

# The stronger a row, the more it costs. "dent" lies above the line between its neighbours, and "bad" is beaten in both.
TABLE = {
    "weak": {"strength": 14.0, "price": 1.0, "carbon": 1.0},
    "cheap": {"strength": 17.0, "price": 10.0, "carbon": 20.0},
    "dent": {"strength": 17.5, "price": 18.0, "carbon": 14.0},
    "bad": {"strength": 18.0, "price": 19.0, "carbon": 16.0},
    "green": {"strength": 18.5, "price": 20.0, "carbon": 10.0},
    "as green": {"strength": 19.0, "price": 25.0, "carbon": 10.0},
}


def two_sizes():
    """Index 3 needs a b = 16. Along that curve the cost is a + 64 / a, and the carbon 4 a + 16 / a."""
    return rbdo.Problem(
        [*(rbdo.DesignVariable(name, 6, 0.5, 20) for name in "ab"), rbdo.Normal("S", 10, 2)],
        [rbdo.LimitState("g", lambda v: v["a"] * v["b"] - v["S"], target_beta=3)],
        cost=lambda v: v["a"] + 4 * v["b"],
    )


def carbon(v):
    return 4 * v["a"] + v["b"]


def test_the_front_follows_its_closed_form():
    front = rbdo.trade_off(two_sizes(), carbon, 4)
    assert front.name == "carbon"
    assert front.values == pytest.approx(np.linspace(34, 16, 4), rel=0.03)
    assert (front.costs[0], front.values[-1]) == pytest.approx((16, 16), rel=0.002)
    for point, value in zip(front.points, front.values, strict=True):
        assert point.design["a"] * point.design["b"] == pytest.approx(16, rel=0.003)
        assert (point.cost, value) == pytest.approx((point.design["a"] + 4 * point.design["b"], carbon(point.design)))


def test_a_catalogue_gives_the_design_in_a_dent_and_none_that_is_beaten():
    problem = rbdo.Problem(
        [rbdo.Choice("bar", TABLE, "bad"), rbdo.Normal("S", 10, 2)],
        [rbdo.LimitState("g", lambda v: v["bar.strength"] - v["S"], target_beta=3)],
        cost=lambda v: v["bar.price"],
    )
    front = rbdo.trade_off(problem, lambda v: v["bar.carbon"], 9, name="CO2")
    assert [point.choices["bar"] for point in front.points] == ["cheap", "dent", "green"]
    assert "CO2" in str(front)


def test_objectives_that_agree_give_one_design():
    front = rbdo.trade_off(capacity_problem(), lambda v: v["d"] ** 2)
    assert front.costs == pytest.approx([16], rel=0.002)


def test_the_second_objective_may_read_the_model_and_be_negative():
    problem = capacity_problem(lambda v: v["margin"], upper=30, model=lambda v: {"margin": v["d"] - v["S"]})
    front = rbdo.trade_off(problem, lambda v: -v["margin"], 3)
    assert front.values == pytest.approx([-6, -13, -20], rel=0.01)


def test_a_target_out_of_reach_is_refused():
    with raises("infeasible", "'g'") as caught:
        rbdo.trade_off(capacity_problem(start=12, upper=15), lambda v: 1 / v["d"])
    assert (caught.value.result.points, caught.value.result.converged) == ((), False)


@pytest.mark.parametrize(
    ("arguments", "code", "fact"),
    [
        ((3.0,), "bad-value", "second objective"),
        ((carbon, 1), "bad-value", "points"),
        ((lambda v: v["c"],), "unknown-name", "'c'"),
        ((lambda v: float("nan"),), "first-run-failed", "second objective"),
    ],
)
def test_bad_input(arguments, code, fact):
    with raises(code, fact):
        rbdo.trade_off(two_sizes(), *arguments)


@pytest.mark.slow
def test_the_command_stores_the_front_and_draws_it(tmp_path):
    command = ["trade-off", f"{__name__}:two_sizes", "--points", "3", "--out", str(tmp_path), "--objective"]
    assert main([*command, "carbn"]) == 2
    assert main([*command, "carbon"]) == 0
    assert rbdo.load_result(tmp_path) == rbdo.trade_off(two_sizes(), carbon, 3)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "price of each unit saved" in page
    assert "<svg" in page or "<img" in page


def test_an_end_that_only_bounds_hold_casts_no_doubt_on_the_sign():
    problem = replace(
        two_sizes(), variables=[*(rbdo.DesignVariable(n, 1, 1, 20) for n in "ab"), rbdo.Normal("S", 10, 2)]
    )
    assert rbdo.trade_off(problem, lambda v: v["a"] / v["b"], 2).warnings == ()
