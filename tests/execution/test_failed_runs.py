"""Crashes, hangs, collapses and bugs, with real processes and real launchers."""

import math
import re
from collections import Counter
from functools import partial

import pytest
from scipy import stats

import rbdo
from tests.execution.launchers import MPICH, OPEN_MPI, needs_open_mpi
from tests.helpers import BIN, capacity_problem, margin, may_warn, raises, run, standard_problem, warns

LAUNCHERS = [
    pytest.param((), id="local"),
    pytest.param(MPICH, id="mpich"),
    pytest.param(OPEN_MPI, id="open mpi", marks=needs_open_mpi),
]

SABOTAGED = """
import ctypes, os, random, time
import rbdo
import openseespy.opensees as ops

def run(v):
    fates = ["fine", "segfault", "exit", "hang"]
    fate = random.Random(repr(v["U"])).choices(fates, [95, 2, 2, 1])[0] if v["U"] else "fine"
    with open("runs.log", "a") as log:
        print(fate, file=log)
    if fate == "segfault":
        ctypes.string_at(0)
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.node(1, 0.0, 0.0); ops.node(2, 0.0, 0.0 if fate == "exit" else 1.0)
    ops.geomTransf("Linear", 1); ops.section("Elastic", 1, 1.0, 1.0, 1.0); ops.beamIntegration("Lobatto", 1, 1, 3)
    ops.element("forceBeamColumn", 1, 1, 2, 1, 1)  # without a length, it calls exit(0)
    time.sleep(1000 * (fate == "hang"))
    return {"margin": 0.5 - v["S"]}

state = rbdo.LimitState("g", lambda v: v["margin"])
variables = [rbdo.Normal("S", 0, 1), rbdo.Normal("U", 0, 1)]
problem = rbdo.Problem(variables, [state], model=rbdo.OpenSeesModel(run, ddm=False))
"""


@pytest.mark.slow
@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_study_accounts_for_every_run_that_segfaults_exits_or_hangs(launcher, tmp_path):
    (tmp_path / "study.py").write_text(SABOTAGED)
    (tmp_path / "runs.log").touch()
    options = ["--method", "monte-carlo", "--cov", "0.06", "--run-timeout", "1", "--out", "out"]
    finished = run(*launcher, BIN / "rbdo", "assess", "study.py", *options, cwd=tmp_path)
    assert finished.returncode == 0, finished.stderr
    fates, result = Counter((tmp_path / "runs.log").read_text().split()), rbdo.load_result(tmp_path / "out")
    assert min(fates[fate] for fate in ("segfault", "exit", "hang")) > 0
    assert (result.runs.total, result.runs.timed_out) == (fates.total(), fates["hang"])
    assert (result.runs.crashed, result.runs.failed) == (
        fates["segfault"] + fates["exit"],
        fates.total() - fates["fine"],
    )
    assert result.pf - result.pf_if_failed_safe == pytest.approx(result.failed_samples / result.samples)
    assert result.pf_if_failed_safe == pytest.approx(0.95 * stats.norm.sf(0.5), rel=0.15)
    assert result.warning_codes[0] == "failed-samples"
    failures = " ".join(each.failure or "" for each in rbdo.read_journal(tmp_path / "out"))
    assert all(text in failures for text in ("with status 0", "SIGSEGV", "time limit of 1 s"))


def collapsing(where, how=lambda: math.nan):
    """It fails beyond u1 = 2, and has no answer beyond u1 = `where`, for half the values of u2."""
    return standard_problem(lambda v: how() if v["u1"] > where and v["u2"] > 0.001 else 2 - v["u1"])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["line", "importance", "subset", "monte-carlo"])
def test_the_probability_is_given_both_ways(method):
    with may_warn("sampling-doubtful"), warns("failed-samples") as warned:
        result = rbdo.sample(collapsing(1.8), method, cov=0.03, search=rbdo.AutomaticSearch(probes=0))
    assert f"{result.pf_if_failed_safe:.3g}" in str(warned[0])
    assert result.pf == pytest.approx((stats.norm.sf(2) + stats.norm.sf(1.8)) / 2, rel=0.1)
    assert result.pf_if_failed_safe == pytest.approx(stats.norm.sf(2) / 2, rel=0.15)
    assert 0 < result.failed_samples <= result.runs.failed


def raising(error):
    raise error


def test_a_collapse_that_does_not_matter_is_counted_without_a_warning():
    result = rbdo.sample(collapsing(3.6, partial(raising, rbdo.RunFailed("it buckles"))), "importance")
    assert result.failed_samples > 0
    assert result.pf > result.pf_if_failed_safe > 0.99 * result.pf


def test_the_user_may_stop_at_a_failed_sample():
    with raises("sample-failed", "it buckles") as raised:
        rbdo.sample(collapsing(2.5, partial(raising, rbdo.RunFailed("it buckles"))), "monte-carlo", on_failure="stop")
    assert not raised.value.result.converged


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    ("analysis", "code"),
    [
        (partial(rbdo.sample, method="monte-carlo"), "function-error"),
        (rbdo.form, "no-design-point"),
        (rbdo.optimize, "not-verified"),
    ],
)
def test_a_bug_is_no_collapse(analysis, code, workers):
    def model(v):
        return {"margin": margin(v) / (v["S"] < 14)}

    with raises(code) as raised:
        analysis(capacity_problem(lambda v: v["margin"], model=model, start=17.0), workers=workers)
    message = str(raised.value)
    assert re.search(
        r'test_failed_runs.py", line \d+, in model\n +return \{"margin.*ZeroDivisionError', message, re.DOTALL
    )
    assert float(re.search(r"with v = \{.*'S': ([\d.]+)", message)[1]) >= 14


@pytest.mark.slow
def test_a_failed_run_is_replayed_with_the_messages_of_opensees(tmp_path):
    (tmp_path / "study.py").write_text("""
import rbdo
from fe_models import Frame, Steel, WideFlangeSection

section = WideFlangeSection(0.3, 0.01, 0.2, 0.015, steel=Steel(300.0, 2e5))
loads = {"lateral_loads": [0.001], "gravity_loads": "W"}
frame = Frame([6.0], [6.0], columns=section, beams=section, geometry="corotational", **loads)
state = rbdo.LimitState("g", lambda v: 1 - v["roof_displacement"])
problem = rbdo.Problem([rbdo.Lognormal("W", 2, cov=0.5)], [state], model=frame.model(steps=1))
""")
    study = run(
        "rbdo", "assess", "study.py", "--method", "monte-carlo", "--on-failure", "stop", "--out", "out", cwd=tmp_path
    )
    assert (study.returncode, "rbdo replay study.py --journal out/journal.sqlite" in study.stderr) == (1, True)
    assert "failed to converge" not in study.stderr
    name = re.search(r"\[run (\w+)\]", study.stderr)[1]
    replayed = run("rbdo", "replay", "study.py", "--out", "out", "--run", name, cwd=tmp_path)
    assert (replayed.returncode, "StaticAnalysis::analyze()" in replayed.stderr) == (1, True)
    assert re.search(
        rf"Run {name}, with v = \{{'W'.*Now it fails: the analysis found no stable", replayed.stdout, re.DOTALL
    )
    assert "has no run 'zz'" in run("rbdo", "replay", "study.py", "--out", "out", "--run", "zz", cwd=tmp_path).stderr
