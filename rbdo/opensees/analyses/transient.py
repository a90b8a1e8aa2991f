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
    """A response history analysis for an `OpenSeesModel`: gravity first, then steps in time.

    It ramps the load patterns of the model's `build` function to factor 1 and holds them. It then integrates by
    Newmark's average acceleration method.

    Attributes:
        excitation: A function `excitation(v)` that adds the ground motion or the loads in time, and any `rayleigh`
            damping.
        steps: The number of time steps. A step that does not converge is subdivided.
        dt: The length of a time step, in the model's unit of time.
        gravity_steps: The number of steps in which gravity is applied, by default 2.
        tolerance: The largest last displacement increment of a step's iterations, relative to the first. By default it
            is 1e-8.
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
        """Analyses the model that has just been built. An `OpenSeesModel` calls this.

        Args:
            values: The values of the variables, by name, which `excitation` gets.

        Returns:
            An iterator that advances the analysis. It pauses before the first time step and after each.
        """
        refuse_analysis(BUILD, self)
        apply_gravity(self.gravity_steps, self.tolerance)
        opensees().wipeAnalysis()
        self.excitation(values)
        refuse_analysis("The function for the excitation", self, may_be_displaced=True)
        # Newmark's gamma = 1/2 and beta = 1/4 give the average acceleration method.
        set_up("BandGeneral", ("Newmark", 0.5, 0.25), "Transient")

        def in_time(start: float, end: float) -> tuple[int, float]:
            return 1, (end - start) * self.steps * self.dt

        return march(in_time, self.steps, self.tolerance, "no solution beyond {:.0%} of the duration")
