import json
import os
import re
import subprocess

import pytest

import rbdo
from rbdo.cli import main
from tests.helpers import BIN, ROOT
from tests.tiers import long

STUDY = """
import dataclasses, rbdo
from neighbour import MEAN

def make(upper=50, name="[bold]µ"):
    return rbdo.Problem(
        variables=[rbdo.DesignVariable("d", 14, 1, upper), rbdo.Normal("S", MEAN, 2)],
        limit_states=[rbdo.LimitState(name, lambda v: v["d"] - v["S"], target_beta=3)],
        cost=rbdo.CostFunction(lambda v: v["d"]),
    )

problem = make()
tight = make(upper=15)
states = [rbdo.LimitState("low", lambda v: v["S"] - 2), *problem.limit_states]
series = dataclasses.replace(problem, limit_states=states, system=rbdo.System([["low"], ["[bold]µ"]], target_beta=3))
hopeless = rbdo.Problem([rbdo.Normal("S", 0, 1)], [rbdo.LimitState("g", lambda v: 1.0)])
"""


@pytest.fixture(autouse=True)
def study_folder(tmp_path, monkeypatch):
    (tmp_path / "study.py").write_text(STUDY, encoding="utf-8")
    (tmp_path / "neighbour.py").write_text("MEAN = 10")
    (tmp_path / "broken.py").write_text("import rbdo\nproblem = undefined")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "restored after the test")


def stored(folder):
    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    with open(f"{folder}/result.json", encoding="utf-8") as file:
        return json.load(file, parse_constant=refuse)


@pytest.mark.parametrize("target", ["study.py", "study.py:make", "study:problem"])
def test_optimize_writes_a_summary_a_log_and_the_result(target, capsys):
    assert main(["optimize", target, "--out", "new/folder", "--workers", "2"]) == 0
    summary, log = capsys.readouterr()
    assert "verified by sampling" in summary
    assert "[bold]µ" in summary
    assert "iteration 1" in log
    assert "\x1b" not in log
    result = stored("new/folder")
    assert (result["format"], result["converged"], result["warnings"]) == (1, True, [])
    assert (result["design"]["d"], result["cost"]) == pytest.approx((16, 16))
    assert result["limit_states"]["[bold]µ"]["beta"] == pytest.approx(3)
    assert result["runs"]["total"] >= result["history"][-1]["runs"] > 0


def test_form_only_is_not_called_verified(capsys):
    assert main(["optimize", "study.py", "--reliability", "form", "--method", "dsa-s"]) == 0
    assert "not verified by sampling" in capsys.readouterr().out


def test_assess_takes_the_start_a_value_or_a_stored_design():
    main(["optimize", "study.py", "--out", "best"])
    for arguments, beta in (
        ([], 2),
        (["--design", "d=18"], 4),
        (["--design", "best/result.json", "--method", "form"], 3),
    ):
        assert main(["assess", "study.py", "--out", "assessed", *arguments]) == 0
        assert stored("assessed")["beta"] == pytest.approx(beta)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["form", "sorm", "breitung", *long("subset", "monte-carlo")])
def test_assess_takes_every_method_and_a_search(method):
    assert main(["assess", "study.py", "--method", method, "--search", "lapm", "--probes", "0", "--out", "out"]) == 0
    assert stored("out")["beta"] == pytest.approx(2, abs=0.03)


def test_inverse_stores_a_design_that_assess_takes(capsys):
    assert main(["inverse", "study.py", "--solve-for", "d", "--out", "sized"]) == 0
    assert "d = 16 gives" in capsys.readouterr().out
    assert main(["assess", "study.py", "--method", "form", "--design", "sized", "--out", "out"]) == 0
    assert (stored("out")["beta"], stored("out")["sensitivities"]["d"]) == pytest.approx((3, 0.5))


def test_a_system_is_reported_with_its_members(capsys):
    assert main(["optimize", "study.py:series", "--out", "best"]) == 0
    assert stored("best")["system"]["beta"] == pytest.approx(3, abs=1e-3)
    assert main(["assess", "study.py:series", "--design", "best", "--out", "out"]) == 0
    assert stored("out")["components"]["low"] == pytest.approx(4)
    assert [point["limit_states"] for point in stored("out")["design_points"]] == [["[bold]µ"], ["low"]]
    assert capsys.readouterr().out.count("\nsystem ") == 2


@pytest.mark.slow
def test_s_borm_reports_both_probabilities(capsys):
    example = str(ROOT / "examples/beam_bar.py")
    assert main(["optimize", example, "--method", "s-borm", "--starts", "2", "--cov", "0.1", "--out", "best"]) == 0
    assert "buffered pf" in capsys.readouterr().out
    assert stored("best")["system"]["pf"] < stored("best")["system"]["buffered_pf"] == pytest.approx(1e-3, rel=0.4)
    assert main(["assess", example, "--design", "best", "--out", "out"]) == 0
    assert stored("out")["buffered_pf"] == pytest.approx(1e-3, rel=0.4)
    assert main(["check", example]) == 0
    assert "no target" not in capsys.readouterr().out


def test_check_says_how_gradients_are_obtained(capsys):
    assert main(["check", str(ROOT / "examples/truss.py"), "--out", "checked"]) == 0
    assert "DDM (4): diagonal, post, fy, P" in capsys.readouterr().out
    assert stored("checked")["runs"]["total"] < 10 + 5  # four tails and a repeat


def test_check_shows_the_start_design(capsys):
    assert main(["check", "study.py"]) == 0
    assert re.search(r"variable +start\n", capsys.readouterr().out)


@pytest.mark.parametrize("rest", [[], ["--out", "out"]])
def test_the_study_may_follow_a_flag_with_several_values(rest, capsys):
    assert main(["curve", "--reliability", "form", "--targets", "2", "3", "study.py", *rest]) == 0
    assert "at 3" in capsys.readouterr().out


def test_no_convergence_is_status_1_and_keeps_what_was_found(capsys):
    assert main(["optimize", "study.py:tight", "--out", "tight"]) == 1
    summary, log = capsys.readouterr()
    assert summary.startswith("NOT CONVERGED")
    assert "upper bound: 'd'" in log
    assert (stored("tight")["converged"], stored("tight")["design"]) == (False, {"d": 15})
    assert main(["assess", "study.py:hopeless", "--out", "hopeless"]) == 1
    assert stored("hopeless")["pf"] is None


@pytest.mark.parametrize(
    ("arguments", "fact"),
    [
        (["optimize", "missing.py"], "missing.py"),
        (["optimize", "no.such.module:problem"], "'no.such.module'"),
        (["optimize", "study.py:tigth"], "'tight'?"),
        (["optimize", "fe_models.six_storey"], "'linear', 'nonlinear'"),
        (["optimize", "study.py:MEAN"], "'MEAN'"),
        (["check", "broken.py"], "line 2"),
        (["optimize", "study.py", "--out", "study.py"], "write"),
        (["optimize", "study.py", "--cov", "2"], "cov"),
        (["assess", "study.py", "--design", "d=wide"], "'wide'"),
        (["assess", "study.py", "--design", "study.py"], "JSON"),
    ],
)
def test_bad_input_is_status_2_before_any_work(arguments, fact, capsys):
    assert main(arguments) == 2
    summary, log = capsys.readouterr()
    assert (summary, "iteration" in log) == ("", False)
    assert fact in log


@pytest.mark.slow
def test_a_terminal_gets_a_live_line():
    reader, terminal = pytest.importorskip("pty").openpty()
    environment = {**os.environ, "TERM": "xterm"}
    shown = b""
    with subprocess.Popen(
        [BIN / "rbdo", "optimize", "study.py"], stdout=terminal, stderr=terminal, env=environment
    ) as process:
        os.close(terminal)
        try:
            while chunk := os.read(reader, 4096):
                shown += chunk
        except OSError:  # how Linux ends a terminal's output
            os.close(reader)
    assert process.returncode == 0
    assert b"\x1b[2K" in shown
    assert "index [bold]µ".encode() in shown


@pytest.mark.slow
def test_assessing_a_design_in_its_own_folder_keeps_the_optimization(tmp_path):
    assert main(["optimize", "study.py", "--out", "out"]) == 0
    optimum = (tmp_path / "out/result.json").read_bytes()
    for _ in range(2):
        assert main(["assess", "study.py", "--design", "out", "--out", "out"]) == 0
    assert (tmp_path / "out/result.optimize.json").read_bytes() == optimum


def test_check_names_a_study_without_a_main_guard_and_a_limit_state_that_already_fails(tmp_path, capsys, caplog):
    reversed_state = STUDY.replace('v["d"] - v["S"]', 'v["S"] - v["d"]')
    (tmp_path / "eager.py").write_text(reversed_state + "rbdo.form(problem)", encoding="utf-8")
    assert main(["check", "eager.py"]) == 0
    assert caplog.text.count("eager.py starts a study of its own as it is loaded") == 1
    assert "these fail here already: '[bold]µ'" in capsys.readouterr().out


@pytest.mark.slow
def test_the_commands(tmp_path):
    study = "tests.helpers:capacity_problem"
    assert main(["curve", study, "--targets", "2", "3", "--out", str(tmp_path)]) == 0
    assert rbdo.load_result(tmp_path).costs == pytest.approx((14, 16))
    assert main(["optimize", study, "--budget", "17", "--out", str(tmp_path)]) == 0
    assert rbdo.load_result(tmp_path).limit_states["g"].beta == pytest.approx(3.5)


def test_assess_covers_every_target_and_constraint(tmp_path, capsys):
    (tmp_path / "both.py").write_text("""
import rbdo
problem = rbdo.Problem(
    [rbdo.DesignVariable("d", 18, 1, 50), rbdo.Normal("S", 10, 2)],
    [
        rbdo.LimitState("drift", lambda v: v["d"] - v["S"], target_beta=3),
        rbdo.LimitState("bending", lambda v: v["d"] - 6 - v["S"], target_beta=3),
    ],
    constraints=[rbdo.ConstraintFunction("least size", lambda v: v["d"], lower=20)],
)
""")
    main(["assess", "both.py", "--out", "out"])
    result, summary = rbdo.load_result("out"), capsys.readouterr().out
    assert (result.beta, result.others[0].beta) == pytest.approx((4, 1), abs=0.01)
    assert result.broken_constraints == ("least size",)
    for text in (summary, (tmp_path / "out" / "report.html").read_text(encoding="utf-8")):
        assert all(word in text for word in ("MISSED", "bending", "BREAKS", "least size"))


@pytest.mark.slow
def test_a_study_can_use_the_part_of_numpy_that_the_command_defers(tmp_path):
    (tmp_path / "fortran.py").write_text(
        f"{STUDY}\nfrom numpy.f2py import get_include\nget_include()", encoding="utf-8"
    )
    assert subprocess.run([BIN / "rbdo", "check", "fortran.py"], check=False).returncode == 0


@pytest.mark.slow
def test_the_report_has_the_style_that_the_study_sets(tmp_path):
    style = "import matplotlib\nmatplotlib.rcParams['axes.facecolor'] = '#abcdef'"
    (tmp_path / "styled.py").write_text(f"{STUDY}\n{style}", encoding="utf-8")
    subprocess.run([BIN / "rbdo", "optimize", "styled.py", "--out", "out"], check=True)
    assert "#abcdef" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
