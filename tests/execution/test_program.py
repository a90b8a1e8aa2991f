"""Workers see the program that the calling process sees, and the journal knows which that was."""

import sys

import pytest

import rbdo
from tests.execution.launchers import MPICH
from tests.helpers import BIN, run, warns
from tests.opensees.bar import problem_of

PARAMS = """
import functools, threading
from dataclasses import dataclass
FACTOR, TABLE, CURRENT, LOCK = 1.0, {"factor": 1.0}, {}, threading.Lock()

@dataclass
class Code:
    own: float = 1.0
    shared = 1.0

CODE = Code()
def factored(x): return FACTOR * x
def replaced(x): return x
def edited(x): return 1.5 * x
def current(): return CURRENT["load"]
by_lambda = lambda x: FACTOR * x

@functools.cache
def cached(): return FACTOR
"""
# Each way gives a factor of 1.5, and so beta 0. With the module as it is on disk, beta is 2.236.
STUDY = """
import importlib, os, pathlib, sys
import rbdo
import params
from params import CURRENT, TABLE
from package import inner

params.FACTOR = TABLE["factor"] = params.CODE.own = params.Code.shared = inner.FACTOR = HERE = 1.5
params.replaced = lambda x: 1.5 * x
os.environ["FACTOR"] = "1.5"
pathlib.Path(params.__file__).write_text(pathlib.Path(params.__file__).read_text().replace("1.5 * x", "1.00 * x"))

def imported(x):
    import params as p
    return p.FACTOR * x

def through_a_module_that_is_not_loaded(x):
    import late
    return late.FACTOR * x

def through_a_shared_dict(x):
    CURRENT["load"] = 1.5 * x
    return params.current()

WAYS = {
    "function": params.factored,
    "attribute": lambda x: params.FACTOR * x,
    "table": lambda x: params.TABLE["factor"] * x,
    "object": lambda x: params.CODE.own * x,
    "class": lambda x: params.Code().shared * x,
    "replaced": lambda x: params.replaced(x),
    "edited": params.edited,
    "lambda": params.by_lambda,
    "cached": lambda x: params.cached() * x,
    "package": lambda x: inner.FACTOR * x,
    "eval": lambda x: eval("HERE") * x,
    "import_module": lambda x: importlib.import_module("par" + "ams").FACTOR * x,
    "environment": lambda x: float(os.environ["FACTOR"]) * x,
    "imported": imported,
    "late": through_a_module_that_is_not_loaded,
    "shared": through_a_shared_dict,
}

def problem_for(ways):
    return rbdo.Problem(
        [rbdo.Normal("R", 150, 20), rbdo.Normal("S", 100, 10)],
        [rbdo.LimitState("g", lambda v: v["R"] - v["s"])],
        model=lambda v: {"s": min(way(v["S"]) for way in ways)},
    )

problem = problem_for(list(WAYS.values()))
if __name__ == "__main__":
    for name in sys.argv[1:] or WAYS:
        print(name, abs(round(rbdo.form(problem_for([WAYS[name]]), workers=2).beta, 3)))
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    (tmp_path / "project/package").mkdir(parents=True)
    files = {"params": PARAMS, "study": STUDY, "late": "from params import FACTOR", "package/inner": "FACTOR = 1.0"}
    for name, text in files.items():
        (tmp_path / f"project/{name}.py").write_text(text)
    return tmp_path


@pytest.mark.slow
def test_each_way_to_a_setting_reaches_the_workers_alone(project):
    finished = run("python", "project/study.py", cwd=project)
    betas = dict(line.split() for line in finished.stdout.splitlines())
    assert (len(betas), betas) == (16, dict.fromkeys(betas, "0.0")), finished.stderr


@pytest.mark.parametrize("launcher", [pytest.param((), id="workers"), pytest.param(MPICH, id="mpich")])
@pytest.mark.slow
def test_the_command_sends_modules_beside_the_study(launcher, project):
    options = ["--method", "monte-carlo", "--cov", "0.05", "--workers", "2", "--out", "out"]
    finished = run(*launcher, BIN / "rbdo", "assess", "project/study.py", *options, cwd=project)
    assert finished.returncode == 0, finished.stderr
    assert rbdo.load_result(project / "out").pf == pytest.approx(0.5, rel=0.15)


def test_a_changed_setting_that_cannot_be_sent_is_refused(project):
    changed = STUDY.replace("params.replaced =", 'TABLE["lock"] = params.LOCK; params.replaced =')
    (project / "project/study.py").write_text(changed)
    finished = run("python", "project/study.py", "table", cwd=project)
    assert (finished.returncode, "params.TABLE" in finished.stderr) == (1, True)


SETTING = 1.0


@pytest.mark.parametrize(
    "factor",
    [
        lambda v: float(sys.argv[1]),
        lambda v: eval("SETTING"),
        lambda v: globals()["SETTING"] if v["P"] > 110 else 1.0,
    ],
    ids=["argv", "eval", "only near failure"],
)
def test_the_journal_notices_a_change_by_repeating_runs(factor, tmp_path, monkeypatch):
    def beta(setting):
        monkeypatch.setattr(sys, "argv", ["study.py", str(setting)])
        monkeypatch.setitem(globals(), "SETTING", setting)
        return rbdo.form(problem, journal=tmp_path / "j").beta

    problem = problem_of(lambda v: {"u": factor(v) * v["P"] / 1e4})
    assert beta(1.0) == pytest.approx(2)
    with warns("model-changed", "'u'"):
        assert beta(1.05) == pytest.approx(12 / 1.05 - 10)
    count = len(rbdo.read_journal(tmp_path / "j"))
    assert (beta(1.0), len(rbdo.read_journal(tmp_path / "j"))) == (pytest.approx(2), count)


def test_the_journal_names_what_has_changed(tmp_path, monkeypatch):
    problem = problem_of(lambda v: {"u": SETTING * v["P"] / 1e4})
    rbdo.form(problem, journal=tmp_path / "j")
    monkeypatch.setitem(globals(), "SETTING", 1.1)
    with warns("model-changed", "'SETTING'"):
        rbdo.form(problem, journal=tmp_path / "j")


def test_a_docstring_is_no_part_of_a_model(tmp_path):
    def before(v):
        """Old words."""
        return {"u": v["P"] / 1e4}

    def after(v):
        """New words."""
        return {"u": v["P"] / 1e4}

    results = [rbdo.form(problem_of(model), journal=tmp_path / "j") for model in (before, after)]
    assert len(rbdo.read_journal(tmp_path / "j")) == results[1].runs.total
