"""Steps of the staged analyses, by those means only that keep DDM valid."""

import io
import math
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr
from typing import Any

from rbdo.errors import ProblemError, RunFailed
from rbdo.opensees.commands import command, unheard
from rbdo.opensees.loading import opensees

_MOST_ITERATIONS = 25
_MOST_HALVINGS = 4

# Sets the integrator for a step from one share of the stage to another, and gives the arguments of `analyze`.
Aim = Callable[[float, float], tuple[Any, ...]]


def refuse_analysis(culprit: str, analysis: object, *, may_be_displaced: bool = False) -> None:
    if not _is_untouched(may_be_displaced):
        raise ProblemError(f"{culprit} ran an analysis. Leave that to the {type(analysis).__name__}.")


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
    """Raise the load factor to 1."""

    def by_load(start: float, end: float) -> tuple[int]:
        opensees().integrator("LoadControl", end - start)
        return (1,)

    # Cholesky fails on a buckled structure. A general solver would find its unstable equilibrium, which looks safe.
    set_up("BandSPD")
    return march(by_load, steps, tolerance, f"no stable equilibrium beyond {{:.0%}} of the {stage}")


def apply_gravity(steps: int, tolerance: float) -> None:
    """Ramp the patterns that exist, and hold them."""
    if opensees().getPatterns():
        for _ in ramp("gravity load", steps, tolerance):
            pass
    opensees().loadConst("-time", 0.0)


def march(aim: Aim, steps: int, tolerance: float, failure: str) -> Iterator[None]:
    """Yields before the first step and after each. A step that fails with both algorithms is halved."""
    # Whole units, so that the increments add up to exactly the whole stage.
    whole = size = 2**_MOST_HALVINGS
    done, total = 0, steps * whole
    yield
    while done < total:
        if _step(lambda: aim(done / total, (done + size) / total), tolerance):  # noqa: B023
            done += size
            if done % whole == 0:
                size = whole
                yield
        elif size > 1:
            size //= 2
        else:
            raise RunFailed("the analysis found " + failure.format(done / total))


def _step(aim: Callable[[], tuple[Any, ...]], tolerance: float) -> bool:
    # DDM reuses the algorithm's last matrix, which only these two leave at the current tangent.
    # Plain Newton cycles more often, so it comes second.
    ops = opensees()
    with redirect_stderr(io.StringIO()):
        ops.test("RelativeNormDispIncr", tolerance, _MOST_ITERATIONS)
        ops.algorithm("NewtonLineSearch")
        if ops.analyze(*aim()) == 0:
            return True
        test_absolutely(tolerance)
        ops.algorithm("Newton")
        return bool(ops.analyze(*aim()) == 0)


@command
def test_absolutely(tolerance: float) -> None:
    """A step that adds no load, as under a Constant time series, has no first increment to compare with."""
    if displacement := _displacement():
        unheard.test("NormDispIncr", tolerance * displacement, _MOST_ITERATIONS)


@command
def _is_untouched(may_be_displaced: bool) -> bool:
    return bool(unheard.getTime() == 0 and (may_be_displaced or _displacement() == 0))


def _displacement() -> float:
    return math.hypot(*(component for node in unheard.getNodeTags() for component in unheard.nodeDisp(node)))
