"""Stored results: those of this release, of earlier ones, and files that cannot be used."""

import json
import os
import sys
from dataclasses import asdict
from functools import partial

import pytest

import rbdo
from rbdo.cli import main
from tests.helpers import ROOT, capacity_problem, raises, run

STORED = ROOT / "tests/data/stored"


@pytest.mark.parametrize(
    ("command", "analysis"),
    [
        ("optimize", rbdo.optimize),
        ("assess", rbdo.sample),
        ("assess --method sorm", rbdo.sorm),
        ("inverse --solve-for d", partial(rbdo.inverse_form, solve_for="d")),
    ],
)
def test_results_load_back(command, analysis, tmp_path):
    assert main([*command.split(), "tests.helpers:capacity_problem", "--out", str(tmp_path)]) == 0
    assert rbdo.load_result(tmp_path / "result.json") == analysis(capacity_problem())


@pytest.mark.parametrize(
    ("name", "count", "margin"),
    [
        ("choices", 26, lambda v: v["bar.d"] - v["S"]),
        ("rates", 128, lambda v: v["d"] - v["quake.intensity"] * (1 + v["quake.record"] / 20)),
    ],
)
def test_a_released_journal_opens_whole(name, count, margin):
    runs = rbdo.read_journal(STORED / f"{name}-journal-1.sqlite")
    assert len(runs) == count
    assert [each.responses for each in runs] == [{"margin": margin(each.values)} for each in runs]


def test_a_released_journal_keeps_its_failed_runs():
    runs = rbdo.read_journal(STORED / "journal-1.sqlite")
    assert [each.responses for each in runs if not each.failure] == [
        {"margin": each.values["d"] - each.values["S"]} for each in runs if each.values["S"] <= 16.5
    ]
    assert {each.kind for each in runs} == {None, "collapse"}


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.name)
def test_a_released_result_opens_whole(path):
    def holds(stored, loaded):
        if isinstance(stored, dict):
            return all(holds(part, loaded[key]) for key, part in stored.items())
        if isinstance(stored, list):
            return all(holds(*pair) for pair in zip(stored, loaded, strict=True))
        return stored == loaded or (stored is None and loaded != loaded)

    content = json.loads(path.read_text())
    assert holds(
        {key: content[key] for key in content.keys() - {"format", "command", "reason", "code"}},
        asdict(rbdo.load_result(path)),
    )


@pytest.mark.parametrize(
    ("content", "code", "facts"),
    [
        ('{"format": 2}', "newer-format", ["format 2"]),
        ('{"format": 1, "comm', "damaged-file", ["JSON"]),
        ('{"format": 1, "command": "optimize", "design": {"d": "wide"}}', "damaged-file", ["result.json"]),
        ("[]", "damaged-file", ["result.json"]),
    ],
)
def test_a_result_that_cannot_be_loaded(content, code, facts, tmp_path):
    (tmp_path / "result.json").write_text(content)
    with raises(code, *facts, kind=rbdo.ProblemError):
        rbdo.load_result(tmp_path)


def test_a_newer_result_is_not_overwritten(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 2}')
    finished = run(sys.executable, "-m", "rbdo", "optimize", "examples/beam.py", "--out", tmp_path)
    assert (finished.returncode, os.listdir(tmp_path)) == (2, ["result.json"])
