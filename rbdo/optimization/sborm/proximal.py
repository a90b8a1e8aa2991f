"""The S-BORM iteration of Byun, de Oliveira and Royset (2023): serious and null steps on a penalized cost."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array, finite, length
from rbdo.optimization.sborm.program import SampledProgram, Tail
from rbdo.solvers.base import LinMultiIneqOpt
from rbdo.solvers.dc_bundle import Split, minimize_difference

# The paper's theta is the penalty, its lambda the proximity, and its kappa the share of the prediction. The values are
# for scaled rows and variables. They, and the factors that update them, trade short steps against rejected ones.
_FIRST_PENALTY = 3.0
_MOST_PENALTY = 1e5
_PROXIMITY = 1.0
_ENOUGH_OF_THE_PREDICTION = 0.01
_MOST_BUNDLE_STEPS = 40
_LONGEST_STEP = 1.0


class Step(NamedTuple):
    z: Array
    active_samples: int
    is_final: bool  # the next step would be short, and the design is feasible


@dataclass(frozen=True)
class Subproblem:
    """The paper's eq. 13. Its variables are the step in z, then each target's step in gamma."""

    values: Array  # of the cost and the deterministic limits
    gradients: Array
    tails: Sequence[Tail]
    gammas: Array
    penalty: float
    proximity: float

    def split(self, w: Array) -> Split:
        """Follows its appendix A. The first part is the penalized cost plus the second, theta times Lambda."""
        size = self.gradients.shape[1]
        step = w[:size]
        rows = self.values + self.gradients @ w[:size]
        factors = np.r_[1.0, self.penalty * (rows[1:] > 0)]
        value = float(factors @ rows + self.proximity * (w @ w) / 2)
        slope = self.proximity * w + np.r_[factors @ self.gradients, np.zeros(len(self.tails))]
        second = 0.0
        second_slope = np.zeros(len(w))
        for i, tail in enumerate(self.tails):
            gamma = self.gammas[i] + w[size + i]
            samples = np.arange(len(tail.weights))
            losses = tail.losses + tail.slopes @ step
            weakest = np.take_along_axis(tail.cut_sets, losses[tail.cut_sets, samples].argmin(axis=1)[:, None], 1)[:, 0]
            by_cut_set = losses[weakest, samples]
            # Lambda's terms in gamma are linear and would cancel, so they are left out of both parts.
            second -= self.penalty * float(by_cut_set.sum(axis=0) @ tail.weights)
            second_slope[:size] -= self.penalty * tail.weights @ tail.slopes[weakest, samples].sum(axis=0)
            governing = weakest[by_cut_set.argmax(axis=0), samples]
            beyond = tail.weights * (losses[governing, samples] > gamma)
            if (excess := gamma + float(beyond @ (losses[governing, samples] - gamma))) > 0:
                value += self.penalty * excess
                slope[:size] += self.penalty * beyond @ tail.slopes[governing, samples]
                slope[size + i] += self.penalty * (1 - beyond.sum())
        return Split(value + second, slope + second_slope, second, second_slope)

    def violation(self, w: Array) -> float:
        unpenalized = Subproblem(self.values, self.gradients, self.tails, self.gammas, 0.0, self.proximity)
        return (self.split(w).value - unpenalized.split(w).value) / self.penalty


def proximal_steps(
    program: SampledProgram, z: Array, solver: LinMultiIneqOpt, active_ratio: float, tolerance: float, most: int
) -> Iterator[Step]:
    """Yields the serious steps.

    Beyond the paper: gamma starts each step at its best value, the quantile, and the penalty grows only while the
    subproblem's solution violates a constraint. A penalty that is larger than needed keeps the steps short.
    """
    penalty = _FIRST_PENALTY
    proximity = _PROXIMITY
    here = None
    for _ in range(most):
        here = here or _Linearization(program, z, active_ratio)
        if not finite(here.values, here.gradients):
            return
        model = here.subproblem(penalty, proximity)
        w = minimize_difference(model.split, here.lower, here.upper, solver, tolerance / 3, _MOST_BUNDLE_STEPS)
        trial = np.clip(z + w[: len(z)], program.lower, program.upper)
        is_feasible = model.violation(w) <= tolerance
        if length(trial - z) <= tolerance and (is_feasible or penalty == _MOST_PENALTY):
            has_value = finite(program.values(trial))
            yield Step(trial if has_value else z, here.active_samples, is_feasible and has_value)
            return
        before = _penalized(here.values / here.scales, penalty)
        after = _penalized(program.values(trial) / here.scales, penalty)
        if after <= before - _ENOUGH_OF_THE_PREDICTION * (before - model.split(w).value):
            z = trial
            proximity = max(proximity / 2, _PROXIMITY)
            yield Step(z, here.active_samples, False)
            here = None
        else:
            proximity *= 2 if finite(after) else 8
        if not is_feasible:
            penalty = min(penalty * (1.5 if length(w) > 10 * tolerance else 10), _MOST_PENALTY)


class _Linearization:
    """The program at one design, with its active samples. `lower` and `upper` bound the variables of a `Subproblem`."""

    def __init__(self, program: SampledProgram, z: Array, active_ratio: float) -> None:
        program.rescale(z)
        self._tails = program.active_samples(z, active_ratio)
        self.active_samples = sum(len(tail.weights) for tail in self._tails)
        self.values = program.values(z)
        self.gradients = program.deterministic_gradients(z)
        # The stricter scale of a limit is for the final tolerance. As a penalty it would stall the bundle.
        lengths = np.maximum(np.linalg.norm(self.gradients[1:], axis=1), 1.0)
        self.scales = np.r_[1.0, lengths, np.ones(len(self._tails))]
        self._gammas = np.array([_quantile(tail) for tail in self._tails])
        reach = np.abs(self._gammas) + len(z)
        self.lower = np.r_[np.maximum(program.lower - z, -_LONGEST_STEP), -reach]
        self.upper = np.r_[np.minimum(program.upper - z, _LONGEST_STEP), reach]

    def subproblem(self, penalty: float, proximity: float) -> Subproblem:
        count = len(self.gradients)
        values = (self.values / self.scales)[:count]
        gradients = self.gradients / self.scales[:count, None]
        return Subproblem(values, gradients, self._tails, self._gammas, penalty, proximity)


def _penalized(rows: Array, penalty: float) -> float:
    return float(rows[0] + penalty * np.maximum(rows[1:], 0.0).sum())


def _quantile(tail: Tail) -> float:
    losses = tail.losses[tail.cut_sets, np.arange(len(tail.weights))].min(axis=1).max(axis=0)
    order = np.argsort(-losses)
    return float(losses[order[min(int(np.searchsorted(np.cumsum(tail.weights[order]), 1.0)), len(order) - 1)]])
