import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import integrate, stats

import rbdo
from rbdo.problem.problem import transformation_of
from tests.helpers import raises

FAMILIES = [
    rbdo.Normal,
    rbdo.Lognormal,
    rbdo.Gumbel,
    rbdo.Frechet,
    rbdo.Weibull,
    rbdo.Gamma,
    rbdo.Exponential,
    rbdo.Uniform,
    lambda name, mean, std: rbdo.Beta(name, mean, std, lower=0, upper=4 * mean),
]


def joint(*variables, correlation=None):
    correlations = [] if correlation is None else [rbdo.Correlation(variables, correlation)]
    return transformation_of(rbdo.Problem(variables, [rbdo.LimitState("g", len)], correlations=correlations), {})


@pytest.mark.parametrize("family", FAMILIES)
@given(mean=st.floats(1e-3, 1e6), cov=st.floats(0.02, 0.5))
def test_each_family_has_the_mean_and_spread_asked_for(family, mean, cov):
    z = np.linspace(-12, 12, 2001)
    x = joint(family("x", mean, cov * mean)).to_physical(z[:, None])[:, 0]
    assert integrate.simpson(x * stats.norm.pdf(z), x=z) == pytest.approx(mean, rel=1e-8)
    assert integrate.simpson((x - mean) ** 2 * stats.norm.pdf(z), x=z) == pytest.approx((cov * mean) ** 2, rel=1e-6)


@pytest.mark.parametrize(
    ("family", "reference"),
    [
        (rbdo.Normal, stats.norm(-3, 2)),
        (rbdo.Lognormal, stats.lognorm(0.3, scale=5)),
        (rbdo.Gumbel, stats.gumbel_r(10, 2)),
        (rbdo.Frechet, stats.invweibull(6, scale=3)),
        (rbdo.Weibull, stats.weibull_min(2.5, scale=3)),
        (rbdo.Gamma, stats.gamma(4, scale=3)),
        (rbdo.Exponential, stats.expon(1, 2)),
        (rbdo.Uniform, stats.uniform(1, 2)),
        (rbdo.Beta, stats.beta(2, 5)),
    ],
)
def test_quantiles_match_scipy_far_into_both_tails(family, reference):
    z = np.array([-8, -3, -0.5, 0.5, 3, 8])
    expected = np.where(z < 0, reference.ppf(stats.norm.cdf(z)), reference.isf(stats.norm.sf(z)))
    for variable in (family("x", reference.mean(), reference.std()), rbdo.RandomVariable("x", reference)):
        assert joint(variable).to_physical(z[:, None])[:, 0] == pytest.approx(expected, rel=1e-8)


def test_scipys_newer_distribution_objects():
    assert joint(rbdo.RandomVariable("x", stats.Normal(mu=1, sigma=2))).to_physical(np.array([3.0])) == pytest.approx(7)


@given(first=st.floats(0.05, 0.6), second=st.floats(0.05, 0.6), rho=st.floats(-0.6, 0.9))
def test_lognormal_correlation_has_its_closed_form(first, second, rho):
    nataf = joint(rbdo.Lognormal("a", 2, cov=first), rbdo.Lognormal("b", 5, cov=second), correlation=rho)
    expected = math.log1p(rho * first * second) / math.sqrt(math.log1p(first**2) * math.log1p(second**2))
    assert nataf._factor[1, 0] == pytest.approx(expected, abs=1e-10)


def test_uniform_correlation_has_its_closed_form():
    nataf = joint(rbdo.Uniform("a", 0, 1), rbdo.Uniform("b", 3, 2), correlation=0.6)
    assert nataf._factor[1, 0] == pytest.approx(2 * math.sin(math.pi * 0.6 / 6), abs=1e-10)


def test_samples_have_the_correlation_of_the_variables_themselves():
    wanted = np.array([[1, 0.6, -0.4], [0.6, 1, 0], [-0.4, 0, 1]])
    variables = rbdo.Exponential("a", 1, 1), rbdo.Gumbel("b", 5, 2), rbdo.RandomVariable("c", stats.triang(0.1))
    x = joint(*variables, correlation=wanted).to_physical(np.random.default_rng(1).standard_normal((400_000, 3)))
    assert np.corrcoef(x.T) == pytest.approx(wanted, abs=0.005)


def test_a_correlation_that_the_marginals_cannot_have():
    # Two exponentials cannot go below 1 - pi^2 / 6.
    with raises("bad-correlation", "'a'", "'b'", "-0.6449", "1.0000"):
        joint(rbdo.Exponential("a", 1, 1), rbdo.Exponential("b", 1, 1), correlation=-0.8)
