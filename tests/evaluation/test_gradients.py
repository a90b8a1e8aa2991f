"""Gradients of limit states, and the sensitivities of the reliability index."""

import math
from dataclasses import replace

import pytest
from hypothesis import given, strategies as st

import rbdo
from benchmarks.problems.exact import through_a_model
from tests.helpers import quoted, standard_problem, warns


def test_a_given_gradient_saves_runs_and_a_wrong_one_is_replaced():
    names = [f"u{i}" for i in range(1, 41)]

    def total(gradient):
        problem = standard_problem(lambda v: 19 - sum(v[name] for name in names), 40, gradient=gradient)
        result = rbdo.form(problem)
        assert result.beta == pytest.approx(19 / math.sqrt(40))
        return result.runs.total

    assert total(lambda v: dict.fromkeys(names, -1.0)) <= total(None) - 70
    with warns("gradient-mismatch") as warned:
        total(lambda v: {**dict.fromkeys(names, -1.0), "u7": 1.0, "u31": -1.1})
    assert [quoted(each) for each in warned] == [["g", "u7", "u31"]]


def test_variables_that_the_model_never_reads_cost_no_differences():
    def runs(size):
        variables = [rbdo.Normal(f"u{i}", 0, 1) for i in range(size)]
        state = rbdo.LimitState("g", lambda v: v["r"] + sum(v[f"u{i}"] for i in range(1, size)) / 1e3)
        return rbdo.form(rbdo.Problem(variables, [state], model=lambda v: {"r": 2 - v["u0"]})).runs.total

    assert runs(50) <= runs(5) + 5  # the probes differ a little


@given(capacity=st.floats(5, 20), mean=st.floats(8, 12), std=st.floats(1, 3), with_model=st.booleans())
@pytest.mark.slow
def test_the_sensitivities_of_the_index(capacity, mean, std, with_model):
    d, m, s = (rbdo.DesignVariable(*each, 0.1, 50) for each in (("d", capacity), ("m", mean), ("s", std)))
    variables = [d, m, s, rbdo.DesignVariable("fixed", 1, 1, 1), rbdo.Normal("S", m, s)]
    problem = rbdo.Problem(variables, [rbdo.LimitState("g", lambda v: v["fixed"] * v["d"] - v["S"])])
    result = rbdo.form(through_a_model(problem) if with_model else problem)
    expected = {"d": 1 / std, "m": -1 / std, "s": (mean - capacity) / std**2}
    assert result.sensitivities == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("in_a_system", [False, True])
def test_a_table_that_ends_beyond_the_design_point_or_has_a_design_variable_as_its_key(in_a_system):
    capacities, steps = {20.0: 3.0}, [0.0] * 6

    def function(v):
        return v["factor"] * capacities[v["size"]] - v["u1"] + steps[int(abs(v["u2"]))]

    problem = standard_problem(function)
    problem = replace(
        problem,
        variables=[rbdo.DesignVariable("size", 20, 16, 25), rbdo.DesignVariable("factor", 1, 0, 2), *problem.variables],
        limit_states=[*problem.limit_states, *[rbdo.LimitState("far", lambda v: 9 - v["u1"])] * in_a_system],
        system=rbdo.System([["g"], ["far"]]) if in_a_system else None,
    )
    result = rbdo.form(problem)
    assert (result.beta, result.sensitivities["factor"]) == pytest.approx((3, 3), abs=1e-3)
    assert math.isnan(result.sensitivities["size"])
    assert rbdo.form(problem, sensitivities=False).sensitivities == {}
