"""Problems with known answers, and a way to run real commands."""

import os
import subprocess
import sys
from pathlib import Path

import rbdo

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent


def run(*command, cwd=ROOT, timeout=240):
    environment = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    return subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
    )


def margin(v):
    return v["d"] - v["S"]


def capacity_problem(function=margin, *, start=25.0, lower=1.0, upper=50.0, model=None, others=(), **limit_state):
    """Capacity d against a load S ~ N(10, 2): the index is (d - 10) / 2, so index 3 needs d = 16."""
    if not {"target_beta", "target_pf"} & set(limit_state):
        limit_state["target_beta"] = 3.0
    return rbdo.Problem(
        variables=[rbdo.DesignVariable("d", start, lower, upper), rbdo.Normal("S", 10, 2), rbdo.Normal("U", 0, 1)],
        limit_states=[rbdo.LimitState("g", function, **limit_state), *others],
        cost=rbdo.CostFunction(lambda v: v["d"]),
        model=model,
    )


def light_problem():
    """As a model, it gets few probes and lines."""
    return capacity_problem(lambda v: v["margin"], model=lambda v: {"margin": margin(v)})


def standard_problem(function, size=2, **limit_state):
    variables = [rbdo.Normal(f"u{i}", 0, 1) for i in range(1, size + 1)]
    return rbdo.Problem(variables=variables, limit_states=[rbdo.LimitState("g", function, **limit_state)])


def polak_he(variant="dsa-mooa"):
    return rbdo.DSOptimizationAnalysis(
        variant,
        ball_solver=rbdo.PolakHeNonlinSingleIneqOpt(),
        design_solver=rbdo.PolakHeNonlinMultiIneqOpt(rbdo.CvxpyLinMultiIneqOpt()),
    )
