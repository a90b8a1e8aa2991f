"""A user's own sampler and search, by public names alone."""

import numpy as np
import pytest
from scipy import stats

import rbdo
from tests.helpers import capacity_problem, raises, standard_problem

PLANE = standard_problem(lambda v: 3 - 0.6 * v["u1"] - 0.8 * v["u2"], vectorized=True)


class Shifted(rbdo.Sampler):
    name = "shifted"
    needs_design_points = True

    def prepare(self, context):
        centre = context.design_points[0]

        def contributions(normals):
            weights = np.exp(-normals @ centre - centre @ centre / 2)
            return weights * context.fails(normals + centre, weights)

        return contributions


class HalfSteps(rbdo.UpdateRule):
    def steps(self, g, here):
        while here := rbdo.Tangent.at(g, here.u + here.hlrf_step / 2):
            yield here


class Plane(rbdo.LimitStateFunction):
    def value(self, u):
        return 3 - u @ [0.6, 0.8]

    def gradient(self, u):
        return -np.array([0.6, 0.8])


def test_a_users_sampler_estimates_and_verifies():
    result = rbdo.sample(PLANE, Shifted(), cov=0.02)
    assert result.method == "shifted"
    assert result.pf == pytest.approx(stats.norm.sf(3), rel=0.06)
    design = rbdo.optimize(capacity_problem(vectorized=True), reliability=Shifted()).design
    assert design["d"] == pytest.approx(16, abs=0.05)


def test_a_sampler_is_told_when_it_must_ask_for_form():
    class Forgetful(Shifted):
        needs_design_points = False

    with raises("bad-value", "needs_design_points"):
        rbdo.sample(PLANE, Forgetful())


def test_a_users_search_plugs_in():
    assert rbdo.form(PLANE, HalfSteps()).beta == pytest.approx(3, abs=1e-4)


@pytest.mark.parametrize("search", [HalfSteps(), rbdo.AutomaticSearch(), rbdo.HLRF(), rbdo.AugmentedLagrangian()])
def test_a_search_needs_nothing_but_a_limit_state_function(search):
    assert search.search(Plane(2), np.zeros(2)).point.u == pytest.approx([1.8, 2.4], abs=1e-3)


@pytest.mark.parametrize(
    ("contributions", "fact"),
    [
        (lambda context, u, weights: context.fails(u, weights), "weights"),
        (lambda context, u, weights: 2 * weights * context.fails(u, weights), "weights"),
        (lambda context, u, weights: -weights * context.fails(u, weights), "no probability"),
        (lambda context, u, weights: weights * context.fails(u.T), "(rows, 2)"),
        (lambda context, u, weights: weights * context.fails(u[0]), "(rows, 2)"),
        (lambda context, u, weights: context.fails(u, weights[:, None]), "(500, 1)"),
        (lambda context, u, weights: context.fails(u)[:3], "(3,)"),
    ],
)
def test_a_faulty_sampler_is_refused(contributions, fact):
    class Faulty(Shifted):
        def prepare(self, context):
            centre = context.design_points[0]
            return lambda z: contributions(context, z + centre, np.exp(-z @ centre - centre @ centre / 2))

    with raises("function-error", fact):
        rbdo.sample(PLANE, Faulty())


def test_a_class_in_place_of_an_object_is_pointed_out():
    with raises("bad-value", "Shifted()"):
        rbdo.sample(PLANE, Shifted)
