"""Plain scripts: how they are traced, what happens when they cannot be, and noise."""

import itertools
import math
import random
import runpy
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, strategies as st

import rbdo
from fe_models import six_storey
from rbdo.problem.model import as_model
from rbdo.problem.values import Values
from tests.helpers import ROOT, raises, run
from tests.opensees.structures import (
    NOMINAL,
    gradient,
    gravity,
    lateral,
    methods,
    portal,
    problem_of,
    pushover,
    settings,
)

import openseespy.opensees as ops


def cantilever(v, pieces=1, tags=None):
    """Its tip moves P L^3 / (3 E I), with I = w d^3 / 12."""
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node in range(pieces + 1):
        ops.node(node, 0.0, v["L"] * node / pieces)
    ops.fix(0, 1, 1, 1)
    ops.geomTransf("Linear", 1)
    ops.section("Elastic", 1, v["E"], v["w"] * v["d"], v["w"] * v["d"] ** 3 / 12)
    ops.beamIntegration("Legendre", 1, 1, 2)
    for node in range(pieces):
        ops.element("dispBeamColumn", node if tags is None else next(tags), node, node + 1, 1, 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(pieces, v["P"], 0.0, 0.0)
    ops.analysis("Static", "-noWarnings")
    return pieces


def tip(v, **options):
    node = cantilever(v, **options)
    ops.analyze(1)
    return ops.nodeDisp(node, 1)


TIP = 4 * NOMINAL["P"] * NOMINAL["L"] ** 3 / (NOMINAL["E"] * NOMINAL["w"] * NOMINAL["d"] ** 3)
POWERS = {"P": 1, "L": 3, "E": -1, "w": -1, "d": -3}


def assert_gradient(script, slope=TIP, powers=POWERS, rel=1e-5):
    found, _, check = gradient(script)
    assert found == pytest.approx({name: 0.1 * power * slope for name, power in powers.items()}, rel=rel)
    return check


@given(st.integers(1, 4), st.floats(0.5, 3), st.integers(-2, 2))
def test_derived_arguments_and_the_scripts_own_arithmetic_are_followed(pieces, exponent, direct):
    def script(v):
        return {"r": np.max([0.0, math.pow(tip(v, pieces=pieces), exponent)]) * v["L"] ** direct * v["k"]}

    powers = {name: exponent * power for name, power in POWERS.items()} | {"k": 1}
    powers["L"] += direct
    check = assert_gradient(script, TIP**exponent * NOMINAL["L"] ** direct, powers)
    assert methods(check) == {"DDM"}
    assert check.enters["d"] == ("section Elastic 1: A, I",)


def test_a_height_that_is_asked_of_opensees_is_differentiated_too():
    check = assert_gradient(lambda v: {"r": tip(v) / ops.nodeCoord(1)[1]}, TIP / NOMINAL["L"], POWERS | {"L": 2})
    assert methods(check) == {"DDM"}


def test_a_variable_that_changes_the_topology_gets_differences_alone():
    check = assert_gradient(lambda v: {"r": tip(v, pieces=int(v["L"] / 1.05))}, rel=1e-4)
    assert [name for name in POWERS if check.gradients[name] != "DDM"] == ["L"]
    assert "topology" in check.reasons["L"]


@pytest.mark.slow
def test_another_model_far_from_the_start_gets_differences_there():
    def script(v):
        return {"r": tip(NOMINAL | dict(v), pieces=1 + (v["P"] > 1.2))}

    problem = rbdo.Problem(
        [rbdo.Normal("P", 1, 0.1), rbdo.Lognormal("E", 2e5, cov=0.1)],
        [rbdo.LimitState("g", lambda v: 1.8 * TIP - v["r"])],
        model=rbdo.OpenSeesModel(script),
    )
    exact = rbdo.Problem(problem.variables, [rbdo.LimitState("g", lambda v: 1.8 - v["P"] * 2e5 / v["E"])])
    assert rbdo.form(problem, workers=1).beta == pytest.approx(rbdo.form(exact).beta, abs=1e-3)


def two_load_cases(v):
    first = tip(v)
    ops.wipe()
    return (first + tip(v)) / 2


def load_from_a_result(v):
    first = tip(v)
    ops.loadConst("-time", 0.0)
    ops.pattern("Plain", 2, 1)
    ops.load(1, first * v["E"] * v["w"] * v["d"] ** 3 / (4 * v["L"] ** 3), 0.0, 0.0)
    ops.analyze(1)
    return ops.nodeDisp(1, 1) / 2


def step_from_a_result(v):
    first = tip(v)
    ops.integrator("LoadControl", first / TIP)
    ops.analyze(1)
    return ops.nodeDisp(1, 1) / ops.getTime()


def own_parameters(v):
    cantilever(v)
    ops.parameter(1, "element", 0, "E")
    ops.analyze(1)
    return ops.nodeDisp(1, 1)


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        (partial(tip, tags=itertools.count(1)), "cannot be traced: when it is run again without solving"),
        (lambda v: tip(v) * (1 + 1e-14 * random.random()), "cannot be traced"),
        (
            lambda v: ops.wipeAnalysis() or 4 * v["P"] * v["L"] ** 3 / (v["E"] * v["w"] * v["d"] ** 3),
            "does not call analyze",
        ),
        (two_load_cases, "built again"),
        (step_from_a_result, "a result that it changes, enters integrator"),
        (own_parameters, "the command parameter"),
        (lambda v: tip(v) * -ops.eleForce(0, 1) / v["P"], "No exact DDM for eleForce"),
    ],
)
def test_scripts_that_ddm_cannot_follow_get_right_differences_and_a_reason(script, reason):
    check = assert_gradient(lambda v: {"r": script(v)}, rel=1e-4)
    assert check.gradients["P"] == "finite differences"
    assert reason in check.reasons["P"]
    assert not check.warnings


def test_a_load_that_comes_from_a_result_is_followed():
    assert_gradient(lambda v: {"r": load_from_a_result(v)}, rel=1e-4)


def test_queries_without_ddm_do_no_harm_where_no_limit_state_needs_them():
    def script(v):
        displacement = tip(v)
        ops.reactions()
        print(ops.nodeReaction(0, 1), ops.eleResponse(0, "localForce"))
        return {"r": displacement, "moment": ops.nodeReaction(0, 3)}

    assert methods(assert_gradient(script)) == {"DDM"}


@pytest.mark.slow
def test_each_limit_state_gets_ddm_if_its_own_responses_have_it():
    def script(v):
        displacement = tip(NOMINAL | dict(v))
        ops.reactions()
        return {"r": displacement, "moment": ops.nodeReaction(0, 3)}

    states = [
        rbdo.LimitState("sway", lambda v: 1.3 * TIP - v["r"]),
        rbdo.LimitState("strength", lambda v: 4.8 - v["moment"]),
    ]
    problem = rbdo.Problem([rbdo.Normal("P", 1, 0.1)], states, model=rbdo.OpenSeesModel(script))
    sway, strength = (rbdo.form(problem, limit_state=state.name, workers=1) for state in states)
    assert (sway.beta, strength.beta) == pytest.approx((3, 2), abs=1e-4)
    assert sway.runs.with_gradient > strength.runs.with_gradient == 1


def test_sensitivities_stay_on_across_integrators_and_a_fallback_algorithm_ends_them():
    def script(v, fallback):
        portal(v)
        gravity()
        lateral(v)
        for step in range(8):
            if step == 3:
                ops.wipeAnalysis()
                settings()
            ops.algorithm("ModifiedNewton" if fallback and step == 6 else "Newton")
            ops.integrator("LoadControl", 0.125)
            ops.analysis("Static", "-noWarnings")
            ops.analyze(1)
        return {"r": ops.nodeDisp(3, 1)}

    for fallback, method in ((False, "DDM"), (True, "finite differences")):
        found, expected, check = gradient(partial(script, fallback=fallback))
        assert found == pytest.approx(expected, rel=1e-3)
        assert methods(check) == {method}


def test_ddm_does_not_change_the_response():
    model, names = rbdo.OpenSeesModel(pushover), ["fy", "d", "P"]
    plain, plan = as_model(model).trace(Values(NOMINAL), {name: [1.1 * NOMINAL[name]] for name in names})
    assert as_model(model).run(Values(NOMINAL), names, plan)[0] == plain == model(NOMINAL)


@pytest.mark.parametrize("digits", [5, 6, 8])
def test_the_step_suits_rounded_responses(digits):
    check = assert_gradient(lambda v: {"r": float(f"{tip(v):.{digits - 1}e}")}, rel=3e-3 if digits == 5 else 1e-3)
    assert methods(check) == {"finite differences"}


def test_the_step_suits_a_loose_convergence_test():
    loose = partial(pushover, solver={"algorithm": ("Newton", "-initial"), "tolerance": 1e-6})
    found, exact = gradient(loose).by_rbdo, gradient(pushover).by_differences
    assert found == pytest.approx(exact, abs=0.01 * max(map(abs, exact.values())))


@pytest.mark.long
def test_a_script_that_reads_its_recorder_is_optimized_on_two_workers(tmp_path, monkeypatch):
    def script(v):
        node = cantilever(NOMINAL | dict(v))
        ops.recorder("Node", "-file", "out/tip.txt", "-node", node, "-dof", 1, "disp")
        ops.analyze(1)
        ops.wipe()
        return {"r": float(np.loadtxt("out/tip.txt"))}

    monkeypatch.chdir(tmp_path)
    (tmp_path / "out").mkdir()
    (tmp_path / "out/tip.txt").write_text("an earlier result")
    problem = rbdo.Problem(
        [rbdo.DesignVariable("d", 0.5, 0.1, 1), rbdo.Normal("P", 1, 0.1), rbdo.Lognormal("E", 2e5, cov=0.1)],
        [rbdo.LimitState("g", lambda v: TIP - v["r"], target_beta=3)],
        cost=lambda v: v["d"],
        model=rbdo.OpenSeesModel(script),
    )
    exact = rbdo.LimitState("g", lambda v: 1 - v["P"] * 2e5 / v["E"] * (0.3 / v["d"]) ** 3, target_beta=3)
    expected = rbdo.optimize(rbdo.Problem(problem.variables, [exact], cost=problem.cost))
    result = rbdo.optimize(problem, workers=2)
    assert result.cost == pytest.approx(expected.cost, rel=1e-3)
    assert result.runs.with_gradient == 0
    assert (tmp_path / "out/tip.txt").read_text() == "an earlier result"


@pytest.mark.slow
def test_star_imports_helper_modules_and_a_model_that_is_built_by_an_import(tmp_path):
    (tmp_path / "nodes.py").write_text(
        "from openseespy.opensees import *\nmodel('basic', '-ndm', 1, '-ndf', 1); node(1, 0.); node(2, 1.); fix(1, 1)"
    )
    (tmp_path / "solver.py").write_text("from openseespy.opensees import analyze as solve")
    (tmp_path / "study.py").write_text("""
import rbdo
from openseespy.opensees import *
from solver import solve

def run(v):
    import nodes
    uniaxialMaterial("Steel02" if v["k"] < 0 else "Elastic", 1, v["E"]); element("corotTruss", 2, 1, 2, 1e-30, 1)
    uniaxialMaterial("Elastic", 2, v["k"]); element("truss", 1, 1, 2, 1.0, 2)
    timeSeries("Linear", 1); pattern("Plain", 1, 1); load(2, v["P"])
    analysis("Static"); solve(1)
    return {"tip": nodeDisp(2, 1)}

variables = [rbdo.Normal(name, 10, 1) for name in ("P", "k", "E")]
problem = rbdo.Problem(variables, [rbdo.LimitState("g", lambda v: 2 - v["tip"])], model=rbdo.OpenSeesModel(run))
""")
    output = " ".join(run("rbdo", "check", "study.py", cwd=tmp_path).stdout.split())
    assert (
        "DDM (2): P, k It agrees with finite differences. P load 2: argument 2 k uniaxialMaterial Elastic 2: E"
        in output
    )
    assert "finite differences (1): E No exact DDM by the material of a corotTruss. Substitute: truss" in output


@pytest.mark.slow
def test_the_six_storey_script_gets_the_derivatives_of_the_frame_with_positioners():
    script, staged = runpy.run_path(str(ROOT / "examples/six_storey_script.py"))["problem"], six_storey.nonlinear()
    in_turn = replace(staged.model, analysis=replace(staged.model.analysis, gravity_steps=1))  # as the script loads it
    values = {variable.name: variable.start for variable in script.design_variables}
    values |= {each.name: each.mean * (1.6 if each.name[0] == "H" else 1) for each in script.random_variables}
    _, plan = as_model(script.model).trace(Values(values), {name: [1.1 * value] for name, value in values.items()})
    found, given = (
        {name: rates["roof_displacement"] * values[name] for name, rates in sensitivities.items()}
        for _, sensitivities in (
            as_model(script.model).run(Values(values), values, plan),
            as_model(in_turn).run(Values(values), values),
        )
    )
    assert len(found) == 96
    assert found == pytest.approx(given, rel=1e-5, abs=1e-8)


@pytest.mark.slow
def test_replays_leave_no_trace_in_a_log(tmp_path):
    def script(v):
        displacement = tip(NOMINAL | dict(v))
        with open(tmp_path / "log", "a") as log:
            print(displacement / v["P"], file=log)
        return {"r": 1.3 * TIP - displacement}

    result = rbdo.form(problem_of(rbdo.OpenSeesModel(script), ["P"]), workers=1)
    assert result.runs.with_gradient > 0
    assert np.loadtxt(tmp_path / "log") == pytest.approx([TIP] * result.runs.total)


@pytest.mark.parametrize("rule", [("Lobatto", 2, 3, 1, 1, 1), ("FixedLocation", 2, 3, 1, 1, 1, 0.0, 0.5, 1.0)])
def test_a_form_of_command_that_is_not_known_gets_differences(rule):
    def script(v):
        cantilever(v)
        ops.beamIntegration(*rule)
        ops.element("forceBeamColumn", 7, 0, 1, 1, 2)
        ops.algorithm("Linear")
        ops.analyze(1)
        ops.sectionForce(7, 1, 2)
        return {"r": 2 * ops.nodeDisp(1, 1)}

    assert methods(assert_gradient(script, rel=1e-4)) == {"finite differences"}


def test_a_bug_in_a_script_names_its_line():
    with raises("first-run-failed", "OpenSeesError", "test_tracing.py, line "):
        rbdo.form(problem_of(rbdo.OpenSeesModel(lambda v: ops.node(1, 0.0)), ["P"]), workers=1)
