"""How far a limit state's first-order beta is off, from line sampling on its approximations and a few real runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from rbdo.arrays import Array
from rbdo.optimization.requirements.mode_set import ModeSet
from rbdo.optimization.requirements.modes import Mode
from rbdo.optimization.requirements.union import Union
from rbdo.probability.beta import beta_from_pf
from rbdo.reliability.sampling.lines import entries_of
from rbdo.reliability.sampling.options import SamplingOptions

_LINES = 256  # on the approximations
_RUNS_AT_ONCE = 8
_MOST_RUNS = 48
_LARGEST_ERROR = 0.3  # in beta. Beyond it planes are a poor picture, and the verification must decide.


@dataclass(frozen=True)
class _Lines:
    """Each has a row or an entry. Failure counts from the root on, but not before the line enters its mode's part."""

    at_roots: Array
    roots: Array
    slopes: Array
    entries: Array

    def tails(self, moves: Array | float = 0.0) -> Array:
        return np.asarray(scipy.special.ndtr(-np.maximum(self.roots + moves, self.entries)))


class Calibration:
    """The lines take no run, and are drawn anew at each design. Real runs correct them once."""

    def __init__(self, mode_set: ModeSet, options: SamplingOptions) -> None:
        self._set = mode_set
        self._options = options
        self._random = np.random.default_rng([options.seed, 3])
        dimension = mode_set.evaluator.dimension
        self._normals = scipy.stats.qmc.MultivariateNormalQMC(np.zeros(dimension), rng=self._random).random(_LINES)
        self._ratio: float | None = None  # of the real probability to the approximated one

    def beta_error(self, x: Array, worth_runs: float) -> float:
        """Gives what must be added to the modes' betas, or 0 if it cannot tell.

        A probability below `worth_runs` is taken as the approximations give it.
        """
        modes = [each for each in self._set.modes if (each.approximation.x == x).all()]
        betas = np.array([each.beta(x) for each in modes])
        if self._set.edges or not modes or not betas.min() > 0:
            return 0.0
        lines = self._lines(modes, betas)
        pf = len(modes) * float(lines.tails().mean())
        if not pf > 0:
            return 0.0
        if self._ratio is None and pf > worth_runs:
            self._ratio = self._real_ratio(x, lines)
        union = Union(np.array([each.alpha for each in modes]), [[i] for i in range(len(modes))])
        error = beta_from_pf(pf * (self._ratio or 1.0)) - union.beta(betas)
        return error if abs(error) < _LARGEST_ERROR else 0.0

    def _lines(self, modes: Sequence[Mode], betas: Array) -> _Lines:
        directions = np.array([each.alpha for each in modes])
        count = max(_LINES // len(modes), _LINES // 4)
        chosen = np.repeat(np.arange(len(modes)), count)
        normals = np.tile(self._normals[:count], (len(modes), 1))
        along = directions[chosen]
        bases = normals - (normals * along).sum(axis=1, keepdims=True) * along
        found = [_roots(mode, bases[chosen == i], betas[i]) for i, mode in enumerate(modes)]
        roots, slopes = np.concatenate(found, axis=1)
        return _Lines(bases + roots[:, None] * along, roots, slopes, entries_of(directions, betas, chosen, bases))

    def _real_ratio(self, x: Array, lines: _Lines) -> float:
        """One run at its root corrects a line. The lines that carry most probability are run most often."""
        options = self._options
        tails = lines.tails()
        count = math.ceil(_RUNS_AT_ONCE / options.batch) * options.batch
        ratios = np.empty(0)
        while len(ratios) < _MOST_RUNS:
            rows = self._random.choice(len(tails), count, p=tails / tails.sum())
            drawn = _Lines(lines.at_roots[rows], lines.roots[rows], lines.slopes[rows], lines.entries[rows])
            values = self._set.evaluator.sample([self._set.state], x, drawn.at_roots)[0]
            ratios = np.r_[ratios, drawn.tails(values / drawn.slopes) / drawn.tails()]
            if not ratios.std() > options.cov / 2 * math.sqrt(len(ratios)):
                break
        return float(ratios.mean())


def _roots(mode: Mode, bases: Array, beta: float) -> tuple[Array, Array]:
    """Gives where each line enters failure on the approximation, by two secant steps, and how steeply."""

    def values(distances: Array) -> Array:
        return mode.approximation.at_points(bases + np.outer(distances, mode.alpha))

    first = values(np.full(len(bases), beta))
    moves = np.clip(first / mode.norm, -2, 2)
    moves += np.where(moves < 0, -0.01, 0.01)
    second = values(beta + moves)
    slopes = np.clip((first - second) / moves, mode.norm / 4, mode.norm * 4)
    return np.clip(beta + moves + second / slopes, -8, 20), slopes
