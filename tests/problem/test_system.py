"""Systems that are described wrongly."""

from dataclasses import replace

import pytest

import rbdo
from tests.helpers import raises
from tests.reliability.systems import on_two_normals, priced_series, sharing_a_load


@pytest.mark.parametrize(
    ("make", "code", "facts"),
    [
        (lambda: rbdo.System([]), "bad-value", ["cut_sets", "[]"]),
        (lambda: rbdo.System(["a", "b"]), "bad-value", ["cut_sets", "[['a'], ['b']]"]),
        (lambda: rbdo.System([["a"], []]), "bad-value", ["cut_sets", "[]"]),
        (lambda: rbdo.System([[1]]), "bad-value", ["cut-set", "1"]),
        (lambda: rbdo.System([["a"]], target_pf=0.7), "bad-value", ["target_pf", "system", "0.7"]),
        (lambda: on_two_normals([["bend"]], bent=abs), "unknown-name", ["'bend'", "'bent'?"]),
        (lambda: on_two_normals([["system"]], system=abs), "duplicate-name", ["'system'"]),
        (lambda: replace(on_two_normals([["a"]], a=abs), system=[["a"]]), "bad-value", ["rbdo.System"]),
        (lambda: rbdo.optimize(priced_series([1, 1], 0.0)), "missing-target", ["system"]),
        (
            lambda: rbdo.optimize(sharing_a_load([["a", "b"]], [1, 1], 0, target_beta=3), "dsa-s"),
            "unsupported",
            ["series system"],
        ),
    ],
)
def test_bad_systems(make, code, facts):
    with raises(code, *facts):
        make()
