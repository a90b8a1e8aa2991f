"""The journal and result.json: resuming, changed models, and files that cannot be used."""

import json
import os
import random
import signal
import sqlite3
import subprocess
import sys
import time
from collections import Counter
from contextlib import closing
from dataclasses import asdict, replace
from functools import lru_cache, partial

import numpy as np
import pytest
from hypothesis import given, strategies as st

import rbdo
from fe_models import six_storey
from rbdo.cli import main
from rbdo.execution.journal.fingerprint import fingerprint
from tests.helpers import BIN, ROOT, capacity_problem, margin, run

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
        assert stored.isdisjoint(lines(log)[before:])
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
def test_a_second_call_makes_no_run_and_gives_the_same_result(analysis, tmp_path):
    problem, journal = counted(calls := []), tmp_path / "new folder" / "runs.db"
    first = analysis(problem, journal=journal)
    assert len(calls) == first.runs.total == len(rbdo.read_journal(journal))
    assert repr(asdict(analysis(problem, journal=str(journal)))) == repr(asdict(first))
    assert len(calls) == first.runs.total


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
    assert max(Counter(calls).values()) == 1


def test_a_budget_stops_the_study_and_the_same_call_goes_on(tmp_path):
    expected, problem, stops = rbdo.optimize(counted([])), counted(calls := []), 0
    while True:
        try:
            result = rbdo.optimize(problem, journal=tmp_path / "j", run_budget=1000)
            break
        except rbdo.NotConverged as error:
            stops += 1
            assert "budget of 1000 runs" in str(error)
            assert error.result.runs.total == len(calls) == 1000 * stops
    assert stops > 0
    assert result == expected


def test_gradients_and_plans_of_opensees_come_back_from_the_journal(tmp_path):
    first, second = (run("rbdo", "assess", "examples/space_frame.py", "--out", tmp_path) for _ in range(2))
    assert (second.returncode, second.stdout) == (0, first.stdout)
    assert f"{rbdo.load_result(tmp_path).runs.total} runs came from the journal" in second.stderr


MODEL = """
import json, os, rbdo, helper
from dataclasses import dataclass
TABLE = {"tail": 1.0}

@dataclass
class Shift:
    size: float
    def __call__(self, v):
        import late
        tail = TABLE["tail"] * late.FACTOR * float(os.environ.get("FACTOR", 1)) * json.load(open("data.json"))
        return {"margin": helper.capacity(v) - v["S"] + self.size + (tail if v["S"] > 99 else 0.0)}

state = rbdo.LimitState("g", lambda v: v["margin"] - 0.0)
problem = rbdo.Problem([rbdo.Normal("S", 10, 2)], [state], model=Shift(0.0))
"""


@pytest.mark.parametrize("workers", [1, 2])
def test_a_changed_model_is_noticed_even_where_no_stored_run_would_show_it(workers, tmp_path, monkeypatch):
    files = {
        "study.py": MODEL,
        "helper.py": "def capacity(v):\n    return 16.0 if v['S'] < 99 else 1.0",
        "late.py": "FACTOR = 1.0",
        "data.json": "1.0",
    }
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def assess(name="", old="", new=""):
        for each, text in files.items():
            (tmp_path / each).write_text(text.replace(old, new) if each == name else text)
        finished = run(
            "rbdo", "assess", "study.py", "--method", "form", "--workers", workers, "--journal", "out", cwd=tmp_path
        )
        assert finished.returncode == 0, finished.stderr
        return "came from the journal" in finished.stderr, " ".join(finished.stdout.partition("Warning")[2].split())

    assert assess() == (False, "")
    first = rbdo.read_journal(tmp_path / "out")
    changes = [("data.json", "1.0", "2.0"), ("study.py", '"tail": 1.0', '"tail": 2.0')]
    if workers == 1:
        changes += [("helper.py", "1.0", "2.0"), ("late.py", "1.0", "2.0"), ("study.py", "Shift(0.0)", "Shift(1e-9)")]
    for change in changes:
        is_reused, warning = assess(*change)
        assert not is_reused
        assert "earlier runs are kept" in warning
        assert ("data.json has changed" in warning) == (change[0] == "data.json")
    stored = rbdo.read_journal(tmp_path / "out")
    assert (stored[: len(first)], len({each.model for each in stored})) == (first, 1 + len(changes))
    # Neither a comment nor a limit state is part of the model.
    assert assess(
        "study.py",
        '\nstate = rbdo.LimitState("g", lambda v: v["margin"] - 0.0',
        '# note\nstate = rbdo.LimitState("h", lambda v: v["margin"]',
    ) == (True, "")
    monkeypatch.setenv("FACTOR", "2")
    assert not assess()[0]


def test_a_ground_motion_that_opensees_reads_is_part_of_the_model(tmp_path, monkeypatch):
    import openseespy.opensees as ops

    def script(v):
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        ops.node(1, 0.0, "-mass", 1.0)
        ops.timeSeries("Path", 1, "-dt", 1.0, "-filePath", "motion.txt", "-factor", v["S"])
        ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
        ops.analysis("Transient", "-noWarnings")
        ops.analyze(1, 1.0)
        return {"margin": 4 + ops.nodeDisp(1, 1)}

    monkeypatch.chdir(tmp_path)
    problem = capacity_problem(lambda v: v["margin"], model=rbdo.OpenSeesModel(script))
    (tmp_path / "motion.txt").write_text("0 1 1 1")
    assert rbdo.form(problem, workers=1, journal="j").beta == pytest.approx(3)
    (tmp_path / "motion.txt").write_text("0 0.8 1 1")
    with pytest.warns(rbdo.StudyWarning, match=r"motion\.txt has changed"):
        assert rbdo.form(problem, workers=1, journal="j").beta == pytest.approx(5)


def test_a_new_record_a_setting_and_a_cached_file_are_part_of_the_model(tmp_path, monkeypatch):
    def setting(name):
        return float(os.environ.get(name, 0))

    @lru_cache
    def capacity():
        return float((tmp_path / "capacity").read_text())

    def model(v):
        return {"margin": capacity() + len(list(tmp_path.glob("*.txt"))) + setting("EXTRA") - v["S"]}

    (tmp_path / "capacity").write_text("16")
    capacity()
    form = partial(rbdo.form, capacity_problem(lambda v: v["margin"], model=model), journal=tmp_path / "j")
    assert form().beta == pytest.approx(3)
    changes = (
        (tmp_path / "record.txt").touch,
        partial(monkeypatch.setenv, "EXTRA", "1"),
        partial((tmp_path / "capacity").write_text, "17"),
    )
    for count, change in enumerate(changes, start=1):
        change()
        with pytest.warns(rbdo.StudyWarning, match="changed"):
            assert form().beta == pytest.approx(3 + count / 2)


DATA = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)


@given(DATA, DATA)
def test_models_that_hold_different_data_have_different_fingerprints(first, second):
    def holders(data):
        return [
            lambda v: data,
            lambda v, data=data: data,
            partial(max, data),
            lru_cache(lambda v: data),
            np.vectorize(lambda v: data),
            type("Model", (), {"data": data, "__module__": "__main__"})(),
            rbdo.OpenSeesModel(lambda v: data),
        ]

    for one, same, other in zip(
        holders(first), holders(eval(repr(first), {"inf": np.inf})), holders(second), strict=True
    ):
        assert fingerprint(one) == fingerprint(same)
        assert (fingerprint(one) == fingerprint(other)) == (repr(first) == repr(second))


def test_a_fingerprint_is_the_same_in_another_process():
    code = "from fe_models import six_storey as s; from rbdo.execution.journal.fingerprint import fingerprint as f; print(f(s.nonlinear().model, {'a', 'b', 'c'}))"  # noqa: E501
    assert run("python", "-c", code).stdout.strip() == fingerprint(six_storey.nonlinear().model, {"a", "b", "c"})
    model = six_storey.nonlinear().model
    assert fingerprint(model) != fingerprint(replace(model, analysis=replace(model.analysis, steps=2)))


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: execute(path, "PRAGMA user_version = 2"), "format 2, which is newer"),
        (lambda path: execute(path, "PRAGMA application_id = 7"), "is no journal of rbdo"),
        (lambda path: path.write_text("my notes, " * 100), "damaged, or no journal"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b'"margin":5.', b'"margin":7.')), "checksum"),
        (lambda path: execute(path, "DROP TABLE runs"), "damaged"),
    ],
)
def test_a_journal_that_cannot_be_used_is_refused_and_left_alone(spoil, message, tmp_path):
    problem, path = counted(calls := []), tmp_path / "j"
    rbdo.form(problem, journal=path)
    spoil(path)
    content, count = path.read_bytes(), len(calls)
    for use in (partial(rbdo.form, problem, journal=path), partial(rbdo.read_journal, path)):
        with pytest.raises(rbdo.ProblemError, match=message):
            use()
    assert (path.read_bytes(), len(calls)) == (content, count)


def test_the_journal_is_plain_sqlite_with_json(tmp_path):
    rbdo.form(counted([]), journal=tmp_path / "j")
    assert execute(tmp_path / "j", "PRAGMA journal_mode") == [("delete",)]
    first = json.loads(execute(tmp_path / "j", "SELECT content FROM runs")[0][0])
    assert (first["values"], first["responses"]) == ([15, 10, 0], {"margin": 5})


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


@pytest.mark.parametrize(
    ("command", "analysis"),
    [
        ("optimize", rbdo.optimize),
        ("assess", rbdo.sample),
        ("assess --method sorm", rbdo.sorm),
        ("inverse --solve-for d", partial(rbdo.inverse_form, solve_for="d")),
    ],
)
def test_results_load_back(command, analysis, tmp_path):
    assert main([*command.split(), "helpers:capacity_problem", "--out", str(tmp_path)]) == 0
    assert rbdo.load_result(tmp_path / "result.json") == analysis(capacity_problem())


@pytest.mark.parametrize("path", sorted((ROOT / "tests/data/stored").iterdir()), ids=lambda path: path.name)
def test_what_a_release_has_stored_opens_whole(path):
    if path.suffix == ".sqlite":
        runs = rbdo.read_journal(path)
        assert [each.responses for each in runs if not each.failure] == [
            {"margin": each.values["d"] - each.values["S"]} for each in runs if each.values["S"] <= 16.5
        ]
        assert {each.kind for each in runs} == {None, "collapse"}
        return

    def holds(stored, loaded):
        if isinstance(stored, dict):
            return all(holds(part, loaded[key]) for key, part in stored.items())
        if isinstance(stored, list):
            return all(holds(*pair) for pair in zip(stored, loaded, strict=True))
        return stored == loaded or (stored is None and loaded != loaded)

    content = json.loads(path.read_text())
    assert holds(
        {key: content[key] for key in content.keys() - {"format", "command", "reason"}}, asdict(rbdo.load_result(path))
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format": 2}', "format 2.*newer"),
        ('{"format": 1, "comm', "damaged"),
        ('{"format": 1, "command": "optimize", "design": {"d": "wide"}}', "damaged"),
        ("[]", "Expected a result.json"),
    ],
)
def test_a_result_that_cannot_be_loaded(content, message, tmp_path):
    (tmp_path / "result.json").write_text(content)
    with pytest.raises(rbdo.ProblemError, match=message):
        rbdo.load_result(tmp_path)


def test_a_newer_result_is_not_overwritten(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 2}')
    finished = run(sys.executable, "-m", "rbdo", "optimize", "examples/beam.py", "--out", tmp_path)
    assert (finished.returncode, os.listdir(tmp_path)) == (2, ["result.json"])
