"""What the report draws of a plain script."""

import pytest

import rbdo
from tests.opensees.structures import NOMINAL, problem_of, pushover, shaking


@pytest.mark.slow
@pytest.mark.parametrize("script", [pushover, shaking])
def test_a_plain_script_is_drawn_and_a_static_one_has_a_curve(script):
    problem = problem_of(rbdo.OpenSeesModel(lambda v: {"r": 0.03 - script(NOMINAL | dict(v))["r"]}), ["fy", "d"])
    mean, _ = rbdo.form(problem, rbdo.AutomaticSearch(probes=0), sketches=True, workers=1).details.sketches
    assert [member[4] for member in mean.members] == [0.3] * 3
    assert mean.base_shears[-1:] == (pytest.approx((0.28,)) if script is pushover else ())
