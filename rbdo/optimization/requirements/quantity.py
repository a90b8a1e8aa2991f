"""A cost or a constraint, as the search approximates it. One that reads no response is exact."""

import math

import numpy as np

from rbdo.arrays import Array, Mask
from rbdo.errors import ProblemError
from rbdo.evaluation.evaluator import Evaluator
from rbdo.evaluation.variations import Variations
from rbdo.problem.functions import ConstraintFunction, CostFunction


def allowed_slope_error(*, is_near: bool) -> float:
    """What is near its limit shapes the design. Slopes that are 5% off lose about 0.1% of the cost."""
    return 0.05 if is_near else 1.0


class Quantity:
    def __init__(self, evaluator: Evaluator, function: CostFunction | ConstraintFunction, start: Array) -> None:
        self._evaluator = evaluator
        approximation = evaluator.approximation(function, start)
        if approximation is None:
            raise ProblemError(
                f"The {function.label} has no gradient at the start, since runs fail there. Start from another design.",
                code="first-run-failed",
            )
        self._approximation = approximation
        self._sizes: dict[bytes, float] = {}  # by design. Each takes a call for every variable.

    @property
    def is_exact(self) -> bool:
        return not self._approximation.expansions

    @property
    def approximated(self) -> Mask:
        return self._approximation.approximated

    def value(self, x: Array, bias: int = 0) -> float:
        return self._approximation.value(x, bias)

    def table(self, variations: Variations, bias: int = 0) -> Array:
        return self._approximation.table(variations, bias)

    def gradient(self, x: Array, bias: int = 0) -> Array:
        return self._approximation.gradient_z(x, bias)

    def size(self, x: Array) -> float:
        """Gives how much it would change if all variables changed by their own size, to first order."""
        if not self.is_exact:
            return float(np.abs(self.gradient(x)).sum())
        if x.tobytes() not in self._sizes:
            self._sizes[x.tobytes()] = float(np.abs(self.gradient(x)).sum())
        return self._sizes[x.tobytes()]

    def expect(self, x: Array, *, is_near: bool) -> None:
        function = self._approximation.function
        if is_near and self._is_stale(x, is_near=True):
            self._evaluator.approximation(function, x)
        self._evaluator.value(function, x)

    def measure(self, x: Array) -> float:
        if not self.is_exact:
            self._approximation = self._approximation.adapted(x)
        value = self._evaluator.value(self._approximation.function, x)
        return value if math.isfinite(value) else math.nan

    def learn(self, x: Array, *, is_near: bool) -> None:
        known = self._approximation
        fresh = self._evaluator.approximation(known.function, x) if self._is_stale(x, is_near=is_near) else None
        if fresh is not None:
            self._approximation = fresh.with_powers_of(known)
        else:
            self._approximation = known.corrected(x, None) or known

    def _is_stale(self, x: Array, *, is_near: bool) -> bool:
        return self._approximation.slope_error(x) > allowed_slope_error(is_near=is_near)
