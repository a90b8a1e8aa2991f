"""Gravity, then a response history."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass

from rbdo.errors import ProblemError
from rbdo.opensees.analyses.excitation import motions_in
from rbdo.opensees.analyses.pushover import BUILD, apply_gravity, march, refuse_analysis, set_up
from rbdo.opensees.loading import opensees
from rbdo.opensees.tracing.commands import overhearing
from rbdo.problem.values import UserFunction
from rbdo.validation import check_function, checks_keywords, positive, set_frozen, whole


@checks_keywords
@dataclass(frozen=True)
class Transient:
    """A response history analysis for an `OpenSeesModel`: gravity first, then steps in time.

    It ramps the load patterns of the model's `build` function to factor 1 and holds them. It then integrates by
    Newmark's average acceleration method.

    Attributes:
        excitation: A function `excitation(v)` that adds the ground motion or the loads in time, and any `rayleigh`
            damping.
        steps: The number of time steps, which must reach the end of any record that `excitation` applies. By default
            the analysis ends with the record.
        dt: The length of a time step, in the model's unit of time. A step that does not converge is subdivided.
        gravity_steps: The number of steps in which gravity is applied, by default 2.
        tolerance: The largest last displacement increment of a step's iterations, relative to the first. By default it
            is 1e-8.
    """

    excitation: UserFunction
    _: KW_ONLY
    steps: int | None = None
    dt: float
    gravity_steps: int = 2
    tolerance: float = 1e-8

    def __post_init__(self) -> None:
        check_function(self.excitation, "The excitation of a Transient")
        set_frozen(
            self,
            steps=None if self.steps is None else whole(self.steps, "steps"),
            dt=positive(self.dt, "dt"),
            gravity_steps=whole(self.gravity_steps, "gravity_steps"),
            tolerance=positive(self.tolerance, "tolerance"),
        )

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
        with overhearing() as calls:
            self.excitation(values)
        steps = self._steps_until(max((each.end for each in motions_in(calls)), default=None))
        refuse_analysis("The function for the excitation", self, may_be_displaced=True)
        # Newmark's gamma = 1/2 and beta = 1/4 give the average acceleration method.
        set_up("BandGeneral", ("Newmark", 0.5, 0.25), "Transient")

        def in_time(start: float, end: float) -> tuple[int, float]:
            return 1, (end - start) * steps * self.dt

        return march(in_time, steps, self.tolerance, "no solution beyond {:.0%} of the duration")

    def _steps_until(self, end: float | None) -> int:
        """Gives the number of steps for an excitation whose records end at this time."""
        if end is None:
            if self.steps is None:
                raise ProblemError("The Transient needs steps=, since it applies no record.", code="bad-model")
            return self.steps
        if self.steps is None:
            return max(math.ceil(round(end / self.dt, 6)), 1)
        if (self.steps + 1) * self.dt < end:
            raise ProblemError(
                f"The Transient ends after {self.steps * self.dt:g} s, but its record lasts {end:g} s. Leave out "
                "steps=, and each record is analysed to its end. To analyse only a part of a record, cut the record.",
                code="bad-model",
            )
        return self.steps
