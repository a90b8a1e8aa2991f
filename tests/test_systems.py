import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import optimize, stats

import rbdo
from benchmarks.problems import exact
from benchmarks.problems.exact import over_a_normal, through_a_model
from tests.helpers import polak_he

normal = stats.norm
NAMES = "abcde"


def sharing_a_load(cut_sets, betas, rho, **targets):
    """Linear margins in unlike units, whose indices are design variables and whose correlations are all rho."""
    names = NAMES[: len(betas)]

    def margin(name):
        unit = 100.0 ** names.index(name)
        return lambda v: unit * (v[f"x{name}"] - math.sqrt(rho) * v["load"] - math.sqrt(1 - rho) * v[f"u{name}"])

    variables = [rbdo.DesignVariable(f"x{name}", beta, -9, 9) for name, beta in zip(names, betas, strict=True)]
    variables += [rbdo.Normal(name, 0, 1) for name in ["load", *(f"u{name}" for name in names)]]
    states = [rbdo.LimitState(name, margin(name), vectorized=True) for name in names]
    return rbdo.Problem(variables, states, system=rbdo.System(cut_sets, **targets))


def exact_pf(cut_sets, betas, rho):
    """Under a given load the members are independent, so their states can be enumerated."""
    states = np.array(list(product([False, True], repeat=len(betas))))
    failed = states[[any(all(state[NAMES.index(name)] for name in cut) for cut in cut_sets) for state in states]]

    def under(load):
        p = normal.cdf((math.sqrt(rho) * load - np.array(betas)) / math.sqrt(1 - rho))
        return np.where(failed, p, 1 - p).prod(axis=1).sum()

    return over_a_normal(under, points=[0, 2, 4])


CUT_SETS = st.lists(st.lists(st.sampled_from("abcd"), min_size=1, max_size=3), min_size=1, max_size=4)


@given(
    cut_sets=CUT_SETS,
    betas=st.lists(st.floats(-0.5, 3.5), min_size=4, max_size=4),
    rho=st.sampled_from([0.0, 0.3, 0.9]),
    with_model=st.booleans(),
)
def test_first_order_is_exact_for_linear_margins(cut_sets, betas, rho, with_model):
    problem = sharing_a_load(cut_sets, betas, rho)
    result = rbdo.form(through_a_model(problem) if with_model else problem)
    assert result.pf == pytest.approx(exact_pf(cut_sets, betas, rho), rel=2e-3)
    assert result.components == pytest.approx({name: betas[NAMES.index(name)] for name in result.components}, abs=1e-6)


@pytest.mark.parametrize("cut_sets", [[["a"], ["b"], ["c"]], [["a", "b", "c"]], [["a", "b"], ["a", "c"]]])
def test_the_sensitivities_of_a_systems_index(cut_sets):
    betas, moves = np.array([2.0, 2.3, 2.6]), 1e-3 * np.eye(3)
    above, below = (
        np.array([normal.isf(exact_pf(cut_sets, betas + s * move, 0.5)) for move in moves]) for s in (1, -1)
    )
    result = rbdo.form(sharing_a_load(cut_sets, betas, 0.5))
    assert list(result.sensitivities.values()) == pytest.approx((above - below) / 2e-3, abs=3e-3)
    assert sum(result.importance.values()) == pytest.approx(1)


@pytest.mark.parametrize("method", [None, "line", "importance", "subset", "monte-carlo"])
@pytest.mark.parametrize(
    ("cut_sets", "betas"),
    [
        ([["a"], ["b"], ["c"]], [2.5, 2.6, 3.0]),
        ([["a", "b", "c"]], [1.5, 1.0, 1.2]),
        ([["a", "b"], ["c", "d"], ["a", "e", "d"], ["c", "e", "b"]], [2.0, 1.8, 2.2, 1.5, 0.5]),
        ([["a", "b"]], [-1.0, 2.5]),
        ([["a", "b"], ["c"]], [-1.0, -0.5, 1.0]),
    ],
    ids=["series", "parallel", "bridge", "one has failed", "origin fails"],
)
@pytest.mark.filterwarnings("ignore:.*the origin fails and there are several")
def test_every_sampler_on_every_kind_of_system(cut_sets, betas, method):
    result = rbdo.sample(sharing_a_load(cut_sets, betas, 0.4), method, cov=0.03)
    assert result.limit_state == "system"
    assert result.pf == pytest.approx(exact_pf(cut_sets, betas, 0.4), rel=3.5 * result.cov)


def on_two_normals(cut_sets, **functions):
    states = [rbdo.LimitState(name, function) for name, function in functions.items()]
    return rbdo.Problem([rbdo.Normal("x", 0, 1), rbdo.Normal("y", 0, 1)], states, system=rbdo.System(cut_sets))


@pytest.mark.parametrize(
    ("cut_sets", "other", "expected"),
    [
        ([["a"], ["b"]], lambda v: 6 - 2 * v["x"], normal.sf(3)),
        ([["a", "b"]], lambda v: 6 - 2 * v["x"], normal.sf(3)),
        ([["a"], ["b"]], lambda v: 3 + v["x"], 2 * normal.sf(3)),
        ([["a", "b"]], lambda v: v["x"] - 3.2, normal.sf(3) - normal.sf(3.2)),
        ([["a"], ["b"]], lambda v: 3.1 - abs(v["y"]), 1 - normal.cdf(3) * (1 - 2 * normal.sf(3.1))),
        ([["a", "b"]], lambda v: 1 - abs(v["y"]), 2 * normal.sf(3) * normal.sf(1)),
    ],
    ids=["twins in series", "twins in parallel", "two-sided", "band", "member with two points", "two corners"],
)
def test_members_that_are_fully_dependent_or_have_several_points(cut_sets, other, expected):
    problem = on_two_normals(cut_sets, a=lambda v: 3 - v["x"], b=other)
    assert rbdo.form(problem).pf == pytest.approx(expected, rel=1e-3)
    sampled = rbdo.sample(problem, cov=0.05)
    assert sampled.pf == pytest.approx(expected, rel=max(3.5 * sampled.cov, 1e-6))


def test_a_corner_of_curved_members_is_their_joint_design_point():
    problem = on_two_normals([["a", "b"]], a=lambda v: 2 - v["x"] + 0.1 * v["y"] ** 2, b=lambda v: 8 - math.exp(v["y"]))
    (point,) = rbdo.form(problem).design_points
    assert point.limit_states == ("a", "b")
    assert point.values == pytest.approx({"x": 2 + 0.1 * math.log(8) ** 2, "y": math.log(8)}, abs=1e-4)


def test_members_that_never_or_always_fail():
    functions = {"a": lambda v: 3 - v["x"], "never": lambda v: 1 + v["y"] ** 2, "always": lambda v: -1 - v["y"] ** 2}
    for cut_sets in ([["a"], ["never"]], [["a", "always"]]):
        with pytest.warns(rbdo.StudyWarning, match="Failure appears to be"):
            assert rbdo.form(on_two_normals(cut_sets, **functions)).beta == pytest.approx(3)
    for cut_sets, word in (([["a", "never"]], "impossible"), ([["a"], ["always"]], "certain")):
        with pytest.raises(rbdo.NotConverged, match=f"system appears to be {word}"):
            rbdo.form(on_two_normals(cut_sets, **functions))


def test_members_that_exclude_each_other_have_no_index():
    with pytest.raises(rbdo.NotConverged, match="No point was found at which 'a', 'b' all fail"):
        rbdo.form(on_two_normals([["a", "b"]], a=lambda v: 1 - v["x"], b=lambda v: 1 + v["x"]))


def test_a_member_that_collapse_hides_behind_another_is_left_out():
    def model(v):
        if v["x"] > 4:
            raise RuntimeError("collapse")
        return {"sway": v["x"] + 0.01 * v["y"]}

    problem = on_two_normals([["a"], ["b"]], a=lambda v: 3 - v["sway"], b=lambda v: 9 - v["sway"])
    with pytest.warns(rbdo.StudyWarning, match="'b'.*left out"):
        assert rbdo.form(replace(problem, model=model)).beta == pytest.approx(3, abs=1e-3)


def test_members_share_the_runs_of_a_model_and_can_be_analysed_alone():
    problem, _ = exact.series_system()
    result = rbdo.sample(through_a_model(problem), "monte-carlo", cov=0.2)
    assert result.runs.total <= result.samples + 5
    assert rbdo.form(problem, limit_state="a").beta == rbdo.form(problem).components["a"]


def test_sorm_of_a_series_system_only():
    problem, pf = exact.series_system()
    assert rbdo.sorm(problem).pf == pytest.approx(pf, rel=0.03)
    with pytest.raises(rbdo.ProblemError, match="series system"):
        rbdo.sorm(exact.cut_set_system()[0])


@pytest.mark.parametrize(("cut_sets", "target"), [([["a"], ["b"]], 2.5), ([["a", "b"]], 3.5)])
def test_inverse_form_of_a_system(cut_sets, target):
    result = rbdo.inverse_form(sharing_a_load(cut_sets, [1, 2.8], 0.3, target_beta=target), "xa")
    assert normal.isf(exact_pf(cut_sets, [result.value, 2.8], 0.3)) == pytest.approx(target, abs=1e-3)


def priced_series(prices, rho, **targets):
    names = NAMES[: len(prices)]
    problem = sharing_a_load([[name] for name in names], [5.0] * len(prices), rho, **targets)
    return replace(
        problem, cost=lambda v: sum(price * v[f"x{name}"] for name, price in zip(names, prices, strict=True))
    )


def cheapest_series(prices, rho, target, loss=0.0):
    cut_sets = [[name] for name in NAMES[: len(prices)]]
    return optimize.minimize(
        lambda x: np.dot(prices, x) + loss * exact_pf(cut_sets, x, rho),
        np.full(len(prices), 4.0),
        constraints={"type": "ineq", "fun": lambda x: normal.isf(exact_pf(cut_sets, x, rho)) - target},
        bounds=[(2, 7)] * len(prices),
        options={"eps": 1e-5},
    )


@pytest.mark.parametrize("reliability", ["form", None])
@pytest.mark.parametrize(
    ("prices", "rho", "loss"), [([1, 10], 0.0, 0), ([1, 2, 8], 0.8, 0), ([1, 1, 1, 1], 0.95, 0), ([1, 5], 0.5, 1e5)]
)
def test_dsa_mooa_shares_out_the_risk_of_a_series_system(prices, rho, loss, reliability):
    result = rbdo.optimize(priced_series(prices, rho, target_beta=3, failure_cost=loss), reliability=reliability)
    true_pf = exact_pf([[name] for name in result.limit_states], list(result.design.values()), rho)
    assert result.system.pf == pytest.approx(true_pf, rel=5e-3)
    assert true_pf <= 1.005 * normal.sf(3)
    assert result.cost == pytest.approx(cheapest_series(prices, rho, 3, loss).fun, rel=1e-3)
    assert result.limit_states["a"].beta == pytest.approx(result.design["xa"], abs=1e-5)


@pytest.mark.parametrize("method", ["dsa-s", polak_he()], ids=["dsa-s", "polak-he"])
def test_the_other_solvers_take_a_series_system(method):
    result = rbdo.optimize(priced_series([1, 3], 0.5, target_beta=3), method, "form")
    assert result.cost == pytest.approx(cheapest_series([1, 3], 0.5, 3).fun, rel=1e-3)


@pytest.mark.parametrize("reliability", ["line", "importance", "subset", "monte-carlo"])
def test_any_sampler_serves_as_task_a2(reliability):
    means = [rbdo.DesignVariable(name, 300, 100, 500) for name in ("ma", "mb")]
    problem, _ = exact.members_under_one_load([["a"], ["b"]], {"a": 1, "b": 1}, lambda a, b: 0.0)
    strengths = [rbdo.Lognormal(f"R{mean.name[1]}", mean, cov=0.15) for mean in means]
    problem = replace(
        problem,
        variables=[*means, *strengths, problem.variables[-1]],
        cost=lambda v: v["ma"] + 3 * v["mb"],
        system=replace(problem.system, target_pf=3e-3),
    )
    result = rbdo.optimize(problem, reliability=reliability)
    design = {"a": result.design["ma"], "b": result.design["mb"]}
    assert result.system.method == reliability
    assert exact.members_under_one_load(None, design, lambda a, b: a + b - a * b)[1] == pytest.approx(3e-3, rel=0.08)


def test_a_member_keeps_a_target_of_its_own():
    problem = priced_series([1, 10], 0.0, target_beta=3)
    states = [problem.limit_states[0], replace(problem.limit_states[1], target_beta=3.5)]
    result = rbdo.optimize(replace(problem, limit_states=states))
    rest = 1 - normal.cdf(3) / normal.cdf(3.5)
    assert result.design == pytest.approx({"xa": normal.isf(rest), "xb": 3.5}, abs=2e-3)
    assert (result.limit_states["a"].target_beta, result.limit_states["b"].target_beta) == (None, 3.5)


def test_a_system_target_out_of_reach():
    problem = priced_series([1, 1], 0.0, target_beta=3)
    variables = [rbdo.DesignVariable(name, 2, 1, 3.1) for name in ("xa", "xb")]
    with pytest.raises(rbdo.NotConverged, match=r"target of system .* cannot be met .* index 2\.88"):
        rbdo.optimize(replace(problem, variables=[*variables, *problem.random_variables]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rbdo.System([]), "non-empty lists"),
        (lambda: rbdo.System(["a", "b"]), r"A series system is \[\['a'\], \['b'\]\]"),
        (lambda: rbdo.System([["a"], []]), "non-empty lists"),
        (lambda: rbdo.System([[1]]), "names of limit states, not 1"),
        (lambda: rbdo.System([["a"]], target_pf=0.7), "target_pf of system"),
        (lambda: on_two_normals([["bend"]], bent=abs), "Did you mean 'bent'"),
        (lambda: on_two_normals([["system"]], system=abs), "may be named 'system'"),
        (lambda: replace(on_two_normals([["a"]], a=abs), system=[["a"]]), "must be an rbdo.System"),
        (lambda: rbdo.optimize(priced_series([1, 1], 0.0)), "The system has no target"),
        (lambda: rbdo.optimize(sharing_a_load([["a", "b"]], [1, 1], 0, target_beta=3)), "takes a series system"),
    ],
)
def test_bad_systems(make, message):
    with pytest.raises(rbdo.ProblemError, match=message):
        make()


@pytest.mark.parametrize("with_model", [False, True])
def test_every_combination_of_the_members_points_is_a_corner(with_model):
    problem = on_two_normals([["a", "b"]], a=lambda v: 3 - abs(v["x"]), b=lambda v: 3 - abs(v["y"]))
    result = rbdo.form(through_a_model(problem) if with_model else problem)
    assert result.pf == pytest.approx(4 * normal.sf(3) ** 2, rel=1e-3)


def test_a_member_whose_other_points_are_not_counted_says_so():
    problem = on_two_normals([["a", "b"]], a=lambda v: 3 - v["x"], b=lambda v: v["y"] ** 2 - 0.04)
    with pytest.warns(rbdo.StudyWarning, match="'b' has several design points"):
        rbdo.form(problem)


@pytest.mark.parametrize("cut_sets", [[["a"], ["b"]], [["a", "b"]]])
def test_a_sensitivity_includes_the_turning_of_a_plane(cut_sets):
    def pf(angle):
        both = over_a_normal(lambda x: (x > 2) * normal.sf((2 - math.cos(angle) * x) / math.sin(angle)), [2])
        return both if len(cut_sets) == 1 else 2 * normal.sf(2) - both

    def turned(v):
        return 2 - math.cos(v["angle"]) * v["x"] - math.sin(v["angle"]) * v["y"]

    problem = on_two_normals(cut_sets, a=lambda v: 2 - v["x"], b=turned)
    result = rbdo.form(replace(problem, variables=[*problem.variables, rbdo.DesignVariable("angle", 0.6, 0, 2)]))
    assert result.sensitivities["angle"] == pytest.approx(
        (normal.isf(pf(0.601)) - normal.isf(pf(0.599))) / 2e-3, rel=0.01
    )


def test_a_member_that_is_far_safer_than_the_system_does_not_loosen_it():
    problem = priced_series([1, 1], 0.0, target_beta=3)
    states = [replace(problem.limit_states[0], target_beta=5), problem.limit_states[1]]
    assert rbdo.optimize(replace(problem, limit_states=states)).system.beta == pytest.approx(3, abs=2e-4)


@pytest.mark.filterwarnings("ignore:.*FORM is far off")
@pytest.mark.parametrize("with_model", [False, True])
@pytest.mark.parametrize("upper", [3.0, 9.0])
def test_the_risk_is_shared_by_the_members_true_probabilities(upper, with_model):
    def curved_pf(a):
        return over_a_normal(lambda y: normal.sf(a + 0.6 * y**2))

    def cheapest_b(a):
        return normal.isf(1 - (1 - 1e-3) / (1 - curved_pf(a)))

    problem = rbdo.Problem(
        [
            rbdo.DesignVariable("a", 2.8, 1, upper),
            rbdo.DesignVariable("b", 4, 1, 9),
            *(rbdo.Normal(n, 0, 1) for n in "xyz"),
        ],
        [
            rbdo.LimitState("A", lambda v: v["a"] - v["x"] + 0.6 * v["y"] ** 2),
            rbdo.LimitState("B", lambda v: v["b"] - v["z"]),
        ],
        system=rbdo.System([["A"], ["B"]], target_pf=1e-3),
        cost=lambda v: v["a"] + v["b"],
    )
    best = optimize.minimize_scalar(lambda a: a + cheapest_b(a), bounds=(2.9, min(upper, 4)))
    assert rbdo.optimize(through_a_model(problem) if with_model else problem, cov=0.01).cost == pytest.approx(
        best.fun, rel=0.005
    )
