"""All targets of one design in one study, against closed forms."""

import math

import pytest
from scipy import stats

import rbdo
from tests.helpers import raises, warns

STRENGTHS = [1.9, 2.0, 2.1, 3.5, 4.0, 5.0]


def members(strengths=STRENGTHS, power=1.0, **fields):
    """Each member has a strength of its own, and all carry one load."""
    return rbdo.Problem(
        [
            rbdo.DesignVariable("size", 1, 0.5, 3),
            rbdo.Lognormal.from_median("S", 1, 0.2),
            *(rbdo.Lognormal.from_median(f"R{i}", each, 0.1) for i, each in enumerate(strengths)),
        ],
        [
            rbdo.LimitState(f"member {i}", lambda v, i=i: v[f"R{i}"] - v["stress"], target_beta=3)
            for i in range(len(strengths))
        ],
        model=lambda v: {"stress": v["S"] ** power / v["size"]},
        **fields,
    )


def pf_of(strength, power=1.0):
    return stats.norm.sf(math.log(strength) / math.hypot(0.2 * power, 0.1))


def test_every_target_is_right_and_they_share_their_runs():
    result = rbdo.assess(members())
    for each, strength in zip((result, *result.others), STRENGTHS, strict=True):
        assert each.pf == pytest.approx(pf_of(strength), rel=3.5 * each.cov)
    alone = rbdo.sample(members(), limit_state="member 0")
    assert result.runs.total < 3.5 * alone.runs.total


def test_a_target_that_is_far_off_gets_a_rough_figure_and_the_others_a_close_one():
    result = rbdo.assess(members())
    assert max(each.cov for each in (result, *result.others[:2])) <= 0.02
    assert max(each.samples for each in result.others[2:]) < result.samples


def test_the_probability_that_any_of_a_group_fails():
    (group,) = rbdo.assess(members()).groups

    def any_fails(z):
        return 1 - math.prod(stats.norm.cdf((math.log(each) - 0.2 * z) / 0.1) for each in STRENGTHS)

    assert group.pf == pytest.approx(stats.norm.expect(any_fails, lb=-8, ub=8), rel=3.5 * group.cov)
    assert group.limit_state in str(rbdo.assess(members()))


@pytest.mark.slow
@pytest.mark.parametrize("power", [1.15, 0.8])
def test_an_approximation_that_is_off_leaves_no_bias(power):
    results = [rbdo.sample(members([2.0], power), seed=seed) for seed in range(40)]
    errors = [(each.pf / pf_of(2.0, power) - 1) / each.cov for each in results]
    assert abs(sum(errors) / 40) < 0.5
    assert sum(abs(each) < 1.96 for each in errors) >= 35


def test_a_mode_inside_the_model_is_found_for_a_limit_state_that_borrows_its_probes():
    problem = rbdo.Problem(
        [rbdo.Normal(name, 0, 1) for name in "abc"],
        [rbdo.LimitState(name, lambda v, name=name: 3 - v[name], target_beta=2.5) for name in ("first", "second")],
        model=lambda v: {"first": v["a"], "second": max(v["b"], 10 * (v["c"] - 2.7))},
    )
    with warns("several-design-points"):
        (second,) = rbdo.assess(problem).others
    assert second.pf == pytest.approx(1 - stats.norm.cdf(3) ** 2, rel=3.5 * second.cov)


@pytest.mark.parametrize("method", ["form", "sorm"])
def test_the_approximate_methods_and_the_constraints(method):
    stock = rbdo.ConstraintFunction("stock", lambda v: v["size"], upper=1.1)
    result = rbdo.assess(members([2.0, 2.5], constraints=[stock]), {"size": 1.2}, method=method)
    assert [result.pf, result.others[0].pf] == pytest.approx([pf_of(2.4), pf_of(3.0)], rel=0.01)
    assert (result.constraints, result.broken_constraints) == ({"stock": 1.2}, ("stock",))


def test_an_unknown_method_is_refused():
    with raises("unknown-name", "line"):
        rbdo.assess(members(), method="lines")
