import math
import runpy

import pytest

from benchmarks.problems.buffered import REFERENCE
from fe_models import Truss
from tests.helpers import ROOT, raises


def test_the_truss_derives_the_reference_cut_sets():
    example, reference = runpy.run_path(str(ROOT / "examples/truss_bridge.py")), REFERENCE["truss"]
    assert example["truss"].forces() == pytest.approx(reference["intact_forces"])
    components = [
        (int(text.rpartition("v")[2]), round(float(text.partition("*")[0]), 6)) for text in reference["components"]
    ]
    derived = [
        [(member, round(abs(force), 6)) for member, force in each] for each in example["truss"].failure_sequences()
    ]
    assert sorted(derived) == sorted([components[i - 1] for i in cut] for cut in reference["cut_sets"])
    assert len(example["problem"]().limit_states) == 20


def test_a_truss_fails_under_a_reversed_load_too():
    truss = Truss([(0, 0), (1, 1), (2, 0)], [(1, 2), (2, 3)], {1: "xy", 3: "xy"}, {2: (0, -1)})
    (state, _), _ = truss.collapse("P", ["A"] * 2, ["f"] * 2)
    assert state.function({"A": 1, "f": 1, "P": -2}) == pytest.approx(1 - math.sqrt(2))


@pytest.mark.parametrize(
    ("change", "code", "facts"),
    [
        ({"supports": {1: "xy"}}, "bad-value", ["mechanism"]),
        ({"loads": {4: (0, 1)}}, "bad-value", ["node 4"]),
        ({"supports": {1: "z"}}, "bad-value", ["'z'", "'xy'"]),
    ],
)
def test_bad_trusses(change, code, facts):
    given = {"nodes": [(0, 0), (1, 1), (2, 0)], "members": [(1, 2), (2, 3)], "supports": {1: "xy", 3: "xy"}}
    with raises(code, *facts):
        Truss(**{**given, "loads": {2: (0, -1)}, **change})
