"""The method SAO, against enumeration and closed forms."""

import dataclasses
import itertools
import math

import pytest
from hypothesis import example, given, strategies as st
from scipy import optimize, stats

import rbdo
from benchmarks.problems.catalogue import Catalogue
from fe_models import ElasticSection, Frame, steel_shapes
from rbdo.cli import main
from tests.helpers import may_warn, raises, warns

# A heavier row is not always the stronger one.
TABLE = {f"R{i}": {"mass": 10.0 + i, "strength": 11.0 + 0.9 * i + 2.5 * math.sin(2 * i)} for i in range(20)}
LOAD = rbdo.Normal("S", 10, 2)


def bar(function=lambda v: v["a.strength"] - v["S"], start="R15", others=(), **target):
    state = rbdo.LimitState("g", function, **(target or {"target_beta": 3}))
    return rbdo.Problem([rbdo.Choice("a", TABLE, start), LOAD, *others], [state], cost=lambda v: v["a.mass"])


def lightest(strength):
    return next(label for label, row in TABLE.items() if row["strength"] >= strength)


def pf(strength):
    return stats.norm.sf((strength - 10) / 2)


@pytest.mark.parametrize(("start", "reliability"), [("R0", None), ("R19", "form")])
def test_the_lightest_row_that_meets_the_target_is_chosen(start, reliability):
    result = rbdo.optimize(bar(start=start), reliability=reliability)
    assert result.choices == {"a": lightest(16)}
    assert result.limit_states["g"].pf == pytest.approx(pf(result.design["a.strength"]), rel=0.01)
    assert lightest(16) in str(result)


@pytest.mark.slow
@given(st.sampled_from(["IPE", "HEA", "HEB", "W"]), st.integers(0, 999), st.floats(1.5, 4.5), st.floats(10, 250))
@example("IPE", 4, 1.5, 10.0)  # the start has three times the strength, and so other slopes
def test_one_member_gets_the_exact_row_from_any_start_table_and_target(series, start, target, moment):
    table = steel_shapes(series, "m")
    problem = rbdo.Problem(
        [
            rbdo.Choice("beam", table, list(table)[start % len(table)]),
            rbdo.Lognormal.from_median("fy", 380e3, 0.08),
            rbdo.Lognormal.from_median("M", moment, 0.25),
        ],
        [rbdo.LimitState("g", lambda v: v["fy"] * v["beam.Zx"] - v["M"], target_beta=target)],
        cost=lambda v: v["beam.mass"],
    )

    def least_mass(beta):
        needed = moment / 380e3 * math.exp(beta * math.hypot(0.08, 0.25))
        return min(row["mass"] for row in table.values() if row["Zx"] >= needed)

    with may_warn("implausible-beta"):  # the lightest row may be far stronger than is needed
        result = rbdo.optimize(problem)
    assert least_mass(target - 0.002) <= result.cost <= least_mass(target + 0.002)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 4, 49, 5018])
def test_seeded_problems_agree_with_enumeration(seed):
    case = Catalogue(seed)
    result = rbdo.optimize(case.problem)
    assert result.cost <= 1.02 * case.least_cost(1.05 * result.cost)
    assert case.pf_over_target(result.choices) <= 1.04


def test_a_failure_cost_buys_a_stronger_row():
    best = min(TABLE, key=lambda label: TABLE[label]["mass"] + 1e5 * pf(TABLE[label]["strength"]))
    assert rbdo.optimize(bar(failure_cost=1e5)).choices == {"a": best}


def test_a_target_beyond_the_table_is_refused():
    with raises("infeasible", "'g'") as caught:
        rbdo.optimize(bar(lambda v: v["a.strength"] - 2.2 * v["S"]))
    assert caught.value.result.choices == {"a": max(TABLE, key=lambda label: TABLE[label]["strength"])}


@pytest.mark.slow
@pytest.mark.parametrize("step", [None, 0.5])
def test_a_choice_mixes_with_other_design_variables(step):
    plate = rbdo.DesignVariable("plate", 3, 0, 4, step=step)
    problem = bar(lambda v: v["a.strength"] + v["plate"] - v["S"], others=[plate])
    result = rbdo.optimize(dataclasses.replace(problem, cost=lambda v: v["a.mass"] + 1.1 * v["plate"]))
    needs = {label: max(16 - row["strength"], 0) for label, row in TABLE.items()}
    needs = {label: step * math.ceil(need / step) if step else need for label, need in needs.items() if need <= 4}
    assert result.cost == pytest.approx(min(TABLE[k]["mass"] + 1.1 * need for k, need in needs.items()), rel=0.004)


@pytest.mark.slow
def test_a_series_system_and_both_kinds_of_constraint_hold():
    problem = rbdo.Problem(
        [rbdo.Choice("a", TABLE, "R19"), rbdo.Choice("b", TABLE, "R19"), LOAD, rbdo.Normal("T", 10, 2)],
        [rbdo.LimitState("a", lambda v: v["a margin"]), rbdo.LimitState("b", lambda v: v["b.strength"] - v["T"])],
        system=rbdo.System([["a"], ["b"]], target_pf=2e-4),
        model=lambda v: {"a margin": v["a.strength"] - v["S"], "sag": 100 / v["a.strength"]},
        cost=lambda v: v["a.mass"] + 2 * v["b.mass"],
        constraints=[
            rbdo.ConstraintFunction("sag", lambda v: v["sag"], upper=5),
            rbdo.ConstraintFunction("fit", lambda v: v["a.mass"] - v["b.mass"], upper=2),
        ],
    )
    least = min(
        a["mass"] + 2 * b["mass"]
        for a, b in itertools.product(TABLE.values(), repeat=2)
        if pf(a["strength"]) + pf(b["strength"]) <= 2e-4 and a["strength"] >= 20 and a["mass"] - b["mass"] <= 2
    )
    assert rbdo.optimize(problem).cost == least


@pytest.mark.slow
@may_warn("failed-samples", "no-gradient")
def test_a_collapse_that_the_limit_state_does_not_announce_holds_the_design():
    def run(v):
        if v["S"] > v["a.strength"] - 3:
            raise rbdo.RunFailed("collapse")
        return {"margin": v["a.strength"] + 5 - v["T"]}

    problem = dataclasses.replace(bar(lambda v: v["margin"], others=[rbdo.Normal("T", 10, 2)]), model=run)
    assert rbdo.optimize(problem, cov=0.05).choices == {"a": lightest(19)}


@pytest.mark.slow
def test_a_hidden_second_mode_holds_the_design():
    problem = bar(
        lambda v: min(0.1 * (v["a.strength"] - v["S"]), v["a.strength"] - 3 - v["T"]), others=[rbdo.Normal("T", 10, 2)]
    )
    assert rbdo.optimize(problem).choices == {"a": lightest(19.05)}


def test_a_limit_state_that_cannot_fail_beside_one_that_can():
    problem = bar(others=[rbdo.Uniform.between("U", 0, 1)])
    states = [*problem.limit_states, rbdo.LimitState("safe", lambda v: v["a.mass"] - v["U"], target_beta=3)]
    with warns("beta-is-bound", "'safe'"):
        assert rbdo.optimize(dataclasses.replace(problem, limit_states=states)).choices == {"a": lightest(16)}


def test_a_continuous_design_with_a_rare_defect():
    problem = rbdo.Problem(
        [rbdo.DesignVariable("d", 40, 1, 60), rbdo.Discrete("defect", [1, 0.6], [0.98, 0.02]), LOAD],
        [rbdo.LimitState("g", lambda v: v["defect"] * v["d"] - v["S"], target_pf=1e-3)],
        cost=lambda v: v["d"],
    )
    exact = optimize.brentq(lambda d: 0.98 * pf(d) + 0.02 * pf(0.6 * d) - 1e-3, 10, 60)
    assert rbdo.optimize(problem).design["d"] == pytest.approx(exact, rel=0.004)


@pytest.mark.slow
def test_the_design_studies_take_choices():
    curve = rbdo.cost_curve(bar(), [2, 3, 4.5])
    assert [point.choices["a"] for point in curve.points] == [lightest(14), lightest(16), lightest(19)]
    best = max((label for label in TABLE if TABLE[label]["mass"] <= 19), key=lambda label: TABLE[label]["strength"])
    assert rbdo.most_reliable(bar(start="R3"), budget=19).choices == {"a": best}


@pytest.mark.parametrize("method", ["dsa-s", "surrogate"])
def test_methods_that_would_interpolate_between_rows_refuse(method):
    with raises("unsupported", "'a'"):
        rbdo.optimize(bar(), method)


@pytest.mark.slow
def test_labels_reach_the_stored_result_the_report_and_the_command(tmp_path, capsys):
    study = tmp_path / "study.py"
    study.write_text(f"from {__name__} import bar\nproblem = bar()")
    assert main(["optimize", str(study), "--out", str(tmp_path)]) == 0
    assert rbdo.load_result(tmp_path / "result.json").choices == {"a": lightest(16)}
    assert f">{lightest(16)}<" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert main(["assess", str(study), "--design", str(tmp_path)]) == 0
    assert "MISSES" not in capsys.readouterr().out
    assert main(["assess", str(study), "--design", "a=R2"]) == 0
    assert "MISSES" in capsys.readouterr().out


@pytest.mark.slow
def test_a_frame_from_a_catalogue_has_exact_gradients():
    member = rbdo.Choice("member", steel_shapes("W14", "m"), "W14X90")
    section = ElasticSection.of(member, 200e6)
    frame = Frame([7.0], [4.0], columns=section, beams=section, lateral_loads=["gust"], beam_loads=90.0)
    strength = rbdo.LimitState("g", lambda v: 345e3 * v["member.Zx"] - abs(v["moments"]).max(), target_beta=3)
    model = frame.model(steps=1, gravity_steps=1, forces=True)
    variables = [member, rbdo.Gumbel("gust", 35, cov=0.3)]
    result = rbdo.check(rbdo.Problem(variables, [strength], model=model, cost=lambda v: v["member.mass"]))
    assert result.details.gradients["member.Ix"] == result.details.gradients["gust"] == "DDM"


@pytest.mark.slow
def test_a_vain_trial_far_away_does_not_spoil_the_best_design():
    case = Catalogue(2044)
    result = rbdo.optimize(case.problem, seed=2044)
    assert result.cost == pytest.approx(case.least_cost(1.1 * result.cost), rel=0.01)


def test_a_better_row_may_need_a_signed_variable_at_its_other_end():
    rows = {"wide": {"A": 24.0, "I": 8.0, "mass": 12.0}, "deep": {"A": 8.0, "I": 24.0, "mass": 10.0}}
    states = [
        rbdo.LimitState("first", lambda v: v["a.A"] + v["e"] - v["S"], target_beta=2.9),
        rbdo.LimitState("second", lambda v: v["a.I"] - v["e"] - v["S"], target_beta=2.9),
    ]
    variables = [rbdo.Choice("a", rows, "wide"), rbdo.DesignVariable("e", -8, -8, 8, step=1), LOAD]
    result = rbdo.optimize(rbdo.Problem(variables, states, cost=lambda v: v["a.mass"]))
    assert (result.choices, result.design["e"]) == ({"a": "deep"}, 8)


def test_a_stored_design_still_names_its_row_when_its_table_has_gained_a_column():
    table = {"light": {"Z": 1.0, "J": 3.0}, "heavy": {"Z": 2.0, "J": 5.0}}
    state = rbdo.LimitState("g", lambda v: v["beam.Z"] + v["beam.J"] - v["S"])
    problem = rbdo.Problem([rbdo.Choice("beam", table, "light"), rbdo.Normal("S", 4, 1)], [state])
    result = rbdo.form(problem, design={"beam.Z": 2.0})
    assert (result.choices, result.beta) == ({"beam": "heavy"}, pytest.approx(3))
