"""Designs to a code: problems with constraints, and nothing random."""

import numpy as np
import pytest

import rbdo
from fe_models import steel_shapes
from rbdo.cli import main
from tests.helpers import raises

# The ten-bar cantilever truss, in inches and kips. Its optima are those usually quoted, and have not been checked
# against the publications: 5,060.85 lb with any areas, and 5,490.74 lb with the `AREAS`.
NODES = 360.0 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
BARS = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
LENGTHS = np.array([np.linalg.norm(NODES[j] - NODES[i]) for i, j in BARS])
AREAS = [1.62, 1.8, 1.99, 2.13, 2.38, 2.62, 2.63, 2.88, 2.93, 3.09, 3.13, 3.38, 3.47, 3.55, 3.63, 3.84, 3.87, 3.88]
AREAS += [4.18, 4.22, 4.49, 4.59, 4.8, 4.97, 5.12, 5.74, 7.22, 7.97, 11.5, 13.5, 13.9, 14.2, 15.5, 16.0, 16.9, 18.8]
AREAS += [19.9, 22.0, 22.9, 26.5, 30.0, 33.5]


def analyse(areas):
    stretches = np.zeros((len(BARS), len(NODES), 2))
    for bar, (i, j) in enumerate(BARS):
        stretches[bar, j] = (NODES[j] - NODES[i]) / LENGTHS[bar]
        stretches[bar, i] = -stretches[bar, j]
    stretches = stretches[:, :4].reshape(len(BARS), -1)
    stiffness = stretches.T * (1e4 * np.array(areas) / LENGTHS) @ stretches
    moves = np.linalg.solve(stiffness, [0, 0, 0, -100, 0, 0, 0, -100])
    return {"stress": 1e4 * stretches @ moves / LENGTHS, "move": moves}


def truss(variables, names):
    limits = [("stress", i, 25) for i in range(10)] + [("move", i, 2) for i in range(8)]
    return rbdo.Problem(
        variables,
        [],
        model=lambda v: analyse([v[name] for name in names]),
        constraints=[
            rbdo.ConstraintFunction(f"{kind} {i}", lambda v, key=f"{kind}[{i}]": v[key], -most, most)
            for kind, i, most in limits
        ],
        cost=lambda v: 0.1 * LENGTHS @ [v[name] for name in names],
    )


def beam():
    demand = rbdo.ConstraintFunction(
        "bending", lambda v: (1.2 * 100 + 1.6 * 75) / (0.9 * 355e3 * v["beam.Zx"]), upper=1
    )
    choice = rbdo.Choice("beam", steel_shapes("IPE", "m"), "IPE400")
    return rbdo.Problem([choice], [], constraints=[demand], cost=lambda v: v["beam.mass"])


def test_a_beam_gets_the_lightest_row_that_passes_its_check():
    result = rbdo.optimize(beam())
    assert result.choices == {"beam": "IPE330"}
    assert "has no probability to verify" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize("start", [1.62, 33.5])
def test_an_indeterminate_truss_is_sized_from_a_catalogue(start):
    table = {f"A{area}": {"area": area} for area in AREAS}
    names = [f"bar{i}.area" for i in range(10)]
    result = rbdo.optimize(truss([rbdo.Choice(f"bar{i}", table, f"A{start}") for i in range(10)], names))
    found = analyse([result.design[name] for name in names])
    assert np.abs(found["stress"]).max() <= 25.002
    assert np.abs(found["move"]).max() <= 2.0002
    assert result.cost <= 1.01 * 5490.74
    assert result.runs.total < 500


@pytest.mark.long
def test_the_same_truss_with_any_areas():
    names = [f"bar{i}" for i in range(10)]
    result = rbdo.optimize(truss([rbdo.DesignVariable(name, 10, 0.1, 40) for name in names], names))
    assert result.cost == pytest.approx(5060.85, rel=0.005)
    assert {"move 1", "move 3"} & {each.name for each in result.active}


def test_a_check_that_no_row_passes_is_named():
    problem = beam()
    heavy = rbdo.ConstraintFunction("deep", lambda v: v["beam.d"], lower=2.0)
    with raises("infeasible", "'deep'"):
        rbdo.optimize(rbdo.Problem(problem.variables, [], constraints=[heavy], cost=problem.cost))


@pytest.mark.parametrize(
    "call", [rbdo.sample, rbdo.form, lambda each: rbdo.cost_curve(each, [3]), lambda each: rbdo.most_reliable(each, 50)]
)
def test_no_probability_can_be_asked_of_it(call):
    with raises("bad-value", "limit state", "`optimize`"):
        call(beam())


@pytest.mark.slow
def test_the_commands_take_it(tmp_path):
    study = tmp_path / "study.py"
    study.write_text(f"from {__name__} import beam\nproblem = beam()")
    assert main(["check", str(study)]) == 0
    assert main(["assess", str(study)]) == 2
    assert main(["optimize", str(study), "--out", str(tmp_path)]) == 0
    assert rbdo.load_result(tmp_path).choices == {"beam": "IPE330"}
    assert "bending" in (tmp_path / "report.html").read_text(encoding="utf-8")
