"""The papers' problems, from the files in data/."""

import json
from pathlib import Path

import numpy as np

import rbdo
from rbdo.problem.problem import transformation_of

FORM, INVERSE = (
    json.loads((Path(__file__).parent / "data" / f"{name}.json").read_text())["problems"]
    for name in ("form", "inverse")
)
FAMILIES = {
    "normal": rbdo.Normal,
    "lognormal": rbdo.Lognormal,
    "gumbel_max": rbdo.Gumbel,
    "weibull_min": rbdo.Weibull,
    "uniform": rbdo.Uniform,
}


def function_of(case):
    formula, names = compile(case["g"], case["id"], "eval"), dict(vars(np))
    return lambda v: eval(formula, names, v)


def problem_of(case):
    variables = [FAMILIES[each["dist"]](each["name"], each["mean"], each["std"]) for each in case["variables"]]
    matrix = case.get("correlation")
    return rbdo.Problem(
        variables=[*variables, *([rbdo.DesignVariable("theta", case["start_theta"])] if "theta" in case else [])],
        correlations=[rbdo.Correlation([each.name for each in variables], matrix)] if matrix else [],
        limit_states=[rbdo.LimitState("g", function_of(case), target_beta=case.get("beta_target"))],
    )


def start_of(case):
    nataf = transformation_of(problem_of(case), {})
    return dict(zip(nataf.names, nataf.to_physical(np.array(case["start_u"])), strict=True))


def standard_point(case, values):
    return transformation_of(problem_of(case), {}).to_standard(values)
