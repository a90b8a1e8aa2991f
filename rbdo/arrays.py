"""The array type that all layers pass around."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def length(vector: Array) -> float:
    return float(np.linalg.norm(vector))


def finite(*arrays: Array | float) -> bool:
    """False where a run failed, which is marked by NaN."""
    return all(bool(np.isfinite(array).all()) for array in arrays)


def unit_rows(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1)[:, None])
