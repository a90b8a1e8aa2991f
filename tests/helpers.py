"""Checks of errors and warnings by their codes, problems with known answers, and a way to run real commands.

Commands and workers load this file as a study, so it imports nothing but rbdo.
"""

import dataclasses
import os
import re
import subprocess
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import get_args

import rbdo
from rbdo.codes import InputCode, RefusalCode

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent


def _matches(raised, code, facts):
    return getattr(raised, "code", None) == code and all(str(fact) in str(raised) for fact in facts)


def _kind_of(code):
    if code == "interrupted":
        return KeyboardInterrupt
    if code in get_args(RefusalCode):
        return rbdo.NotConverged
    return rbdo.ProblemError if code in get_args(InputCode) else rbdo.Error


@contextmanager
def raises(code, *facts, kind=None):
    """Expects an error with this code, whose message holds each fact. The error is then the `value` of what is yielded.

    A fact is what the user needs to find the cause, such as a variable's name, a path or a number. It is not wording.
    The error's class follows from the code, unless `kind` gives it.
    """
    __tracebackhide__ = True
    caught = SimpleNamespace(value=None)
    try:
        yield caught
    except (rbdo.Error, rbdo.Interrupted) as error:
        caught.value = error
        assert _matches(error, code, facts), f"Expected {code!r} with {facts}, but got {error.code!r}: {error}"
        assert isinstance(error, kind or _kind_of(code)), f"The error {code!r} came as {type(error).__name__}."
    else:
        raise AssertionError(f"Expected the error {code!r}, but none was raised.")


@contextmanager
def fails(*facts):
    """Expects a model to raise `RunFailed`, which has no code, for a reason that holds each fact."""
    __tracebackhide__ = True
    try:
        yield
    except rbdo.RunFailed as error:
        assert _matches(error, None, facts), f"Expected a failed run with {facts}, but got: {error}"
    else:
        raise AssertionError("Expected a failed run, but there was none.")


@contextmanager
def warns(code, *facts):
    """Expects a warning with this code, whose message holds each fact. Those that match fill the list that is yielded.

    Any other warning is passed on, and so fails the test unless an outer `warns` or `may_warn` takes it.
    """
    __tracebackhide__ = True
    matching = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield matching
    matching += [each.message for each in caught if _matches(each.message, code, facts)]
    given = [f"{getattr(each.message, 'code', each.category.__name__)}: {each.message}" for each in caught]
    assert matching, f"Expected the warning {code!r} with {facts}, but got {given}"
    _pass_on(each for each in caught if each.message not in matching)


@contextmanager
def may_warn(*codes):
    """Allows warnings with these codes, in a block or as the decorator of a test."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    _pass_on(each for each in caught if getattr(each.message, "code", None) not in codes)


def _pass_on(caught):
    for each in caught:
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def quoted(message):
    """Gives the names that a message quotes, for a test that no others are blamed."""
    return re.findall(r"'(\w+)'", str(message))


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


def changed(**fields):
    return dataclasses.replace(capacity_problem(), **fields)


def parabola(curvature, **options):
    return standard_problem(lambda v: 3 + curvature * v["u1"] ** 2 - v["u2"], **options)
