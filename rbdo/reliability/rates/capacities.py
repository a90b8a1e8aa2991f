"""How one target's capacity follows the record, the random variables and the design: a Gaussian process.

It only guides the runs. An estimate of a rate stays unbiased whatever it says.
"""

from typing import NamedTuple

import numpy as np
import scipy

from rbdo.arrays import Array, Indices
from rbdo.seismic.hazard import Curve

# The usual standard deviations of a capacity's parts, a length, and how much a common factor on all design variables
# counts towards it. They are judgements, from which a fit starts.
_USUAL = {
    "record": 0.35,
    "slope": 0.15,
    "curve": 0.08,
    "noise": 0.04,
    "bend": 0.2,
    "own bend": 0.1,
    "length": 0.6,
    "along": 0.25,
}
_TREND, _OUTCOME = 0.6, 0.3  # those of a slope by the design, and of an outcome of the discrete variables
_MOST_KEPT, _MOST_FITTED = 900, 250  # curves. They bound the time of the linear algebra.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)


class Places(NamedTuple):
    """A row for each curve."""

    records: Indices
    outcomes: Indices
    z: Array
    u: Array


class Forecast(NamedTuple):
    """The capacities at one design."""

    medians: Array  # of each stratum
    errors: Array  # their standard errors
    slopes: Array  # by u
    scatter: float  # that these leave

    def rates(self, hazard: Curve, spread: Array | float) -> Array:
        """Gives each stratum's rate, if its capacity has this dispersion."""
        return np.asarray(hazard.rate(self.medians[:, None] + np.outer(spread, _NODES)) @ _WEIGHTS / _WEIGHTS.sum())

    @property
    def dispersion(self) -> float:
        """That within one stratum."""
        return float(np.sqrt(self.slopes @ self.slopes + self.scatter**2))


class Capacities:
    def __init__(self, records: Indices, outcomes: Indices) -> None:
        self._records, self._outcomes = records, outcomes  # of each stratum
        self._curves: list[tuple[int, Array, Array, float]] = []
        self._sizes = dict(_USUAL)
        self._fitted_at = 0
        self._added = 0
        self._solved: tuple[Places, Array, Array, float] | None = None

    def __len__(self) -> int:
        return self._added

    def add(self, stratum: int, z: Array, u: Array, capacity: float) -> None:
        self._curves.append((stratum, z, u, capacity))
        # The first curves are those that cover every record.
        if len(self._curves) > len(self._records) + _MOST_KEPT:
            del self._curves[len(self._records)]
        self._added += 1
        # Among many curves, a few more teach little.
        if self._added < _MOST_KEPT or self._added % 100 == 0:
            self._solved = None

    def forecast(self, z: Array) -> Forecast:
        places, factor, weights, mean = self._solution()
        between = self._covariance(self._at(z), places, self._sizes)
        sizes = self._sizes
        explained = scipy.linalg.solve_triangular(factor, between.T, lower=True, check_finite=False)
        variances = np.diag(self._covariance(self._at(z), self._at(z), sizes)) - (explained**2).sum(axis=0)
        scatter = float(np.hypot(sizes["curve"], sizes["noise"])) * bool(places.u.any())
        slopes = sizes["slope"] ** 2 * weights @ places.u
        return Forecast(mean + between @ weights, np.sqrt(np.maximum(variances, 0)), slopes, scatter)

    def medians(self, z: Array) -> Array:
        """Gives those of the forecast, at a fraction of its work."""
        places, _, weights, mean = self._solution()
        return np.asarray(mean + self._covariance(self._at(z), places, self._sizes) @ weights)

    def standard_error(self, z: Array, shares: Array, since: Array | None = None) -> float:
        """Gives the standard error of the strata's weighted mean capacity, or of its change since another design."""
        places, factor, _, _ = self._solution()
        ends = [self._at(each) for each in ([z] if since is None else [z, since])]
        both = Places(*map(np.concatenate, zip(*ends, strict=True)))
        shares = np.r_[shares, -shares][: len(ends) * len(shares)]
        between = shares @ self._covariance(both, places, self._sizes)
        explained = scipy.linalg.solve_triangular(factor, between, lower=True, check_finite=False)
        return float(
            np.sqrt(max(shares @ self._covariance(both, both, self._sizes) @ shares - explained @ explained, 0))
        )

    def _at(self, z: Array) -> Places:
        count = len(self._records)
        return Places(self._records, self._outcomes, np.tile(z, (count, 1)), np.zeros((count, len(self._curves[0][2]))))

    @staticmethod
    def _covariance(one: Places, other: Places, sizes: dict[str, float]) -> Array:
        # The mode of failure follows the design's proportions more than its size.
        shapes = (each.z - (1 - sizes["along"]) * each.z.mean(axis=1, keepdims=True) for each in (one, other))
        apart = np.sqrt(5) / sizes["length"] * scipy.spatial.distance.cdist(*shapes)
        alike = (1 + apart + apart**2 / 3) * np.exp(-apart)  # Matern 5/2
        return np.asarray(
            1.0
            + _TREND**2 * one.z @ other.z.T
            + sizes["bend"] ** 2 * alike
            + sizes["slope"] ** 2 * one.u @ other.u.T
            + _OUTCOME**2 * (one.outcomes[:, None] == other.outcomes)
            + (sizes["record"] ** 2 + sizes["own bend"] ** 2 * alike) * (one.records[:, None] == other.records)
        )

    def _factor(self, places: Places, sizes: dict[str, float]) -> Array:
        is_same = (places.records[:, None] == places.records) & (scipy.spatial.distance.cdist(places.u, places.u) == 0)
        own = sizes["curve"] ** 2 * is_same * bool(places.u.any()) + (sizes["noise"] ** 2 + 1e-6) * np.eye(len(is_same))
        return np.linalg.cholesky(self._covariance(places, places, sizes) + own)

    def _solution(self) -> tuple[Places, Array, Array, float]:
        if self._solved is None:
            strata, z, u, capacities = map(np.array, zip(*self._curves, strict=True))
            places = Places(self._records[strata], self._outcomes[strata], z, u)
            mean = float(capacities.mean())
            if self._added > max(1.4 * self._fitted_at, 7) and self._fitted_at < _MOST_KEPT:
                rows = np.unique(np.linspace(0, len(strata) - 1, _MOST_FITTED).astype(int))
                self._fit(Places(*(each[rows] for each in places)), capacities[rows] - mean)
            factor = self._factor(places, self._sizes)
            self._solved = places, factor, scipy.linalg.cho_solve((factor, True), capacities - mean), mean
        return self._solved

    def _fit(self, places: Places, capacities: Array) -> None:
        """Finds the likeliest sizes, with lognormal priors about the usual ones."""
        names = list(_USUAL)[: None if np.ptp(places.z, axis=0).any() else 4]
        usual = np.log([_USUAL[name] for name in names])

        def sizes(logarithms: Array) -> dict[str, float]:
            return _USUAL | dict(zip(names, np.exp(np.round(logarithms, 9)).tolist(), strict=True))

        def unlikeliness(logarithms: Array) -> float:
            factor = self._factor(places, sizes(logarithms))
            whitened = scipy.linalg.solve_triangular(factor, capacities, lower=True, check_finite=False)
            return float(whitened @ whitened / 2 + np.log(np.diag(factor)).sum() + ((logarithms - usual) ** 2).sum())

        start = np.log([self._sizes[name] for name in names])
        bounds = np.column_stack([usual - 4, usual + 2])
        found = scipy.optimize.minimize(
            unlikeliness, start, method="L-BFGS-B", bounds=bounds, options={"maxiter": 8, "eps": 1e-4}
        )
        self._sizes, self._fitted_at = sizes(np.round(found.x, 2)), self._added
