import json
import os
import signal
import subprocess
import time
from collections import Counter

import psutil
import pytest

import rbdo
from rbdo.evaluation.effort import FRUGAL
from rbdo.evaluation.study import Study
from rbdo.execution.runs import Models
from rbdo.execution.scheduler import Scheduler
from rbdo.optimization.context import Verification
from rbdo.problem.problem import functions_of
from rbdo.reliability.sampling.options import SamplingOptions
from tests.helpers import BIN, capacity_problem, margin, run

STUDY = """
import json, os, time
import rbdo

def model(v):
    with open("runs.log", "a") as log:
        print(os.environ.get("PMI_RANK"), file=log)
    time.sleep(0.002)
    return {"margin": v["d"] - v["S"] + 0.3 * v["U"] ** 2}

def make(upper=50, model=model):
    return rbdo.Problem(
        variables=[rbdo.DesignVariable("d", 12, 1, upper), rbdo.Normal("S", 10, 2), rbdo.Normal("U", 0, 1)],
        limit_states=[rbdo.LimitState("g", lambda v: v["margin"], target_beta=3)],
        cost=rbdo.CostFunction(lambda v: v["d"]),
        model=model,
    )
"""


def launch(tmp_path, ending, *launcher):
    (tmp_path / "study.py").write_text(STUDY + ending)
    (tmp_path / "runs.log").write_text("")
    return run(*launcher, "python", "study.py", cwd=tmp_path, timeout=90)


def test_the_number_of_workers_does_not_change_the_answer(tmp_path):
    def model(v):
        (tmp_path / str(os.getpid())).touch()
        return {"margin": margin(v) + 0.3 * v["U"] ** 2}

    problem = capacity_problem(lambda v: v["margin"], model=model, failure_cost=1e4)
    parallel = rbdo.optimize(problem, workers=3)
    assert len(list(tmp_path.iterdir())) == 3
    assert parallel == rbdo.optimize(problem, workers=1)


def test_runs_for_several_limit_states_and_their_differences_form_one_batch():
    states = [rbdo.LimitState(f"g{i}", lambda v, i=i: v["margin"] - i * v["U"], target_beta=3) for i in (1, 2, 3)]
    problem = capacity_problem(lambda v: v["margin"], model=lambda v: {"margin": margin(v)}, others=states)
    models, batches = Models(problem), []
    scheduler = Scheduler(lambda requests: batches.append(len(requests)) or models.run_all(requests))
    study = Study(problem, models, scheduler, FRUGAL)
    study.begin(study.evaluator.space.start, functions_of(problem), design_varies=True)
    verification = Verification(SamplingOptions(0.02, 0), rbdo.ImprovedHLRF(), is_first_order=True)
    rbdo.DSOptimizationAnalysis().solve(rbdo.OptimizationContext(study.evaluator, verification, "dsa-mooa"))
    assert sum(batches) / len(batches) > 3


def test_three_ranks_and_a_serial_run_give_the_same_frame(tmp_path):
    command = ("rbdo", "optimize", "fe_models.six_storey:linear", "--out")
    serial = run(*command, tmp_path / "serial", "--workers", 1)
    ranks = run("mpiexec", "-n", 3, *command, tmp_path / "ranks")
    assert (serial.returncode, ranks.returncode) == (0, 0), ranks.stderr
    assert ranks.stdout == serial.stdout
    assert len(ranks.stderr.splitlines()) == len(serial.stderr.splitlines())
    assert (tmp_path / "ranks/result.json").read_text() == (tmp_path / "serial/result.json").read_text()


def test_a_script_under_mpiexec_prints_once_and_all_ranks_work(tmp_path):
    ending = """
result = rbdo.optimize(make())
check = rbdo.sample(make(), design=result.design, seed=3)
print(json.dumps([result.design, check.pf, result.runs.total + check.runs.total]))
"""
    serial = launch(tmp_path, ending)
    ranks = launch(tmp_path, ending, "mpiexec", "-n", 3)
    assert (ranks.returncode, ranks.stdout, ranks.stderr) == (0, serial.stdout, "")
    shares, total = Counter((tmp_path / "runs.log").read_text().split()), json.loads(ranks.stdout)[2]
    assert shares.total() == total
    assert min(shares[rank] for rank in "012") > total / 10


def test_a_script_that_uses_mpi_itself_gets_results_and_errors_on_every_rank(tmp_path):
    ending = """
import openseespy.opensees
from mpi4py import MPI
designs = MPI.COMM_WORLD.gather(rbdo.optimize(make(), reliability="form").design["d"])
try:
    rbdo.optimize(make(upper=13))
except rbdo.NotConverged as error:
    refused = MPI.COMM_WORLD.gather(error.result.design["d"])
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(designs + refused))
"""
    ranks = launch(tmp_path, ending, "mpiexec", "-n", 3)
    assert (ranks.returncode, ranks.stderr) == (0, "")
    assert json.loads(ranks.stdout) == pytest.approx([16] * 3 + [13] * 3, rel=1e-4)


def test_a_bug_on_another_rank_ends_the_job_with_one_traceback(tmp_path):
    ending = """
rbdo.optimize(make(model=lambda v: model(v) if os.environ["PMI_RANK"] != "2" else misspelt))
"""
    ranks = launch(tmp_path, ending, "mpiexec", "-n", 3)
    assert ranks.returncode != 0
    assert "name 'misspelt' is not defined" in ranks.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [(["missing.py"], 2, "There is no file"), (["examples/oscillation.py", "--method", "dsa-s"], 1, "oscillates")],
)
def test_the_command_under_mpiexec_fails_once(arguments, status, message):
    ranks = run("mpiexec", "-n", 3, "rbdo", "optimize", *arguments, timeout=90)
    assert (ranks.returncode, ranks.stderr.count(message)) == (status, 1)


def test_a_worker_that_leaks_is_replaced(tmp_path):
    leaked = []

    def model(v):
        leaked.append(b"x" * 30_000_000)
        (tmp_path / str(len(leaked))).touch()
        time.sleep(0.06)
        return {"margin": margin(v)}

    result = rbdo.optimize(capacity_problem(lambda v: v["margin"], model=model), reliability="form", workers=2)
    assert result.design["d"] == pytest.approx(16)
    assert result.runs.total > 2 * 5
    assert len(list(tmp_path.iterdir())) <= 5


@pytest.mark.parametrize(
    ("launcher", "interruption"),
    [((), signal.SIGINT), ((), signal.SIGKILL), ((BIN / "mpiexec", "-n", "3"), signal.SIGINT)],
    ids=["ctrl-c", "kill", "ctrl-c under mpiexec"],
)
def test_an_interrupted_study_ends_and_leaves_no_process(launcher, interruption):
    command = [*launcher, BIN / "rbdo", "optimize", "fe_models.six_storey:linear", "--cov", "0.0001"]
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as study:
        try:
            assert b"iteration 1" in study.stderr.readline()
            children = psutil.Process(study.pid).children(recursive=True)
            study.send_signal(interruption)
            study.communicate(timeout=60)
        finally:
            study.kill()
    assert study.returncode != 0
    assert children
    assert [child for child in psutil.wait_procs(children, 20)[1] if child.status() != psutil.STATUS_ZOMBIE] == []
