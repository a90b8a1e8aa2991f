"""Other programs as models: declared as an `ExternalModel`, or started by a plain function."""

import math
import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import rbdo
from rbdo.execution import scratch
from tests.execution.launchers import on_posix
from tests.helpers import ROOT, fails, raises, run, warns
from tests.programs.installed import needs_calculix

PYTHON = [sys.executable, "-S", "-c"]
COPY = "open('out.txt', 'w').write(open('in.txt').read())"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    monkeypatch.chdir(tmp_path / "study")
    Path("in.txt").write_text("{{ S }}")


def read(folder):
    return {"load": float((folder / "out.txt").read_text())}


def external(program=COPY, **options):
    return rbdo.ExternalModel([*PYTHON, program], **{"templates": ["in.txt"], "read": read} | options)


def problem_of(model, *others):
    """Its index is 2."""
    state = rbdo.LimitState("g", lambda v: 14 - v["load"])
    return rbdo.Problem([rbdo.Normal("S", 10, 2), *others], [state], model=model)


def make_old(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)
    os.utime(path, (1e9, 1e9))


@pytest.mark.slow
@needs_calculix
def test_calculix_gives_the_design_of_the_closed_form():
    """The stretch P L / (E side^2) is lognormal."""
    variances = [math.log1p(cov**2) for cov in (0.2, 0.03)]
    median = 100e3 / 210e3 * math.exp((variances[1] - variances[0]) / 2)
    side = math.sqrt(median * math.exp(3 * math.sqrt(sum(variances))) * 3000 / 3)
    problem = runpy.run_path(str(ROOT / "examples/calculix_hanger.py"))["problem"]
    assert rbdo.optimize(problem, workers=2).design["side"] == pytest.approx(side, rel=0.002)


def test_an_old_result_in_a_declared_folder_is_never_read():
    make_old("case/out.txt", "1")
    options = {"files": ["case"], "read": lambda folder: read(folder / "case")}
    with fails("out.txt", "in.txt"):
        external("pass", **options)({"S": 7.0})
    assert external(COPY.replace("'out", "'case/out"), **options)({"S": 7.0})["load"] == 7


def test_a_run_has_only_what_was_declared():
    make_old("out.txt", "1")
    make_old("records/a.txt", "2")
    listing = "import os; print(len(os.listdir()), open('records/a.txt').read(), open('made.txt').read())"
    options = {"files": ["records"], "generated": {"made.txt": lambda v: [v["S"]]}}
    model = external(listing, read=lambda folder: {"said": words_in(folder)}, **options)
    assert model({"S": 0.25})["said"] == pytest.approx([3, 2, 0.25])


def words_in(folder):
    return [float(word) for word in (folder / "stdout.txt").read_text().split()]


def test_no_shell_reads_the_command():
    command = [*PYTHON, "import sys; print(len(sys.argv), sys.argv[1])", "{{ S:.2f }}", "; echo 1 > $(echo x) *"]
    model = rbdo.ExternalModel(command, read=lambda folder: {"said": words_in(folder)})
    assert model({"S": 1 / 3})["said"] == pytest.approx([3, 0.33])


@pytest.mark.parametrize(("program", "fact"), [("pass", "out.txt"), (f"{COPY}; raise SystemExit(3)", "status 3")])
def test_a_missing_result_and_a_bad_status_fail_the_run(program, fact):
    make_old("out.txt", "1")
    with fails(fact):
        external(program)({"S": 1.0})


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["raise SystemExit(3)", "import time; time.sleep(60)"])
def test_a_failed_run_quotes_the_programs_last_lines(ending):
    with raises("first-run-failed", "singular at node 7"):
        rbdo.form(problem_of(external(f"print('singular at node', 7, flush=True); {ending}")), workers=1, run_timeout=1)


@pytest.mark.slow
def test_a_journal_knows_the_declared_files_and_the_version(tmp_path):
    def beta(version="1"):
        program = "open('out.txt', 'w').write(str(float(open('in.txt').read()) + float(open('more.txt').read())))"
        result = rbdo.form(problem_of(external(program, files=["more.txt"], version=version)), journal=tmp_path / "j")
        return round(result.beta, 3), len(rbdo.read_journal(tmp_path / "j"))

    Path("more.txt").write_text("0")
    first = beta()
    assert (first[0], beta()) == (2, first)
    with warns("version-changed"):
        assert beta("2")[0] == 2
    Path("more.txt").write_text("2")
    with warns("model-changed"):
        assert beta("2")[0] == 1


@pytest.mark.slow
@on_posix
def test_ranks_run_the_program():
    Path("study.py").write_text(
        f"import sys, rbdo\nsys.path.append({str(ROOT)!r})\nfrom {__name__} import external, problem_of\n"
        "print(round(rbdo.form(problem_of(external())).beta, 2))"
    )
    ranks = run("mpiexec", "-n", 2, "python", "study.py", cwd=Path.cwd(), timeout=90)
    assert ranks.stdout.split() == ["2.0"], ranks.stderr


@pytest.mark.parametrize(
    ("make", "code", "fact"),
    [
        (lambda: rbdo.ExternalModel("solver in.txt", read=read), "bad-value", "command"),
        (lambda: rbdo.ExternalModel(["no-such-program"], read=read), "cannot-read", "no-such-program"),
        (lambda: external(files=["records"]), "cannot-read", "records"),
        (lambda: external(read=None), "bad-value", "read="),
        (
            lambda: rbdo.Problem([rbdo.Normal("s", 1, 1)], [rbdo.LimitState("g", len)], model=external()),
            "unknown-name",
            "S",
        ),
    ],
)
def test_bad_arguments(make, code, fact):
    with raises(code, fact):
        make()


@pytest.mark.slow
@pytest.mark.parametrize(("mean", "fact"), [(8e-5, "too few digits"), (2.1e8, "wider")])
def test_a_format_that_cannot_hold_its_number_is_refused(mean, fact):
    Path("in.txt").write_text("{{ S:10.3f }}")
    model = rbdo.ExternalModel([*PYTHON, COPY], templates=["in.txt"], read=read)
    with raises("bad-model", "S:10.3f", fact):
        rbdo.Problem([rbdo.Normal("S", mean, cov=0.1)], [rbdo.LimitState("g", lambda v: v["load"])], model=model)


@pytest.mark.slow
def test_a_variable_in_no_template_is_refused():
    with raises("bad-model", "'fy'"):
        rbdo.form(problem_of(external(), rbdo.Normal("fy", 1, 1)), workers=1)


def starting(program, also=None):
    def model(v):
        subprocess.run([*PYTHON, program, repr(v["S"])], check=False)
        more = float(Path(also).read_text()) if also else 0.0
        return {"load": float(Path("results/out.txt").read_text()) + more}

    return model


WRITE = "import sys; open('results/out.txt', 'w').write(sys.argv[1])"


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_plain_function_is_not_handed_an_old_result(workers):
    make_old("results/out.txt", "10")
    gives_up = WRITE.replace("; ", "; float(sys.argv[1]) < 13 and ")
    with raises("shared-file", "out.txt", "ExternalModel"):
        rbdo.form(problem_of(starting(gives_up)), workers=workers)


@pytest.mark.slow
def test_an_old_file_beside_a_fresh_one_gets_a_warning():
    make_old("results/out.txt", "10")
    make_old("more.txt", "0")
    with warns("unwatched-program", "more.txt", "ExternalModel"):
        assert rbdo.form(problem_of(starting(WRITE, "more.txt")), workers=1).beta == pytest.approx(2, abs=1e-3)


@pytest.mark.slow
def test_a_program_in_a_worker_finds_all_its_inputs():
    for name in ("results/out.txt", "../common/more.txt", *(f"parts/{i}/load.txt" for i in range(150))):
        make_old(name, "0")
    Path("deck.txt").write_text("../common/more.txt parts/99/load.txt")
    checks = "import os; assert all(map(os.path.exists, open('deck.txt').read().split())); "
    assert rbdo.form(problem_of(starting(checks + WRITE)), workers=2).beta == pytest.approx(2, abs=1e-3)


@pytest.mark.slow
def test_a_folder_that_is_too_large_for_that_is_refused():
    make_old("results/out.txt", "10")
    with open("results/huge", "wb") as file:
        file.truncate(int(scratch._BYTES_FOR_A_PROGRAM) + 1)
    with raises("shared-file", "too large", "ExternalModel"):
        rbdo.form(problem_of(starting(WRITE)), workers=2)
