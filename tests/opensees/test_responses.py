"""The responses and analyses of the staged form, against closed forms and central differences."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import rbdo
from tests.helpers import raises
from tests.opensees.structures import NOMINAL, gradient, lateral, portal, problem_of

import openseespy.opensees as ops

E, WIDTH, DEPTH, HEIGHT, LOAD, WEIGHT = 2e5, 0.2, 0.3, 4.0, 0.1, 0.5
STIFFNESS = 3 * E * WIDTH * DEPTH**3 / 12 / HEIGHT**3
ROOF = rbdo.NodeDisplacement(2, 1)


def column(v, steel=("Elastic", E), geometry="Linear"):
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.node(1, 0.0, 1.0)
    ops.node(2, 0.0, 1.0 + HEIGHT)
    ops.fix(1, 1, 1, 1)
    ops.mass(2, 0.01, 0.0, 0.0)
    ops.uniaxialMaterial(steel[0], 1, *steel[1:])
    ops.section("Fiber", 1)
    for side in (-1, 1):  # two fibres with the area and inertia of the rectangle
        ops.fiber(side * DEPTH / math.sqrt(12), 0.0, WIDTH * DEPTH / 2, 1)
    ops.geomTransf(geometry, 1)
    ops.beamIntegration("Lobatto", 1, 1, 3)
    ops.element("forceBeamColumn", 1, 1, 2, 1, 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(2, 0.0, -WEIGHT, 0.0)


def sideways(v, series="Linear"):
    ops.timeSeries(series, 2)
    ops.pattern("Plain", 2, 2)
    ops.load(2, LOAD, 0.0, 0.0)


def test_the_responses_of_a_cantilever():
    fibre = DEPTH / math.sqrt(12)
    expected = {
        rbdo.DriftRatio(1, 2): LOAD / STIFFNESS / HEIGHT,
        rbdo.BaseShear(): LOAD,
        rbdo.BaseShear(2): -WEIGHT,
        rbdo.Reaction(1, 3): LOAD * HEIGHT,
        rbdo.ElementForce(1, 1): WEIGHT,
        rbdo.ElementForce(1, 1, local=False): -LOAD,
        rbdo.SectionForce(1, 2, 2): -LOAD * HEIGHT / 2,
        rbdo.FibreStrain(1, 1, DEPTH): (LOAD * HEIGHT / fibre - WEIGHT) / (E * WIDTH * DEPTH),
        rbdo.FibreStrain(1, 1, -DEPTH, material=1): (-LOAD * HEIGHT / fibre - WEIGHT) / (E * WIDTH * DEPTH),
        rbdo.Peak(rbdo.SectionForce(1, 1, 2)): LOAD * HEIGHT,
    }
    model = rbdo.OpenSeesModel(column, analysis=rbdo.Pushover(sideways), responses={str(r): r for r in expected})
    assert model({}) == pytest.approx({str(response): value for response, value in expected.items()})


def test_the_base_shear_includes_a_node_that_is_tied_to_its_support():
    def pinned(v):
        ops.model("basic", "-ndm", 2, "-ndf", 2)
        for node, x in ((1, 0.0), (2, 1.0), (3, 0.0)):
            ops.node(node, x, 0.0)
        ops.fix(3, 1, 1)
        ops.fix(2, 0, 1)
        ops.equalDOF(3, 1, 1, 2)
        ops.uniaxialMaterial("Elastic", 1, 1.0)
        ops.element("truss", 1, 1, 2, 1.0, 1)
        ops.timeSeries("Linear", 1)
        ops.pattern("Plain", 1, 1)
        ops.load(2, LOAD, 0.0)

    assert rbdo.OpenSeesModel(pinned, analysis=rbdo.Pushover(), responses={"V": rbdo.BaseShear()})({}) == {
        "V": pytest.approx(LOAD)
    }


def test_a_capacity_curve_goes_beyond_the_peak():
    hardening = 1e-6
    model = rbdo.OpenSeesModel(
        partial(column, steel=("Steel01", 100.0, E, hardening), geometry="PDelta"),
        analysis=rbdo.Pushover(sideways, control=ROOF, target=0.4, steps=40),
        responses={"strength": rbdo.Peak(rbdo.BaseShear()), "left": rbdo.BaseShear()},
    )
    sway, shear = model.capacity_curve({})
    moment = (100.0 * WIDTH * DEPTH - WEIGHT) * DEPTH / math.sqrt(12)
    assert sway == pytest.approx(np.linspace(0, 0.4, 41))
    assert shear == pytest.approx(np.minimum(STIFFNESS * sway, moment / HEIGHT) - WEIGHT * sway / HEIGHT, abs=1e-4)
    assert model({}) == pytest.approx({"strength": shear.max(), "left": shear[-1]})
    assert model.history({})["strength"] == pytest.approx(np.maximum.accumulate(np.abs(shear)))


def test_a_sudden_load_doubles_the_peak():
    period = 2 * math.pi * math.sqrt(0.01 / STIFFNESS)
    analysis = rbdo.Transient(partial(sideways, series="Constant"), steps=150, dt=period / 200)
    model = rbdo.OpenSeesModel(column, analysis=analysis, responses={"peak": rbdo.Peak(ROOF), "end": ROOF})
    assert model({})["peak"] == pytest.approx(2 * LOAD / STIFFNESS, rel=1e-3)
    assert model({})["end"] == pytest.approx(LOAD / STIFFNESS, rel=0.03)


def quake(v):
    for node in (2, 3):
        ops.mass(node, 0.02, 0.02, 0.0)
    ops.timeSeries("Trig", 2, 0.0, 9.0, 0.4, "-factor", 5.0)
    ops.pattern("UniformExcitation", 2, 1, "-accel", 2)


def leaning_gravity(v):
    portal(v)
    ops.load(2, 0.05, 0.0, 0.0)


BY_LOAD = rbdo.Pushover(lateral)
BY_DISPLACEMENT = rbdo.Pushover(lateral, control=ROOF, target=0.05)
SHAKEN = rbdo.Transient(quake, steps=40, dt=0.02)
ALL = "fy E b d t w P W"


@pytest.mark.parametrize(
    ("build", "analysis", "response", "differenced"),
    [
        (partial(portal, sizes=True), BY_LOAD, rbdo.DriftRatio(1, 2), ""),
        (partial(portal, kind="Fiber", dimensions=3), BY_LOAD, rbdo.DriftRatio(1, 2, vertical=2), ""),
        (portal, BY_LOAD, rbdo.BaseShear(), ""),
        (partial(portal, kind="Elastic"), BY_LOAD, rbdo.SectionForce(1, 1, 2), ""),
        (portal, BY_LOAD, rbdo.SectionForce(1, 1, 2), ALL),
        (portal, BY_LOAD, rbdo.Reaction(1, 3), ALL),
        (portal, BY_LOAD, rbdo.ElementForce(2, 3), ALL),
        (portal, BY_LOAD, rbdo.FibreStrain(1, 1, 1.0), ALL),
        (portal, BY_DISPLACEMENT, rbdo.BaseShear(), "P W"),
        (leaning_gravity, BY_DISPLACEMENT, rbdo.Peak(rbdo.BaseShear()), "P W"),
        (portal, BY_DISPLACEMENT, rbdo.DriftRatio(4, 3), ALL),
        (portal, SHAKEN, rbdo.Peak(rbdo.DriftRatio(1, 2)), ""),
        (portal, SHAKEN, rbdo.Peak(rbdo.BaseShear()), "fy E b d t w W"),
    ],
)
@pytest.mark.parametrize("is_given", [False, True], ids=["found", "given"])
def test_each_response_has_ddm_where_it_is_exact(build, analysis, response, differenced, is_given):
    model = rbdo.OpenSeesModel(build, analysis=analysis, responses={"r": response})
    positioners = {
        "E": [("element", tag, *(("E",) if "Elastic" in str(build) else ("material", 1, "E"))) for tag in (1, 2, 3)],
        "W": [("loadPattern", 1, "loadAtNode", node, 2) for node in (2, 3)],
    }
    if is_given and build is not leaning_gravity:
        weight = rbdo.RandomVariablePositioner(lambda v: -0.4 * v["W"], *positioners["W"])
        model = replace(model, positioners=[rbdo.RandomVariablePositioner("E", *positioners["E"]), weight])
    found, expected, check = gradient(model)
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-5 * max(map(abs, expected.values())))
    with_ddm = {name for name in found if check.gradients[name] == "DDM"}
    assert with_ddm == set(positioners if model.positioners else found) - set(differenced.split())
    assert not check.warnings


@pytest.mark.parametrize(
    ("make", "code", "facts"),
    [
        (lambda: rbdo.DriftRatio(2, 1), "bad-model", ["node 1", "above node 2"]),
        (lambda: rbdo.DriftRatio(1, 2, dof=2), "bad-model", ["dof 2", "axis 2"]),
        (lambda: rbdo.DriftRatio(1, 7), "bad-model", ["node 7"]),
        (lambda: rbdo.BaseShear(3), "bad-model", ["dof 3"]),
        (lambda: rbdo.Reaction(2, 1), "bad-model", ["dof 1", "node 2"]),
        (lambda: rbdo.ElementForce(2, 1), "bad-model", ["element 2"]),
        (lambda: rbdo.ElementForce(1, 7), "bad-model", ["element 1", "7", "6"]),
        (lambda: rbdo.SectionForce(1, 4, 1), "bad-model", ["element 1", "section 4"]),
        (lambda: rbdo.SectionForce(1, 1, 0), "bad-value", ["component", "SectionForce"]),
        (lambda: rbdo.FibreStrain(1, 1, 0.1, material=5), "bad-model", ["element 1", "fiber 0.1 0.0 5"]),
        (lambda: rbdo.FibreStrain(1, 1, "top"), "bad-value", ["FibreStrain", "'top'"]),
        (lambda: rbdo.Peak(rbdo.Peak(ROOF)), "bad-value", ["Peak"]),
        (lambda: rbdo.Pushover(sideways, target=0.1), "bad-value", ["control="]),
        (lambda: rbdo.Pushover(sideways, control=ROOF), "bad-value", ["target", "Pushover"]),
        (
            lambda: rbdo.Pushover(sideways, control=rbdo.NodeDisplacement(9, 1), target=1),
            "bad-model",
            ["'control'", "node 9"],
        ),
        (lambda: rbdo.Transient(sideways, steps=10, dt=0), "bad-value", ["dt"]),
        (lambda: rbdo.limit_on_largest("drift", 0.02), "bad-value", ["responses", "'drift'"]),
    ],
)
def test_bad_responses_and_analyses(make, code, facts):
    with raises(code, *facts):
        made = make()
        analysis, response = (made, ROOF) if isinstance(made, rbdo.Pushover) else (rbdo.Pushover(sideways), made)
        rbdo.OpenSeesModel(column, analysis=analysis, responses={"r": response})({})


def test_a_buckled_column_fails_under_displacement_control_too():
    def overloaded(v):
        column(v, geometry="PDelta")
        ops.load(2, 0.0, -1.1 * STIFFNESS * HEIGHT, 0.0)

    model = rbdo.OpenSeesModel(
        overloaded, analysis=rbdo.Pushover(sideways, control=ROOF, target=0.1), responses={"r": ROOF}
    )
    with raises("first-run-failed", "88%", "gravity"):
        rbdo.form(problem_of(model, list(NOMINAL)[:1]), workers=1)


@pytest.mark.parametrize(("is_fixed_first", "load"), [(False, 0.0), (True, 0.0), (False, 30.0)])
def test_the_base_shear_under_an_imposed_displacement(is_fixed_first, load):
    def build(v):
        ops.model("basic", "-ndm", 2, "-ndf", 3)
        ops.node(1, 0.0, 0.0)
        ops.node(2, 0.0, 1.0)
        ops.fix(1, 1, 1, 1)
        ops.fix(2, 0, int(is_fixed_first), 0)
        ops.geomTransf("Linear", 1)
        ops.element("elasticBeamColumn", 1, 1, 2, 1.0, 1e4, 1 / 3, 1)

    def lateral(v):
        ops.timeSeries("Linear", 2)
        ops.pattern("Plain", 2, 2)
        ops.sp(2, 1, 0.01)
        ops.load(2, load, 0.0, 0.0)  # it goes into what holds the node

    model = rbdo.OpenSeesModel(build, analysis=rbdo.Pushover(lateral), responses={"V": rbdo.BaseShear(1)})
    assert model({})["V"] == pytest.approx(3 * 1e4 / 3 * 0.01)
