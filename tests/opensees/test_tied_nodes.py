"""After a step is taken back, a model with tied nodes goes on as the same model without a tie does."""

import pytest

import rbdo
from rbdo.problem.model import as_model
from rbdo.problem.values import Values

import openseespy.opensees as ops

DT = 0.05
TIES = {
    "equalDOF": lambda: ops.equalDOF(2, 3, 1),
    "rigidLink": lambda: ops.rigidLink("bar", 2, 3),
}


def springs(tie, strength=1.0):
    """Two yielding springs in series. Without a tie they share node 2."""
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    for node, place in {1: 0.0, 2: 1.0, 4: 2.0}.items():
        ops.node(node, place)
    ops.fix(1, 1)
    ops.mass(2, 0.5)
    ops.mass(4, 0.5)
    if tie:
        ops.node(3, 1.0)
        TIES[tie]()
    ops.uniaxialMaterial("Steel01", 1, strength, 40.0, 0.05)
    ops.element("truss", 1, 1, 2, 1.0, 1)
    ops.element("truss", 2, 3 if tie else 2, 4, 1.2, 1)


def load(series=("Trig", 1, 0.0, 100.0, 1.0, "-factor", 2.0)):
    ops.timeSeries(*series)
    ops.pattern("Plain", 1, 1)
    ops.load(4, 1.0)


def set_up(integrator, *analysis, names_handler=True):
    if names_handler:
        ops.constraints("Transformation")
    else:
        ops.eigen("-fullGenLapack", 1)
    ops.numberer("RCM")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-10, 30)
    ops.algorithm("Newton")
    ops.integrator(*integrator)
    ops.analysis(*analysis)


def march(*step, fails=True):
    for count in range(12):
        if fails and count in (3, 7):
            ops.test("NormDispIncr", -1.0, 2)
            assert ops.analyze(*step) != 0
            ops.test("NormDispIncr", 1e-10, 30)
        assert ops.analyze(*step) == 0
    return ops.nodeDisp(4, 1)


@pytest.mark.parametrize("tie", TIES)
@pytest.mark.parametrize("integrator", [("Newmark", 0.5, 0.25), ("HHT", 0.9), ("GeneralizedAlpha", 1.0, 0.9)])
@pytest.mark.parametrize("names_handler", [True, False])
def test_a_failed_step_in_time_leaves_no_trace(tie, integrator, names_handler):
    def sway(tie):
        springs(tie)
        load()
        set_up(integrator, "Transient", names_handler=names_handler)
        return march(1, DT, fails=bool(tie))

    assert sway(tie) == pytest.approx(sway(None), rel=1e-8)


def test_a_time_history_may_start_again_after_reset():
    springs("equalDOF")
    load()
    set_up(("Newmark", 0.5, 0.25), "Transient")
    first = march(1, DT, fails=False)
    ops.reset()
    assert march(1, DT, fails=False) == pytest.approx(first, rel=1e-8)


def with_few_iterations(tie, analysis, analyzed):
    springs(tie)
    load()
    set_up(("Newmark", 0.5, 0.25), *analysis)
    ops.test("NormDispIncr", 1e-7, 2)  # too few for a long step in which a spring yields
    assert ops.analyze(*analyzed) == 0
    assert not tie or ops.nodeDisp(3, 1) == pytest.approx(ops.nodeDisp(2, 1), abs=1e-12)
    return ops.getTime(), ops.nodeDisp(4, 1)


def test_variable_steps_are_those_of_opensees():
    arguments = ("VariableTransient",), (20, DT, 1e-5, DT, 2)
    assert with_few_iterations("equalDOF", *arguments) == pytest.approx(with_few_iterations(None, *arguments), rel=1e-7)


def test_variable_steps_end_without_iterations_and_where_they_cannot_shrink():
    springs("equalDOF")
    load()
    set_up(("Newmark", 0.5, 0.25), "VariableTransient")
    ops.algorithm("Linear")
    assert (ops.analyze(4, DT, DT / 4, DT, 4), ops.getTime()) == (0, pytest.approx(4 * DT))
    ops.algorithm("Newton")
    ops.test("NormDispIncr", -1.0, 2)
    assert ops.analyze(4, DT, DT / 4, DT, 10) < 0


def test_subdivided_steps_are_those_of_opensees():
    arguments = ("Transient", "-numSubLevels", 4, "-numSubSteps", 5), (20, DT)
    found = with_few_iterations("equalDOF", *arguments)
    if ops.version() < "3.8":
        pytest.skip("OpenSees itself subdivides steps from version 3.8 on")
    assert found == pytest.approx(with_few_iterations(None, *arguments), rel=1e-7)


@pytest.mark.parametrize(
    ("integrator", "kind", "step"),
    [
        (("Newmark", 0.5, 0.25), "Transient", (1, DT)),
        (("LoadControl", 0.1), "Static", (1,)),
        (("DisplacementControl", 4, 1, 0.01), "Static", (1,)),
    ],
)
def test_ddm_is_exact_through_the_failed_steps_of_a_script(integrator, kind, step):
    def script(v, tie="equalDOF"):
        springs(tie, v["fy"])
        load() if kind == "Transient" else load(("Linear", 1))
        set_up(integrator, kind)
        sway = march(*step, fails=bool(tie))
        return {"r": ops.getLoadFactor(1) if integrator[0] == "DisplacementControl" else sway}

    model = as_model(rbdo.OpenSeesModel(script))
    _, parameter_map = model.trace(Values({"fy": 0.9}), {"fy": [0.91]})
    responses, sensitivities = model.run(Values({"fy": 0.9}), ["fy"], parameter_map)
    below, middle, above = (script({"fy": 0.9 + change}, None)["r"] for change in (-1e-6, 0, 1e-6))
    assert responses["r"] == pytest.approx(middle, rel=1e-8)
    assert sensitivities["fy"]["r"] == pytest.approx((above - below) / 2e-6, rel=1e-4)


def test_the_staged_transient_retries_a_step_with_tied_nodes(monkeypatch):
    analyze = ops.analyze
    failed_at = set()

    def failing_once_at_times(*arguments):
        if ops.getTime() > 0.2 and len(failed_at) < 3 and ops.getTime() not in failed_at:
            failed_at.add(ops.getTime())
            ops.test("NormDispIncr", -1.0, 2)
        return analyze(*arguments)

    def sway(tie):
        springs(tie)
        for _ in rbdo.Transient(lambda v: load(), steps=12, dt=DT).run_steps({}):
            pass
        return ops.nodeDisp(4, 1)

    expected = sway(None)
    monkeypatch.setattr(ops, "analyze", failing_once_at_times)
    assert sway("equalDOF") == pytest.approx(expected, rel=1e-6)
    assert len(failed_at) == 3
