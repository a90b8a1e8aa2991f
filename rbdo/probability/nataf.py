"""The Nataf transformation: independent standard normals u, correlated normals z = L u, then the marginals."""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.polynomial import hermite_e, polynomial

from rbdo.arrays import Array
from rbdo.domain.correlation import cholesky, correlation_matrix
from rbdo.domain.problem import Problem
from rbdo.domain.validation import choice, number
from rbdo.errors import ProblemError
from rbdo.probability.marginals import Marginal, marginal

_NODES = 160
_TERMS = 80
_REACH = 20.0  # standard deviations


class Nataf:
    """The joint distribution of a problem's random variables at one design."""

    def __init__(self, problem: Problem, design: Mapping[str, float]) -> None:
        self.names = [variable.name for variable in problem.random_variables]
        self._marginals = [marginal(variable, design) for variable in problem.random_variables]
        self.means = np.array([each.mean for each in self._marginals])
        self.factor = cholesky(
            self._normal_correlations(correlation_matrix(problem.correlations, self.names)),
            self.names,
            "With these distributions, the correlation matrix of the underlying normal variables",
        )

    def physical(self, u: Array) -> Array:
        """The variables at one point, or at each row of points."""
        return self._from_normal((self.factor @ np.atleast_2d(u).T).T).reshape(u.shape)

    def standard(self, values: Mapping[str, float]) -> Array:
        """The nearest u at which the named variables have these values."""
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
        return np.asarray(np.linalg.pinv(self.factor[rows]) @ np.array(normals))

    def slopes(self, u: Array) -> Array:
        """Each variable's derivative by its own z: its local standard deviation."""
        z, step = self.factor @ u, 1e-4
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
                f"correlation between {least[k]:.4f} and {most[k]:.4f}, not {targets[k]:g}."
            )
        for _ in range(52):
            middle = (low + high) / 2
            short = polynomial.polyval(middle, powers, tensor=False) < targets
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        normal = np.eye(len(wanted))
        normal[rows, columns] = normal[columns, rows] = (low + high) / 2
        return normal


def _hermite_series(distribution: Marginal, name: str) -> Array:
    """Coefficients of the standardized variable in the orthonormal Hermite polynomials of its z."""
    if not math.isfinite(distribution.std):
        raise ProblemError(f"Random variable {name!r} has no finite variance, so it has no correlation.")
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
