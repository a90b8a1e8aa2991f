"""The frame builder and its sections, against closed forms and central differences."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

from fe_models import Concrete, ElasticSection, Frame, ReinforcedConcreteSection, Steel, WideFlangeSection
from tests.fe_models.derivatives import ddm_and_differences
from tests.helpers import fails, raises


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
    ("change", "code", "facts"),
    [
        ({"bays": []}, "bad-value", ["bays"]),
        ({"storeys": [3, 0]}, "bad-value", ["storeys", "0"]),
        ({"lateral_loads": [1]}, "bad-value", ["lateral_loads", "2"]),
        ({"gravity_loads": [1, 2]}, "bad-value", ["gravity_loads"]),
        ({"columns": lambda line, storey: None}, "bad-value", ["columns", "None", "(1, 1)"]),
        ({"geometry": "pdelta"}, "unknown-name", ["geometry", "'pdelta'"]),
    ],
)
def test_bad_frames(change, code, facts):
    section = ElasticSection(1, 1, 1)
    with raises(code, *facts):
        Frame(
            **{"bays": [5], "storeys": [3, 3], "columns": section, "beams": section, "lateral_loads": [1, 1], **change}
        )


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
        with fails("gravity"):
            frame.model()({})


def test_the_frame_builder_pushes_to_the_plastic_load_of_a_sway_mechanism():
    frame = Frame(
        [6.0],
        [3.0],
        columns=WideFlangeSection(0.3, 0.01, 0.2, 0.015, steel=Steel(300.0, 2e5, hardening=1e-6)),
        beams=ElasticSection(2e5, 1.0, 1.0),
        lateral_loads=[1.0],
        elements_per_member=48,
    )
    responses = frame.model(steps=15, push_to=0.06, drifts=True)({})
    plastic_moment = 300 * (0.2 * 0.015 * 0.285 + 0.01 * 0.27**2 / 4)
    assert responses["drift1"] == pytest.approx(0.02)
    assert responses["peak_base_shear"] == pytest.approx(4 * plastic_moment / 3, rel=0.03)
