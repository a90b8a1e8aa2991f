"""Takes from a sample's contributions the scatter that quantities with a known mean of 0 explain."""

import numpy as np

from rbdo.arrays import Array


class ControlVariates:
    """Each contribution is corrected by a regression on all others so far, which leaves its mean as it is."""

    def __init__(self) -> None:
        self._squares: Array | float = 0.0
        self._products: Array | float = 0.0

    def corrected(self, contributions: Array, variates: Array) -> Array:
        """`variates` has a row for each contribution."""
        rows = np.c_[np.ones(len(variates)), variates]
        self._squares = self._squares + rows.T @ rows
        self._products = self._products + rows.T @ contributions
        inverse = np.linalg.pinv(self._squares, 1e-10, hermitian=True)
        coefficients = inverse @ self._products
        pulls = rows @ inverse
        leverages = (pulls * rows).sum(axis=1)
        # The others say too little about a row that alone sets a coefficient. The bound is a judgement.
        is_known = leverages < 0.9
        left_out = (contributions - rows @ coefficients) / np.where(is_known, 1 - leverages, 1.0)
        by_row = coefficients - pulls * left_out[:, None]
        return np.asarray(contributions - is_known * (variates * by_row[:, 1:]).sum(axis=1))
