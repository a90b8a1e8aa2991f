"""Runs every code block of the manual, follows every link, and looks up every public name."""

import inspect
import re
import shlex
import shutil

import pytest

import fe_models
import rbdo
from fe_models import six_storey
from tests.helpers import ROOT, run
from tests.programs.installed import CALCULIX
from tests.tiers import long

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The demo and the tests themselves, and what has just been run.
NOT_RUN = ("scripts/", "python study.py")
# For a page that has no study of its own.
STUDY = (ROOT / "tests/helpers.py").read_text(encoding="utf-8") + "problem = light_problem()"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


# Whole studies take up most of the time of these pages.
LONG = (
    "first-study",
    "steel-building",
    "design-studies",
    "earthquakes",
    "existing",
    "methods",
    "steel-frame",
    "tcl",
    "surrogate",
)
WITH_CODE = [long(page)[0] if page.stem in LONG else page for page in PAGES if blocks(page, r"\w+")]


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_the_code_of_a_page_runs_without_a_warning(page, tmp_path):
    assert blocks(page, r"(?!python|sh)\w+") == []
    if page.name == "other-programs.md" and CALCULIX is None:
        pytest.skip("CalculiX is not installed")
    for name in ("portal.tcl", "hanger.inp"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    programs = blocks(page, "python") or [STUDY]
    for program in reversed(programs):  # the commands get the first
        (tmp_path / "study.py").write_text(program, encoding="utf-8")
        finished = run("python", "study.py", cwd=tmp_path)
        assert (finished.returncode, finished.stderr) == (0, "")
    for line in (line for block in blocks(page, "sh") for line in block.splitlines() if not line.startswith(NOT_RUN)):
        finished = run(*shlex.split(re.sub(r"-n \d+", "-n 2", line), comments=True), cwd=tmp_path)
        assert (finished.returncode, "Warning" in finished.stdout) == (0, False), finished.stderr


def test_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings], anchor


def test_public_names_have_docstrings_and_are_in_the_reference():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    for module in (rbdo, rbdo.plots, fe_models, six_storey):
        for name in module.__all__:
            text = getattr(module, name).__doc__ or ""
            assert inspect.cleandoc(text) and not text.startswith(f"{name}("), name
            assert module not in (rbdo, fe_models) or re.search(rf"`{name}[`(]", reference), name
