"""Aliases and spelled-out defaults keep DDM, and it stays exact."""

import pytest

from tests.opensees.structures import gradient, methods

import openseespy.opensees as ops


def spring(v, system="BandGeneral", algorithm=("Newton",), series="Linear", second=None, newmark=None):
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, 0.0, "-mass", 1.0)
    ops.fix(1, 1)
    ops.uniaxialMaterial("Elastic", 1, v["E"], *([] if second is None else [0.0, second * v["E"]]))
    ops.uniaxialMaterial("Steel01", 2, 0.1, v["E"], 0.1)
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)
    ops.element("zeroLength", 2, 1, 2, "-mat", 2, "-dir", 1)
    ops.timeSeries(series, 1)
    ops.pattern("Plain", 1, 1)
    ops.load(2, -1.0 if newmark else -v["P"])
    ops.system(system)
    ops.test("NormDispIncr", 1e-13, 30)
    ops.algorithm(*algorithm)
    ops.integrator(*(("Newmark", 0.5, 0.25, *newmark) if newmark else ("LoadControl", 0.25)))
    ops.analysis("Transient" if newmark else "Static")
    ops.analyze(4, *[0.25] * bool(newmark))
    return {"r": ops.nodeDisp(2, 1)}


@pytest.mark.parametrize(
    ("spelling", "method"),
    [
        *(({"system": name}, "DDM") for name in ("BandGen", "BandGEN", "SuperLU", "SparseGEN", "Umfpack")),
        ({"algorithm": ("Newton", False, False, False)}, "DDM"),
        ({"series": "LinearSeries"}, "DDM"),
        ({"second": 1.0}, "DDM"),
        ({"newmark": ("-form", "D")}, "DDM"),
        ({"algorithm": ("Newton", "-hall", 0.1, 0.9)}, "finite differences"),
        ({"second": 0.0}, "finite differences"),
        ({"second": 2.0}, "finite differences"),
    ],
    ids=str,
)
def test_another_spelling_of_the_same_command(spelling, method):
    found, expected, check = gradient(lambda v: spring(v, **spelling))
    assert found == pytest.approx(expected, rel=1e-3)
    assert (methods(check), check.warnings) == ({method}, ())
