"""Importing openseespy in a user's own script."""

import importlib.util
import shutil
from pathlib import Path

import pytest
from scipy import stats

import rbdo
from tests.helpers import ROOT, raises, run
from tests.opensees.bar import problem_of


def test_a_users_own_import_works_and_is_quiet():
    finished = run("python", "-c", "import rbdo; import openseespy.opensees as ops; print(ops.getNP()); 1 / 0")
    assert finished.stdout == "1\n"
    assert finished.stderr.endswith("ZeroDivisionError: division by zero\n")


@pytest.mark.slow
def test_a_script_with_a_star_import_and_no_main_guard(tmp_path):
    (tmp_path / "study.py").write_text("""
import rbdo
from openseespy.opensees import *

def run(v):
    model("basic", "-ndm", 1, "-ndf", 1)
    node(1, 0.0); node(2, 1.0); fix(1, 1)
    uniaxialMaterial("Elastic", 1, 1.0); element("truss", 1, 1, 2, 1.0, 1)
    timeSeries("Linear", 1); pattern("Plain", 1, 1); load(2, v["P"])
    analysis("Static"); analyze(1)
    return {"tip": nodeDisp(2, 1)}

state = rbdo.LimitState("g", lambda v: 16 - v["tip"])
print(round(rbdo.form(rbdo.Problem([rbdo.Normal("P", 10, 2)], [state], model=rbdo.OpenSeesModel(run))).beta, 6))
""")
    finished = run("python", "study.py", cwd=tmp_path)
    assert (finished.stdout, finished.stderr) == ("3.0\n", "")


@pytest.mark.slow
def test_a_collapse_in_a_build_of_ones_own_is_heard(tmp_path):
    wheel = Path(importlib.util.find_spec("openseespylinux").submodule_search_locations[0])
    shutil.copy(wheel / "opensees.so", tmp_path)
    (tmp_path / "lib").symlink_to(wheel / "lib")
    (tmp_path / "study.py").write_text(f"""
import sys, warnings
import rbdo
import opensees as ops
sys.path.append({str(ROOT)!r})
from tests.opensees.bar import bar, problem_of

def run(v):
    bar(v["P"], ("ElasticPP", 1, 1e4, 0.0105), ops)
    ops.analyze(1)
    return dict(u=ops.nodeDisp(2, 1))

warnings.simplefilter("ignore")
print(rbdo.sample(problem_of(rbdo.OpenSeesModel(run)), "monte-carlo", cov=0.1).pf)
""")
    finished = run("python", "study.py", cwd=tmp_path)
    assert float(finished.stdout or "nan") == pytest.approx(stats.norm.sf(0.5), rel=0.25), finished.stderr


@pytest.mark.parametrize("ddm", [True, False])
def test_a_model_from_which_no_command_is_heard_is_refused(ddm):
    with raises("bad-model", "no command"):
        rbdo.form(problem_of(rbdo.OpenSeesModel(lambda v: {"u": v["P"] / 1e4}, ddm=ddm)), workers=1)
