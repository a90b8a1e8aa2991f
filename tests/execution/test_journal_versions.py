"""What a journal's runs survive, and what it says where they do not."""

import shutil

import pytest

import rbdo
from rbdo.execution.journal import store
from tests.helpers import ROOT, light_problem, run, warns

STUDY = """
import rbdo
import openseespy.opensees as ops

def run(v):
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, 1.0)
    ops.fix(1, 1)
    ops.uniaxialMaterial("Elastic", 1, 10.0)
    ops.element("truss", 1, 1, 2, 1.0, 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(2, v["P"])
    ops.analysis("Static")
    ops.analyze(1)
    return {"u": ops.nodeDisp(2, 1)}

state = rbdo.LimitState("g", lambda v: 1.6 - v["u"])
problem = rbdo.Problem([rbdo.Normal("P", 10, 2)], [state], model=rbdo.OpenSeesModel(run))
print(rbdo.__file__, round(rbdo.form(problem, journal="runs", workers=1).beta, 3))
"""


@pytest.mark.slow
def test_runs_survive_an_edit_of_every_file_of_rbdo(tmp_path):
    shutil.copytree(ROOT / "rbdo", tmp_path / "rbdo", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "study.py").write_text(STUDY)
    assert run("python", "study.py", cwd=tmp_path).stdout.split() == [str(tmp_path / "rbdo/__init__.py"), "3.0"]
    count = len(rbdo.read_journal(tmp_path / "runs"))
    for path in (tmp_path / "rbdo").rglob("*.py"):
        path.write_text(f"{path.read_text(encoding='utf-8')}\n# A comment.\n_ADDED = 1\n", encoding="utf-8")
    again = run("python", "study.py", cwd=tmp_path)
    assert (again.returncode, again.stderr, len(rbdo.read_journal(tmp_path / "runs"))) == (0, "", count)


def test_a_raised_run_version_is_named_as_the_cause(tmp_path, monkeypatch):
    problem = light_problem()
    rbdo.form(problem, journal=tmp_path / "runs")
    count = len(rbdo.read_journal(tmp_path / "runs"))
    monkeypatch.setattr(store, "RUN_VERSION", store.RUN_VERSION + 1)
    with warns("version-changed", "version of rbdo", count):
        assert rbdo.form(problem, journal=tmp_path / "runs").beta == pytest.approx(7.5)
    assert len(rbdo.read_journal(tmp_path / "runs")) == 2 * count


def test_a_released_journal_is_kept_whole_and_rbdo_is_named_as_the_cause(tmp_path):
    path = shutil.copy(ROOT / "tests/data/stored/journal-1.sqlite", tmp_path)
    released = list(rbdo.read_journal(path))
    with warns("version-changed", "version of rbdo"):
        rbdo.form(light_problem(), journal=path)
    assert list(rbdo.read_journal(path))[: len(released)] == released
