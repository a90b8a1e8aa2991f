"""Rough gradients, and the studies of models with many variables that rest on them."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import integrate, stats

import rbdo
from rbdo.evaluation.screening import Estimate, Screening
from tests.helpers import may_warn

SIZE = 80


def model_of(demand, *, sizes=()):
    """A model without derivatives, whose demand of the standard normals and the sizes may reach 0."""
    names = [f"u{i}" for i in range(SIZE)]
    return rbdo.Problem(
        [*(rbdo.DesignVariable(name, 9, 0.1, 50) for name in sizes), *(rbdo.Normal(name, 0, 1) for name in names)],
        [rbdo.LimitState("g", lambda v: -v["demand"], target_beta=3)],
        cost=lambda v: sum(v[name] for name in sizes),
        model=lambda v: {"demand": demand(np.array([v[name] for name in names]), *(v[name] for name in sizes))},
    )


def fading(seed=0):
    weights = np.random.default_rng(seed).permutation(0.7 ** np.arange(SIZE) + 1e-3)
    return weights / np.linalg.norm(weights)


@given(seed=st.integers(0, 10**6), error=st.sampled_from([0.3, 0.04, 0.005]), turn=st.sampled_from([0, 0.05, 1]))
def test_a_rough_gradient_is_about_as_close_as_asked(seed, error, turn):
    screening, earlier = Screening(), fading(seed)
    screening.note(b"", Estimate(earlier, 0.0))
    true, runs = 7 * (earlier + turn * fading(seed + 1)), []
    found = screening.estimate(lambda rows: runs.append(len(rows)) or rows @ true, -3 * earlier, error, may_refine=True)
    assert np.linalg.norm(found.gradient - true) <= 6 * error * np.linalg.norm(true)
    assert sum(runs) <= (SIZE + 7 if turn else 6)


@pytest.mark.parametrize("seed", range(3))
def test_an_optimum_takes_fewer_runs_than_three_full_gradients(seed):
    weights = fading(seed)
    problem = model_of(lambda u, d: np.exp(0.3 * weights @ u) - d, sizes="d")
    result = rbdo.optimize(problem, search=rbdo.AutomaticSearch(probes=0))
    assert result.cost == pytest.approx(np.exp(0.9), rel=3e-3)
    assert result.history[-1].runs < 3 * SIZE


@pytest.mark.parametrize("bent", [3, 41, 77])
def test_a_saddle_in_a_variable_without_a_gradient_is_left(bent):
    weights = fading() * (np.arange(SIZE) != bent)
    weights /= np.linalg.norm(weights)
    with may_warn("several-design-points"):
        result = rbdo.form(model_of(lambda u: weights @ u + 0.5 * u[bent] ** 2 - 3))
    assert result.beta == pytest.approx(np.sqrt(5), abs=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_member_that_differs_only_by_its_own_strength_is_a_mode_of_its_own(seed):
    load = np.r_[fading(seed)[:-2], 0, 0]
    load *= np.sqrt(0.91) / np.linalg.norm(load)
    with may_warn("several-design-points"):
        result = rbdo.form(model_of(lambda u: load @ u + max(0.3 * u[-1] - 3, 0.3 * u[-2] - 3.1)))
    assert len(result.design_points) == 2


@pytest.mark.slow
@pytest.mark.long
def test_the_interval_stays_honest_where_the_probes_bends_serve_as_control_variates():
    def demand(u):
        return u[0] + 1e-3 * u[3:].sum() + 0.025 * (u[1:3] ** 2).sum() - 3.5

    spread = np.sqrt(1 + 1e-6 * (SIZE - 3))
    exact = integrate.quad(lambda q: stats.chi2.pdf(q, 2) * stats.norm.sf((3.5 - 0.025 * q) / spread), 0, 200)[0]
    results = [rbdo.sample(model_of(demand), seed=seed) for seed in range(60)]
    errors = np.array([(each.pf - exact) / (each.cov * each.pf) for each in results])
    assert np.mean(np.abs(errors) < 1.96) >= 0.88
    assert np.mean([each.pf for each in results]) == pytest.approx(exact, rel=0.01)
