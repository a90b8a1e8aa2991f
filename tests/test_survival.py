"""Crashes, hangs, collapses, bugs and signals, with real processes and real launchers."""

import json
import math
import os
import re
import shutil
import signal
import subprocess
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
import pytest
from scipy import stats

import rbdo
from rbdo.execution.settings import available_cores
from tests.helpers import BIN, capacity_problem, margin, run, standard_problem

import openseespy.opensees as ops

MPICH = (BIN / "mpiexec", "-n", "3")
OPEN_MPI = (
    *("env", "MPI4PY_LIBMPI=libmpi.so.40", shutil.which("mpiexec.openmpi")),
    *("--allow-run-as-root", "--oversubscribe", "-n", "3"),
)
needs_open_mpi = pytest.mark.skipif(OPEN_MPI[2] is None, reason="Open MPI is not installed")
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
    assert "counted as failures" in result.warnings[0]
    failures = " ".join(each.failure or "" for each in rbdo.read_journal(tmp_path / "out"))
    assert all(text in failures for text in ("with status 0", "SIGSEGV", "time limit of 1 s"))


def collapsing(where, how=lambda: math.nan):
    """It fails beyond u1 = 2, and has no answer beyond u1 = `where`, for half the values of u2."""
    return standard_problem(lambda v: how() if v["u1"] > where and v["u2"] > 0.001 else 2 - v["u1"])


@pytest.mark.parametrize("method", ["line", "importance", "subset", "monte-carlo"])
def test_the_probability_is_given_both_ways(method):
    with pytest.warns(rbdo.StudyWarning) as warned:
        result = rbdo.sample(collapsing(1.8), method, cov=0.03, search=rbdo.AutomaticSearch(probes=0))
    assert any("If they are safe" in str(each.message) for each in warned)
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
    with pytest.raises(rbdo.NotConverged, match="asked to stop then: it buckles") as raised:
        rbdo.sample(collapsing(2.5, partial(raising, rbdo.RunFailed("it buckles"))), "monte-carlo", on_failure="stop")
    assert not raised.value.result.converged


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("analysis", [partial(rbdo.sample, method="monte-carlo"), rbdo.form, rbdo.optimize])
def test_a_bug_is_no_collapse(analysis, workers):
    def model(v):
        return {"margin": margin(v) / (v["S"] < 14)}

    with pytest.raises(rbdo.Error) as raised:
        analysis(capacity_problem(lambda v: v["margin"], model=model, start=17.0), workers=workers)
    message = str(raised.value)
    assert re.search(
        r'test_survival.py", line \d+, in model\n +return \{"margin.*ZeroDivisionError', message, re.DOTALL
    )
    assert float(re.search(r"with v = \{.*'S': ([\d.]+)", message)[1]) >= 14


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


SLOW = """
import os, subprocess, time
import rbdo

def model(v):
    if os.path.getsize("runs.log") > 80:
        subprocess.Popen(["sh", "-c", "echo waiting >> runs.log; exec sleep 1000"])
        time.sleep(1000)
    with open("runs.log", "a") as log:
        print(file=log)
    return {"margin": v["d"] - v["S"] + 0.01 * v["U"] ** 2}

problem = rbdo.Problem(
    variables=[rbdo.DesignVariable("d", 25, 1, 50), rbdo.Normal("S", 10, 2), rbdo.Normal("U", 0, 1)],
    limit_states=[rbdo.LimitState("g", lambda v: v["margin"], target_beta=3)],
    cost=rbdo.CostFunction(lambda v: v["d"]),
    model=model,
)
"""


def living(processes):
    return [each for each in psutil.wait_procs(processes, 20)[1] if each.status() != psutil.STATUS_ZOMBIE]


@pytest.mark.parametrize(
    ("launcher", "number", "receivers"),
    [
        ((), signal.SIGINT, "first"),
        ((), signal.SIGTERM, "all"),
        ((), signal.SIGKILL, "first"),
        (MPICH, signal.SIGTERM, "first"),
        (MPICH, signal.SIGTERM, "last rank"),
        pytest.param(OPEN_MPI, signal.SIGTERM, "last rank", marks=needs_open_mpi),
    ],
)
def test_a_signal_ends_a_study_whose_runs_hang(launcher, number, receivers, tmp_path):
    (tmp_path / "study.py").write_text(SLOW)
    (tmp_path / "runs.log").touch()
    (tmp_path / "temporary").mkdir()
    with subprocess.Popen(
        [*launcher, BIN / "rbdo", "optimize", "study.py", "--workers", "2", "--out", "out"],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path / "temporary")},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as study:
        try:
            while "waiting" not in (tmp_path / "runs.log").read_text() and study.poll() is None:
                time.sleep(0.05)
            first = psutil.Process(study.pid)
            others = first.children(recursive=True)
            last_rank = [each for each in others if "optimize" in each.cmdline()][-1:]
            for process in {"first": [first], "all": [*others, first], "last rank": last_rank}[receivers]:
                process.send_signal(number)
            output = study.communicate(timeout=60)[0].decode()
        finally:
            study.kill()
    assert living(others) == []
    assert list((tmp_path / "temporary").glob("rbdo-*")) == []
    assert not any(each.failure for each in rbdo.read_journal(tmp_path / "out"))
    if number != signal.SIGKILL:
        stored = json.loads((tmp_path / "out/result.json").read_text())
        assert (study.returncode, "unverified" in output) == (128 + number, True)
        assert (stored["converged"], stored["limit_states"]["g"]["method"]) == (False, "unverified")
        assert stored["design"]["d"] == pytest.approx(15.99, abs=0.01)  # 0.01 U^2 adds 0.01 on average
        assert signal.Signals(number).name in stored["reason"]


def test_an_interrupt_in_python_carries_the_design_so_far():
    def model(v):
        calls.append(v)
        if len(calls) == 80:
            os.kill(os.getpid(), signal.SIGTERM)
        return {"margin": margin(v)}

    calls = []
    with pytest.raises(KeyboardInterrupt) as raised:
        rbdo.optimize(capacity_problem(lambda v: v["margin"], model=model))
    assert (raised.value.result.design["d"], raised.value.result.converged) == (pytest.approx(16), False)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize("analysis", [rbdo.form, rbdo.sample, partial(rbdo.inverse_form, solve_for="d"), rbdo.optimize])
def test_a_time_budget_ends_a_run_that_hangs(analysis):
    with pytest.raises(rbdo.NotConverged, match=r"time budget of 0\.1 s") as raised:
        analysis(capacity_problem(model=lambda v: time.sleep(1000)), workers=2, time_budget=0.1)
    assert (raised.value.result.design, raised.value.result.converged) == ({"d": 25}, False)


def test_a_stopped_sample_gives_its_estimate_so_far():
    with pytest.raises(rbdo.NotConverged, match="budget of 3000 runs") as raised:
        rbdo.sample(standard_problem(lambda v: 1 - v["u1"]), "monte-carlo", cov=0.001, run_budget=3000)
    assert raised.value.result.pf == pytest.approx(stats.norm.sf(1), rel=3 * raised.value.result.cov)


@pytest.mark.parametrize(
    ("launcher", "rank", "when"),
    [
        (MPICH, 0, "before"),
        (MPICH, 2, "before"),
        (MPICH, 0, "between"),
        pytest.param(OPEN_MPI, 2, "between", marks=needs_open_mpi),
    ],
)
def test_an_error_on_one_rank_ends_them_all(launcher, rank, when, tmp_path):
    (tmp_path / "study.py").write_text(f"""
import os, rbdo
{"from mpi4py import MPI" * (when == "between")}
problem = rbdo.Problem([rbdo.Normal("S", 0, 1)], [rbdo.LimitState("g", lambda v: 3 - v["S"])])
{"rbdo.form(problem)" * (when == "between")}
assert os.environ.get("PMI_RANK", os.environ.get("OMPI_COMM_WORLD_RANK")) != "{rank}", "on one rank"
rbdo.form(problem)
""")
    finished = run(*launcher, BIN / "python", "study.py", cwd=tmp_path, timeout=60)
    assert finished.returncode != 0


def test_all_ranks_end_with_the_status_of_the_study(tmp_path):
    finished = run(*MPICH, "sh", "-c", "rbdo optimize missing.py; echo status $?", cwd=tmp_path)
    assert finished.stdout.split() == ["status", "2"] * 3


@needs_open_mpi
def test_open_mpi_gives_the_result_of_a_serial_run():
    command = (BIN / "rbdo", "optimize", "examples/truss.py")
    assert run(*OPEN_MPI, *command).stdout == run(*command, "--workers", 1).stdout != ""


def test_the_slurm_script_runs_with_another_launcher(tmp_path):
    finished = run("env", "RBDO_LAUNCHER=mpiexec -n 2", "scripts/slurm.sh", "tests/helpers.py:light_problem", tmp_path)
    assert (finished.returncode, rbdo.load_result(tmp_path).converged) == (0, True)


def test_a_slow_run_idles_nobody(tmp_path):
    def model(v):
        with suppress(FileExistsError):
            if v["S"] != 10:
                (tmp_path / "taken").mkdir()
                while len(list(tmp_path.iterdir())) < 80:
                    time.sleep(0.01)
        time.sleep(0.02)
        (tmp_path / repr(v["S"])).touch()
        return {"margin": margin(v)}

    # One run waits for 80 of its batch of 100, which only the other worker can make.
    problem = capacity_problem(lambda v: v["margin"], model=model, start=10.0)
    assert rbdo.sample(problem, "monte-carlo", cov=0.2, workers=2, run_timeout=60).runs.failed == 0


def test_batches_fill_the_ranks_whatever_their_number():
    problem = capacity_problem(
        lambda v: v["margin"], model=lambda v: {"margin": margin(v) + 0.3 * v["U"] ** 2}, start=15.0
    )
    result = rbdo.sample(problem, batch=384)
    assert result.samples % 384 == 0
    assert result == rbdo.sample(problem, batch=384, workers=3)


def test_workers_keep_to_the_allocation_and_share_the_threads(monkeypatch):
    def model(v):
        from threadpoolctl import threadpool_info

        return {"margin": margin(v), "threads": max(pool["num_threads"] for pool in threadpool_info())}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "64")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert available_cores() == 1
    assert rbdo.form(
        capacity_problem(lambda v: v["margin"] + 1 - v["threads"], model=model), workers=2
    ).beta == pytest.approx(7.5)


def test_each_worker_reads_the_studys_files_and_writes_its_own(tmp_path, monkeypatch):
    def model(v):
        shutil.rmtree("old", ignore_errors=True)
        os.makedirs("old/new")
        for name in ("old/new/load", "data/load", "load"):
            with open(name, "w") as file:
                file.write(repr(v["S"]))
        os.chdir("other")
        Path("notes").write_text("new")
        os.chdir("..")
        time.sleep(0.002)
        loads = {float(Path(name).read_text()) for name in ("old/new/load", "data/load", "load")}
        return {"margin": float(Path("../capacity").read_text()) * float(Path("data/factor").read_text()) - max(loads)}

    files = {
        "capacity": "6",
        "study/data/factor": "2",
        "study/load": "kept",
        "study/other/notes": "kept",
        "study/old/result": "kept",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path / "study")
    sample = partial(rbdo.sample, method="monte-carlo", cov=0.2)
    expected = sample(capacity_problem(start=12.0)).pf
    assert sample(capacity_problem(lambda v: v["margin"], model=model), workers=2).pf == expected
    assert {str(p.relative_to(tmp_path)): p.read_text() for p in tmp_path.rglob("*") if p.is_file()} == files


def test_a_file_that_workers_would_share_is_refused(tmp_path):
    def script(v):
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        ops.node(1, 0.0)
        ops.recorder("Node", "-file", str(tmp_path / "shared"), "-node", 1, "-dof", 1, "disp")
        return {"margin": margin(v) + len((tmp_path / "shared").read_text())}

    with pytest.raises(rbdo.ProblemError, match=r"Several workers write .*shared and read it back"):
        rbdo.sample(capacity_problem(lambda v: v["margin"], model=rbdo.OpenSeesModel(script)), workers=2)


def test_a_model_from_an_interactive_session_runs_on_workers():
    code = """
import rbdo
class Beam:
    def __call__(self, v):
        return {"r": (lambda: CAPACITY - v["S"])()}

CAPACITY = 3.0
state = rbdo.LimitState("g", lambda v: v["r"])
print(round(rbdo.form(rbdo.Problem([rbdo.Normal("S", 0, 1)], [state], model=Beam()), workers=2).beta, 3))
"""
    assert subprocess.run([BIN / "python", "-i"], input=code, capture_output=True, text=True).stdout == "3.0\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"run_timeout": 0}, "run_timeout, in seconds, must be positive"),
        ({"time_budget": "1h"}, "must be a number"),
        ({"run_budget": 2.5}, "whole number"),
        ({"on_failure": "stopp"}, "Did you mean 'stop'"),
        ({"batch": 0}, "batch must be"),
        ({"journal": True}, "path of a file"),
        ({"journal": "."}, "Cannot open the journal"),
        ({"journal": "/dev/null/runs"}, "Cannot make the folder"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(rbdo.ProblemError, match=message):
        rbdo.form(capacity_problem(), **options)
