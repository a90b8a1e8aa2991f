"""All that a reliability method sees of a problem: g(u) at one design, in standard normal space."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from rbdo.arrays import Array
from rbdo.evaluation.effort import THOROUGH
from rbdo.evaluation.precision import EXACT
from rbdo.problem.system import Target

if TYPE_CHECKING:
    from rbdo.evaluation.evaluator import Evaluator


class FailureEvent(ABC):
    """What can be sampled: a limit state or a system. It fails at values up to 0, and NaN is a failed run."""

    label = "the limit state"
    effort = THOROUGH
    runs_per_point = 1
    source: "tuple[Evaluator, Target, Array] | None" = None  # the target and the design, where it is a problem's own

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension

    @abstractmethod
    def values(self, points: Array) -> Array:
        """Evaluates g at many points. Their runs are made side by side, and are not cached.

        Args:
            points: An array with a standard normal point in each row.

        Returns:
            The value of g at each point, or NaN where its run failed.
        """


class LimitStateFunction(FailureEvent):
    """One limit state at one design, as a function g of the standard normal point u.

    In standard normal space every random variable has been transformed to an independent normal one with mean 0 and
    standard deviation 1. The structure fails where g is 0 or less. Where a run fails, values and gradients are NaN. A
    subclass defines `value` and `gradient`.

    Attributes:
        dimension: The number of random variables, which the constructor takes.
        label: Its name in messages.
        effort: The settings that say how many runs a method may spend on its safeguards. By default they are thorough.
        precision: The steps and tolerances that suit its noise. By default they are those of an exact formula.
        runs_per_point: The number of runs that one value takes, by default 1.
    """

    precision = EXACT

    @abstractmethod
    def value(self, u: Array) -> float:
        """Evaluates g at one point. For a problem's own limit state, asking for it again takes no run.

        Args:
            u: A standard normal point, with `dimension` coordinates.

        Returns:
            The value of g, or NaN if the run failed.
        """

    @abstractmethod
    def gradient(self, u: Array) -> Array:
        """Differentiates g by the standard normal coordinates.

        Args:
            u: A standard normal point.

        Returns:
            The gradient at `u`, with NaN where failed runs prevent it.
        """

    def values(self, points: Array) -> Array:
        """Evaluates g at many points. By default it calls `value` for each.

        Args:
            points: An array with a standard normal point in each row.

        Returns:
            The value of g at each point, or NaN where its run failed.
        """
        return np.array([self.value(u) for u in points])

    def design_gradient(self, u: Array, variables: Sequence[int]) -> Array:
        """Differentiates g by design variables. By default g does not depend on them.

        Args:
            u: The standard normal point, which is held fixed.
            variables: The positions of the wanted variables among the problem's design variables.

        Returns:
            The derivative by each of them, per unit of the variable.
        """
        return np.zeros(len(variables))

    def roughly(self, error: float, beside: tuple[Array, Array] | None = None) -> "LimitStateFunction":
        """Gives the same function with a cheaper gradient, or itself if it has none. By default it has none.

        Args:
            error: The error that the gradient may have, relative to its length.
            beside: A point and its gradient. The error is then that of the change from there.

        Returns:
            A function with the same values.
        """
        return self

    @property
    def gradient_noise(self) -> float:
        """The relative error of a gradient, as far as it has been measured."""
        return 0.0

    @property
    def has_direct_gradient(self) -> bool:
        """Whether a gradient takes about one run, and not one for each variable."""
        return True

    def verify_gradient(self, u: Array, *, again: bool = False) -> bool:
        """Checks the gradient against finite differences, and replaces it if it is faulty. By default it is trusted.

        Args:
            u: The standard normal point at which to check.
            again: Whether to check even if that has been done before, as where a search has stalled.

        Returns:
            False if the gradient was faulty and has been replaced, so that the search should be repeated.
        """
        return True
