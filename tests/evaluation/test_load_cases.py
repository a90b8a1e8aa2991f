"""Several load cases, and responses that are arrays."""

import math
from collections import Counter

import numpy as np
import pytest

import rbdo
from tests.helpers import raises

import openseespy.opensees as ops

VARIABLES = [rbdo.DesignVariable("d", 30, 1, 60), rbdo.Normal("W", 10, 2), rbdo.Normal("S", 6, 1.5)]
STATES = [
    rbdo.LimitState("wind", lambda v: 1 - v["wind.use"], target_beta=3),
    rbdo.LimitState("snow", lambda v: 1 - v["snow.use"], target_beta=3),
    rbdo.LimitState("both", lambda v: 1 - v["wind.use"] - v["snow.use"], target_beta=3),
]


def counted(calls):
    def case(name, load):
        def run(v):
            calls[name] += 1
            return {"use": v[load] / v["d"]}

        return run

    return {"wind": case("wind", "W"), "snow": case("snow", "S")}


def problem_of(model, states=STATES):
    return rbdo.Problem(VARIABLES, states, model=model, cost=lambda v: v["d"])


@pytest.mark.parametrize("analyse", [rbdo.form, rbdo.sample])
def test_a_limit_state_pays_only_for_the_cases_that_it_reads(analyse):
    calls = Counter()
    result = analyse(problem_of(counted(calls)), limit_state="wind", design={"d": 16})
    assert result.beta == pytest.approx(3, abs=1e-3)
    assert calls == {"wind": result.runs.total}


def test_a_limit_state_may_combine_cases():
    result = rbdo.form(problem_of(counted(Counter())), limit_state="both", design={"d": 21})
    assert result.beta == pytest.approx(5 / 2.5, abs=1e-3)
    assert result.sensitivities["d"] == pytest.approx(1 / 2.5, rel=1e-3)
    assert rbdo.optimize(problem_of(counted(Counter()))).design["d"] == pytest.approx(16 + 3 * 2.5, rel=2e-3)


def test_a_function_that_goes_through_all_names_sees_every_case():
    largest = rbdo.LimitState("g", lambda v: 1 - sum(v[name] for name in v if name.endswith(".use")))
    assert rbdo.form(problem_of(counted(Counter()), [largest]), design={"d": 21}).beta == pytest.approx(2, abs=1e-3)


def test_check_runs_every_case_and_notes_one_that_nothing_reads():
    result = rbdo.check(problem_of(counted(Counter()), STATES[:1]))
    assert result.responses == pytest.approx({"wind.use": 1 / 3, "snow.use": 0.2})
    assert any("'snow'" in note for note in result.details.notes)


@pytest.mark.parametrize(
    ("model", "code", "fact"),
    [
        ({}, "bad-model", "load case"),
        ({"wind": 3}, "bad-value", "'wind'"),
        ({"a.b": dict}, "bad-model", "'a.b'"),
        ({"wind": lambda v: {"usage": 0.5}}, "unknown-name", "wind.usage"),
        ({"storm": lambda v: {"use": 0.5}}, "unknown-name", "storm.use"),
        ({"wind": lambda v: {"use": math.nan}}, "first-run-failed", "'wind'"),
    ],
)
def test_a_faulty_case_is_named(model, code, fact):
    with raises(code, fact):
        rbdo.form(problem_of(model, STATES[:1]))


def test_a_case_that_does_not_repeat_itself_is_named():
    calls = Counter()
    model = counted(calls) | {"snow": lambda v: {"use": v["S"] / v["d"] + 1e-3 * calls["wind"]}}
    with raises("not-repeatable", "'snow'"):
        rbdo.form(problem_of(model), limit_state="both")


@pytest.mark.parametrize("kind", [list, tuple, np.array])
def test_a_response_may_be_a_list_or_an_array(kind):
    def run(v):
        return {"uses": kind([v["W"] / v["d"], v["S"] / v["d"]]), "table": kind([[0.0, 1.0], [2.0, v["W"]]])}

    states = [
        rbdo.LimitState("sum", lambda v: 1 - v["uses"].sum()),
        rbdo.LimitState("entry", lambda v: 21 - v["table"][1, 1]),
        rbdo.LimitState("by name", lambda v: 1 - v["uses[0]"]),
    ]
    betas = [rbdo.form(problem_of(run, states), limit_state=each.name, design={"d": 21}).beta for each in states]
    assert betas == pytest.approx([2, 5.5, 5.5], abs=1e-3)


@pytest.mark.parametrize("kind", [list, np.array])
@pytest.mark.parametrize(
    "margin",
    [
        lambda use: 1 - max(use),
        lambda use: 1 - use[0] * len(use),
        lambda use: 1 - use,
        lambda use: [1 - each for each in use],
        lambda use: 1 - math.sqrt(use) ** 2,
        lambda use: 1 - float(f"{use:.15e}") + 0 * round(use, 2),
    ],
)
def test_an_array_of_one_entry_serves_as_an_array_and_as_a_number(kind, margin):
    state = rbdo.LimitState("g", lambda v: margin(v["use"]))
    problem = rbdo.Problem(VARIABLES[1:2], [state], model=lambda v: {"use": kind([abs(v["W"]) / 16])})
    assert rbdo.form(problem).beta == pytest.approx(3, abs=1e-3)


def bar(load):
    def run(v):
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        for node in (1, 2, 3):
            ops.node(node, float(node))
        ops.fix(1, 1)
        ops.uniaxialMaterial("Elastic", 1, v["d"])
        for element in (1, 2):
            ops.element("Truss", element, element, element + 1, 2.0, 1)
        ops.timeSeries("Linear", 1)
        ops.pattern("Plain", 1, 1)
        ops.load(3, v[load])
        ops.system("BandGeneral"), ops.numberer("Plain"), ops.constraints("Plain")
        ops.integrator("LoadControl", 1.0), ops.algorithm("Newton"), ops.test("NormDispIncr", 1e-12, 9)
        ops.analysis("Static")
        ops.analyze(1)
        return {"moves": [ops.nodeDisp(node, 1) for node in (2, 3)]}

    return run


@pytest.mark.slow
def test_each_case_keeps_its_own_ddm_and_its_journal(tmp_path):
    model = {"wind": rbdo.OpenSeesModel(bar("W")), "snow": rbdo.OpenSeesModel(bar("S"), ddm=False)}
    problem = problem_of(model, [rbdo.LimitState("g", lambda v: 1 - v["wind.moves"][1] - v["snow.moves"].max())])
    result = rbdo.form(problem, design={"d": 21}, journal=tmp_path / "journal")
    assert result.beta == pytest.approx(2, abs=1e-3)
    assert result.details.gradients == {"d": "DDM in part", "W": "DDM", "S": "finite differences"}
    stored = rbdo.read_journal(tmp_path / "journal")
    assert {run.name for run in stored} == {"load case 'wind'", "load case 'snow'"}
    assert rbdo.form(problem, design={"d": 21}, journal=tmp_path / "journal", run_budget=1).beta == result.beta
    assert model["wind"]({"d": 5.0, "W": 10.0})["moves"] == pytest.approx([1, 2])
