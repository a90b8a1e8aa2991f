"""The design-point searches, one by one."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats

import rbdo
from benchmarks.problems.published import FORM, problem_of, start_of
from rbdo.reliability.form.searches.automatic import SEARCHES
from tests.helpers import may_warn, raises, standard_problem


def of_paper(paper, *searches):
    cases = [case for case in FORM if case["id"].startswith(paper)]
    return [pytest.param(case, name, id=f"{case['id']} {name}") for name in searches for case in cases]


@pytest.mark.slow
@may_warn("several-design-points")
@pytest.mark.parametrize(
    ("case", "name"),
    [
        *of_paper("keshtegar", "finite-step-fixed", "finite-step-dynamic"),
        *of_paper("lagrangian", "lapc", "lapm"),
        *of_paper("", "improved-hlrf", "quasi-newton"),
    ],
)
def test_each_search_alone_solves_its_papers_problems_from_their_starts(case, name):
    # The first of the Lagrangian problems starts on a line that leads to a saddle, which only a probe reveals.
    search = name if case["id"] == "lagrangian-1" else replace(SEARCHES[name], probes=0)
    result = rbdo.form(problem_of(case), search, start=start_of(case))
    assert result.beta == pytest.approx(case["beta"], abs=case["tolerance"])


@pytest.mark.slow
@pytest.mark.parametrize("case", FORM[:5] + FORM[6:], ids=lambda case: case["id"])
def test_plain_hlrf_converges_or_says_that_it_does_not(case):
    cycles = case["id"] in {"keshtegar-1", "keshtegar-5", *(f"lagrangian-{i}" for i in (3, 8, 9, 10))}
    analyse = partial(rbdo.form, problem_of(case), rbdo.HLRF(probes=0), start=start_of(case))
    if cycles:
        with raises("no-design-point"):
            analyse()
    else:
        assert analyse().beta == pytest.approx(case["beta"], abs=case["tolerance"])


def test_a_short_step_is_not_convergence():
    with raises("no-design-point"):
        rbdo.form(problem_of(FORM[0]), rbdo.FiniteStep(step_length=1e-9, probes=0))


def test_the_default_escalates_where_its_first_search_is_stuck():
    problem, limits = problem_of(FORM[0]), {"max_iterations": 7, "probes": 0}
    with raises("no-design-point"):
        rbdo.form(problem, rbdo.QuasiNewton(**limits))
    assert rbdo.form(problem, rbdo.AutomaticSearch(**limits)).beta == pytest.approx(FORM[0]["beta"], abs=1e-5)


@pytest.mark.parametrize("name", list(SEARCHES))
@pytest.mark.parametrize(
    "root",
    [math.sqrt, np.sqrt, lambda x: x**0.5, lambda x: max(x**0.5, 0.0), lambda x: math.exp(math.log(x) / 2)],
    ids=["exception", "nan", "complex", "complex compared", "logarithm"],
)
@pytest.mark.slow
def test_every_search_steps_back_from_where_the_function_is_undefined(name, root):
    result = rbdo.form(standard_problem(lambda v: root(2.1 - v["u1"]) - math.sqrt(0.1)), name)
    assert result.beta == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("name", list(SEARCHES))
def test_the_index_is_negative_where_the_origin_fails(name):
    result = rbdo.form(standard_problem(lambda v: v["u2"] - 0.05 * v["u1"] ** 2 - 2), name, start={"u1": 1})
    assert (result.beta, result.pf) == pytest.approx((-2, stats.norm.cdf(2)), abs=1e-6)
