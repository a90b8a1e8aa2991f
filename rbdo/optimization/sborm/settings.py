"""What a user may set for S-BORM."""

from dataclasses import dataclass, field

from rbdo.domain.validation import items_of, positive, whole
from rbdo.errors import ProblemError
from rbdo.tools.base import LinMultiIneqOpt
from rbdo.tools.cvxpy_solver import CvxpyLinMultiIneqOpt


@dataclass(frozen=True, kw_only=True)
class SBORM:
    """S-BORM (Byun, de Oliveira and Royset 2023), configured for `optimize`.

    `starts` counts the start design and random ones; the cheapest end is kept. `active_ratio` is the paper's omega:
    the samples that are linearized hold this many times the target probability. `max_iterations` limits the serious and
    null steps. `refine` ends with SQP on the superquantile. `direction_solver` solves the quadratic programs.
    """

    starts: int = 1
    active_ratio: float = 2.0
    max_iterations: int = 30
    refine: bool = True
    direction_solver: LinMultiIneqOpt = field(default_factory=CvxpyLinMultiIneqOpt)

    def __post_init__(self) -> None:
        whole(self.starts, "starts")
        whole(self.max_iterations, "max_iterations")
        if positive(self.active_ratio, "active_ratio") <= 1:
            raise ProblemError(f"active_ratio must exceed 1, not be {self.active_ratio}.")
        items_of([self.direction_solver], (LinMultiIneqOpt,), "direction_solver")
