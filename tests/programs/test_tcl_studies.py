"""Whole studies of Tcl scripts, on openseespy and in the real program."""

import numpy as np
import pytest
from scipy import stats

import rbdo
from fe_models import synthetic_records
from tests.execution.launchers import on_posix
from tests.helpers import ROOT, may_warn, raises, run, warns
from tests.programs.installed import OPENSEES
from tests.programs.test_tcl_scripts import PULL, SPRING, model  # noqa: F401

pytestmark = pytest.mark.slow

ELASTIC = "set k 50.0\nset H 1.0\n" + SPRING.replace("ElasticPP 1 100.0 1.3", "Elastic 1 $k") + PULL + "analyze 10\n"


def spring_problem(made, response="u", load="H"):
    """The index is (k - 10) / 2, so that 3 needs k = 16."""
    return rbdo.Problem(
        variables=[rbdo.DesignVariable("k", 20, 5, 50), rbdo.Normal(load, 10, 2)],
        model=made,
        limit_states=[rbdo.LimitState("g", lambda v: 1 - v[response], target_beta=3)],
        cost=lambda v: v["k"],
    )


def test_check_says_where_each_variable_is_set_and_which_has_ddm(model):  # noqa: F811
    made = model(ELASTIC)
    result = rbdo.check(spring_problem(made), workers=1)
    assert "model.tcl, line 2" in result.enters["H"][0]
    assert set(result.gradients.values()) == {"finite differences" if made.executable else "DDM"}


def test_a_variable_that_the_script_never_uses_is_refused(model):  # noqa: F811
    with raises("bad-model", "'h'", "Did you mean 'H'?"):
        rbdo.check(spring_problem(model(ELASTIC), load="h"), workers=1)
    with raises("bad-model", "H", "line 2", "never uses"):
        rbdo.check(spring_problem(model(ELASTIC.replace("$H", "1.0"))), workers=1)


def test_load_cases_on_workers_are_optimized(model):  # noqa: F811
    cases = {
        "light": model(ELASTIC, variables={"H": lambda v: v["W"] / 2}),
        "heavy": model(ELASTIC, variables={"H": "W"}),
    }
    result = rbdo.optimize(spring_problem(cases, "heavy.u", "W"), workers=2, cov=0.05)
    assert result.design["k"] == pytest.approx(16, rel=0.005)


def test_a_journal_is_used_until_a_sourced_file_changes(model, tmp_path):  # noqa: F811
    problem = spring_problem(model("source part.tcl"))
    (part := tmp_path / "a model/part.tcl").write_text(ELASTIC)
    with raises("run-budget"):
        rbdo.form(problem, workers=1, journal=tmp_path / "j", run_budget=6)
    stored = rbdo.read_journal(tmp_path / "j")
    assert rbdo.form(problem, workers=1, journal=tmp_path / "j").beta == pytest.approx(5, abs=1e-3)
    assert [each.values for each in rbdo.read_journal(tmp_path / "j")][: len(stored)] == [
        each.values for each in stored
    ]
    part.write_text(ELASTIC.replace("load 2 $H", "load 2 [expr 1.25 * $H]"))
    with warns("model-changed"):
        assert rbdo.form(problem, workers=1, journal=tmp_path / "j").beta == pytest.approx(3, abs=1e-3)


@may_warn("failed-probes", "failed-samples", "several-design-points", "no-gradient")
@pytest.mark.long
def test_collapses_that_a_recorder_hides_are_counted(model):  # noqa: F811
    text = f"{SPRING}{PULL}recorder Node -file u.out -precision 14 -node 2 -dof 1 disp\nanalyze 10; wipe"
    problem = rbdo.Problem(
        variables=[rbdo.Normal("H", 95, 15), rbdo.Normal("cap", 2.2, 0.35)],
        limit_states=[rbdo.LimitState("drift", lambda v: v["cap"] - v["u"])],
        model=model(text, {}, read=lambda folder: {"u": np.loadtxt(folder / "u.out")[-1]}),
    )
    loads = np.linspace(0, 130, 2001)
    density = stats.norm.pdf(loads, 95, 15) * stats.norm.cdf(loads / 100, 2.2, 0.35)
    exact = stats.norm.sf(130, 95, 15) + density.sum() * (loads[1] - loads[0])
    assert rbdo.sample(problem, workers=2, cov=0.05).pf == pytest.approx(exact, rel=0.15)


@may_warn("small-suite", "hazard-unlabelled")
def test_an_elastic_oscillator_has_the_rate_of_the_hazard(model):  # noqa: F811
    """Its peak is Sa / omega^2 under every record, so it fails exactly from Sa = 0.3 g on."""
    hazard = rbdo.Hazard([0.02, 0.1, 0.3, 1, 3], [1e-1, 1.3e-2, 1.7e-3, 9e-5, 2e-6])
    quake = rbdo.Earthquake("quake", synthetic_records(3), hazard, period=2 * np.pi / 10)
    text = SPRING.replace("ElasticPP 1 100.0 1.3", "Elastic 1 100.0")
    text += """timeSeries Path 1 -dt $dt -filePath motion.txt -factor 9.81
        pattern UniformExcitation 1 1 -accel 1; rayleigh 1.0 0 0 0
        recorder EnvelopeNode -file peak.out -node 2 -dof 1 disp
        integrator Newmark 0.5 0.25; analysis Transient; analyze [expr 4 * $steps] [expr $dt / 4]"""
    made = model(
        text,
        {},
        read=lambda folder: {"peak": np.loadtxt(folder / "peak.out")[-1]},
        variables={"dt": lambda v: quake.motion(v).dt, "steps": lambda v: quake.motion(v).steps},
        generated={"motion.txt": lambda v: quake.motion(v).acceleration},
    )
    state = rbdo.LimitState("sway", lambda v: 0.3 * 9.81 / 100 - v["peak"], target_rate=1e-3)
    result = rbdo.sample(rbdo.Problem([quake], [state], model=made), workers=2)
    assert result.rate == pytest.approx(1.7e-3, rel=0.05)


@pytest.mark.parametrize("executable", [None, *[OPENSEES] * bool(OPENSEES)], ids=lambda each: "program" * bool(each))
@on_posix
def test_ranks_give_the_index_of_the_closed_form(executable, tmp_path):
    (tmp_path / "model.tcl").write_text(ELASTIC)
    (tmp_path / "study.py").write_text(
        f"import sys, rbdo\nsys.path.append({str(ROOT)!r})\nfrom {__name__} import spring_problem\n"
        f"made = rbdo.TclModel('model.tcl', {{'u': 'nodeDisp 2 1'}}, executable={executable!r})\n"
        "print(round(rbdo.form(spring_problem(made)).beta, 2))"
    )
    ranks = run("mpiexec", "-n", 2, "python", "study.py", cwd=tmp_path, timeout=90)
    assert ranks.stdout.split() == ["5.0"], ranks.stderr


def with_a_file(asks):
    """The script works out its load, and hands it on through a file."""
    make = "set out [open load.txt w]; puts $out $H; close $out"
    fetch = "set in [open load.txt]; set load [gets $in]; close $in"
    return ELASTIC.replace("model basic", f"{asks.replace('MAKE', make)}\n{fetch}\nmodel basic").replace(
        "load 2 $H", "load 2 [expr $load + 0 * $H]"
    )


@pytest.mark.parametrize(
    "asks",
    [
        "if {![file exists load.txt]} {MAKE}",
        "if {[catch {open load.txt}]} {MAKE}",
        "if {[glob -nocomplain *.txt] eq {}} {MAKE}",
    ],
)
def test_a_script_that_would_reuse_an_old_result_is_refused(model, asks):  # noqa: F811
    made = model(with_a_file(asks))
    (old := made.script.with_name("load.txt")).write_text("3")
    with raises("shared-file", "load.txt", "line 3"):
        rbdo.check(spring_problem(made), workers=1)
    old.unlink()
    assert rbdo.check(spring_problem(made), workers=1).responses["u"] == pytest.approx(10 / 20)


@pytest.mark.parametrize(
    ("asks", "load"),
    [
        ("MAKE", 10),
        ("glob *.txt", 3),
        ("if {[file exists load.txt]} {file delete load.txt}; MAKE", 10),
        ("if {![file exists load.txt]} {error missing}", 3),
    ],
)
def test_an_input_and_a_file_that_is_always_written_are_not(model, asks, load):  # noqa: F811
    made = model(with_a_file(asks))
    made.script.with_name("load.txt").write_text("3")
    assert rbdo.check(spring_problem(made), workers=1).responses["u"] == pytest.approx(load / 20)


def test_a_value_of_another_size_than_the_scripts_gets_a_warning(model):  # noqa: F811
    with warns("other-unit", "'k'", "20", "50000.0"):
        rbdo.check(spring_problem(model(ELASTIC.replace("set k 50.0", "set k 50000.0"))), workers=1)
