"""Single runs of Tcl scripts, on openseespy and in the real program, against closed forms."""

import math

import numpy as np
import pytest

import rbdo
from tests.helpers import fails, raises, warns
from tests.programs.installed import OPENSEES, needs_opensees

SPRING = """model basic -ndm 1 -ndf 1
node 1 0; node 2 0 -mass 1.0; fix 1 1
uniaxialMaterial ElasticPP 1 100.0 1.3
element zeroLength 1 1 2 -mat 1 -dir 1
constraints Plain; numberer Plain; system BandGeneral; test NormDispIncr 1e-9 10; algorithm Newton
"""
PULL = "pattern Plain 1 Linear {load 2 $H}\nintegrator LoadControl 0.1; analysis Static\n"
CANTILEVER = """model basic -ndm 2 -ndf 3
node 1 0 0; node 2 0 2; fix 1 1 1 1; geomTransf Linear 1
uniaxialMaterial Elastic 1 1000.0
section fiberSec 1 {foreach y {-0.5 0.5} {fiber $y 0 2.0 1}}
ELEMENT
pattern Plain 1 "Linear" {load 2 3.0 0 0}
recorder Drift -file drift.out -time -iNode 1 -jNode 2 -dof 1 -perpDirn 2
recorder Node -file node.out -load -nodes 2 -dof 1 disp
recorder display view 10 10 300 300 -wipe; prp 0 0 1; display 1 2 3
integrator LoadControl 0.5; analysis Static; analyze 2
wipe
"""


@pytest.fixture(params=[None, pytest.param(OPENSEES, marks=needs_opensees)], ids=["openseespy", "program"])
def model(request, tmp_path):
    def make(text, responses=None, **options):
        (tmp_path / "a model").mkdir(exist_ok=True)
        (tmp_path / "a model/model.tcl").write_text(text)
        responses = {"u": "nodeDisp 2 1"} if responses is None else responses
        return rbdo.TclModel(tmp_path / "a model/model.tcl", responses, executable=request.param, **options)

    return make


@pytest.mark.parametrize(
    ("opening", "load"),
    [
        ("set H 10.0", 60),
        ("pset H 10.0", 60),
        ("", 60),
        ("set H 10.0; set H [expr $H * 2]", 120),
        ("proc loads {} {global H; set H 10.0}; loads", 60),
        ("set H 10.0; proc other {} {set H 3; return $H}; other", 60),
        ("set H 10.0; set H [expr ${H} * 2]; set H [expr $::H / 4]", 30),
        ('eval "set H 10.0; puts \\$H"', 60),
    ],
)
def test_a_variable_takes_the_place_of_the_scripts_own(model, opening, load):
    assert model(f"{opening}\n{SPRING}{PULL}analyze 10; wipe; exit")({"H": 60.0})["u"] == pytest.approx(load / 100)


def test_a_variable_that_is_given_two_values_is_refused(model):
    with raises("bad-model", "H", "line 1", "line 2"):
        model(f"set H 10.0\nset H 20.0\n{SPRING}{PULL}analyze 10")({"H": 60.0})


@pytest.mark.parametrize(
    "opening",
    [
        "set H 10.0; proc other {} {set H 10.0; return $H}; other",
        "proc other {} {set H 3}; other; proc loads {} {set H 10.0}; loads",
        "set H 10.0; proc loads {{H 10.0}} {return $H}",
        "set H 10.0; unset H; lassign 10.0 H",
    ],
)
@pytest.mark.slow
def test_a_name_that_could_mean_two_things_is_refused(model, opening):
    with raises("bad-model", "H", "line 1"):
        model(f"{opening}\n{SPRING}{PULL}analyze 10")({"H": 60.0})


@pytest.mark.parametrize("opening", ["glob -nocomplain *.AT2", "file exists u.txt", "close [open u.txt a]"])
@pytest.mark.slow
def test_an_old_result_is_not_read_whatever_has_touched_it(model, opening, tmp_path):
    made = model(f"{opening}\n{SPRING}", read=lambda folder: {"old": float((folder / "u.txt").read_text())})
    (tmp_path / "a model/u.txt").write_text("99")
    with fails("could not be read"):
        made({})


@pytest.mark.parametrize("line", ["", "close [open load.txt w]", "file delete FOLDER/model.tcl"])
@pytest.mark.slow
def test_a_generated_file_must_be_read_and_the_users_own_must_stay(model, line, tmp_path):
    made = model(
        line.replace("FOLDER", "{" + f"{tmp_path}/a model").replace(".tcl", ".tcl}") + f"\n{SPRING}",
        generated={"load.txt": lambda v: "1"},
    )
    with raises("bad-model", "model.tcl" if "delete" in line else "load.txt"):
        made({})
    assert made.script.exists()


@pytest.mark.parametrize(
    "ending",
    [
        "analyze 10; integrator LoadControl -0.1; getTime; analyze 8",
        "analyze 10; wipeAnalysis; integrator Newmark .5 .25; analysis Transient; while {[getTime]<2} {analyze 1 .1}",
        "logFile log.txt -noEcho; test NormDispIncr 1e-12 1 5; analyze 5",
    ],
)
@pytest.mark.slow
def test_a_failed_analysis_is_not_made_up_for_by_another_or_hidden_in_a_log(model, ending):
    with fails("handles_failed_steps"):
        model(f"{SPRING}{PULL}{ending}")({"H": 200.0})


def test_a_break_outside_of_a_loop_is_a_mistake(model):
    with raises("function-error", "break"):
        model(f"{SPRING}{PULL}analyze 1; break; analyze 9")({"H": 60.0})


def test_sourced_files_and_data_are_found_and_old_results_are_not(model, tmp_path):
    text = "source ../spring.tcl\ntimeSeries Path 1 -dt 1 -filePath data/load.txt\npattern Plain 1 1 {load 2 1.0}\n"
    text += "recorder Node -file out/u.txt -node 2 -dof 1 disp\nintegrator LoadControl 1; analysis Static; analyze 2"
    made = model(text, read=lambda folder: {"rows": np.loadtxt(folder / "out/u.txt")})
    for name, content in {"../spring.tcl": SPRING, "data/load.txt": "0\n20\n50\n0\n", "out/u.txt": "7\n"}.items():
        (path := tmp_path / "a model" / name).parent.mkdir(exist_ok=True)
        path.write_text(content)
    assert made({})["rows"] == pytest.approx([0.2, 0.5])
    assert path.read_text() == "7\n"
    with fails("u.txt"):
        model(SPRING, read=made.read)({})


@pytest.mark.parametrize(
    "element",
    [
        "element nonlinearBeamColumn 1 1 2 4 1 1",
        "element dispBeamColumn 1 1 2 3 1 1",
        'element forceBeamColumn 1 1 2 1 "Lobatto 1 4"',
        "element forceBeamColumn 1 1 2 3 -sections 1 1 1 1",
    ],
)
def test_a_fibre_cantilever_and_its_recorders(model, element):
    def read(folder):
        return {name: np.loadtxt(folder / f"{name}.out")[-1] for name in ("drift", "node")}

    found = model(CANTILEVER.replace("ELEMENT", element), read=read)({})
    tip = 3 * 2**3 / (3 * 1000)
    assert [found["u"], *found["drift"], *found["node"]] == pytest.approx([tip, 1, tip / 2, 1, tip])


def test_an_integrator_that_is_given_before_its_analysis_counts(model):
    """With gamma 1 and beta 1, a first step from rest has u = dt^2 a. openseespy alone would take its default."""
    text = f"set H 50\n{SPRING}{PULL}analyze 10; remove loadPattern 1\n"
    text += "integrator Newmark 1.0 1.0; analysis Transient; analyze 1 0.1"
    assert model(text)({})["u"] == pytest.approx(0.5 / (1 + 100 * 0.1**2))


def test_a_period(model):
    found = model(SPRING, {"period": "expr 2 * acos(-1) / sqrt([eigen -fullGenLapack 1])"})({})
    assert found["period"] == pytest.approx(2 * math.pi / 10, rel=1e-5)


def test_a_collapse_fails_the_run_though_the_script_goes_on(model):
    with fails("analyze"):
        model(f"{SPRING}{PULL}analyze 10; wipe")({"H": 140.0})


def test_a_step_that_is_made_up_for_does_not(model):
    text = "test NormDispIncr 1e-30 1\nif {[analyze 10] != 0} {test NormDispIncr 1e-9 10; analyze 10}"
    assert model(f"{SPRING}{PULL}{text}")({"H": 50.0})["u"] == pytest.approx(0.5)


@pytest.mark.parametrize("command", ["set peak", "$peak", "peak"])
def test_a_variable_of_the_script_is_a_response(model, command):
    assert model(f"{SPRING}set peak 2.5", {"u": command})({})["u"] == 2.5


def test_a_response_of_a_missing_node_is_named(model):
    with pytest.raises((rbdo.ProblemError, rbdo.RunFailed), match=r"(?s)nodeDisp 3 1.*that node"):
        model(SPRING, {"u": "nodeDisp 3 1"})({})


def test_a_single_run_warns_of_a_misspelt_name(model):
    with warns("unknown-name", "'h'"):
        model(f"set H 10.0\n{SPRING}{PULL}analyze 10")({"h": 50.0})


def test_errors_of_the_script(model):
    with raises("function-error", "model.tcl, line 6", "HH"):
        model(f"{SPRING}puts $HH")({})
    with fails("it has fallen"):
        model(f'{SPRING}error "it has fallen"')({})
    with raises("bad-model", "/results.txt", "relative"):
        model(f"{SPRING}recorder Node -file /results.txt -node 2 -dof 1 disp")({})


@pytest.mark.parametrize("command", ["uniaxialMaterial Mine 2 1.0", "recorder Node -file u -tiem -node 2 -dof 1 disp"])
def test_what_openseespy_lacks_is_refused_even_within_a_catch(command, tmp_path):
    (tmp_path / "model.tcl").write_text(f"{SPRING}catch {{{command}}}")
    with raises("unsupported", "model.tcl, line 6", command, "executable="):
        rbdo.TclModel(tmp_path / "model.tcl", {"u": "nodeDisp 2 1"})({})


@pytest.mark.parametrize(
    ("arguments", "options", "code", "fact"),
    [
        (["missing.tcl", {"u": "getTime"}], {}, "cannot-read", "missing.tcl"),
        ([__file__], {}, "bad-value", "responses"),
        ([__file__, ["nodeDisp 2 1"]], {}, "bad-value", "responses"),
        ([__file__, {"u": "getTime"}], {"executable": "no-such-program"}, "cannot-read", "no-such-program"),
        ([__file__, {"u": "getTime"}], {"generated": {"../a": len}}, "bad-value", "../a"),
    ],
)
def test_bad_arguments(arguments, options, code, fact):
    with raises(code, fact):
        rbdo.TclModel(*arguments, **options)
