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
