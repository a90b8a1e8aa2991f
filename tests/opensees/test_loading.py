"""Importing openseespy in a user's own script."""

import pytest

from tests.helpers import run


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
