"""The added dispersion and the horizontal component, against closed forms, and what a result shows of them."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

import rbdo
from fe_models import synthetic_records
from rbdo.io.result_file import write_result
from rbdo.problem.earthquake import failure_rates_at
from tests.helpers import may_warn, raises, warns

LEVELS = np.geomspace(0.001, 60, 200)
HAZARD = rbdo.Hazard(LEVELS, 1e-4 / LEVELS**3)
MOTION = synthetic_records(1)[0]
# A motion along one line, whose components are 0.6 and 0.8 times it.
COMPONENTS = [
    rbdo.Record(name, MOTION.dt, share * MOTION.acceleration, direction=name, station="Hill", event="Quake")
    for name, share in (("N", 0.6), ("E", 0.8))
]


def problem(quake, *others):
    state = rbdo.LimitState("g", lambda v: v["C"] - v["q.intensity"], target_rate=1e-4)
    return rbdo.Problem([quake, rbdo.Lognormal.from_median("C", 1.2, 0.3), *others], [state])


@given(slope=st.floats(1, 6), dispersion=st.floats(0.01, 0.9), capacity=st.floats(0.001, 30))
def test_the_added_dispersion_raises_a_power_law_by_the_closed_form(slope, dispersion, capacity):
    hazard = rbdo.Hazard([0.1, 1], [1e-4 / 0.1**slope, 1e-4])
    rates = failure_rates_at(rbdo.Earthquake("q", [MOTION], hazard, 0, added_dispersion=dispersion), {})
    exact = 1e-4 / capacity**slope * math.exp((slope * dispersion) ** 2 / 2)
    assert rates.rate(math.log(capacity)) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(
    ("rates", "exact"),
    [
        (1e-4 / LEVELS**3, 1.7825329e-4),
        (68.9e-6 * np.exp(-0.25 * np.log(LEVELS[30:]) ** 2 - 2.88 * np.log(LEVELS[30:])), 1.0161941e-4),
    ],
)
def test_the_rate_and_the_fragility_are_those_of_the_total_dispersion(rates, exact):
    """The closed forms are for a median of 1.2 and a dispersion of 0.5, which 0.3 and 0.4 make together."""
    quake = rbdo.Earthquake("q", [MOTION], rbdo.Hazard(LEVELS[-len(rates) :], rates), 0, added_dispersion=0.4)
    result = rbdo.sample(problem(quake))
    assert result.rate == pytest.approx(exact, rel=3 * result.cov)
    assert (result.fragility.dispersion, result.fragility.added_dispersion) == pytest.approx((0.5, 0.4), rel=0.03)
    assert np.interp(
        1.2 * math.exp(-0.5), result.fragility.intensities, result.fragility.probabilities
    ) == pytest.approx(0.1587, rel=0.1)


@pytest.mark.slow
def test_the_design_for_a_rate_with_added_dispersion():
    quake = rbdo.Earthquake("q", [MOTION], HAZARD, 0, added_dispersion=0.4)
    state = rbdo.LimitState("g", lambda v: v["d"] * v["C"] - v["q.intensity"], target_rate=2e-5)
    given = problem(quake, rbdo.DesignVariable("d", 1, 0.2, 5))
    result = rbdo.optimize(dataclasses.replace(given, limit_states=[state], cost=lambda v: v["d"]))
    assert result.design["d"] == pytest.approx((1.7825329e-4 / 2e-5) ** (1 / 3), rel=0.03)


def test_the_added_dispersion_may_reach_below_the_table():
    hazard = rbdo.Hazard([0.4, 10], [1e-4 / 0.4**3, 1e-7])
    rbdo.sample(problem(rbdo.Earthquake("q", [MOTION], hazard, 0)))
    with warns("beyond-hazard", "0.4"):
        rbdo.sample(problem(rbdo.Earthquake("q", [MOTION], hazard, 0, added_dispersion=0.6)))


@pytest.mark.parametrize(
    ("component", "intensities"),
    [
        (None, [0.6, 0.8]),
        ("single", [0.6, 0.8]),
        ("geometric mean", [0.48**0.5] * 2),
        ("RotD50", [0.5**0.5] * 2),
        ("rotd100", [1, 1]),
    ],
)
@pytest.mark.parametrize("period", [1.0, [0.5, 2.0]])
def test_each_component_is_scaled_by_the_intensity_of_its_pair(component, intensities, period):
    quake = rbdo.Earthquake("q", COMPONENTS, HAZARD, period, component=component)
    own = np.exp(np.log(MOTION.spectrum(period)).mean())
    for i, intensity in enumerate(intensities):
        motion = quake.motion({"q.record": i, "q.intensity": intensity * own})
        assert motion.acceleration == pytest.approx(COMPONENTS[i].acceleration, rel=0.01)


@pytest.mark.parametrize(("component", "intensity"), [(None, 0.48**0.5), ("single", 0.6), ("RotD50", 0.5**0.5)])
def test_a_pair_is_scaled_as_a_whole(component, intensity):
    pair = rbdo.Record("pair", MOTION.dt, [each.acceleration for each in COMPONENTS])
    quake = rbdo.Earthquake("q", [pair], HAZARD, 0, component=component)
    motion = quake.motion({"q.record": 0, "q.intensity": intensity * 0.3})
    assert motion.acceleration == pytest.approx(pair.acceleration, rel=0.01)


@may_warn("small-suite")
def test_the_rate_follows_the_component():
    def rate(component):
        quake = rbdo.Earthquake("q", COMPONENTS, HAZARD, 0, component=component)
        state = rbdo.LimitState("g", lambda v: 0.5 - np.abs(quake.motion(v).acceleration).max())
        return rbdo.sample(rbdo.Problem([quake], [state])).rate

    assert rate("single") == pytest.approx(1e-4 / 0.5**3, rel=0.03)
    assert rate("geometric mean") == pytest.approx(1e-4 / 0.5**3 * (0.6**3 + 0.8**3) / 2 / 0.48**1.5, rel=0.03)


@pytest.mark.parametrize(
    ("records", "options", "code", "fact"),
    [
        (COMPONENTS[:1], {"component": "RotD50"}, "bad-data", "'N'"),
        (COMPONENTS, {"component": "RotD5"}, "unknown-name", "RotD50"),
        (COMPONENTS, {"added_dispersion": 40}, "bad-value", "0.4"),
        (COMPONENTS, {"added_dispersion": -0.1}, "bad-value", "added_dispersion"),
    ],
)
def test_bad_arguments(records, options, code, fact):
    with raises(code, fact):
        rbdo.Earthquake("q", records, HAZARD, 1.0, **options)


def test_components_that_were_paired_by_their_order_are_named():
    unknown = [rbdo.Record(each.name, each.dt, each.acceleration) for each in COMPONENTS]
    with warns("paired-by-order", "N + E"):
        rbdo.check(problem(rbdo.Earthquake("q", unknown, HAZARD, 0, component="RotD50")))


@pytest.mark.parametrize("call", [rbdo.check, pytest.param(rbdo.sample, marks=pytest.mark.slow)])
def test_the_hazard_and_the_records_are_shown_as_they_were_read(call, tmp_path):
    (tmp_path / "site.csv").write_text("PGA (g),PoE in 50 years (%)\n0.01,99\n0.25,10\n0.5,2\n30,1e-6")
    records = [dataclasses.replace(each, station="<Hill>") for each in COMPONENTS]
    result = call(problem(rbdo.Earthquake("q", records, rbdo.read_hazard(tmp_path / "site.csv"), 0)))
    shown = rbdo.load_result(write_result(tmp_path, "check" if call is rbdo.check else "assess", result, None))
    details = shown.details.earthquake
    assert (details.at_10_percent, details.at_2_percent) == pytest.approx((0.25, 0.5))
    assert [(each.direction, each.intensity) for each in details.records] == [
        ("N", pytest.approx(0.18)),
        ("E", pytest.approx(0.24)),
    ]
    assert all(text in str(result) for text in ("PGA", "0.25 g", "0.5 g"))
    if call is rbdo.sample:
        page = rbdo.write_report(shown, tmp_path).read_text(encoding="utf-8")
        assert all(text in page for text in ("0.25 g", "<td>N</td>", "&lt;Hill&gt;", "site.csv"))
