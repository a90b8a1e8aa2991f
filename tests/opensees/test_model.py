import dataclasses
import math
import os
import signal
from functools import partial

import pytest
from scipy import stats

import rbdo
from rbdo.problem.model import as_model
from rbdo.problem.values import Values
from tests.helpers import fails, quoted, raises, warns

import openseespy.opensees as ops

LOAD = rbdo.RandomVariablePositioner("P", ("loadPattern", 1, "loadAtNode", 2, 1))
AREA = rbdo.DesignVariablePositioner("A", ("element", 1, "A"))
MODULUS = rbdo.RandomVariablePositioner("E", ("element", 1, "material", "E"))
STRENGTH = rbdo.RandomVariablePositioner("fy", ("element", 1, "material", "Fy"))
TIP = {"tip": rbdo.NodeDisplacement(2, 1)}
VARIANCE = math.log1p(0.2**2) + math.log1p(0.1**2)
MEDIAN_STRETCH = 100 / 1000 * math.sqrt(1.01 / 1.04)  # times 1 / A
# The elastic bar stretches P / (E A), which is lognormal.
OPTIMAL_AREA = MEDIAN_STRETCH * math.exp(3 * math.sqrt(VARIANCE)) / 0.2


def bar(v, element="truss", material=None, length=1.0):
    ops.model("basic", "-ndm", 2, "-ndf", 2)
    ops.node(1, 0.0, 0.0)
    ops.node(2, length, 0.0)
    ops.fix(1, 1, 1)
    ops.fix(2, 0, 1)
    name, *properties = material or ("Elastic", v["E"])
    ops.uniaxialMaterial(name, 1, *properties)
    ops.element(element, 1, 1, 2, v["A"], 1)


def pull(v):
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(2, v["P"], 0.0)


def script(v, material=None):
    bar(v, material=material)
    pull(v)
    ops.test("NormDispIncr", 1e-12, 10)
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    ops.analyze(1)
    return {"tip": ops.nodeDisp(2, 1)}


def staged(build=bar, positioners=(LOAD, AREA, MODULUS), responses=TIP, steps=2):
    return rbdo.OpenSeesModel(
        build, analysis=rbdo.Pushover(pull, steps=steps), responses=responses, positioners=positioners
    )


def bar_problem(model):
    return rbdo.Problem(
        variables=[
            rbdo.DesignVariable("A", 1.5, 0.1, 10),
            rbdo.Lognormal("P", 100, cov=0.2),
            rbdo.Lognormal("E", 1000, cov=0.1),
            rbdo.Lognormal("fy", 80, cov=0.1),
        ],
        model=model,
        limit_states=[rbdo.LimitState("stretch", lambda v: 0.2 - v["tip"], target_beta=3)],
        cost=rbdo.CostFunction(lambda v: v["A"]),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "has_ddm"),
    [
        (staged(), True),
        (staged(positioners=[AREA]), True),
        (staged(positioners=[]), False),
        (rbdo.OpenSeesModel(bar, analysis=rbdo.Pushover(pull), responses=TIP), True),
        (rbdo.OpenSeesModel(script), True),
        (rbdo.OpenSeesModel(script, ddm=False), False),
    ],
    ids=["ddm", "mixed", "differences", "found", "script", "script without ddm"],
)
def test_an_elastic_bar_has_its_closed_form_optimum(model, has_ddm, capfd):
    result = rbdo.optimize(bar_problem(model), workers=1)
    assert result.design["A"] == pytest.approx(OPTIMAL_AREA, rel=2e-4)
    assert (result.runs.with_gradient > 0) == has_ddm
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_the_chain_rule_passes_through_derived_quantities_and_means():
    side = rbdo.DesignVariable("side", 1.2, 0.3, 3)
    model = staged(
        lambda v: bar({"A": v["side"] * v["built"], "E": v["E"]}),
        [LOAD, MODULUS, rbdo.DesignVariablePositioner(lambda v: v["side"] * v["built"], ("element", 1, "A"))],
    )
    problem = bar_problem(None)
    problem = dataclasses.replace(
        problem,
        variables=[side, rbdo.Lognormal("built", side, cov=0.05), *problem.variables[1:]],
        model=model,
        cost=lambda v: v["side"],
    )
    built = math.log1p(0.05**2)
    area = MEDIAN_STRETCH * math.exp(built / 2 + 3 * math.sqrt(VARIANCE + built)) / 0.2
    assert rbdo.optimize(problem, workers=1).design["side"] == pytest.approx(math.sqrt(area), rel=2e-4)


@pytest.mark.slow
def test_ddm_that_is_silently_zero_is_replaced_for_those_variables_only():
    with warns("gradient-mismatch") as warned:
        result = rbdo.optimize(bar_problem(staged(lambda v: bar(v, "corotTruss"))), workers=1)
    assert result.design["A"] == pytest.approx(OPTIMAL_AREA, rel=2e-4)
    assert [quoted(each) for each in warned] == [quoted(result.warnings[0])] == [["A", "E"]]


@pytest.mark.slow
def test_a_fault_of_ddm_that_shows_only_after_yielding_is_found():
    # The positioner claims half of what the model does with fy, which does not matter while the bar is elastic.
    def build(v):
        bar(v, material=("Steel01", v["fy"], v["E"], 0.1))

    wrong = rbdo.RandomVariablePositioner(lambda v: v["fy"] / 2, *STRENGTH.paths)
    exact = bar_problem(lambda v: {"tip": (v["P"] / v["A"] + 9 * max(0, v["P"] / v["A"] - v["fy"])) / v["E"]})
    for analysis, figure in ((rbdo.form, "beta"), (partial(rbdo.optimize, reliability="form"), "cost")):
        with warns("gradient-mismatch") as warned:
            result = analysis(bar_problem(staged(build, [LOAD, AREA, MODULUS, wrong])), workers=1)
        assert [quoted(each) for each in warned] == [["fy"]]
        assert getattr(result, figure) == pytest.approx(getattr(analysis(exact), figure), rel=1e-3)


@pytest.mark.slow
def test_ddm_that_crashes_is_given_up():
    # SteelBRB does this for real, but not at a fixed point of the study.
    def pull_or_crash(v):
        if ops.getParamTags():
            os.kill(os.getpid(), signal.SIGSEGV)
        pull(v)

    model = dataclasses.replace(staged(), analysis=rbdo.Pushover(pull_or_crash))
    with warns("gradient-crash"):
        result = rbdo.optimize(bar_problem(model), workers=1)
    assert result.design["A"] == pytest.approx(OPTIMAL_AREA, rel=2e-4)
    assert result.runs.failed == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [
        ("element", 9, "A"),
        ("element", 1, "material", "Young"),
        ("loadPattern", 1, "loadAtNode", 7, 1),
        ("loadPattern", 5, "loadAtNode", 2, 1),
        ("elephant", 1, "A"),
    ],
)
def test_a_positioner_that_matches_nothing(path):
    model = staged(positioners=[LOAD, rbdo.RandomVariablePositioner("E", ("element", 1, "material", "E"), path)])
    with raises("bad-model", "RandomVariablePositioner", "'E'", path):
        rbdo.form(bar_problem(model), workers=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "code", "facts"),
    [
        (
            lambda: staged(positioners=[rbdo.DesignVariablePositioner("a", ("element", 1, "A"))]),
            "unknown-name",
            ["'a'", "'A'?"],
        ),
        (
            lambda: staged(positioners=[rbdo.DesignVariablePositioner("E", ("element", 1, "E"))]),
            "bad-model",
            ["'E'", "RandomVariablePositioner"],
        ),
        (
            lambda: staged(positioners=[rbdo.DesignVariablePositioner("A", "element", 1, "A")]),
            "bad-value",
            ["'A'", "paths"],
        ),
        (lambda: staged(positioners=[rbdo.RandomVariablePositioner("fy", *MODULUS.paths)]), "bad-model", ["v['fy']"]),
        (lambda: staged(responses={"tip": rbdo.NodeDisplacement(3, 1)}), "bad-model", ["'tip'", "node 3"]),
        (lambda: staged(responses={"tip": rbdo.NodeDisplacement(2, 3)}), "bad-model", ["'tip'", "dof 3"]),
        (lambda: rbdo.OpenSeesModel(bar, positioners=[AREA]), "bad-value", ["analysis=", "responses="]),
        (lambda: staged(script), "bad-model", ["build", "analysis"]),
        (lambda: lambda v: bar(v) or script(v), "bad-model", ["rbdo.OpenSeesModel"]),
        (lambda: staged(lambda v: bar(v, "trus")), "first-run-failed", ["OpenSeesError", "trus"]),
    ],
)
def test_bad_models(make, code, facts):
    with raises(code, *facts):
        rbdo.form(bar_problem(make()), workers=1)


def test_a_step_on_which_newton_cycles_is_solved_with_exact_ddm():
    # Newton's method alone cycles on this S-shaped curve: soft, then stiff, then soft again.
    def build(v):
        bar(v, material=("Elastic", 0.01 * v["E"]))
        ops.uniaxialMaterial("ElasticPPGap", 2, v["E"], v["fy"], 0.1, 0.0, "damage")
        ops.element("truss", 2, 1, 2, v["A"], 2)

    v = {"A": 1.0, "E": 1000.0, "fy": 80.0, "P": 40.0}
    ops.wipe()
    build(v)
    pull(v)
    ops.test("NormDispIncr", 1e-10, 25)
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    assert ops.analyze(1) != 0

    area = rbdo.DesignVariablePositioner("A", ("element", 1, "A"), ("element", 2, "A"))
    responses, sensitivities = as_model(staged(build, [LOAD, area], steps=1)).run(Values(v), ["A", "P"])
    assert responses["tip"] == pytest.approx((40 + 100) / 1010)
    assert sensitivities["P"]["tip"] == pytest.approx(1 / 1010)
    assert sensitivities["A"]["tip"] == pytest.approx(-40 / 1010)


def test_a_load_that_cannot_be_carried_fails_the_run():
    v = {"A": 1.0, "E": 1000.0, "P": 100.0}
    with fails("59%", "lateral"):
        staged(lambda v: bar(v, material=("ElasticPP", 1000.0, 0.06)))(v)
    with fails("analyze"):
        rbdo.OpenSeesModel(lambda v: script(v, ("ElasticPP", 1000.0, 0.06)))(v)


@pytest.mark.slow
def test_a_run_that_ends_the_process_costs_that_run(tmp_path):
    def build(v):
        if v["P"] > 205:
            (tmp_path / repr(list(v.values()))).touch()
            # A beam without length makes OpenSees call exit.
            ops.model("basic", "-ndm", 2, "-ndf", 3)
            ops.node(1, 0.0, 0.0)
            ops.node(2, 0.0, 0.0)
            ops.geomTransf("Linear", 1)
            ops.element("elasticBeamColumn", 1, 1, 2, 1.0, 1.0, 1.0, 1)
        bar(v)

    with warns("failed-samples", "process"):
        result = rbdo.sample(bar_problem(staged(build)), "line", design={"A": 0.9}, workers=2)
    assert result.pf == pytest.approx(
        stats.norm.sf(math.log(0.2 * 0.9 / MEDIAN_STRETCH) / math.sqrt(VARIANCE)), rel=0.01
    )
    assert result.runs.failed == len(list(tmp_path.iterdir())) > 0


def test_a_constant_time_series_is_carried():
    def at_once(v):
        ops.timeSeries("Constant", 1)
        ops.pattern("Plain", 1, 1)
        ops.load(2, v["P"], 0.0)

    model = rbdo.OpenSeesModel(bar, analysis=rbdo.Pushover(at_once), responses=TIP)
    for load in (10.1, 33.3, 77.7):
        assert model({"A": 0.7, "E": 913.0, "P": load})["tip"] == pytest.approx(load / 0.7 / 913)
