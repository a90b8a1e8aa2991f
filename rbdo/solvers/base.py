"""What each kind of solver promises. The callables give NaN where a run failed, and a solver then shortens its step."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from rbdo.arrays import Array
from rbdo.validation import checks_keywords


@checks_keywords
@dataclass(frozen=True)
class Solution:
    """What a solver of task B1 or B3 returns.

    Attributes:
        point: The best point that it has found.
        converged: Whether that point meets the tolerance.
        memory: Anything that would help on a similar problem, such as a Hessian. The solver's next call gets it.
    """

    point: Array
    converged: bool
    memory: Any = None


class NonlinSingleIneqOpt(ABC):
    """The base of the solvers for task B1, which minimize a function subject to one inequality, `|u| <= 1`.

    Task B1 of the decoupled method finds a limit state's worst point within a ball in standard normal space. The ball
    is scaled to radius 1.
    """

    @abstractmethod
    def solve(
        self,
        value: Callable[[Array], float],
        gradient: Callable[[Array], Array],
        start: Array,
        tolerance: float,
        memory: Any = None,
    ) -> Solution:
        """Minimizes a function over the unit ball.

        Args:
            value: The function of a point. It gives NaN where a run fails; shorten the step then.
            gradient: Its gradient at a point, whose length is about 1.
            start: The point to start from.
            tolerance: How much may be left to gain at a point that counts as converged.
            memory: The `memory` of the last `Solution` of a similar problem, or None.

        Returns:
            The `Solution`.
        """


class NonlinMultiIneqOpt(ABC):
    """The base of the solvers for task B3, which minimize a function subject to several inequalities and to bounds.

    Task B3 of the decoupled method finds the cheapest design that is safe at the worst points so far.

    Attributes:
        accepts_most_steps: Whether the solver goes on from most points that it tries. The gradients are then computed
            along with each value, which saves runs. By default it is False.
    """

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
        """Minimizes values(z)[0] subject to values(z)[1:] <= 0 and lower <= z <= upper.

        Args:
            values: The function that gives the objective and then the constraints at a point z. It gives NaN where a
                run fails; shorten the step then.
            gradients: The function that gives a row of derivatives for each of those values.
            start: The point to start from. A step of 1 in z is large.
            lower: The lower bounds of z, which may be infinite.
            upper: The upper bounds of z, which may be infinite.
            tolerance: At a converged point, the Lagrangian's gradient is within this of 0, and no constraint exceeds
                its square.
            memory: The `memory` of the last `Solution` of a similar problem, or None.

        Returns:
            The `Solution`. If no point is feasible, it holds the least infeasible one, as not converged.
        """


class LinMultiIneqOpt(ABC):
    """The base of the solvers for quadratic programs, by which the other solvers find their steps."""

    @abstractmethod
    def solve(
        self, hessian: Array, gradient: Array, matrix: Array, limits: Array, lower: Array, upper: Array
    ) -> tuple[Array, Array] | None:
        """Minimizes d' hessian d / 2 + gradient' d subject to matrix d <= limits and lower <= d <= upper.

        Args:
            hessian: The objective's second derivatives, a positive semidefinite matrix.
            gradient: The objective's gradient at d = 0.
            matrix: A row of coefficients for each inequality.
            limits: The right-hand side of each inequality.
            lower: The lower bounds of d, which are finite.
            upper: The upper bounds of d, which are finite.

        Returns:
            The best d and the Lagrange multipliers of the matrix's rows, or None if there is no solution.
        """


@dataclass(frozen=True)
class ParallelValues:
    """The `values` of a solver, where several points take no longer than one. A solver may name likely ones first."""

    values: Callable[[Array], Array]
    expect: Callable[[list[Array]], None]

    def __call__(self, point: Array) -> Array:
        return self.values(point)
