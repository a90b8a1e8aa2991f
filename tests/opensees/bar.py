"""The smallest script: a bar whose end moves by a ten-thousandth of its load."""

import rbdo

import openseespy.opensees as ops


def bar(load, material=("Elastic", 1, 1e4), ops=ops):
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, 1.0)
    ops.fix(1, 1)
    ops.uniaxialMaterial(*material)
    ops.element("truss", 1, 1, 2, 1.0, 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(2, load)
    ops.system("BandGeneral")
    ops.test("NormUnbalance", 1e-9, 10)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static", "-noWarnings")


def problem_of(model):
    """With the elastic bar, beta is 2."""
    state = rbdo.LimitState("g", lambda v: 0.012 - v["u"], target_beta=2)
    return rbdo.Problem([rbdo.Normal("P", 100, 10)], [state], model=model)
