"""How far a mode's first-order beta is off, from line sampling on its approximation and a few real runs."""

import math

import numpy as np
import scipy

from rbdo.arrays import Array
from rbdo.evaluation.evaluator import Evaluator
from rbdo.optimization.requirements.modes import Mode
from rbdo.probability.beta import beta_from_pf
from rbdo.problem.functions import LimitState
from rbdo.reliability.sampling.options import SamplingOptions

_LINES = 256  # on the approximation
_RUNS_AT_ONCE = 8
_MOST_RUNS = 48
_LARGEST_ERROR = 0.3  # in beta. Beyond it one plane is a poor picture, and the verification must decide.


def beta_error(evaluator: Evaluator, state: LimitState, mode: Mode, options: SamplingOptions) -> float:
    """Gives what must be added to the mode's beta at its own design."""
    x = mode.approximation.x
    beta = mode.beta(x)
    random = np.random.default_rng([options.seed, 3])
    normals = scipy.stats.qmc.MultivariateNormalQMC(np.zeros(len(mode.u)), rng=random).random(_LINES)
    bases = normals - np.outer(normals @ mode.alpha, mode.alpha)
    roots, slopes = _roots(mode, bases, beta)
    tails = scipy.special.ndtr(-roots)
    if not np.isfinite(tails).all():
        return 0.0

    # One real run at its approximated root corrects a line. The lines that carry most probability are run most often.
    count = math.ceil(_RUNS_AT_ONCE / options.batch) * options.batch
    ratios = np.empty(0)
    while len(ratios) < _MOST_RUNS:
        lines = random.choice(_LINES, count, p=tails / tails.sum())
        values = evaluator.sample([state], x, bases[lines] + np.outer(roots[lines], mode.alpha))[0]
        ratios = np.r_[ratios, scipy.special.ndtr(-roots[lines] - values / slopes[lines]) / tails[lines]]
        if not ratios.std() > options.cov / 2 * math.sqrt(len(ratios)):
            break
    error = beta_from_pf(tails.mean() * ratios.mean()) - beta
    return error if abs(error) < _LARGEST_ERROR else 0.0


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
