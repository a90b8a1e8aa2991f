"""The journal: resuming, and files that cannot be used."""

import json
import random
import signal
import sqlite3
import subprocess
import time
from collections import Counter
from contextlib import closing
from dataclasses import asdict
from functools import partial

import pytest

import rbdo
from tests.helpers import BIN, capacity_problem, margin, raises, run

STUDY = """
import os, time
import rbdo

def model(v):
    time.sleep(0.01)
    with open(LOG, "a") as log:
        print(dict(v), file=log)
    return {"margin": v["d"] - v["S"] + 0.3 * v["U"] ** 2}

LOG = os.path.abspath("runs.log")
problem = rbdo.Problem(
    variables=[rbdo.DesignVariable("d", 12, 1, 50), rbdo.Normal("S", 10, 2), rbdo.Normal("U", 0, 1)],
    limit_states=[rbdo.LimitState("g", lambda v: v["margin"], target_beta=3)],
    cost=rbdo.CostFunction(lambda v: v["d"]),
    model=model,
)
"""


def counted(calls, function=margin):
    def model(v):
        calls.append(tuple(v.values()))
        return {"margin": function(v) + 0.3 * v["U"] ** 2}

    return capacity_problem(lambda v: v["margin"], model=model, start=15.0)


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


@pytest.mark.slow
@pytest.mark.long
def test_twenty_kills_cost_only_the_runs_that_were_under_way(tmp_path):
    (tmp_path / "study.py").write_text(STUDY)
    command = [BIN / "rbdo", "optimize", "study.py", "--cov", "0.04", "--workers", "2", "--out"]
    assert run(*command, "whole", cwd=tmp_path).returncode == 0
    log, chance = tmp_path / "runs.log", random.Random(0)
    total = len(lines(log))
    log.unlink()
    for moment in sorted(chance.sample(range(1, total - 20), 20)):
        stored = {str(each.values) for each in rbdo.read_journal(tmp_path / "cut")} if log.exists() else set()
        before = len(lines(log))
        with subprocess.Popen([*command, "cut"], cwd=tmp_path, stderr=subprocess.DEVNULL) as study:
            while len(lines(log)) < max(moment, before + 1) and study.poll() is None:
                time.sleep(0.001)
            time.sleep(chance.uniform(0, 0.01))
            study.kill()
        assert study.returncode == -signal.SIGKILL
        assert len(stored.intersection(lines(log)[before:])) <= 3  # the medians, and two that confirm the journal
    assert run(*command, "cut", cwd=tmp_path).returncode == 0
    assert (tmp_path / "cut/result.json").read_text() == (tmp_path / "whole/result.json").read_text()
    assert len(rbdo.read_journal(tmp_path / "cut")) <= total <= len(lines(log))
    assert sorted(path.name for path in (tmp_path / "cut").iterdir()) == [
        "journal.sqlite",
        "report.html",
        "result.json",
    ]


@pytest.mark.parametrize(
    "analysis",
    [
        rbdo.form,
        rbdo.sorm,
        rbdo.sample,
        partial(rbdo.sample, method="subset", cov=0.3),
        partial(rbdo.inverse_form, solve_for="d"),
        rbdo.optimize,
    ],
)
def test_a_second_call_repeats_two_runs_and_gives_the_same_result(analysis, tmp_path):
    problem, journal = counted(calls := []), tmp_path / "new folder" / "runs.db"
    first = analysis(problem, journal=journal)
    assert len(calls) == first.runs.total == len(rbdo.read_journal(journal))
    assert repr(asdict(analysis(problem, journal=str(journal)))) == repr(asdict(first))
    assert len(calls) == first.runs.total + 2


@pytest.mark.slow
@pytest.mark.parametrize("method", ["line", "importance", "monte-carlo"])
def test_a_tighter_cov_reuses_all_earlier_samples(method, tmp_path):
    variables = [rbdo.Lognormal(f"x{i}", 1, cov=0.2) for i in range(30)]
    calls, correlations = [], [rbdo.Correlation(variables, 0.3)]
    problem = rbdo.Problem(
        variables,
        [rbdo.LimitState("g", lambda v: 40 - v["squares"])],
        correlations=correlations,
        model=lambda v: (
            calls.append(tuple(round(x, 9) for x in v.values())) or {"squares": sum(x * x for x in v.values())}
        ),
    )
    rough = rbdo.sample(problem, method, cov=0.1, journal=tmp_path / "j")
    fine = rbdo.sample(problem, method, cov=0.012 if method == "line" else 0.04, journal=tmp_path / "j")
    assert rough.samples < fine.samples
    # The medians are repeated within a study, and two runs before the journal is trusted.
    assert len([call for call, count in Counter(calls).items() if count > 1]) <= 3


def test_a_budget_stops_the_study_and_the_same_call_goes_on(tmp_path):
    expected, problem, stops = rbdo.optimize(counted([])), counted(calls := []), 0
    while True:
        try:
            result = rbdo.optimize(problem, journal=tmp_path / "j", run_budget=400)
            break
        except rbdo.NotConverged as error:
            stops += 1
            assert (error.code, "400" in str(error)) == ("run-budget", True)
            assert error.result.runs.total == len(calls) - 2 * (stops - 1) == 400 * stops
    assert stops > 0
    assert result == expected


@pytest.mark.slow
def test_gradients_and_plans_of_opensees_come_back_from_the_journal(tmp_path):
    first, second = (run("rbdo", "assess", "examples/space_frame.py", "--out", tmp_path) for _ in range(2))
    assert (second.returncode, second.stdout) == (0, first.stdout)
    assert f"{rbdo.load_result(tmp_path).runs.total} runs came from the journal" in second.stderr


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


@pytest.mark.parametrize(
    ("spoil", "code", "facts"),
    [
        (lambda path: execute(path, "PRAGMA user_version = 2"), "newer-format", ["format 2"]),
        (lambda path: execute(path, "PRAGMA application_id = 7"), "damaged-file", ["no journal"]),
        (lambda path: path.write_text("my notes, " * 100), "damaged-file", ["not a database"]),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged-file", ["malformed"]),
        (
            lambda path: path.write_bytes(path.read_bytes().replace(b'"margin":5.', b'"margin":7.')),
            "damaged-file",
            ["checksum"],
        ),
        (lambda path: execute(path, "DROP TABLE runs"), "damaged-file", ["runs"]),
    ],
)
def test_a_journal_that_cannot_be_used_is_refused_and_left_alone(spoil, code, facts, tmp_path):
    problem, path = counted(calls := []), tmp_path / "j"
    rbdo.form(problem, journal=path)
    spoil(path)
    content, count = path.read_bytes(), len(calls)
    for use in (partial(rbdo.form, problem, journal=path), partial(rbdo.read_journal, path)):
        with raises(code, *facts, kind=rbdo.ProblemError):
            use()
    assert (path.read_bytes(), len(calls)) == (content, count)


def test_the_journal_is_plain_sqlite_with_json(tmp_path):
    rbdo.form(counted([]), journal=tmp_path / "j")
    assert execute(tmp_path / "j", "PRAGMA journal_mode") == [("delete",)]
    first = json.loads(execute(tmp_path / "j", "SELECT content FROM runs")[0][0])
    assert (first["values"], first["responses"]) == ([15, 10, 0], {"margin": 5})


@pytest.mark.slow
def test_a_second_job_in_the_same_folder_is_refused(tmp_path):
    (tmp_path / "study.py").write_text(STUDY)
    command = [BIN / "rbdo", "optimize", "study.py", "--cov", "0.001", "--out", "out"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE) as first:
        try:
            first.stderr.readline()
            second = run(*command, cwd=tmp_path)
            assert first.poll() is None
        finally:
            first.kill()
    assert (second.returncode, "Another job is using the journal" in second.stderr) == (2, True)


@pytest.mark.slow
def test_a_full_disk_ends_the_study_and_keeps_its_runs(tmp_path):
    (tmp_path / "study.py").write_text(
        STUDY.replace("0.01", "0.0").replace('os.path.abspath("runs.log")', "os.devnull")
    )
    command = "rbdo optimize study.py --out out"
    full = run("bash", "-c", f"ulimit -f 60; {command}", cwd=tmp_path)
    assert (full.returncode, "the disk is full" in full.stderr, "Traceback" in full.stderr) == (1, True, False)
    assert not rbdo.load_result(tmp_path / "out").converged
    stored = len(rbdo.read_journal(tmp_path / "out"))
    assert f"{stored} runs came from the journal" in run(*command.split(), cwd=tmp_path).stderr
    assert stored > 10
