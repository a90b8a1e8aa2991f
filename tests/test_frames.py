import dataclasses
import math
import runpy

import numpy as np
import pytest
from hypothesis import given, strategies as st

import rbdo
from fe_models import Concrete, ElasticSection, Frame, ReinforcedConcreteSection, Steel, WideFlangeSection, six_storey
from rbdo.errors import RunFailed
from rbdo.opensees.analyses import pushover
from rbdo.problem.model import as_model
from rbdo.problem.values import Values
from tests.helpers import ROOT, polak_he

import openseespy.opensees as ops

# Table 3 of Liang, Haukaas and Royset (2007): b and h by group.
PAPERS_OPTIMUM = [0.243, 0.487, 0.219, 0.439, 0.369, 0.738, 0.303, 0.606, 0.320, 0.641, 0.269, 0.538]


def at_means(problem):
    return {each.name: each.start for each in problem.design_variables} | {
        each.name: each.mean for each in problem.random_variables
    }


def ddm_and_differences(model, v, step=1e-6):
    _, sensitivities = as_model(model).run(Values(v), list(v))

    def roof(name, factor):
        return model({**v, name: v[name] * factor})["roof_displacement"]

    # Both as elasticities, so that all variables have one scale.
    ddm = [sensitivities[name]["roof_displacement"] * v[name] for name in v]
    return np.array(ddm), np.array([(roof(name, 1 + step) - roof(name, 1 - step)) / (2 * step) for name in v])


@given(
    bays=st.lists(st.floats(3, 9), min_size=1, max_size=4), storeys=st.lists(st.floats(2.5, 5), min_size=1, max_size=5)
)
def test_a_frame_with_rigid_beams_is_a_shear_building(bays, storeys):
    frame = Frame(
        bays,
        storeys,
        columns=ElasticSection(3e7, 1e4, 1e-3),
        beams=ElasticSection(3e7, 1e4, 1e4),
        lateral_loads=[10.0] * len(storeys),
        gravity_loads=50.0,
    )
    shears = 10.0 * np.arange(len(storeys), 0, -1)
    expected = np.cumsum(shears * np.array(storeys) ** 3 / (12 * 3e4 * (len(bays) + 1)))
    responses = frame.model(steps=1)({})
    assert [responses[f"displacement{i + 1}"] for i in range(len(storeys))] == pytest.approx(expected, rel=1e-4)
    assert sum(member.length for member in frame.members) == pytest.approx(
        (len(bays) + 1) * sum(storeys) + len(storeys) * sum(bays)
    )


def test_an_unyielded_wide_flange_has_its_elastic_stiffness():
    def roof(section):
        return Frame([6], [4], columns=section, beams=section, lateral_loads=[10]).model()({})["roof_displacement"]

    area, inertia = 0.2 * 0.4 - 0.19 * 0.36, (0.2 * 0.4**3 - 0.19 * 0.36**3) / 12
    fibres = WideFlangeSection(0.4, 0.01, 0.2, 0.02, steel=Steel(355e3, 2e8), web_layers=60, flange_layers=8)
    assert roof(fibres) == pytest.approx(roof(ElasticSection(2e8, area, inertia)), rel=1e-4)


@pytest.mark.parametrize("geometry", ["linear", "corotational"])
def test_the_builders_positioners_give_exact_ddm_for_every_kind_of_section(geometry):
    steel = Steel("fy", "Es")
    sections = {
        1: ReinforcedConcreteSection(
            "side",
            "side",
            "bars",
            cover="cover",
            concrete=Concrete("fc", "Ec"),
            core=Concrete("fcc", "Ec"),
            steel=steel,
        ),
        2: WideFlangeSection("d", "tw", "bf", "tf", steel=steel),
        3: ElasticSection.rectangle("Ec", "side", lambda v: 0.5 * v["d"]),
    }
    frame = Frame(
        [5, 4],
        [3.5, 3],
        columns=lambda line, storey: sections[line],
        beams=sections[2],
        lateral_loads=["H", lambda v: 2 * v["H"]],
        gravity_loads="G",
        geometry=geometry,
    )
    v = {"fy": 3e5, "Es": 2e8, "side": 0.3, "bars": 8e-4, "cover": 0.04, "fc": 2.5e4, "fcc": 3e4, "Ec": 2e7}
    v |= {"d": 0.3, "tw": 0.008, "bf": 0.15, "tf": 0.012, "H": 95.0, "G": 150.0}
    ddm, differences = ddm_and_differences(frame.model(steps=4), v)
    assert abs(differences[0]) > 0.01, "the steel must have yielded"
    assert ddm == pytest.approx(differences, abs=1e-4 * np.abs(differences).max())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bays": []}, "bays needs at least one"),
        ({"storeys": [3, 0]}, "storeys must be positive"),
        ({"lateral_loads": [1]}, "one load for each floor: 2"),
        ({"gravity_loads": [1, 2]}, "one for each line"),
        ({"columns": lambda line, storey: None}, r"columns gives None at \(1, 1\)"),
        ({"geometry": "pdelta"}, "Unknown geometry"),
    ],
)
def test_bad_frames(change, message):
    section = ElasticSection(1, 1, 1)
    with pytest.raises(rbdo.ProblemError, match=message):
        Frame(
            **{"bays": [5], "storeys": [3, 3], "columns": section, "beams": section, "lateral_loads": [1, 1], **change}
        )


def test_the_steel_example_meets_both_targets_by_another_sampler():
    problem = runpy.run_path(str(ROOT / "examples/steel_frame.py"))["problem"]
    design = rbdo.optimize(problem).design
    for state in problem.limit_states:
        check = rbdo.sample(problem, "importance", cov=0.15, seed=5, design=design, limit_state=state.name)
        assert check.pf == pytest.approx(1.35e-3, rel=3 * check.cov)


@pytest.mark.parametrize(
    ("make", "sizes", "roof", "beta", "cost"),
    [(six_storey.linear, (12, 48), 0.23771, 3.6440, 54.061), (six_storey.nonlinear, (18, 78), 0.149583, 3.1414, 144.6)],
)
def test_the_start_designs_have_their_reference_values(make, sizes, roof, beta, cost):
    problem = make()
    assert (len(problem.design_variables), len(problem.random_variables)) == sizes
    assert problem.model(at_means(problem))["roof_displacement"] == pytest.approx(roof, abs=5e-6)
    result = rbdo.form(problem)
    assert result.beta == pytest.approx(beta, abs=1e-4)
    assert problem.objective(at_means(problem), {"drift": result.pf}) == pytest.approx(cost, rel=3e-4)


@pytest.mark.parametrize("reliability", ["form", None])
@pytest.mark.parametrize(
    "method",
    ["dsa-mooa", "dsa-s", polak_he("dsa-mooa"), polak_he("dsa-s")],
    ids=["dsa-mooa", "dsa-s", "dsa-mooa polak-he", "dsa-s polak-he"],
)
def test_the_linear_frame_reaches_the_papers_optimum(method, reliability):
    result = rbdo.optimize(six_storey.linear(), method, reliability)
    assert list(result.design.values()) == pytest.approx(PAPERS_OPTIMUM, abs=0.003)
    assert result.cost == pytest.approx(40.84, abs=0.1)
    assert result.runs.total <= 60 or not (isinstance(method, str) and reliability == "form")


@pytest.fixture(scope="module")
def optimum():
    return rbdo.optimize(six_storey.nonlinear())


def test_the_nonlinear_frame_by_default(optimum):
    drift = optimum.limit_states["drift"]
    assert optimum.cost <= 92.7
    assert optimum.runs.total <= 300
    assert drift.cov <= 0.02
    assert drift.pf == pytest.approx(9.4e-4, rel=2 * drift.cov)
    for constraint in six_storey.nonlinear().constraints:
        assert constraint.lower - 1e-7 <= constraint.function(optimum.design) <= constraint.upper + 1e-7


def test_the_nonlinear_frame_by_dsa_s():
    assert rbdo.optimize(six_storey.nonlinear(), "dsa-s", "form").cost <= 92.7


@pytest.mark.parametrize(("method", "cov"), [("importance", 0.1), ("line", 0.03)])
def test_a_separate_sample_confirms_the_nonlinear_optimum(optimum, method, cov):
    check = rbdo.sample(six_storey.nonlinear(), method, cov=cov, seed=11, design=optimum.design)
    assert check.pf == pytest.approx(9.4e-4, rel=2 * math.hypot(check.cov, optimum.limit_states["drift"].cov))


def test_ddm_matches_differences_for_all_96_variables_at_the_design_point(optimum):
    v = optimum.design | optimum.limit_states["drift"].design_point
    ddm, differences = ddm_and_differences(six_storey.nonlinear().model, v)
    assert len(ddm) == 96
    assert ddm == pytest.approx(differences, rel=1e-4, abs=1e-9)


def test_ddm_stays_exact_down_the_fallback_ladder(monkeypatch):
    problem = six_storey.nonlinear()
    v, names = at_means(problem) | {"H6": 400.0}, ["h1", "A5", "H6", "fy9", "Ec1"]
    # Too few iterations make both algorithms fail, and the step be halved.
    monkeypatch.setattr(pushover, "_MOST_ITERATIONS", 6)
    statuses, analyze = [], ops.analyze
    monkeypatch.setattr(ops, "analyze", lambda steps: statuses.append(analyze(steps)) or statuses[-1])
    _, sensitivities = as_model(problem.model).run(Values(v), names)
    assert statuses.count(0) > 2
    assert len(statuses) - statuses.count(0) >= 2
    monkeypatch.undo()
    for name in names:
        above, below = (problem.model(v | {name: v[name] * f})["roof_displacement"] for f in (1 + 1e-6, 1 - 1e-6))
        expected = (above - below) / (2e-6 * v[name])
        assert sensitivities[name]["roof_displacement"] == pytest.approx(expected, rel=1e-4)


def test_the_nonlinear_frame_needs_no_more_load_steps(optimum):
    v, model = optimum.design | optimum.limit_states["drift"].design_point, six_storey.nonlinear().model
    fine = dataclasses.replace(model, analysis=dataclasses.replace(model.analysis, steps=40, gravity_steps=5))
    assert model(v)["roof_displacement"] == pytest.approx(0.462, rel=1e-4)
    assert fine(v)["roof_displacement"] == pytest.approx(0.462, rel=1e-4)
    assert len(ops.getEleTags()) == 168


@pytest.mark.parametrize("share", [0.9, 1.1, 8.0])
def test_a_buckled_frame_has_no_response(share):
    # Under a rigid beam, each column sways at pi^2 E I / L^2.
    frame = Frame(
        [5],
        [4],
        columns=ElasticSection(2e7, 10, 1e-4),
        beams=ElasticSection(2e7, 10, 10),
        lateral_loads=[0.1],
        gravity_loads=share * np.pi**2 * 2e3 / 16,
        geometry="corotational",
        elements_per_member=12,
    )
    if share < 1:
        first_order = 0.1 * 4**3 / (24 * 2e3)
        assert frame.model()({})["roof_displacement"] == pytest.approx(first_order / (1 - share), rel=0.07)
    else:
        with pytest.raises(RunFailed, match=r"no stable equilibrium .* of the gravity load"):
            frame.model()({})


def test_a_series_system_of_storey_drifts_meets_its_target_by_another_sampler():
    def drift(storey, height):
        return lambda v: 0.025 - (v[f"displacement{storey}"] - v.get(f"displacement{storey - 1}", 0.0)) / height

    states = [rbdo.LimitState(f"storey{i}", drift(i, height)) for i, height in enumerate([4.85, *[3.65] * 5], 1)]
    system = rbdo.System([[state.name] for state in states], target_pf=1e-3)
    problem = dataclasses.replace(six_storey.linear(), limit_states=states, system=system)
    result = rbdo.optimize(problem)
    assert result.system.pf == pytest.approx(1e-3, rel=2 * result.system.cov + 0.004)
    check = rbdo.sample(problem, "importance", cov=0.04, seed=3, design=result.design)
    assert check.pf == pytest.approx(1e-3, rel=3 * check.cov)
