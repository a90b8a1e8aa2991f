"""A user's own optimizer, by public names alone."""

import pytest
from scipy import optimize

import rbdo
from tests.helpers import capacity_problem, changed, raises, warns


class Bisection(rbdo.Method):
    name = "bisection"

    def solve(self, context):
        def shortfall(d):
            context.record({"d": d})
            return context.estimate({"d": d})["g"].beta - 3.001

        return rbdo.Candidate({"d": optimize.brentq(shortfall, 14, 20, xtol=1e-4)})


class Fixed(rbdo.Method):
    def __init__(self, candidate):
        self.candidate = candidate

    def solve(self, context):
        return self.candidate


def test_a_users_method_gives_a_verified_result_that_can_be_reported(tmp_path):
    result = rbdo.optimize(capacity_problem(), Bisection())
    assert (result.method, result.converged) == ("bisection", True)
    assert result.design["d"] == pytest.approx(16.002, abs=1e-3)
    assert result.limit_states["g"].cov <= 0.02
    assert str(result).startswith("Feasible design")
    assert result.history[0].design == {"d": 25}
    rbdo.write_report(result, tmp_path / "report.html")
    assert "bisection" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("problem", "d", "culprit"),
    [
        (capacity_problem(), 15.5, "'g'"),
        (changed(constraints=[rbdo.ConstraintFunction("room", lambda v: v["d"], upper=17)]), 18, "'room'"),
        (changed(variables=[rbdo.DesignVariable("d", 25, 1, 50, step=1), *changed().random_variables]), 16.5, "'d'"),
    ],
    ids=["target", "constraint", "step"],
)
def test_a_candidate_that_breaks_a_requirement_is_refused(problem, d, culprit):
    with raises("target-missed", culprit) as caught:
        rbdo.optimize(problem, Fixed(rbdo.Candidate({"d": d})))
    assert not caught.value.result.converged


def test_a_methods_doubts_reach_the_result():
    with warns("other", "a guess"):
        assert rbdo.optimize(capacity_problem(), Fixed(rbdo.Candidate({"d": 17}, warnings=["a guess"]))).cost == 17


def test_a_method_that_returns_no_candidate_is_told_so():
    with raises("function-error", "Candidate"):
        rbdo.optimize(capacity_problem(), Fixed({"d": 17}))
