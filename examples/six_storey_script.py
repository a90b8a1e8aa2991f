"""The nonlinear six-storey frame as a plain openseespy script, without positioners. Units are kN and m.

Run: rbdo optimize examples/six_storey_script.py
"""

from dataclasses import replace
from itertools import count, pairwise

import rbdo
from fe_models import six_storey

import openseespy.opensees as ops

LINES = [0.0, 9.0, 15.0, 24.0]
LEVELS = [0.0, 4.85, 8.5, 12.15, 15.8, 19.45, 23.1]
GRAVITY = [(108, 184)] * 3 + [(105, 178)] * 2 + [(96, 182)]  # on outer and inner joints


def joint(line, floor):
    return 10 * floor + line + 1


def run(v):
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for floor, y in enumerate(LEVELS):
        for line, x in enumerate(LINES):
            ops.node(joint(line, floor), x, y)
    for line in range(4):
        ops.fix(joint(line, 0), 1, 1, 1)
    ops.geomTransf("Linear", 1)

    for i in range(1, 15):
        ops.uniaxialMaterial("ElasticPPGap", i, v[f"Ec{i}"], -v[f"fc{i}"], 0.0, 0.0, "damage")
        ops.uniaxialMaterial("SteelMP", 20 + i, v[f"fy{i}"], v[f"E{i}"], 0.02)
        if i <= 8:
            ops.uniaxialMaterial("ElasticPPGap", 40 + i, v[f"Ecc{i}"], -v[f"fcc{i}"], 0.0, 0.0, "damage")

    sections, nodes, elements = set(), count(100), count(1)

    def member(start, end, group, materials):
        tag, is_column = 100 * group + materials, group <= 4
        if tag not in sections:
            sections.add(tag)
            core, bar = materials + 40 * is_column, v[f"A{group}"] / (2 if is_column else 4)
            sizes = (v[f"h{group}"], v[f"b{group}"], 0.055, bar, bar, 0.0)
            ops.section("RCSection2d", tag, core, materials, 20 + materials, *sizes, 8, 2, 2)
            ops.beamIntegration("Legendre", tag, tag, 4)
        (x0, y0), (x1, y1) = ((LINES[line], LEVELS[floor]) for line, floor in (start, end))
        inner = [next(nodes) for _ in range(3)]
        for k, node in enumerate(inner, start=1):
            ops.node(node, x0 + (x1 - x0) * k / 4, y0 + (y1 - y0) * k / 4)
        for ends in pairwise([joint(*start), *inner, joint(*end)]):
            ops.element("dispBeamColumn", next(elements), *ends, 1, tag)

    for floor in range(1, 7):
        high = floor > 3
        for line in range(4):
            member((line, floor - 1), (line, floor), (3 if line in (1, 2) else 1) + high, line + 1 + 4 * high)
        for bay in range(3):
            member((bay, floor), (bay + 1, floor), 5 + high, 9 + 2 * ((floor - 1) // 2) + (bay == 1))

    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for floor, loads in enumerate(GRAVITY, start=1):
        for line in range(4):
            ops.load(joint(line, floor), 0.0, -float(loads[line in (1, 2)]), 0.0)
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("BandSPD")
    ops.test("RelativeNormDispIncr", 1e-8, 25)
    ops.algorithm("NewtonLineSearch")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    ops.analyze(1)
    ops.loadConst("-time", 0.0)

    ops.pattern("Plain", 2, 1)
    for floor in range(1, 7):
        ops.load(joint(0, floor), v[f"H{floor}"], 0.0, 0.0)
    if ops.analyze(1) != 0:
        ops.integrator("LoadControl", 0.125)
        ops.analyze(8)
    return {"roof_displacement": ops.nodeDisp(joint(3, 6), 1)}


problem = replace(six_storey.nonlinear(), model=rbdo.OpenSeesModel(run))
