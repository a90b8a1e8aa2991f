import re

import pytest
from helpers import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCKS = [
    pytest.param(block, id=f"{page.name}-{number}")
    for page in PAGES
    for number, block in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL))
]


@pytest.mark.parametrize("code", [*BLOCKS, pytest.param((ROOT / "examples/beam.py").read_text(), id="beam.py")])
def test_python_examples_run_without_a_warning(code, tmp_path):
    (tmp_path / "study.py").write_text(code, encoding="utf-8")
    finished = run("python", "study.py", cwd=tmp_path)
    assert (finished.returncode, finished.stderr) == (0, "")
