"""Plain openseespy scripts with exchangeable ingredients, and their gradients by rbdo and by central differences."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import rbdo
from rbdo.evaluation.check import run_check
from rbdo.evaluation.effort import FRUGAL
from rbdo.evaluation.study import Study
from rbdo.execution.runs import Models
from rbdo.execution.scheduler import Scheduler

import openseespy.opensees as ops

NOMINAL = {
    "fy": 300.0,
    "E": 2e5,
    "b": 0.05,
    "A": 0.01,
    "I": 2e-4,
    "G": 8e4,
    "fc": 30.0,
    "k": 1.0,
    "d": 0.3,
    "w": 0.2,
    "t": 0.015,
    "As": 0.001,
    "c": 0.04,
    "P": 1.0,
    "W": 1.0,
    "q": 1.0,
    "m": 1.0,
    "H": 3.0,
    "L": 4.0,
    "a": 1.0,
}
# In MN and m. Each takes v and gives the arguments after the tag.
MATERIALS = {
    "Elastic": lambda v: ("Elastic", v["E"]),
    "Steel01": lambda v: ("Steel01", v["fy"], v["E"], v["b"]),
    "Steel01 isotropic": lambda v: ("Steel01", v["fy"], v["E"], v["b"], 0.05 * v["k"], 1.0, 0.05, 1.0),
    "Hardening": lambda v: ("Hardening", v["E"], v["fy"], 2e3 * v["k"], 2e5 * v["b"]),
    "SteelMP": lambda v: ("SteelMP", v["fy"], v["E"], v["b"]),
    "BoucWen": lambda v: (
        *("BoucWen", v["b"], v["E"], v["k"], 400 * v["a"], v["fy"], v["m"]),
        *(1e-3 * v["q"], v["c"], v["t"]),
    ),
    "Steel02": lambda v: ("Steel02", v["fy"], v["E"], v["b"], 18.0 * v["k"], 0.925, 0.15),
    "ElasticPP": lambda v: ("ElasticPP", v["E"], v["fy"] / v["E"]),
    "HystereticSmooth": lambda v: ("HystereticSmooth", v["E"], v["b"] * v["E"], v["fy"], 0.1 * v["k"]),
    "SteelBRB": lambda v: ("SteelBRB", v["E"], v["fy"], 1.5 * v["fy"], 0.6, 0.01, 0.2, 1.5 * v["fy"], 0.4, 0.01, 0.2),
    "Concrete01": lambda v: ("Concrete01", -10 * v["fc"], -0.002 * v["k"], -200 * v["a"], -0.1 * v["b"]),
    "Concrete01 positive": lambda v: ("Concrete01", 10 * v["fc"], 0.002 * v["k"], 200 * v["a"], 0.1 * v["b"]),
    "SmoothPSConcrete": lambda v: (
        *("SmoothPSConcrete", 10 * v["fc"], 200 * v["a"], 1.5 * v["E"]),
        *(0.002 * v["k"], 0.1 * v["b"], v["w"]),
    ),
    "Concrete02": lambda v: ("Concrete02", -10 * v["fc"], -0.002 * v["k"], -200.0, -0.005, 0.1, 20.0, 1e4),
    "Concrete04": lambda v: ("Concrete04", -10 * v["fc"], -0.002 * v["k"], -0.02, 1.5 * v["E"]),
    "ElasticPPGap": lambda v: ("ElasticPPGap", v["E"], -v["fy"], 0.0, 0.0, "damage"),
}


class Gradient(NamedTuple):
    by_rbdo: dict[str, float]  # per standard deviation, for the variables that the script reads
    by_differences: dict[str, float]
    check: object


def problem_of(model, names=NOMINAL, responses=("r",)):
    return rbdo.Problem(
        [rbdo.Normal(name, NOMINAL[name], 0.1 * NOMINAL[name]) for name in names],
        [rbdo.LimitState(name, lambda v, name=name: v[name], target_beta=0.2) for name in responses],
        model=model,
    )


def gradient(model, names=NOMINAL, step=1e-5):
    """Of the response "r", in this process. Variables that are not among `names` stay at their nominal values."""
    if not isinstance(model, rbdo.OpenSeesModel):
        script = model
        model = rbdo.OpenSeesModel(script if names is NOMINAL else lambda v: script(_Over(v)))
    problem = problem_of(model, names)
    models = Models(problem)
    study = Study(problem, models, Scheduler(models.run_all), FRUGAL)
    check = run_check(study)
    check = replace(check, warnings=(*study.warnings(), *check.warnings))
    found = study.chain.gradient_u(problem.limit_states[0], np.empty(0), np.zeros(len(names)))

    def central(name):
        below, above = (model(NOMINAL | {name: NOMINAL[name] * (1 + side * step)})["r"] for side in (-1, 1))
        return 0.1 * (above - below) / (2 * step)

    read = [name for name in names if name in check.reasons]
    by_rbdo = {name: slope for name, slope in zip(names, found.tolist(), strict=True) if name in read}
    return Gradient(by_rbdo, {name: central(name) for name in read}, check)


class _Over:
    def __init__(self, v):
        self._v = v

    def __getitem__(self, name):
        return self._v.get(name, NOMINAL[name])


def material(tag, name, v):
    kind, *arguments = MATERIALS[name](v)
    ops.uniaxialMaterial(kind, tag, *arguments)


def settings(algorithm=("Newton",), constraints=("Plain",), system="BandGeneral", tolerance=1e-12):
    ops.constraints(*constraints)
    ops.numberer("RCM")
    ops.system(system)
    ops.test("NormDispIncr", tolerance, 500)
    ops.algorithm(*algorithm)


def walk(path, steps, integrator=("LoadControl",), each_step=lambda: None):
    """To each load factor, or displacement, of the path in turn."""
    for start, end in zip((0, *path), path, strict=False):
        ops.integrator(*integrator, (end - start) / steps)
        if not start:
            ops.analysis("Static")
        for _ in range(steps):
            ops.analyze(1)
            each_step()


def truss(
    v,
    kind="Steel01",
    element="truss",
    path=(1.0,),
    steps=10,
    dimensions=2,
    series=(),
    response=None,
    algorithm="Newton",
    force=4.3,
):
    """Three bars that meet at a loaded node. The first is of the given material, and in compression."""
    ops.model("basic", "-ndm", dimensions, "-ndf", dimensions)
    third = [0.0] * (dimensions - 2)
    for node, place in enumerate([(0.0, v["H"]), (v["L"], v["H"]), (0.0, 0.0), (2.0, 0.0)], start=1):
        ops.node(node, *place, *third)
        ops.fix(node, *[int(node != 1)] * 2, *[1] * len(third))
    material(1, kind, v)
    ops.uniaxialMaterial("Elastic", 2, 2e5)
    if element == "TrussSection":
        ops.section("Fiber", 1)
        ops.fiber(0.0, 0.0, 0.01, 1)
        ops.element("TrussSection", 1, 1, 2, 1)
    elif element == "zeroLength":
        ops.node(5, 0.0, v["H"], *third)
        ops.fix(5, *[1] * dimensions)
        ops.element("zeroLength", 1, 1, 5, "-mat", 2, 1, "-dir", 2, 1)
    else:
        ops.element(element, 1, 1, 2, v["A"], 1)
    ops.element("truss", 2, 1, 3, 0.01, 2)
    ops.element("truss", 3, 1, 4, 0.006, 2)
    ops.timeSeries("Linear", 1, *(series and ("-factor", v["k"])))
    ops.pattern("Plain", 1, 1)
    ops.load(1, (450.0 if element == "zeroLength" else force) * v["P"], -v["W"], *third)
    settings((algorithm,))
    walk(path, steps)
    return {"r": ops.nodeDisp(1, 1) if response is None else response()}


def section(v, kind, steel, dimensions):
    """With tag 1."""
    if kind == "Elastic":
        rest = (1.2 * v["I"], v["G"], 1e-4 * v["k"]) if dimensions == 3 else ()
        return ops.section("Elastic", 1, v["E"], v["A"], v["I"], *rest)
    if "Elastic" not in kind:
        material(1, steel, v)
    if kind == "WFSection2d":
        return ops.section("WFSection2d", 1, 1, v["d"], 0.6 * v["t"], v["w"], v["t"], 6, 2)
    if kind.startswith("RCSection2d"):
        ops.uniaxialMaterial("Concrete01", 2, -v["fc"], -0.002, -25.0, -0.01)
        bars = {"": (1, 1, 0, 2), " sides": (1, 1, 1, 3), " unequal": (1, 1.5, 0.5, 3)}[kind[11:]]
        areas = [share * v["As"] for share in bars[:3]]
        return ops.section("RCSection2d", 1, 2, 2, 1, 1.4 * v["d"], v["w"], v["c"], *areas, 6, 2, bars[3])
    if kind.startswith("Aggregator"):
        ops.uniaxialMaterial("Elastic", 3, 0.002 * v["G"])
        if kind == "Aggregator Elastic":
            ops.section("Elastic", 2, v["E"], v["A"], v["I"])
        else:
            ops.section("WFSection2d", 2, 1, v["d"], 0.009, 0.2, 0.015, 6, 2)
        return ops.section("Aggregator", 1, 3, "Vy", "-section", 2)
    ops.section("Fiber", 1, *(("-GJ", 10.0) if dimensions == 3 else ()))
    half = v["d"] / 2 if kind == "Fiber sizes" else 0.15
    ops.patch("rect", 1, 6, 2, -half, -0.012, half, 0.012)
    for side in (-half, half):
        ops.layer("straight", 1, 2, v["As"] if kind == "Fiber sizes" else 0.001, side, -0.1, side, 0.1)


def portal(
    v,
    element="dispBeamColumn",
    kind="WFSection2d",
    steel="Steel01",
    geometry="Linear",
    rule="Lobatto",
    dimensions=2,
    sizes=False,
    span_load=None,
    tie=None,
    leaning=False,
):
    """Builds the frame and its gravity loads. The left top node is 2, and the right one 3."""
    space, (height, span) = dimensions == 3, (v["H"], v["L"]) if sizes else (3.0, 4.0)
    ndf = 6 if space else 3
    ops.model("basic", "-ndm", dimensions, "-ndf", ndf)
    places = [(0.0, 0.0), (0.0, height), (span, height), (span, 0.0), *[(6.0, 0.0), (6.0, 3.0)] * leaning]
    for node, place in enumerate(places, start=1):
        ops.node(node, *place, *[0.0] * space)
    for node in (1, 4):
        ops.fix(node, *[1] * ndf)
    ops.geomTransf(geometry, 1, *(0.0, 0.0, 1.0) * space)
    section(v, kind, steel, dimensions)
    hinges = (1, 0.3, 1, 0.3, 1) if rule == "HingeRadau" else (1, 4)
    ops.beamIntegration(rule, 1, *hinges)
    for tag in (1, 2, 3):
        if element == "elasticBeamColumn":
            sizes = (v["A"], v["E"], *(v["G"], 1e-4, v["I"]) * space, v["I"])
            ops.element(element, tag, tag, tag + 1, *sizes, 1)
        elif element == "nonlinearBeamColumn":
            ops.element(element, tag, tag, tag + 1, 4, 1, 1)
        else:
            ops.element(element, tag, tag, tag + 1, 1, 1)
    if leaning:
        ops.fix(5, 1, 1, 0)
        ops.geomTransf("PDelta", 2)
        ops.uniaxialMaterial("Elastic", 9, 2e5)
        ops.element("elasticBeamColumn", 4, 5, 6, 0.1, 2e5, 1e-4, 2)
        ops.element("corotTruss", 5, 3, 6, 0.1, 9)
    if tie == "equalDOF":
        ops.equalDOF(2, 3, 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for node in (2, 3, *[6] * leaning):
        ops.load(node, 0.0, -0.4 * v["W"], *[0.0] * (ndf - 2))
    if span_load == "uniform":
        ops.eleLoad("-ele", 2, "-type", "-beamUniform", -0.03 * v["q"], 0.005 * v["a"])
    elif span_load == "point":
        ops.eleLoad("-ele", 2, "-type", "-beamPoint", -0.1 * v["q"], 0.4 * v["a"])


def lateral(v, node=2, force=0.28):
    ops.timeSeries("Linear", 2)
    ops.pattern("Plain", 2, 2)
    rest = [0.0] * (len(ops.nodeDisp(node)) - 1)
    ops.load(node, force * v["P"], *rest)


def gravity(**options):
    settings(**options)
    walk([1.0], 2)
    ops.loadConst("-time", 0.0)


def pushover(
    v, path=(1.0,), steps=10, integrator=("LoadControl",), response=None, loaded=2, force=0.28, solver=None, **frame
):
    portal(v, **frame)
    gravity(**(solver or {}))
    if integrator == "sp":
        ops.timeSeries("Linear", 2)
        ops.pattern("Plain", 2, 2)
        ops.sp(2, 1, 0.05)
        ops.wipeAnalysis()
        settings(constraints=("Transformation",))
        walk(path, steps)
    elif integrator[0] in ("ArcLength", "MinUnbalDispNorm"):
        lateral(v)
        ops.integrator(*integrator)
        ops.analyze(steps)
    else:
        lateral(v, loaded, force)
        walk(path, steps, integrator)
    return {"r": ops.nodeDisp(3, 1) if response is None else response()}


def moment_curvature(v):
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node, fixed in ((1, 1), (2, 0)):
        ops.node(node, 0.0, 0.0)
        ops.fix(node, fixed, 1, fixed)
    section(v, "WFSection2d", "Steel01", 2)
    ops.element("zeroLengthSection", 1, 1, 2, 1)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(2, -0.5 * v["W"], 0.0, 0.0)
    settings()
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")
    ops.analyze(1)
    ops.timeSeries("Linear", 2)
    ops.pattern("Plain", 2, 2)
    ops.load(2, 0.0, 0.0, 1.0)
    ops.integrator("DisplacementControl", 2, 3, 0.004)
    ops.analyze(10)
    return {"r": ops.getLoadFactor(2)}


def shaking(v, integrator=("Newmark", 0.5, 0.25), damping=None, ground=True, wipes=True, query="nodeDisp", **frame):
    portal(v, **frame)
    for node in (2, 3):
        ops.mass(node, 0.02 * v["m"], 0.02, 0.0)
    gravity()
    if wipes:
        ops.wipeAnalysis()
    if ground:
        ops.timeSeries("Trig", 2, 0.0, 9.0, 0.4, "-factor", 5 * v["a"])
        ops.pattern("UniformExcitation", 2, 1, "-accel", 2)
    else:
        ops.timeSeries("Trig", 2, 0.0, 9.0, 0.4)
        ops.pattern("Plain", 2, 2)
        ops.load(2, 0.2 * v["P"], 0.0, 0.0)
    if damping == "eigen":
        ops.rayleigh(0.1 * ops.eigen("-fullGenLapack", 1)[0] ** 0.5, 0.0, 0.0, 0.0)
    elif damping:
        ops.rayleigh(*damping)
    settings()
    ops.integrator(*integrator)
    ops.analysis("Transient")
    peak = 0.0
    for _ in range(40):
        ops.analyze(1, 0.02)
        peak = max(peak, abs(getattr(ops, query)(2, 1)))
    return {"r": peak}


def methods(check):
    return {check.gradients[name] for name in check.reasons}
