"""The three designs of a small building, against enumeration and a quadrature, and what is written of them."""

import contextlib
import csv
import math
import re
import runpy
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rbdo
from fe_models import Beams, Columns, Loads, SteelBuilding, steel_shapes
from rbdo.cli import main
from tests.helpers import ROOT, raises

IPE = steel_shapes("IPE", "m")
NAME = "=beams <b>"  # which must stay text in a page and in a spreadsheet


def shed(**changes):
    """Pinned beams of two spans on cantilever columns, so that each beam can be checked by hand."""
    description = {
        "code": "EN 1993",
        "units": "SI",
        "bays": [7, 6],
        "storeys": [3],
        "width": 5,
        "fy": 355,
        "loads": Loads(dead=2, live=0, snow=2.2, wind=0),
        "groups": [Columns("columns", "HEA"), Beams(NAME, "IPE", pinned=True, unbraced=0)],
        "deflection_limit": math.inf,
    }
    return SteelBuilding(**description | changes)


def ratio_of_a_beam(label, span, dead, snow):
    weight = IPE[label]["mass"] * 9.80665e-3
    return (dead * (5 * 2 + weight) + snow * 5 * 2.2) * span**2 / 8 / (355e3 * IPE[label]["Zx"])


def index_of_a_beam(label, span):
    """Integrates over the dead load, the ground snow and its model factor. The other three factors are lognormal."""
    normals, weights = np.polynomial.hermite_e.hermegauss(80)
    dead, ground, model = np.meshgrid(normals, normals, normals, indexing="ij", sparse=True)
    scale = 0.2 / 0.8207 * math.sqrt(6) / math.pi
    ground = 1 / 0.8207 - scale * (np.euler_gamma + np.log(-stats.norm.logcdf(ground)))
    variance = math.log1p(0.26**2)
    snow = ground * 0.81 * np.exp(math.sqrt(variance) * model - variance / 2)
    ratios = np.maximum(ratio_of_a_beam(label, span, 1 + 0.1 * dead, snow), 1e-9)
    weights /= weights.sum()
    variances = np.log1p(np.array([0.05, 0.05, 0.1]) ** 2)
    median = math.log(1.15 / 0.83) - variances @ [1, 1, -1] / 2
    return stats.norm.isf(
        stats.norm.cdf((np.log(ratios) - median) / math.sqrt(variances.sum())) @ weights @ weights @ weights
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("shed")
    assert main(["compare", f"{__name__}:shed", "--out", str(out), "--workers", "1"]) == 0
    return out


@pytest.mark.slow
def test_the_designs_and_their_indices(folder):
    designs = rbdo.load_result(folder).designs
    code, target, equal = designs.values()
    assert code.choices[NAME] == next(label for label in IPE if ratio_of_a_beam(label, 7, 1.35, 1.5) <= 1)
    assert target.choices[NAME] == next(label for label in IPE if index_of_a_beam(label, 7) >= 3.8)
    for design in designs.values():
        label = design.choices[NAME]
        members = {each.name: each for each in design.members}
        assert design.groups[NAME].beta == pytest.approx(index_of_a_beam(label, 7), abs=0.05)
        assert members["beam 2-3, floor 1"].beta == pytest.approx(index_of_a_beam(label, 6), abs=0.1)
        assert members["beam 1-2, floor 1"].code_ratio == pytest.approx(ratio_of_a_beam(label, 7, 1.35, 1.5))
        assert design.any_beta < design.least_beta + 0.02
        columns = steel_shapes("HEA", "m")[design.choices["columns"]]
        assert design.mass == pytest.approx(13 * IPE[label]["mass"] + 9 * columns["mass"])
    assert target.least_beta > 3.78
    assert equal.mass <= code.mass
    assert (equal.least_beta > code.least_beta - 0.03, equal.any_beta > code.any_beta - 0.03) == (True, True)


@pytest.mark.slow
def test_each_member_is_shown_at_its_own_design_point(folder):
    design = rbdo.load_result(folder).designs["target"]
    for span, member in zip((7, 6), (each for each in design.members if each.group == NAME), strict=True):
        point, figures = member.design_point, member.figures
        by_hand = point["load_effect"] * ratio_of_a_beam(member.section, span, point["dead"], point["snow"])
        assert by_hand / (point["fy"] * point["bending_model"]) == pytest.approx(1, abs=0.005)
        assert figures["M_y (kN m)"] == pytest.approx(figures["M_y,R (kN m)"], rel=0.005)
    assert "beam 1-2, floor 1" in design.groups[NAME].lighter_fails


@pytest.mark.slow
def test_what_is_written(folder):
    with (folder / "members.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["group"] for row in rows] == (["columns"] * 3 + [f"'{NAME}"] * 2) * 3
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert ("<b>" in page, page.count("<svg"), "HEA1000" in page) == (False, 3, True)
    (folder / "members.csv").unlink()
    assert main(["report", str(folder)]) == 0
    assert (folder / "members.csv").exists()


@pytest.mark.slow
@pytest.mark.long
def test_a_saving_that_costs_safety_is_called_so():
    result = shed(target=2.0).compare(["code", "target"], workers=1)
    assert result.designs["target"].mass < result.designs["code"].mass
    assert re.search("'target'.*lower index.*does not pass the code", str(result))


@pytest.mark.slow
def test_given_sections_are_assessed_as_they_are():
    groups = [Columns("columns", "HEA200"), Beams(NAME, "IPE300", pinned=True, unbraced=0)]
    result = shed(groups=groups, deflection_limit=1 / 360).compare(["start"], workers=1)
    assert result.designs["start"].least_beta == pytest.approx(index_of_a_beam("IPE300", 7), abs=0.03)
    assert re.search(f"MISSES.*BREAKS.*deflection of {NAME}", str(result))


@pytest.mark.slow
@pytest.mark.long
def test_a_target_out_of_reach_keeps_the_codes_design():
    columns, beams = shed().groups
    with raises("infeasible", "'target'", NAME) as caught:
        shed(groups=[columns, replace(beams, shapes=["IPE300", "IPE330"])], target=5).compare(workers=1)
    assert (list(caught.value.result.designs), caught.value.result.converged) == (["code"], False)


@pytest.mark.long
@pytest.mark.slow
def test_no_next_lighter_row_of_the_examples_design_by_the_code_passes():
    """Checks with much to spare keep the gradients of the heavy start, and must not hold a column by those."""
    problem = runpy.run_path(str(ROOT / "examples/steel_building.py"))["building"].problem("code")
    found = rbdo.optimize(problem, workers=1)
    for choice in (each for each in problem.variables if isinstance(each, rbdo.Choice)):
        lighter = choice.labels[: choice.labels.index(found.choices[choice.name])]  # a building sorts them by mass
        for label in lighter[-3:]:
            trial = Trial(found.choices | {choice.name: label})
            with contextlib.suppress(rbdo.NotConverged):
                assert rbdo.optimize(problem, trial, workers=1).cost > 0.996 * found.cost


class Trial(rbdo.Method):
    """`optimize` refuses its design unless real runs show that every constraint holds."""

    def __init__(self, design):
        self.design = design

    def solve(self, context):
        return rbdo.Candidate(self.design)
