"""The array type that all layers pass around."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def length(vector: Array) -> float:
    return float(np.linalg.norm(vector))


def finite(*arrays: Array | float) -> bool:
    """Gives False where a run failed, which is marked by NaN."""
    return all(bool(np.isfinite(array).all()) for array in arrays)


def is_failure(values: Array) -> Mask:
    """Says which values of a limit state count as failures: those up to 0, and those of failed runs."""
    return ~(values > 0)


def by_severity(values: Array) -> Array:
    """Gives a key to order values by, in which a failed run comes before every failure that has a value."""
    return np.where(np.isnan(values), -np.inf, values)


def unit_rows(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1)[:, None])
