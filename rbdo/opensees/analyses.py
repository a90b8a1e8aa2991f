"""The analyses of the staged form."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass

from rbdo.domain.validation import check_function, number, positive, settle, whole
from rbdo.domain.values import UserFunction
from rbdo.errors import ProblemError
from rbdo.opensees.commands import Arguments, command, unheard
from rbdo.opensees.loading import opensees
from rbdo.opensees.responses import NodeDisplacement, check_responses
from rbdo.opensees.stepping import apply_gravity, march, ramp, refuse_analysis, set_up

_BUILD = "The model's build function"


@dataclass(frozen=True)
class Pushover:
    """Ramps the load patterns of `build` to factor 1, holds them, then ramps those that `lateral(v)` adds.

    Without `lateral`, the patterns of `build` are ramped in `steps` steps. `tolerance` bounds the last
    displacement increment of a step, relative to its first. Only a stable equilibrium counts.

    With `control` and `target`, the loads are instead scaled so that this displacement reaches the target, also
    beyond the peak load.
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
        _settle_stepping(self)
        if self.control is None and self.target is None:
            return
        if not isinstance(self.control, NodeDisplacement) or not number(self.target, "The target of a Pushover"):
            raise ProblemError(
                "Displacement control needs control=rbdo.NodeDisplacement(...) and a target other than 0."
            )
        settle(self, target=float(self.target or 0))

    def _steps(self, values: Mapping[str, float]) -> Iterator[None]:
        refuse_analysis(_BUILD, self)
        if self.control is not None:
            check_responses({"control": self.control})
        if self.lateral is not None:
            apply_gravity(self.gravity_steps, self.tolerance)
            self.lateral(values)
            refuse_analysis("The function for the lateral loads", self, may_be_displaced=True)
        if self.control is None:
            return ramp("load" if self.lateral is None else "lateral load", self.steps, self.tolerance)
        node, dof, target = self.control.node, self.control.dof, self.target or 0.0

        def by_displacement(start: float, end: float) -> tuple[int]:
            aim(node, dof, target, (end - start) / (1 - start))
            return (1,)

        set_up("BandGeneral")
        return march(by_displacement, self.steps, self.tolerance, "no equilibrium beyond {:.0%} of the target")


@dataclass(frozen=True)
class Transient:
    """Ramps the load patterns of `build` to factor 1 and holds them, then integrates `steps` steps of `dt`.

    `excitation(v)` adds the ground motion or the loads in time, and any `rayleigh` damping. The method is Newmark's
    average acceleration.
    """

    excitation: UserFunction
    _: KW_ONLY
    steps: int
    dt: float
    gravity_steps: int = 2
    tolerance: float = 1e-8

    def __post_init__(self) -> None:
        check_function(self.excitation, "The excitation of a Transient")
        _settle_stepping(self)
        settle(self, dt=positive(self.dt, "dt"))

    def _steps(self, values: Mapping[str, float]) -> Iterator[None]:
        refuse_analysis(_BUILD, self)
        apply_gravity(self.gravity_steps, self.tolerance)
        opensees().wipeAnalysis()
        self.excitation(values)
        refuse_analysis("The function for the excitation", self, may_be_displaced=True)
        set_up("BandGeneral", ("Newmark", 0.5, 0.25), "Transient")

        def in_time(start: float, end: float) -> tuple[int, float]:
            return 1, (end - start) * self.steps * self.dt

        return march(in_time, self.steps, self.tolerance, "no solution beyond {:.0%} of the duration")


@command
def aim(node: int, dof: int, target: float, share: float) -> Arguments:
    """Step by this share of the way that is left to a total displacement. Gives the integrator's arguments."""
    arguments = ("DisplacementControl", node, dof, share * (target - unheard.nodeDisp(node, dof)))
    if arguments[-1] * target <= 0:
        raise ValueError(f"gravity alone moves node {node} beyond the target of the pushover")
    unheard.integrator(*arguments)
    return arguments


def _settle_stepping(analysis: Pushover | Transient) -> None:
    settle(
        analysis,
        steps=whole(analysis.steps, "steps"),
        gravity_steps=whole(analysis.gravity_steps, "gravity_steps"),
        tolerance=positive(analysis.tolerance, "tolerance"),
    )
