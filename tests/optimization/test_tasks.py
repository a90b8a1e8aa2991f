"""Tasks B2 and A3 against the rules of Liang, Haukaas and Royset (2007)."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from rbdo.optimization.decoupled.algorithm import task_b2
from rbdo.optimization.decoupled.balls import Ball, CorrectedTarget, KeptPoint
from tests.helpers import capacity_problem


def kept_by_b2(variant, violations):
    """Gives the iterations whose points stay. The design is so safe that no point holds it any longer."""
    problem, safe = capacity_problem(), SimpleNamespace(value=lambda u: 100.0, roughly=lambda _: safe)
    evaluator = SimpleNamespace(problem=problem, dimension=2, limit_state=lambda *_: safe)
    mode = Ball(evaluator, problem.limit_states[0])
    mode.kept = [KeptPoint(np.array([np.cos(j), np.sin(j)]), j, each, 0, 0) for j, each in enumerate(violations, 1)]
    settings, history = SimpleNamespace(variant=variant, rho=0.5), [None] * (len(violations) + 1)
    task_b2(SimpleNamespace(program=SimpleNamespace(x=None), settings=settings, history=history, modes=[mode]))
    return [point.iteration for point in mode.kept]


def test_b2_keeps_the_points_that_were_violated_by_more_than_the_threshold():
    # At iteration 4, the thresholds are 0.4375, 0.1875 and 0.0625.
    assert kept_by_b2("dsa-mooa", [0.44, 0.18, 0.07]) == [1, 3, 4]
    assert kept_by_b2("dsa-mooa", [0.43, 0.19, 0.06]) == [2, 4]
    assert kept_by_b2("dsa-s", [0.44, 0.19, 0.07]) == [4]


@given(a=st.floats(1e-6, 1e-2), ratios=st.lists(st.floats(0.2, 5), min_size=1, max_size=3))
def test_a3_multiplies_t_by_the_ratio_of_the_quantiles(a, ratios):
    requirement, t = CorrectedTarget(capacity_problem().limit_states[0], stats.norm.isf(a)), 1.0
    for p in a * np.array(ratios):
        requirement.correct_t(stats.norm.isf(a) * t, stats.norm.isf(p))
        t *= stats.norm.ppf(a) / stats.norm.ppf(p)
    assert requirement.t == pytest.approx(t)
