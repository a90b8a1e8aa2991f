"""Systems that are described wrongly."""

from dataclasses import replace

import pytest

import rbdo
from tests.reliability.systems import on_two_normals, priced_series, sharing_a_load


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rbdo.System([]), "non-empty lists"),
        (lambda: rbdo.System(["a", "b"]), r"A series system is \[\['a'\], \['b'\]\]"),
        (lambda: rbdo.System([["a"], []]), "non-empty lists"),
        (lambda: rbdo.System([[1]]), "names of limit states, not 1"),
        (lambda: rbdo.System([["a"]], target_pf=0.7), "target_pf of system"),
        (lambda: on_two_normals([["bend"]], bent=abs), "Did you mean 'bent'"),
        (lambda: on_two_normals([["system"]], system=abs), "may be named 'system'"),
        (lambda: replace(on_two_normals([["a"]], a=abs), system=[["a"]]), "must be an rbdo.System"),
        (lambda: rbdo.optimize(priced_series([1, 1], 0.0)), "The system has no target"),
        (lambda: rbdo.optimize(sharing_a_load([["a", "b"]], [1, 1], 0, target_beta=3)), "takes a series system"),
    ],
)
def test_bad_systems(make, message):
    with pytest.raises(rbdo.ProblemError, match=message):
        make()
