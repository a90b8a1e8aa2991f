"""The superquantile and the buffered failure probability (Rockafellar and Royset 2010), for failure at values up to 0.

The functions with a leading `tail_` take each weight as a probability, so a sample may leave out its safe part.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rbdo.arrays import Array, is_failure
from rbdo.errors import ProblemError
from rbdo.validation import checks_keywords, positive


class Probabilities(NamedTuple):
    pf: float
    cov: float
    buffered_pf: float = math.nan
    buffered_cov: float = math.nan


@checks_keywords
def superquantile(values: ArrayLike, probability: float, weights: ArrayLike | None = None) -> float:
    """Gives the superquantile of a sample of a limit state: the mean of its lowest values.

    Args:
        values: The limit state's values, of which those up to 0 are failures.
        probability: The share of the sample that the mean is taken over, such as 0.001.
        weights: A number for each value, of which only the ratios count. By default all values are equally likely.

    Returns:
        The mean, in the values' unit. It is positive where the buffered failure probability is below `probability`.
    """
    if positive(probability, "probability") > 1:
        raise ProblemError(f"probability must be at most 1, not {probability}.")
    checked, shares = _checked(values, weights)
    return float(tail_shares(checked, shares, probability) @ checked)


@checks_keywords
def buffered_pf(values: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Gives the buffered failure probability of a sample of a limit state.

    Args:
        values: The limit state's values, of which those up to 0 are failures.
        weights: A number for each value, of which only the ratios count. By default all values are equally likely.

    Returns:
        The largest share of the lowest values whose mean is at most 0. It is never below the share that fails, and
        grows with how badly they fail.
    """
    return tail_buffer(*_checked(values, weights))[0]


def tail_shares(values: Array, weights: Array, probability: float) -> Array:
    """Gives each value's part in the superquantile. The parts sum to 1."""
    order = np.argsort(values)
    shares = np.empty(len(values))
    shares[order] = np.diff(np.minimum(np.cumsum(weights[order]), probability), prepend=0.0)
    return np.asarray(shares / shares.sum())


def tail_buffer(values: Array, weights: Array) -> tuple[float, float]:
    """Gives the buffered failure probability, and the value at which its buffer ends."""
    # The buffer usually lies among the lowest values, and sorting the rest would be most of the work. The share that is
    # tried first only affects the time.
    for count in (len(values) // 50 + 1, len(values)):
        order = np.argpartition(values, count - 1)[:count]
        order = order[np.argsort(values[order])]
        if (sums := np.cumsum(weights[order] * values[order]))[-1] > 0:
            break
    else:
        return 1.0, np.inf
    last = int(np.argmax(sums > 0))
    deficit = -float(sums[last - 1]) if last else 0.0
    return min(1.0, float(weights[order[:last]].sum() + deficit / values[order[last]])), float(values[order[last]])


def probabilities(values: Array, weights: Array, records: int | None = None) -> Probabilities:
    """Gives the probabilities of a whole sample.

    Samples that are `records` apart share a row of data, and so count as one for the scatter.
    """

    def cov(parts: Array) -> float:
        if records is not None:
            parts = parts.reshape(-1, records).sum(axis=0)
        total = float(parts.sum()) * (len(parts) > 1)
        return math.sqrt(max(float(((parts / total) ** 2).sum()) - 1 / len(parts), 0.0)) if total else math.inf

    fails = weights * is_failure(values)
    known = with_failed_runs(values)
    buffered, edge = tail_buffer(known, weights)
    depths = np.maximum(edge - known, 0.0) if math.isfinite(edge) else np.ones(len(known))
    return Probabilities(min(float(fails.sum()), 1.0), cov(fails), buffered, cov(weights * depths))


def with_failed_runs(values: Array) -> Array:
    """Gives the values, with the worst failure that has a value in the place of each failed run."""
    is_known = np.isfinite(values)
    return values if is_known.all() else np.where(is_known, values, values[is_known].min(initial=0.0))


def _checked(values: ArrayLike, weights: ArrayLike | None) -> tuple[Array, Array]:
    numbers = _finite(values, "values")
    shares = np.ones(len(numbers)) if weights is None else _finite(weights, "weights")
    if len(shares) != len(numbers) or shares.min() < 0 or not shares.any():
        raise ProblemError(f"weights must be {len(numbers)} numbers that are not negative and not all 0.")
    shares = shares / shares.max()
    return numbers, shares / shares.sum()


def _finite(given: ArrayLike, what: str) -> Array:
    try:
        array: Array = np.ma.filled(np.ma.asarray(given, dtype=float), np.nan)
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    if array.ndim != 1 or not len(array) or not np.isfinite(array).all():
        raise ProblemError(f"{what} must be a flat list of finite numbers, with at least one.")
    return array
