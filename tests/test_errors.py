import ast
import inspect
import pickle
import re
from typing import get_args

import pytest

import rbdo
from rbdo.codes import Code
from tests.helpers import ROOT, capacity_problem, raises, warns

CODES = {code for group in get_args(Code) for code in get_args(group)}


def test_the_manual_explains_exactly_the_codes_that_exist():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/errors.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert {code for row in rows for code in re.findall(r"`([a-z-]+)`", row)} == CODES


def test_every_code_is_used():
    sources = [path for path in (ROOT / "rbdo").rglob("*.py") if path.name != "codes.py"]
    nodes = [node for path in sources for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))]
    assert CODES - {node.value for node in nodes if isinstance(node, ast.Constant)} == set()


def test_a_code_survives_the_way_to_another_process():
    with raises("infeasible") as caught:
        rbdo.optimize(capacity_problem(start=12, upper=15), reliability="form")
    assert pickle.loads(pickle.dumps(caught.value)).code == "infeasible"


def test_a_result_keeps_the_codes_of_its_warnings():
    with warns("implausible-beta"):
        result = rbdo.optimize(capacity_problem(start=45, lower=40))
    assert list(pickle.loads(pickle.dumps(result)).warning_codes) == ["implausible-beta"]


@pytest.mark.parametrize(
    ("call", "valid"),
    [
        (lambda: rbdo.optimize(capacity_problem(), worker=2), "workers"),
        (lambda: rbdo.sample(capacity_problem(), timeout=2), "run_timeout"),
        (lambda: rbdo.Normal("a", mean=1, sigma=2), "std"),
        (lambda: rbdo.LimitState("g", abs, beta=3), "target_beta"),
        (lambda: rbdo.MonteCarlo(samples=3), "max_runs"),
    ],
)
def test_an_unknown_keyword_names_the_valid_ones(call, valid):
    with raises("unknown-keyword", valid, kind=TypeError):
        call()


def test_a_missing_argument_is_named():
    with raises("bad-value", "Measurement needs std=", kind=TypeError):
        rbdo.Measurement("depth", lambda v: v["d"], value=3.0)


@pytest.mark.parametrize("name", rbdo.__all__)
def test_a_public_docstring_explains_every_argument(name):
    public = getattr(rbdo, name)
    assert public.__doc__
    if inspect.isfunction(public):
        missing = [
            each for each in inspect.signature(public).parameters if not re.search(rf"\b{each}\b", public.__doc__)
        ]
        assert missing == []
