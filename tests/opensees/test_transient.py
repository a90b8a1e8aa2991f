"""A Transient and the length of its record."""

import math

import numpy as np
import pytest

import rbdo
from tests.helpers import raises, warns

import openseespy.opensees as ops

LATE = rbdo.Record("late", 0.02, np.r_[np.zeros(50), 0.3 * np.sin(np.arange(50) * 0.2)])  # it shakes from 1 to 2 s
SHORT = rbdo.Record("short", 0.02, LATE.acceleration[50:])


def oscillator(v):
    """Its period is 1 s."""
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, 0.0, "-mass", 1.0)
    ops.fix(1, 1)
    ops.uniaxialMaterial("Elastic", 1, 4 * math.pi**2)
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)


def model(excitation, **steps):
    analysis = rbdo.Transient(excitation, dt=0.02, **steps)
    return rbdo.OpenSeesModel(oscillator, analysis=analysis, responses={"u": rbdo.Peak(rbdo.NodeDisplacement(2, 1))})


def by_path(*arguments):
    ops.timeSeries("Path", 7, *arguments)
    ops.pattern("UniformExcitation", 7, 1, "-accel", 7)


@pytest.fixture(params=["apply_motion", "values", "other spelling", "times", "file"])
def excitation(request, tmp_path):
    values = LATE.acceleration.tolist()
    np.savetxt(tmp_path / "late.txt", values)
    return {
        "apply_motion": lambda v: rbdo.apply_motion(LATE, 1.0),
        "values": lambda v: by_path("-dt", 0.02, "-values", *values),
        "other spelling": lambda v: by_path("-dT", 0.02, "-values", *values),
        "times": lambda v: by_path("-time", *(0.02 * i for i in range(100)), "-values", *values),
        "file": lambda v: by_path("-dt", 0.02, "-filePath", str(tmp_path / "late.txt")),
    }[request.param]


def test_a_record_that_outlasts_the_steps_is_refused(excitation):
    with raises("bad-model", "0.8 s", "1.98 s", "steps="):
        model(excitation, steps=40)({})


@pytest.mark.parametrize("steps", [{}, {"steps": 100}])
def test_the_whole_record_gives_the_spectral_displacement(excitation, steps):
    expected = LATE.spectrum([1.0], damping=0)[0] / (2 * math.pi) ** 2
    assert model(excitation, **steps)({})["u"] == pytest.approx(expected, rel=0.02)


def test_zeros_at_the_end_need_no_steps():
    padded = rbdo.Record("padded", 0.02, np.r_[SHORT.acceleration, np.zeros(500)])
    found = model(lambda v: rbdo.apply_motion(padded, 1.0), steps=50)({})
    assert found["u"] == pytest.approx(SHORT.spectrum([1.0], damping=0)[0] / (2 * math.pi) ** 2, rel=0.02)


def test_without_a_record_the_steps_must_be_given():
    with raises("bad-model", "steps="):
        model(lambda v: None)({})


def test_the_longest_record_of_a_suite_is_tried_before_the_study():
    quake = rbdo.Earthquake("q", [SHORT] * 30 + [LATE], rbdo.Hazard([0.1, 1], [1e-2, 1e-4]), 1.0)
    state = rbdo.LimitState("g", lambda v: 0.02 - v["u"], target_rate=1e-3)
    problem = rbdo.Problem([quake], [state], model=model(lambda v: rbdo.apply_motion(quake.motion(v), 1.0), steps=50))
    with raises("bad-model", "1.98 s"):
        rbdo.sample(problem, run_budget=6, workers=1)


def problem_with_script(seconds, settles_first=False):
    quake = rbdo.Earthquake("q", [SHORT] * 30 + [LATE], rbdo.Hazard([0.1, 1], [1e-2, 1e-4]), 1.0)

    def script(v):
        oscillator(v)
        ops.analysis("Transient", "-noWarnings")
        if settles_first:
            ops.analyze(5, 1.0)
            ops.loadConst("-time", 0.0)
        motion = quake.motion(v)
        rbdo.apply_motion(motion, 1.0)
        peak = 0.0
        for _ in range(round(seconds(motion) / motion.dt)):
            ops.analyze(1, motion.dt)
            peak = max(peak, abs(ops.nodeDisp(2, 1)))
            if peak > 0.002:  # which a real earthquake soon reaches
                break
        ops.wipe()
        return {"u": peak}

    state = rbdo.LimitState("g", lambda v: 0.002 - v["u"], target_rate=1e-3)
    return rbdo.Problem([quake], [state], model=rbdo.OpenSeesModel(script))


@pytest.mark.parametrize("settles_first", [False, True])
def test_a_script_that_stops_within_the_strong_motion_of_some_record_gets_a_warning(settles_first):
    with warns("record-cut", "1.2 s", "'late'", "motion.steps"):
        rbdo.check(problem_with_script(lambda motion: 1.2, settles_first), workers=1)


def test_a_script_may_leave_out_the_quiet_end_and_stop_at_its_limit():
    result = rbdo.check(problem_with_script(lambda motion: (motion.steps - 3) * motion.dt), workers=1)
    assert result.shaken_responses["u"] > 0.002
