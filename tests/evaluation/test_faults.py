"""Faults in the user's functions and models."""

import math

import pytest

import rbdo
from rbdo import ConstraintFunction, LimitState
from tests.helpers import capacity_problem, changed, margin


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"limit_states": [LimitState("g", lambda v: v["margn"], target_beta=3)]}, "'margn'. Did you mean 'margin'"),
        ({"cost": lambda v: v["depth"]}, "cost function reads the unknown name 'depth'"),
        ({"constraints": [ConstraintFunction("c", lambda v: v["s"], upper=1)]}, "constraint 'c' reads .* 's'"),
        ({"limit_states": [LimitState("g", lambda v: None, target_beta=3)]}, "'g' must give one number"),
        ({"limit_states": [LimitState("g", lambda v: v["margin"] > 0, target_beta=3)]}, "'g' must give one number"),
        ({"cost": lambda v: math.log(-v["d"])}, "cost function has no value at the start.*ValueError"),
    ],
)
def test_faults_in_functions_show_after_one_run(fields, message):
    runs = []

    def model(v):
        runs.append(1)
        return {"margin": margin(v)}

    with pytest.raises(rbdo.ProblemError, match=message):
        rbdo.optimize(changed(model=model, **fields))
    assert len(runs) <= 1


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda v: 3.0, "must return a mapping"),
        (lambda v: {"S": 1.0}, "'S': it is both a variable and a response"),
        (lambda v: {"r": [1.0, 2.0]}, "response 'r' must give one number"),
        (lambda v: {"r": v["load"]}, "model reads the unknown name 'load'"),
        (lambda v: {"r": 1 / 0}, "first run.*ZeroDivisionError"),
        (lambda v: {"r": math.sqrtt(2)}, r"(?s)test_faults.*AttributeError.*'d': 25"),
    ],
)
def test_faults_in_a_model(model, message):
    with pytest.raises(rbdo.ProblemError, match=message):
        rbdo.form(changed(model=model))


def test_a_bug_that_shows_only_in_the_tail_is_not_taken_for_a_failure():
    with pytest.raises(rbdo.ProblemError, match="AttributeError"):
        rbdo.sample(capacity_problem(lambda v: margin(v) if v["U"] < 1 else math.sqrtt(2)))
