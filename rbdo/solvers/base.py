"""What each kind of solver promises. The callables give NaN where a run failed: shorten the step then."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from rbdo.arrays import Array
from rbdo.validation import checks_keywords


@checks_keywords
@dataclass(frozen=True)
class Solution:
    """The best point found. `memory` is handed to the solver's next call on a similar problem."""

    point: Array
    converged: bool
    memory: Any = None


class NonlinSingleIneqOpt(ABC):
    """Task B1: minimize a function subject to one inequality, |u| <= 1."""

    @abstractmethod
    def solve(
        self,
        value: Callable[[Array], float],
        gradient: Callable[[Array], Array],
        start: Array,
        tolerance: float,
        memory: Any = None,
    ) -> Solution:
        """The gradient's length is about 1. Converged means that no more than `tolerance` is left to gain."""


class NonlinMultiIneqOpt(ABC):
    """Task B3: minimize values(z)[0] subject to values(z)[1:] <= 0 and lower <= z <= upper."""

    accepts_most_steps: ClassVar[bool] = False  # then it pays to get the gradients with each value

    @abstractmethod
    def solve(
        self,
        values: Callable[[Array], Array],
        gradients: Callable[[Array], Array],
        start: Array,
        lower: Array,
        upper: Array,
        tolerance: float,
        memory: Any = None,
    ) -> Solution:
        """`gradients` has a row for each value. A step of 1 in z is large, and bounds may be infinite.

        Converged means that the Lagrangian's gradient is within `tolerance` of 0, and that no constraint
        exceeds its square. If no point is feasible, return the least infeasible, as not converged.
        """


class LinMultiIneqOpt(ABC):
    """Minimize d' hessian d / 2 + gradient' d subject to matrix d <= limits and lower <= d <= upper."""

    @abstractmethod
    def solve(
        self, hessian: Array, gradient: Array, matrix: Array, limits: Array, lower: Array, upper: Array
    ) -> tuple[Array, Array] | None:
        """The minimum and the multipliers of the matrix's rows, or None if there is none.

        The Hessian is positive semidefinite and the bounds are finite.
        """
