"""Bad arguments of the public calls are refused before any run."""

import pytest

import rbdo
from rbdo import LimitState
from tests.helpers import capacity_problem, margin


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        (rbdo.optimize, {"method": "mooa"}, "Unknown method 'mooa'"),
        (rbdo.optimize, {"reliability": "lines"}, "Did you mean 'line'"),
        (rbdo.optimize, {"cov": 2}, "fraction"),
        (rbdo.optimize, {"cov": 0}, "cov must be positive"),
        (rbdo.optimize, {"seed": -1}, "seed"),
        (rbdo.optimize, {"workers": 0}, "workers"),
        (rbdo.sample, {"max_runs": 0}, "max_runs"),
        (rbdo.sample, {"method": "form"}, "Unknown sampling method"),
        (rbdo.form, {"method": "quasi_newton"}, "Did you mean 'quasi-newton'"),
        (rbdo.form, {"start": {"s": 3}}, "Did you mean 'S'"),
        (rbdo.form, {"start": {"S": 1e9}}, "start of 'S' must lie between"),
        (rbdo.sample, {"search": "newton"}, "Unknown search"),
        (rbdo.sorm, {"method": "tvedt"}, "Unknown SORM formula"),
        (rbdo.inverse_form, {"solve_for": "S"}, "Unknown design variable 'S'"),
        (rbdo.inverse_form, {"solve_for": "d", "method": "bfgs"}, "Unknown inverse method"),
        (rbdo.optimize, {"reliability": rbdo.HLRF(), "search": "lapm"}, "not both"),
        (rbdo.form, {"design": {"D": 3}}, "Did you mean 'd'"),
        (rbdo.form, {"design": {"d": 99}}, "outside its bounds"),
        (rbdo.form, {"limit_state": "shear"}, "Unknown limit state 'shear'"),
    ],
)
def test_bad_arguments_cost_no_run(call, arguments, message):
    runs = []
    with pytest.raises(rbdo.ProblemError, match=message):
        call(capacity_problem(runs.append), **arguments)
    assert runs == []


def test_a_missing_target_costs_no_run():
    runs = []
    with pytest.raises(rbdo.ProblemError, match="'shear' has no target"):
        rbdo.optimize(capacity_problem(runs.append, others=[LimitState("shear", margin)]))
    assert runs == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"run_timeout": 0}, "run_timeout, in seconds, must be positive"),
        ({"time_budget": "1h"}, "must be a number"),
        ({"run_budget": 2.5}, "whole number"),
        ({"on_failure": "stopp"}, "Did you mean 'stop'"),
        ({"batch": 0}, "batch must be"),
        ({"journal": True}, "path of a file"),
        ({"journal": "."}, "Cannot open the journal"),
        ({"journal": "/dev/null/runs"}, "Cannot make the folder"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(rbdo.ProblemError, match=message):
        rbdo.form(capacity_problem(), **options)
