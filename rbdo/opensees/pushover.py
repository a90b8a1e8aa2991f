"""Gravity, then a load-controlled pushover, by those means only that keep DDM valid."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

from rbdo.domain.validation import check_function, positive, settle, whole
from rbdo.domain.values import UserFunction
from rbdo.errors import RunFailed
from rbdo.opensees.loading import opensees
from rbdo.opensees.parameters import Parameters

# DDM reuses the algorithm's last matrix, which only these two leave at the current tangent.
# Plain Newton cycles more often, so it comes second.
_ALGORITHMS = ("NewtonLineSearch", "Newton")
_MOST_ITERATIONS = 25
_MOST_HALVINGS = 4


@dataclass(frozen=True)
class Pushover:
    """Ramps the load patterns of `build` to factor 1, holds them, then ramps those that `lateral(v)` adds.

    Without `lateral`, the patterns of `build` are ramped in `steps` steps. `tolerance` bounds the last
    displacement increment of a step relative to its first. `system` names OpenSees' equation solver.
    """

    lateral: UserFunction | None = None
    _: KW_ONLY
    steps: int = 10
    gravity_steps: int = 2
    tolerance: float = 1e-8
    system: str = "BandGeneral"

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
        parameters.attach(more_loads_follow=self.lateral is not None)
        ops.wipeAnalysis()
        ops.constraints("Transformation")
        ops.numberer("RCM")
        ops.system(self.system)
        ops.test("RelativeNormDispIncr", self.tolerance, _MOST_ITERATIONS)
        ops.algorithm(_ALGORITHMS[0])
        ops.integrator("LoadControl", 1.0)
        ops.analysis("Static")
        if self.lateral is None:
            _ramp("load", self.steps, bool(parameters))
            return
        if ops.getPatterns():
            _ramp("gravity load", self.gravity_steps, bool(parameters))
        ops.loadConst("-time", 0.0)
        self.lateral(values)
        parameters.attach(more_loads_follow=False)
        _ramp("lateral load", self.steps, bool(parameters))


def _ramp(stage: str, steps: int, sensitive: bool) -> None:
    """Raise the load factor to 1. A step that fails is tried with the other algorithm, then halved."""
    # Whole units, so that the increments add up to exactly the full load.
    size = 2**_MOST_HALVINGS
    done, total = 0, steps * size
    while done < total:
        if _step(size / total, sensitive):
            done += size
        elif size > 1:
            size //= 2
        else:
            raise RunFailed(f"the analysis found no equilibrium beyond {done / total:.0%} of the {stage}")


def _step(increment: float, sensitive: bool) -> bool:
    ops = opensees()
    for algorithm in _ALGORITHMS:
        ops.algorithm(algorithm)
        ops.integrator("LoadControl", increment)
        if sensitive:
            # Every new integrator starts with sensitivities off.
            ops.sensitivityAlgorithm("-computeAtEachStep")
        if ops.analyze(1) == 0:
            return True
    return False
