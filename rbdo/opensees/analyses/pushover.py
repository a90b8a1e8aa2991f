"""Gravity and pushovers, in steps that keep DDM valid."""

import io
import logging
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext, redirect_stderr
from dataclasses import KW_ONLY, dataclass
from typing import Any

from rbdo.errors import ProblemError, RunFailed
from rbdo.opensees.analyses.responses import NodeDisplacement, check_responses
from rbdo.opensees.loading import opensees
from rbdo.opensees.tracing.commands import Arguments, command, raw_ops
from rbdo.problem.values import UserFunction
from rbdo.validation import check_function, checks_keywords, number, positive, set_frozen, whole

BUILD = "The model's build function"
# These trade the time that a collapsing run takes against giving up on one that would converge. Both are judgements.
_MOST_ITERATIONS = 25
_MOST_HALVINGS = 4

# Sets the integrator for a step from one share of the stage to another, and gives the arguments of `analyze`.
Aim = Callable[[float, float], tuple[Any, ...]]


@checks_keywords
@dataclass(frozen=True)
class Pushover:
    """A static analysis for an `OpenSeesModel`: gravity first, then a ramp of lateral loads.

    It ramps the load patterns of the model's `build` function to factor 1, holds them, and then ramps those that
    `lateral` adds. Under load control only a stable equilibrium counts, so a run in which the structure buckles or
    collapses has failed.

    Attributes:
        lateral: A function `lateral(v)` that adds the lateral load patterns. Without it, the patterns of `build` are
            the ones that are ramped in `steps` steps.
        steps: The number of equal steps of the ramp, by default 10. A step that does not converge is subdivided.
        gravity_steps: The number of steps in which gravity is applied before `lateral`, by default 2. With 0, gravity
            rises together with the lateral loads. That is quicker, and right only if their order does not matter.
        tolerance: The largest last displacement increment of a step's iterations, by default 1e-8. It is relative to
            the step's first increment, or under displacement control to `target`.
        control: The `NodeDisplacement` to push. With it, the loads are scaled so that this displacement reaches
            `target`, also beyond the peak load. By default the analysis is under load control.
        target: The total displacement that `control` is to reach, in the model's units. It includes any sway under
            gravity.
    """

    lateral: UserFunction | None = None
    _: KW_ONLY
    steps: int = 10
    gravity_steps: int = 2
    tolerance: float = 1e-8
    control: NodeDisplacement | None = None
    target: float | None = None

    def __post_init__(self) -> None:
        if self.lateral is not None:
            check_function(self.lateral, "The lateral loads of a Pushover")
        is_ramp = self.control is None and self.target is None
        set_frozen(
            self,
            steps=whole(self.steps, "steps"),
            gravity_steps=whole(self.gravity_steps, "gravity_steps", least=0 if is_ramp else 1),
            tolerance=positive(self.tolerance, "tolerance"),
        )
        if is_ramp:
            return
        if not isinstance(self.control, NodeDisplacement) or not number(self.target, "The target of a Pushover"):
            raise ProblemError(
                "Displacement control needs control=rbdo.NodeDisplacement(...) and a target other than 0."
            )
        set_frozen(self, target=float(self.target or 0))

    def run_steps(self, values: Mapping[str, float]) -> Iterator[None]:
        """Analyses the model that has just been built. An `OpenSeesModel` calls this.

        Args:
            values: The values of the variables, by name, which `lateral` gets.

        Returns:
            An iterator that advances the analysis. It pauses before the first step of the ramp and after each.
        """
        refuse_analysis(BUILD, self)
        if self.control is not None:
            check_responses({"control": self.control})
        if gravity_comes_first := self.lateral is not None and self.gravity_steps > 0:
            apply_gravity(self.gravity_steps, self.tolerance)
        if self.lateral is not None:
            self.lateral(values)
            refuse_analysis("The function for the lateral loads", self, may_be_displaced=True)
        if self.control is None:
            steps = ramp("lateral load" if gravity_comes_first else "load", self.steps, self.tolerance)
            if self.steps == 1 and not gravity_comes_first:
                before_a_single_step()
            return steps
        node = self.control.node
        dof = self.control.dof
        target = self.target or 0.0

        def by_displacement(start: float, end: float) -> tuple[int]:
            aim(node, dof, target, (end - start) / (1 - start))
            return (1,)

        set_up("BandGeneral")
        return march(by_displacement, self.steps, self.tolerance, "no equilibrium beyond {:.0%} of the target", target)


@command
def aim(node: int, dof: int, target: float, share: float) -> Arguments:
    """Steps by this share of the way that is left to a total displacement, and gives the integrator's arguments."""
    arguments = ("DisplacementControl", node, dof, share * (target - raw_ops.nodeDisp(node, dof)))
    if arguments[-1] * target <= 0:
        raise ValueError(f"gravity alone moves node {node} beyond the target of the pushover")
    raw_ops.integrator(*arguments)
    return arguments


@command
def before_a_single_step() -> None:
    """Tells a run with DDM that the whole analysis is one step. It does nothing by itself."""


def refuse_analysis(culprit: str, analysis: object, *, may_be_displaced: bool = False) -> None:
    if not _is_untouched(may_be_displaced):
        raise ProblemError(f"{culprit} ran an analysis. Leave that to the {type(analysis).__name__}.", code="bad-model")


def set_up(system: str, integrator: tuple[Any, ...] = ("LoadControl", 1.0), kind: str = "Static") -> None:
    ops = opensees()
    ops.wipeAnalysis()
    ops.constraints("Transformation")
    ops.numberer("RCM")
    ops.system(system)
    # `analysis` wants a test and an algorithm; each attempt replaces them.
    ops.test("NormDispIncr", 0.0, 1)
    ops.algorithm("Newton")
    ops.integrator(*integrator)
    ops.analysis(kind)


def ramp(stage: str, steps: int, tolerance: float) -> Iterator[None]:
    """Raises the load factor to 1."""

    def by_load(start: float, end: float) -> tuple[int]:
        opensees().integrator("LoadControl", end - start)
        return (1,)

    # Cholesky fails on a buckled structure. A general solver would find its unstable equilibrium, which looks safe.
    set_up("BandSPD")
    return march(by_load, steps, tolerance, f"no stable equilibrium beyond {{:.0%}} of the {stage}")


def apply_gravity(steps: int, tolerance: float) -> None:
    """Ramps the patterns that exist, and holds them."""
    if opensees().getPatterns():
        for _ in ramp("gravity load", steps, tolerance):
            pass
    opensees().loadConst("-time", 0.0)


def march(aim: Aim, steps: int, tolerance: float, failure: str, push: float = 0.0) -> Iterator[None]:
    """Yields before the first step and after each. A step that fails with both algorithms is halved.

    `push` is the target under displacement control.
    """
    # Progress is counted in whole units, so that the increments add up to exactly the whole stage.
    whole = size = 2**_MOST_HALVINGS
    done = 0
    total = steps * whole
    yield
    while done < total:
        if _step(lambda: aim(done / total, (done + size) / total), tolerance, push):  # noqa: B023
            done += size
            if done % whole == 0:
                size = whole
                yield
        elif size > 1:
            size //= 2
        else:
            raise RunFailed("the analysis found " + failure.format(done / total))


def _step(aim: Callable[[], tuple[Any, ...]], tolerance: float, push: float) -> bool:
    """Makes one step, and says whether it converged.

    DDM reuses the algorithm's last matrix, and only the two algorithms that are tried here leave that at the current
    tangent.
    """
    ops = opensees()

    def attempt(algorithm: str) -> bool:
        ops.algorithm(algorithm)
        return bool(ops.analyze(*aim()) == 0)

    # A step that is retried is no news, except to someone who replays a run.
    with nullcontext() if logging.getLogger("rbdo.opensees").level == logging.DEBUG else redirect_stderr(io.StringIO()):
        if push:
            # The integrator makes the first increment itself, and what the test sees of it may be round-off.
            ops.test("NormDispIncr", tolerance * abs(push), _MOST_ITERATIONS)
            return attempt("Newton") or attempt("NewtonLineSearch")
        ops.test("RelativeNormDispIncr", tolerance, _MOST_ITERATIONS)
        # Plain Newton cycles more often, so it comes second.
        if attempt("NewtonLineSearch"):
            return True
        test_absolutely(tolerance)
        return attempt("Newton")


@command
def test_absolutely(tolerance: float) -> None:
    """Sets a convergence test relative to the total displacement.

    A step that adds no load, as under a Constant time series, has no first increment to compare with.
    """
    if displacement := _displacement():
        raw_ops.test("NormDispIncr", tolerance * displacement, _MOST_ITERATIONS)


@command
def _is_untouched(may_be_displaced: bool) -> bool:
    return bool(raw_ops.getTime() == 0 and (may_be_displaced or _displacement() == 0))


def _displacement() -> float:
    return math.hypot(*(component for node in raw_ops.getNodeTags() for component in raw_ops.nodeDisp(node)))
