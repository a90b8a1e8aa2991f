"""FORM on responses with ripples, steps and rounding, against the smooth response that they stand for."""

import math

import pytest

import rbdo
from tests.helpers import warns


def capacity(roughened, load=380):
    def model(v):
        return {"peak": roughened(940 * (v["fc"] / 35) ** 0.23 * (v["fy"] / 420) ** 0.45, v)}

    variables = [
        rbdo.Lognormal("fc", 35, cov=0.15),
        rbdo.Lognormal("fy", 420, cov=0.08),
        rbdo.Gumbel("V", load, cov=0.3),
    ]
    strengthened = [*variables, rbdo.DesignVariable("d", 1.0, 0.5, 2.0)]
    return rbdo.Problem(strengthened, [rbdo.LimitState("g", lambda v: v["d"] * v["peak"] - v["V"])], model=model)


@pytest.mark.parametrize("load", [340, 380, 420])
def test_ripples_cost_form_few_runs_and_leave_its_sensitivities(load):
    smooth = rbdo.form(capacity(lambda peak, v: peak, load))
    rippled = rbdo.form(
        capacity(lambda peak, v: peak * (1 + 3e-4 * math.asin(math.sin(2.1 * v["fc"] + v["fy"] / 2))), load)
    )
    assert rippled.beta == pytest.approx(smooth.beta, abs=0.01)
    assert rippled.sensitivities["d"] == pytest.approx(smooth.sensitivities["d"], rel=0.03)
    assert rippled.runs.total <= smooth.runs.total + 15


def test_a_python_model_that_rounds_gets_a_longer_step():
    smooth, rounded = (rbdo.form(capacity(each)) for each in (lambda peak, v: peak, lambda peak, v: round(peak, 2)))
    assert rounded.beta == pytest.approx(smooth.beta, abs=0.005)
    assert rounded.importance == pytest.approx(smooth.importance, abs=0.01)


def test_a_response_that_moves_in_steps_is_named():
    with warns("noisy-model", "'peak'", "interpolate"):
        stepped = rbdo.form(capacity(lambda peak, v: 4 * round(peak / 4)))
    assert stepped.beta == pytest.approx(rbdo.form(capacity(lambda peak, v: peak)).beta, abs=0.03)
