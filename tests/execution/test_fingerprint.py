"""The journal notices a changed model."""

import os
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import pytest
from hypothesis import given, strategies as st

import rbdo
from fe_models import six_storey
from rbdo.execution.journal.fingerprint import fingerprint
from tests.helpers import capacity_problem, run, warns

MODEL = """
import json, os, rbdo, helper
from dataclasses import dataclass
TABLE = {"tail": 1.0}

@dataclass
class Shift:
    size: float
    def __call__(self, v):
        import late
        tail = TABLE["tail"] * late.FACTOR * float(os.environ.get("FACTOR", 1)) * json.load(open("data.json"))
        return {"margin": helper.capacity(v) - v["S"] + self.size + (tail if v["S"] > 99 else 0.0)}

state = rbdo.LimitState("g", lambda v: v["margin"] - 0.0)
problem = rbdo.Problem([rbdo.Normal("S", 10, 2)], [state], model=Shift(0.0))
"""


@pytest.mark.long
@pytest.mark.parametrize("workers", [1, 2])
def test_a_changed_model_is_noticed_even_where_no_stored_run_would_show_it(workers, tmp_path, monkeypatch):
    files = {
        "study.py": MODEL,
        "helper.py": "def capacity(v):\n    return 16.0 if v['S'] < 99 else 1.0",
        "late.py": "FACTOR = 1.0",
        "data.json": "1.0",
    }
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def assess(name="", old="", new=""):
        for each, text in files.items():
            (tmp_path / each).write_text(text.replace(old, new) if each == name else text)
        options = ["--method", "form", "--workers", workers, "--journal", "out", "--out", "result"]
        finished = run("rbdo", "assess", "study.py", *options, cwd=tmp_path)
        assert finished.returncode == 0, finished.stderr
        result = rbdo.load_result(tmp_path / "result")
        return "came from the journal" in finished.stderr, dict(zip(result.warning_codes, result.warnings, strict=True))

    assert assess() == (False, {})
    first = rbdo.read_journal(tmp_path / "out")
    changes = [("data.json", "1.0", "2.0"), ("study.py", '"tail": 1.0', '"tail": 2.0')]
    if workers == 1:
        changes += [("helper.py", "1.0", "2.0"), ("late.py", "1.0", "2.0"), ("study.py", "Shift(0.0)", "Shift(1e-9)")]
    for change in changes:
        is_reused, warnings = assess(*change)
        assert not is_reused
        assert ("data.json" in warnings["model-changed"]) == (change[0] == "data.json")
    stored = rbdo.read_journal(tmp_path / "out")
    assert (stored[: len(first)], len({each.model for each in stored})) == (first, 1 + len(changes))
    # Neither a comment nor a limit state is part of the model.
    assert assess(
        "study.py",
        '\nstate = rbdo.LimitState("g", lambda v: v["margin"] - 0.0',
        '# note\nstate = rbdo.LimitState("h", lambda v: v["margin"]',
    ) == (True, {})
    monkeypatch.setenv("FACTOR", "2")
    assert not assess()[0]


def test_a_ground_motion_that_opensees_reads_is_part_of_the_model(tmp_path, monkeypatch):
    import openseespy.opensees as ops

    def script(v):
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        ops.node(1, 0.0, "-mass", 1.0)
        ops.timeSeries("Path", 1, "-dt", 1.0, "-filePath", "motion.txt", "-factor", v["S"])
        ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
        ops.analysis("Transient", "-noWarnings")
        ops.analyze(1, 1.0)
        return {"margin": 4 + ops.nodeDisp(1, 1)}

    monkeypatch.chdir(tmp_path)
    problem = capacity_problem(lambda v: v["margin"], model=rbdo.OpenSeesModel(script))
    (tmp_path / "motion.txt").write_text("0 1 1 1")
    assert rbdo.form(problem, workers=1, journal="j").beta == pytest.approx(3)
    (tmp_path / "motion.txt").write_text("0 0.8 1 1")
    with warns("model-changed", "motion.txt"):
        assert rbdo.form(problem, workers=1, journal="j").beta == pytest.approx(5)


def test_a_new_record_a_setting_and_a_cached_file_are_part_of_the_model(tmp_path, monkeypatch):
    def setting(name):
        return float(os.environ.get(name, 0))

    @lru_cache
    def capacity():
        return float((tmp_path / "capacity").read_text())

    def model(v):
        return {"margin": capacity() + len(list(tmp_path.glob("*.txt"))) + setting("EXTRA") - v["S"]}

    (tmp_path / "capacity").write_text("16")
    capacity()
    form = partial(rbdo.form, capacity_problem(lambda v: v["margin"], model=model), journal=tmp_path / "j")
    assert form().beta == pytest.approx(3)
    changes = (
        (tmp_path / "record.txt").touch,
        partial(monkeypatch.setenv, "EXTRA", "1"),
        partial((tmp_path / "capacity").write_text, "17"),
    )
    for count, change in enumerate(changes, start=1):
        change()
        with warns("model-changed"):
            assert form().beta == pytest.approx(3 + count / 2)


DATA = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)


@pytest.mark.slow
@given(DATA, DATA)
def test_models_that_hold_different_data_have_different_fingerprints(first, second):
    def holders(data):
        return [
            lambda v: data,
            lambda v, data=data: data,
            partial(max, data),
            lru_cache(lambda v: data),
            np.vectorize(lambda v: data),
            type("Model", (), {"data": data, "__module__": "__main__"})(),
            rbdo.OpenSeesModel(lambda v: data),
        ]

    for one, same, other in zip(
        holders(first), holders(eval(repr(first), {"inf": np.inf})), holders(second), strict=True
    ):
        assert fingerprint(one) == fingerprint(same)
        assert (fingerprint(one) == fingerprint(other)) == (repr(first) == repr(second))


def test_a_fingerprint_is_the_same_in_another_process():
    code = "from fe_models import six_storey as s; from rbdo.execution.journal.fingerprint import fingerprint as f; print(f(s.nonlinear().model, {'a', 'b', 'c'}))"  # noqa: E501
    assert run("python", "-c", code).stdout.strip() == fingerprint(six_storey.nonlinear().model, {"a", "b", "c"})
    model = six_storey.nonlinear().model
    assert fingerprint(model) != fingerprint(replace(model, analysis=replace(model.analysis, steps=2)))
