"""The example of a corroding girder, against beam formulas and a Monte Carlo that has none of rbdo in it."""

import runpy

import numpy as np
import pytest
from scipy.stats import norm

import rbdo
from benchmarks.problems.existing import log_gumbel, lognormal
from tests.helpers import ROOT, run

EXAMPLE = ROOT / "examples/corroding_girder.py"


def indices_up_to_each_year(plate):
    u = np.random.default_rng(0).standard_normal((4, 400_000))
    corrosion, fy, E = lognormal(4e-5, 0.4, u[0]), lognormal(270e3, 0.1, u[1]), lognormal(205e6, 0.02, u[2])
    dead = 25 * (1 + 0.07 * u[3]) * 12**2 / 8

    def inertia(year, area):
        flange = np.maximum(0.03 - 2 * corrosion * (60 + year), 0.003)
        return 0.016 * 0.9**3 / 12 + 2 * (0.3 * flange + area) * 0.45**2

    weights = norm.pdf(550 * 12**3 / (48 * E * inertia(0, 0)), 0.026, 0.0005)
    weights *= fy * inertia(0, 0) / 0.45 > dead + 550 * 3
    standing = np.cumsum([log_gumbel((fy * inertia(t, plate) / 0.45 - dead) / 3, 350, 0.12) for t in range(1, 31)], 0)
    return norm.isf(-np.expm1(standing) @ weights / weights.sum())


@pytest.mark.long
def test_the_command_gives_the_cheapest_plate_and_a_report_of_both_lives(tmp_path):
    assert run("rbdo", "optimize", str(EXAMPLE), "--out", str(tmp_path)).returncode == 0
    result = rbdo.load_result(tmp_path)
    areas = [row["area"] for row in runpy.run_path(str(EXAMPLE))["PLATES"].values()]
    place = areas.index(result.design["plate.area"])
    chosen = indices_up_to_each_year(areas[place])
    assert indices_up_to_each_year(areas[place - 1])[-1] < 3.1 < chosen[-1]
    life = result.limit_states["yield"].life
    assert life.beta_up_to[9:] == pytest.approx(chosen[9:], abs=0.06)
    assert life.beta_as_it_stands[1:] == pytest.approx(indices_up_to_each_year(0)[1:], abs=0.08)
    report = (tmp_path / "report.html").read_text()
    assert all(text in report for text in ("as it stands", "with the work", "What the observations have changed"))


@pytest.mark.long
def test_the_remaining_life_is_the_same_on_workers_and_from_the_journal(tmp_path):
    problem = runpy.run_path(str(EXAMPLE))["problem"]
    result = rbdo.assess(problem, workers=1, journal=tmp_path / "runs")
    assert abs(result.life.first_missed - (np.argmax(indices_up_to_each_year(0) < 3.1) + 1)) <= 1
    assert rbdo.assess(problem, workers=2).pf == result.pf
    assert rbdo.assess(problem, journal=tmp_path / "runs", run_budget=20).pf == result.pf
