"""Which method the default runs, and what it says of that."""

from dataclasses import replace

import pytest

import rbdo
from benchmarks.problems.design import PUBLISHED
from benchmarks.problems.modes import draw
from rbdo.cli import main
from tests.helpers import capacity_problem, may_warn, raises

UNREAD = rbdo.Discrete("unread", values=[0, 1], probabilities=[0.5, 0.5])


def two_systems():
    """The first needs d = 16. The second fails only where two independent members do, and needs less."""
    problem = capacity_problem(target_beta=None)
    other = rbdo.LimitState("other", lambda v: v["d"] - 14 - v["U"])
    systems = [
        rbdo.System([["g"]], target_beta=3, name="one"),
        rbdo.System([["g", "other"]], target_beta=3, name="both"),
    ]
    return replace(problem, limit_states=[*problem.limit_states, other], system=systems)


def test_a_smooth_problem_goes_to_the_decoupled_method():
    result = rbdo.optimize(capacity_problem(), "automatic")
    assert (result.method, result.method_reason) == ("dsa-mooa", "")


def test_the_result_says_what_ran_and_why():
    problem = capacity_problem()
    result = rbdo.optimize(replace(problem, variables=[*problem.variables, UNREAD]))
    assert result.method == "sao"
    assert "'unread'" in result.method_reason
    assert result.method_reason in " ".join(str(result).split())
    assert result.cost == pytest.approx(16, rel=1e-3)


@pytest.mark.slow
@may_warn("several-design-points", "beta-is-bound")
@pytest.mark.parametrize("name", ["two_sided", "speed reducer"])
def test_a_variable_that_nothing_reads_changes_no_optimum(name):
    problem = PUBLISHED[name].problem if name in PUBLISHED else draw(name, 101).problem
    with_it = replace(problem, variables=[*problem.variables, UNREAD])
    assert rbdo.optimize(with_it, cov=0.05).cost == pytest.approx(rbdo.optimize(problem, cov=0.05).cost, rel=0.01)


def test_an_error_in_the_tail_is_said_first_and_no_other_method_is_tried():
    def model(v):
        if v["U"] < -2:
            raise ValueError("my table starts at -2")
        return {"margin": v["d"] - v["S"] + v["U"]}

    with pytest.raises(rbdo.NotConverged) as caught:
        rbdo.optimize(capacity_problem(lambda v: v["margin"], model=model))
    assert "my table starts at -2" in str(caught.value)[:200]
    assert "surrogate" not in caught.value.result.method
    assert caught.value.result.runs.total < 1000


@pytest.mark.slow
def test_several_systems_reach_the_summary_the_stored_result_and_the_report(tmp_path, capsys):
    assert main(["optimize", f"{__name__}:two_systems", "--out", str(tmp_path)]) == 0
    result = rbdo.load_result(tmp_path)
    assert result.cost == pytest.approx(16, rel=0.003)
    assert result.systems["both"].pf == pytest.approx(1.35e-3 * 0.02275, rel=0.3)
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "both" in text


def test_a_method_that_cannot_take_a_problem_names_one_that_can():
    for method in ("dsa-s", rbdo.DSOptimizationAnalysis()):
        with raises("unsupported", "several systems", "'automatic'"):
            rbdo.optimize(two_systems(), method)


def test_a_buffered_target_goes_to_sborm():
    problem = capacity_problem(target_beta=None, target_buffered_pf=0.01, vectorized=True)
    result = rbdo.optimize(problem, cov=0.05)
    # The mean of a normal load beyond its 99% quantile lies 2.665 standard deviations out.
    assert (result.method, result.cost) == ("s-borm", pytest.approx(10 + 2 * 2.665, rel=0.01))
