"""The Nataf transformation: independent standard normals u, correlated normals z = L u, then the marginals."""

import math
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from numpy.polynomial import hermite_e, polynomial

from rbdo.arrays import Array
from rbdo.errors import ProblemError, listing
from rbdo.probability.marginals import Marginal
from rbdo.probability.transformation import Transformation
from rbdo.validation import choice, number

# The quadrature's nodes and the series' terms are a judgement, ample for heavy-tailed lognormals. The tests hold the
# normals' correlations against closed forms.
_NODES = 160
_TERMS = 80
# A start may lie this many standard deviations out. It is a judgement, far beyond any probability of interest.
_REACH = 20.0


class Nataf(Transformation):
    """A normal copula, whose correlations are those that give the variables themselves the wanted ones."""

    def __init__(self, marginals: Mapping[str, Marginal], correlations: Array) -> None:
        self.names, self._marginals = list(marginals), list(marginals.values())
        self.means = np.array([each.mean for each in self._marginals])
        self._factor = cholesky(
            self._normal_correlations(correlations),
            self.names,
            "With these distributions, the correlation matrix of the underlying normal variables",
        )

    def to_physical(self, u: Array) -> Array:
        return self._from_normal((self._factor @ np.atleast_2d(u).T).T).reshape(u.shape)

    def to_standard(self, values: Mapping[str, float]) -> Array:
        from scipy.optimize import brentq

        if not isinstance(values, Mapping):
            raise ProblemError(f"start must map names of random variables to numbers, not be {values!r}.")
        rows, normals = [], []
        for name, given in values.items():
            rows.append(choice(name, {name: i for i, name in enumerate(self.names)}, "random variable"))
            value, from_normal = number(given, f"The start of {name!r}"), self._marginals[rows[-1]].from_normal
            least, most = from_normal(np.array([-_REACH, _REACH]))
            if not least < value < most:
                raise ProblemError(f"The start of {name!r} must lie between {least:g} and {most:g}, not at {value:g}.")
            normals.append(brentq(lambda z, f=from_normal, v=value: f(np.array([z]))[0] - v, -_REACH, _REACH))
        return np.asarray(np.linalg.pinv(self._factor[rows]) @ np.array(normals))

    def standard_gradient(self, u: Array, gradient: Array) -> Array:
        return np.asarray((gradient * self.local_stds(u)) @ self._factor)

    def importance(self, alpha: Array) -> Array:
        # The shares are by the correlated normals, so that they do not depend on the variables' order.
        squares = np.linalg.solve(self._factor.T, alpha) ** 2
        return np.asarray(squares / squares.sum())

    def joint_tail(self, distance: float) -> Array:
        return np.asarray(np.linalg.solve(self._factor, np.full(len(self.names), distance)))

    def local_stds(self, u: Array) -> Array:
        # The step balances curvature against the round-off of scipy's quantiles. It is a judgement.
        z, step = self._factor @ u, 1e-4
        below, above = self._from_normal(np.array([z - step, z + step]))
        return np.asarray((above - below) / (2 * step))

    def _from_normal(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.array([each.from_normal(z[:, i]) for i, each in enumerate(self._marginals)]).T

    def _normal_correlations(self, wanted: Array) -> Array:
        # By Mehler's formula, two variables' correlation is a power series in that of their normals.
        rows, columns = np.nonzero(np.tril(wanted, -1))
        if not len(rows):
            return wanted
        series = {i: _hermite_series(self._marginals[i], self.names[i]) for i in {*rows, *columns}}
        powers = np.array([series[i] * series[j] for i, j in zip(rows, columns, strict=True)]).T
        targets = wanted[rows, columns]
        low, high = -np.ones(len(rows)), np.ones(len(rows))
        least, most = polynomial.polyval(-1.0, powers), polynomial.polyval(1.0, powers)
        for k in np.flatnonzero((targets <= least) | (targets >= most)):
            raise ProblemError(
                f"The distributions of {self.names[columns[k]]!r} and {self.names[rows[k]]!r} allow a "
                f"correlation between {least[k]:.4f} and {most[k]:.4f}, not {targets[k]:g}.",
                code="bad-correlation",
            )
        # A float has 52 bits of mantissa, so this many bisections reach round-off.
        for _ in range(52):
            middle = (low + high) / 2
            short = polynomial.polyval(middle, powers, tensor=False) < targets
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        normal = np.eye(len(wanted))
        normal[rows, columns] = normal[columns, rows] = (low + high) / 2
        return normal


def cholesky(matrix: Array, names: Sequence[str], what: str) -> Array:
    """Gives the lower factor, or an error that names the variables whose correlations contradict each other."""
    try:
        return np.asarray(np.linalg.cholesky(matrix), dtype=float)
    except np.linalg.LinAlgError:
        weights = np.abs(np.linalg.eigh(matrix).eigenvectors[:, 0])
        # The tenth only decides who is named in the message.
        culprits = [name for name, weight in zip(names, weights, strict=True) if weight > 0.1 * weights.max()]
        raise ProblemError(
            f"{what} is not positive definite: the correlations of {listing(culprits)} contradict each other.",
            code="bad-correlation",
        ) from None


def _hermite_series(distribution: Marginal, name: str) -> Array:
    """Gives the coefficients of the standardized variable in the orthonormal Hermite polynomials of its z."""
    if not math.isfinite(distribution.std):
        raise ProblemError(
            f"Random variable {name!r} has no finite variance, so it has no correlation.", code="bad-correlation"
        )
    nodes, weighted_basis = _quadrature()
    with np.errstate(all="ignore"):
        standardized = (distribution.from_normal(nodes) - distribution.mean) / distribution.std
    # Some scipy distributions give up in tails that carry no weight.
    series = np.where(np.isfinite(standardized), standardized, 0.0) @ weighted_basis
    series[0] = 0.0
    return np.asarray(series)


@cache
def _quadrature() -> tuple[Array, Array]:
    nodes, weights = hermite_e.hermegauss(_NODES)
    norms = np.sqrt([float(math.factorial(degree)) for degree in range(_TERMS)])
    return nodes, (weights / weights.sum())[:, None] * hermite_e.hermevander(nodes, _TERMS - 1) / norms
