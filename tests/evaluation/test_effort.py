import pytest

import rbdo
from benchmarks.problems.exact import through_a_model
from tests.helpers import capacity_problem, light_problem, raises, standard_problem, warns

HIDDEN_MODE = standard_problem(lambda v: min(3.5 - v["u1"], 10 * (2.5 - v["u2"])), size=10)


def test_thorough_effort_finds_a_hidden_mode_of_a_model():
    with warns("several-design-points"):
        assert rbdo.form(through_a_model(HIDDEN_MODE), effort="thorough").beta == pytest.approx(2.5, abs=1e-3)


def test_the_default_is_frugal_only_with_a_model():
    assert rbdo.form(light_problem()).details.effort == "frugal"
    assert rbdo.form(capacity_problem()).details.effort == "thorough"


@pytest.mark.parametrize("call", [rbdo.form, rbdo.sorm, rbdo.sample, rbdo.optimize])
@pytest.mark.parametrize("problem", [capacity_problem(), light_problem()], ids=["formula", "model"])
def test_frugal_effort_takes_fewer_runs_for_the_same_answer(call, problem):
    frugal, thorough = (call(problem, effort=effort) for effort in ("frugal", "thorough"))
    for result in (frugal, thorough):
        assert (
            result.cost == pytest.approx(16) if call is rbdo.optimize else result.beta == pytest.approx(7.5, abs=1e-3)
        )
    assert frugal.runs.total < thorough.runs.total / 2


def test_an_unknown_effort_names_the_known_ones():
    with raises("unknown-name", "thorough"):
        rbdo.form(capacity_problem(), effort="thorogh")
