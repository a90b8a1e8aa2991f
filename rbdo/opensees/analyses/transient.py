"""Gravity, then a response history."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass

from rbdo.opensees.analyses.pushover import BUILD, apply_gravity, check_stepping, march, refuse_analysis, set_up
from rbdo.opensees.loading import opensees
from rbdo.problem.values import UserFunction
from rbdo.validation import check_function, checks_keywords, positive, set_frozen


@checks_keywords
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
        check_stepping(self)
        set_frozen(self, dt=positive(self.dt, "dt"))

    def run_steps(self, values: Mapping[str, float]) -> Iterator[None]:
        refuse_analysis(BUILD, self)
        apply_gravity(self.gravity_steps, self.tolerance)
        opensees().wipeAnalysis()
        self.excitation(values)
        refuse_analysis("The function for the excitation", self, may_be_displaced=True)
        set_up("BandGeneral", ("Newmark", 0.5, 0.25), "Transient")

        def in_time(start: float, end: float) -> tuple[int, float]:
            return 1, (end - start) * self.steps * self.dt

        return march(in_time, self.steps, self.tolerance, "no solution beyond {:.0%} of the duration")
