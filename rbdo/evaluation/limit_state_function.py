"""All that a reliability method sees of a problem: g(u) at one design, in standard normal space."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from rbdo.arrays import Array
from rbdo.evaluation.effort import THOROUGH
from rbdo.evaluation.precision import EXACT


class FailureEvent(ABC):
    """What can be sampled: a limit state or a system. It fails at values up to 0, and NaN is a failed run."""

    label = "the limit state"
    effort = THOROUGH
    runs_per_point = 1

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension

    @abstractmethod
    def values(self, points: Array) -> Array:
        """Gives g at each row of `points`. Their runs are made side by side, and are not cached."""


class LimitStateFunction(FailureEvent):
    """One limit state at one design, as a function g of the standard normal point u.

    It fails at values up to 0. Where a run fails, values and gradients are NaN.

    Attributes:
        dimension: The number of random variables.
        label: Its name in messages.
    """

    precision = EXACT

    @abstractmethod
    def value(self, u: Array) -> float:
        """Gives g at the point `u`. Asking for it again takes no run."""

    @abstractmethod
    def gradient(self, u: Array) -> Array:
        """Gives the gradient of g by `u`."""

    def values(self, points: Array) -> Array:
        """Gives g at each row of `points`."""
        return np.array([self.value(u) for u in points])

    def design_gradient(self, u: Array, variables: Sequence[int]) -> Array:
        """Gives the derivatives of g at `u` by the design `variables`, which are positions among the problem's."""
        return np.zeros(len(variables))

    @property
    def gradient_noise(self) -> float:
        """The relative error of a gradient, as far as it has been measured."""
        return 0.0

    @property
    def has_direct_gradient(self) -> bool:
        """Whether a gradient takes about one run, and not one for each variable."""
        return True

    def verify_gradient(self, u: Array, *, again: bool = False) -> bool:
        """Checks the gradient at `u`: once, and `again` where a search has stalled.

        False means that the gradient was faulty and has been replaced, so the search should be repeated.
        """
        return True
