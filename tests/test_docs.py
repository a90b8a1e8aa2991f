"""Runs every code block of the manual and every example, and follows every link."""

import re
import runpy
import shlex

import pytest

from rbdo.cli import main
from rbdo.cli.load import load_problem
from tests.helpers import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The demo and the tests themselves, and what has just been run.
NOT_RUN = ("scripts/", "python study.py")
# For a page that has no study of its own.
STUDY = (ROOT / "tests/helpers.py").read_text(encoding="utf-8") + "problem = light_problem()"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, r"\w+")], ids=lambda page: page.name)
def test_the_code_of_a_page_runs_without_a_warning(page, tmp_path):
    assert blocks(page, r"(?!python|sh)\w+") == []
    programs = blocks(page, "python") or [STUDY]
    for program in reversed(programs):  # the commands get the first
        (tmp_path / "study.py").write_text(program, encoding="utf-8")
        finished = run("python", "study.py", cwd=tmp_path)
        assert (finished.returncode, finished.stderr) == (0, "")
    for line in (line for block in blocks(page, "sh") for line in block.splitlines() if not line.startswith(NOT_RUN)):
        finished = run(*shlex.split(re.sub(r"-n \d+", "-n 2", line), comments=True), cwd=tmp_path)
        assert (finished.returncode, "Warning" in finished.stdout) == (0, False), finished.stderr


# The frames among them stop after a few runs. Their whole studies are in the tests of their topics.
@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_an_example_runs_by_the_command_in_its_docstring(path, tmp_path, monkeypatch, capsys):
    names = runpy.run_path(str(path))
    words = re.search(r"Run: rbdo (.*)", names["__doc__"])[1].replace("examples/", f"{ROOT}/examples/").split()
    is_slow = load_problem(str(path)).model is not None and path.stem != "truss"
    monkeypatch.chdir(tmp_path)
    status = main([*words, *(["--run-budget", "6"] if is_slow else ["--cov", "0.15"])])
    assert (status, "budget of 6 runs" in capsys.readouterr().err) == (int(is_slow), is_slow)


def test_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings], anchor
