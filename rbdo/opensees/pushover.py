"""Gravity, then a load-controlled pushover, by those means only that keep DDM valid."""

import io
import math
from collections.abc import Mapping
from contextlib import redirect_stderr
from dataclasses import KW_ONLY, dataclass

from rbdo.domain.validation import check_function, positive, settle, whole
from rbdo.domain.values import UserFunction
from rbdo.errors import ProblemError, RunFailed
from rbdo.opensees.loading import opensees
from rbdo.opensees.parameters import Parameters

_MOST_ITERATIONS = 25
_MOST_HALVINGS = 4


@dataclass(frozen=True)
class Pushover:
    """Ramps the load patterns of `build` to factor 1, holds them, then ramps those that `lateral(v)` adds.

    Without `lateral`, the patterns of `build` are ramped in `steps` steps. `tolerance` bounds the last
    displacement increment of a step, relative to its first. Only a stable equilibrium counts.
    """

    lateral: UserFunction | None = None
    _: KW_ONLY
    steps: int = 10
    gravity_steps: int = 2
    tolerance: float = 1e-8

    def __post_init__(self) -> None:
        if self.lateral is not None:
            check_function(self.lateral, "The lateral loads of a Pushover")
        settle(
            self,
            steps=whole(self.steps, "steps"),
            gravity_steps=whole(self.gravity_steps, "gravity_steps"),
            tolerance=positive(self.tolerance, "tolerance"),
        )

    def _perform(self, values: Mapping[str, float], parameters: Parameters) -> None:
        ops = opensees()
        if ops.getTime() != 0 or _displacement() != 0:
            raise ProblemError("The model's build function ran an analysis. Leave that to the Pushover.")
        parameters.attach(more_loads_follow=self.lateral is not None)
        _set_up_analysis()
        if self.lateral is None:
            self._ramp("load", self.steps, bool(parameters))
            return
        if ops.getPatterns():
            self._ramp("gravity load", self.gravity_steps, bool(parameters))
        ops.loadConst("-time", 0.0)
        self.lateral(values)
        if ops.getTime() != 0:
            raise ProblemError("The function for the lateral loads ran an analysis. Leave that to the Pushover.")
        parameters.attach(more_loads_follow=False)
        _set_up_analysis()
        self._ramp("lateral load", self.steps, bool(parameters))

    def _ramp(self, stage: str, steps: int, sensitive: bool) -> None:
        """Raise the load factor to 1. A step that fails with both algorithms is halved."""
        # Whole units, so that the increments add up to exactly the full load.
        size = 2**_MOST_HALVINGS
        done, total = 0, steps * size
        with redirect_stderr(io.StringIO()):
            while done < total:
                if self._step(size / total, sensitive):
                    done += size
                elif size > 1:
                    size //= 2
                else:
                    raise RunFailed(
                        f"the pushover found no stable equilibrium beyond {done / total:.0%} of the {stage}"
                    )

    def _step(self, increment: float, sensitive: bool) -> bool:
        # DDM reuses the algorithm's last matrix, which only these two leave at the current tangent.
        # Plain Newton cycles more often, so it comes second.
        relative = ("RelativeNormDispIncr", self.tolerance)
        if _attempt("NewtonLineSearch", relative, increment, sensitive):
            return True
        # A step that adds no load, as under a Constant time series, has no first increment to compare with.
        absolute = ("NormDispIncr", self.tolerance * _displacement())
        return _attempt("Newton", absolute if absolute[1] else relative, increment, sensitive)


def _set_up_analysis() -> None:
    ops = opensees()
    ops.wipeAnalysis()
    ops.constraints("Transformation")
    ops.numberer("RCM")
    # Cholesky fails on a buckled structure. A general solver would find its unstable equilibrium, which looks safe.
    ops.system("BandSPD")
    # `analysis` wants these three; each attempt replaces them.
    ops.test("NormDispIncr", 0.0, 1)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")


def _attempt(algorithm: str, test: tuple[str, float], increment: float, sensitive: bool) -> bool:
    ops = opensees()
    ops.test(*test, _MOST_ITERATIONS)
    ops.algorithm(algorithm)
    ops.integrator("LoadControl", increment)
    if sensitive:
        # Every new integrator starts with sensitivities off.
        ops.sensitivityAlgorithm("-computeAtEachStep")
    return bool(ops.analyze(1) == 0)


def _displacement() -> float:
    ops = opensees()
    return math.hypot(*(component for node in ops.getNodeTags() for component in ops.nodeDisp(node)))
