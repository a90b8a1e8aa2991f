"""Scripts whose analysis fails. With one iteration allowed, a step fails as soon as the bar yields."""

import math
from functools import partial

import pytest

import rbdo
from tests.helpers import fails
from tests.opensees.structures import (
    NOMINAL,
    gradient,
    methods,
    pushover,
    truss,
    walk,
)

import openseespy.opensees as ops


def stiff():
    ops.test("NormUnbalance", 1e-9, 1)


def lenient():
    ops.test("NormUnbalance", 1e-9, 20)


def start(integrator=("LoadControl", 0.25)):
    if integrator[0] == "LoadControl":
        truss(NOMINAL, path=())
    else:
        pushover(NOMINAL, path=())
    stiff()
    ops.integrator(*integrator)
    ops.analysis("Static")


def ignored_then_held():
    start()
    ops.analyze(4)
    ops.loadConst("-time", 0.0)
    ops.pattern("Plain", 2, 1)
    lenient()
    ops.analyze(4)


def noticed_then_held():
    start()
    if ops.analyze(4) != 0:
        print("gravity failed")
    ops.loadConst("-time", 0.0)
    lenient()
    ops.analyze(4)


def ignored_then_finished():
    start()
    ops.analyze(4)
    lenient()
    ops.analyze(4)


def retried_too_little():
    start(("LoadControl", 1.0))
    if ops.analyze(1) != 0:
        lenient()
        ops.integrator("LoadControl", 0.5)
        ops.analyze(1)


def turned_back():
    start(("DisplacementControl", 2, 1, 0.01))
    failed = ops.analyze(3) < 0
    lenient()
    walk((-0.01, 0.05), 10, ("DisplacementControl", 2, 1))
    assert failed


def next_load_case():
    start()
    print("failed" if ops.analyze(4) else "")
    ops.wipe()
    truss(NOMINAL | {"P": 0.5})


def rescued_by_a_short_step(is_restored):
    start(("LoadControl", 0.05))
    curve = []
    for _ in range(20):
        if ops.analyze(1) != 0:
            lenient()
            ops.integrator("LoadControl", 0.0125)
            ops.analyze(1)
            ops.integrator("LoadControl", 0.05 if is_restored else 0.025)
        curve.append(ops.getLoadFactor(1))


def told_to_go_on():
    start()
    ops.test("NormUnbalance", 1e-9, 1, 5)
    ops.analyze(4)


def finished_in_small_steps():
    start(("DisplacementControl", 2, 1, 0.01))
    if ops.analyze(3) != 0:
        lenient()
        ops.integrator("DisplacementControl", 2, 1, 0.0007)
        while ops.nodeDisp(2, 1) < 0.029:
            ops.analyze(1)


def cycled():
    start(("DisplacementControl", 2, 1, 0.012))
    for peak in (0.019, -0.019, 0.019):
        step = math.copysign(0.012, peak)
        while ops.nodeDisp(2, 1) / peak < 1:
            stiff()
            ops.integrator("DisplacementControl", 2, 1, step)
            if ops.analyze(1) != 0:
                lenient()
                ops.integrator("DisplacementControl", 2, 1, step / 4)
                ops.analyze(1)


def retried():
    start()
    for _ in range(4):
        if ops.analyze(1):
            lenient()
            ops.analyze(1)
            stiff()


def halved():
    start(("LoadControl", 1.0))
    status = ops.analyze(1)
    if not status == 0:  # noqa: SIM201
        lenient()
        ops.integrator("LoadControl", 0.5)
        ops.analyze(2)


def watches_the_time():
    start()
    while (before := ops.getTime()) < 0.999:
        ops.analyze(1)
        if ops.getTime() == before:
            lenient()


def ends_within_a_cut_step():
    start(("DisplacementControl", 2, 1, 0.012))
    while ops.nodeDisp(2, 1) < 0.019:
        if ops.analyze(1) != 0:
            lenient()
            ops.integrator("DisplacementControl", 2, 1, 0.004)


def started_over():
    start()
    if ops.analyze(4) != 0:
        ops.wipe()
        truss(NOMINAL)


def changed_the_control():
    start()
    if ops.analyze(4) != 0:
        lenient()
        ops.integrator("DisplacementControl", 1, 1, 0.001)
        ops.analyze(10)


def outcome(steps):
    return rbdo.OpenSeesModel(lambda v: steps() or {"r": ops.getTime()})({})["r"]


@pytest.mark.parametrize(
    ("steps", "facts"),
    [
        (ignored_then_held, ["0.75 of 1 ", "load factor"]),
        (noticed_then_held, ["0.75 of 1 "]),
        (ignored_then_finished, ["1.75 of 2 "]),
        (retried_too_little, ["0.5 of 1 "]),
        (turned_back, ["of 0.1 ", "displacement"]),
        (next_load_case, ["1.75 of 2 "]),
        (partial(rescued_by_a_short_step, is_restored=True), ["0.9625 of 1 "]),
        (partial(rescued_by_a_short_step, is_restored=False), ["of 1 "]),
        (told_to_go_on, ["print flag"]),
    ],
)
def test_a_failed_analysis_that_is_not_made_up_for_fails_the_run(steps, facts):
    with fails(*facts):
        outcome(steps)


@pytest.mark.parametrize(
    "steps",
    [
        retried,
        halved,
        watches_the_time,
        ends_within_a_cut_step,
        started_over,
        changed_the_control,
        finished_in_small_steps,
        cycled,
    ],
)
def test_a_script_that_recovers_is_not_objected_to(steps):
    assert outcome(steps) > 0.999


def test_ddm_is_exact_after_a_step_that_was_retried():
    def script(v):
        truss(v, path=())
        ops.integrator("LoadControl", 0.25)
        ops.analysis("Static")
        for _ in range(4):
            stiff()
            if ops.analyze(1) != 0:
                lenient()
                ops.analyze(1)
        return {"r": ops.nodeDisp(1, 1)}

    found, expected, check = gradient(script)
    assert found == pytest.approx(expected, rel=1e-4)
    assert methods(check) == {"DDM"}


def softening(*, fracture=99.0, iterations=100):
    """A spring that peaks at 110 and 3, and falls to 20 at 10. From `fracture` on, no step converges."""
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    for node in (1, 2, 3):
        ops.node(node, 0.0)
    ops.fix(1, 1)
    backbone = (100.0, 1.0, 110.0, 3.0, 20.0, 10.0)
    ops.uniaxialMaterial("Hysteretic", 1, *backbone, *(-each for each in backbone), 1.0, 1.0, 0.0, 0.0)
    ops.uniaxialMaterial("MinMax", 3, 1, "-max", fracture)
    ops.uniaxialMaterial("Steel02", 2, 150.0, 500.0, 0.1, 3.0, 0.925, 0.15)
    ops.element("zeroLength", 1, 1, 2, "-mat", 3, "-dir", 1)
    ops.element("zeroLength", 2, 2, 3, "-mat", 2, "-dir", 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(3, 1.0)
    ops.test("NormUnbalance", 1e-10, iterations)
    ops.system("BandGeneral")
    ops.integrator("DisplacementControl", 3, 1, 0.07)
    ops.analysis("Static", "-noWarnings")


def push_until_the_solver_gives_up(fracture, steps=range(130)):
    softening(fracture=fracture)
    curve = []
    for _ in steps:
        if ops.nodeDisp(2, 1) > fracture - 0.1:
            ops.test("NormUnbalance", 0.0, 1)
        if ops.analyze(1) != 0:
            break
        curve.append((ops.nodeDisp(3, 1), ops.getLoadFactor(1)))
    return curve


def peak_of(curve):
    return max(shear for _, shear in curve)


def response(script, **options):
    return rbdo.OpenSeesModel(lambda v: {"r": script()}, **options)({})["r"]


def test_a_push_that_stops_at_a_loss_of_strength_after_a_fallback():
    def script():
        softening(iterations=2)
        peak = rescued = 0
        for _ in range(130):
            if ops.analyze(1) != 0:
                ops.test("NormUnbalance", 1e-10, 100)
                rescued += ops.analyze(1) == 0
                ops.test("NormUnbalance", 1e-10, 2)
            peak = max(peak, ops.getLoadFactor(1))
            if ops.getLoadFactor(1) < 0.8 * peak:
                break
        assert rescued
        return peak

    assert response(script) == pytest.approx(110, rel=2e-3)


@pytest.mark.parametrize("steps", [range(130), range(10**9)], ids=["to a target", "without end"])
def test_the_peak_stands_where_the_solver_gives_up_far_beyond_it(steps):
    assert response(lambda: peak_of(push_until_the_solver_gives_up(7, steps))) == pytest.approx(110, rel=2e-3)


@pytest.mark.parametrize(
    "script",
    [
        lambda: peak_of(push_until_the_solver_gives_up(2)),
        lambda: push_until_the_solver_gives_up(7)[-1][0],
        lambda: push_until_the_solver_gives_up(7)[-1][1],
        lambda: next((shear for drift, shear in push_until_the_solver_gives_up(7) if drift > 8), 999.0),
    ],
    ids=["before the peak", "last displacement", "last load", "load at a drift that is not reached"],
)
def test_a_response_that_further_steps_would_change_needs_the_scripts_word(script):
    with fails("handles_failed_steps"):
        response(script)
    assert response(script, handles_failed_steps=True) > 0


def test_a_response_from_a_recorder_is_not_taken_to_stand(tmp_path):
    def script():
        softening()
        ops.recorder("Node", "-file", str(tmp_path / "u"), "-node", 3, "-dof", 1, "disp")
        ops.analyze(5)
        while ops.analyze(1) == 0:
            ops.test("NormUnbalance", 1e-10 * (ops.nodeDisp(3, 1) < 7), 100 if ops.nodeDisp(3, 1) < 7 else 1)
        ops.wipe()
        return float((tmp_path / "u").read_text().split()[-1])

    with fails("handles_failed_steps"):
        response(script)


def test_a_step_that_only_forms_a_matrix_may_fail():
    def script():
        softening()
        ops.analyze(1)
        ops.mass(2, 1.0)
        ops.wipeAnalysis()
        ops.numberer("Plain")
        ops.system("FullGeneral")
        ops.algorithm("Linear")
        ops.integrator("GimmeMCK", 1.0, 0.0, 0.0)  # one node has no mass, so it is singular
        ops.analysis("Transient", "-noWarnings")
        assert ops.analyze(1, 0.0) != 0
        return len(ops.printA("-ret"))

    assert response(script) > 0


@pytest.mark.parametrize("ladder", [["Newton"], ["Newton", "ModifiedNewton"]])
def test_a_loop_around_a_step_that_keeps_failing_is_ended(ladder):
    def steps():
        start()
        while ops.getTime() < 0.999:
            for algorithm in ladder:
                try:
                    ops.algorithm(algorithm)
                    ops.analyze(1)
                except:  # noqa: E722
                    pass

    with fails("loop"):
        outcome(steps)


def test_a_script_that_cannot_be_called_twice_does_not_hide_a_failed_step(tmp_path):
    with fails("handles_failed_steps"):
        outcome(lambda: (tmp_path / "out").mkdir() or ignored_then_finished())


@pytest.mark.parametrize("is_set_in_the_run", [True, False])
def test_a_quiet_log_does_not_hide_a_step_under_print_flag_5(is_set_in_the_run, tmp_path):
    quiet = partial(ops.logFile, str(tmp_path / "log"), "-noEcho")
    quiet()
    with fails("print flag"):
        outcome(lambda: (is_set_in_the_run and quiet()) or told_to_go_on())
