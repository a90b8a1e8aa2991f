"""Results as text and HTML."""

import runpy
from functools import partial

import pytest

import rbdo
from tests.helpers import ROOT, capacity_problem, raises


def buffered_problem(start):
    return capacity_problem(start=start, target_beta=None, target_buffered_pf=0.01, vectorized=True)


def refused(code, call):
    with raises(code) as raised:
        call()
    return raised.value.result


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (partial(rbdo.form, capacity_problem()), "without an error bar. It meets the target"),
        (partial(rbdo.sample, capacity_problem(start=14), "monte-carlo", cov=0.1), "MISSES the target of 0.00135"),
        *(
            (partial(call, buffered_problem(start)), verdict)
            for call, start, verdict in (
                (rbdo.sample, 15, "MISSES its target of 0.01"),  # pf is 0.006, and the buffered one 0.016
                (rbdo.sample, 16, "meets its target of 0.01"),
                (rbdo.form, 15, "does not decide the buffered target"),
                (rbdo.form, 14, "MISSES the buffered target"),
            )
        ),
        (partial(rbdo.inverse_form, capacity_problem(), "d"), "d = 16 gives"),
        (partial(rbdo.cost_curve, capacity_problem(), [2, 3]), "+14.3%"),
        (partial(rbdo.most_reliable, capacity_problem(), 17), "of a budget of 17"),
        (
            lambda: rbdo.optimize(runpy.run_path(str(ROOT / "examples/beam_bar.py"))["problem"](), "s-borm", cov=0.2),
            "buffered pf",
        ),
        (lambda: refused("infeasible", partial(rbdo.optimize, capacity_problem(start=12, upper=13))), "NOT CONVERGED"),
        (lambda: refused("run-budget", partial(rbdo.optimize, capacity_problem(), run_budget=1)), "NOT CONVERGED"),
        (
            lambda: refused("run-budget", partial(rbdo.cost_curve, capacity_problem(), [3], run_budget=1)),
            "Only the 0 of 1",
        ),
        *((partial(rbdo.load_result, path), "runs") for path in sorted((ROOT / "tests/data/stored").glob("*.json"))),
    ],
)
@pytest.mark.slow
def test_every_kind_of_result_has_a_report_and_prints(make, expected, tmp_path):
    result = make()
    assert expected in rbdo.write_report(result, tmp_path / "any.html").read_text(encoding="utf-8")
    assert str(result.runs) in str(result)
    assert str(result.runs) in result._repr_html_()
