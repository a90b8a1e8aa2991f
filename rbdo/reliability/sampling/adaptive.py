"""Importance sampling for many variables of like importance, where design points say little.

Failure may then come from many small departures together, from any one large departure, or from some of both. So the
density is a mixture of these kinds. The failures of each batch set their shares in the next, as in population Monte
Carlo (Cappe and others 2008). A batch's density is fixed before it is drawn, so its mean is unbiased.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import product

import numpy as np

from rbdo.arrays import Array, Indices
from rbdo.reliability.form.geometry import FARTHEST, DesignPoint
from rbdo.reliability.sampling.base import Contributions, Sampler, SamplingContext
from rbdo.reliability.sampling.tilting import Density, fit_near_failure

_TILTS = (0.3, 0.65, 1.0, 1.25)  # as shares of the one that is centred on failure
_JUMPS = (0.0, 2.5, 4.0)  # of one variable, in standard deviations
_EVEN_SHARE = 0.25  # of the samples, which go to all parts alike whatever has been learned
_MOST_ROWS = 2000  # whose densities are worked out at a time, which bounds the memory
_STEPS = 3  # of EM. More would fit the shares to single failures.


def has_many_variables(dimension: int) -> bool:
    """With fewer, design points are cheap and describe failure well."""
    return dimension > 20


@dataclass(frozen=True)
class AdaptiveSampling(Sampler):
    """The `known` design points get samples too, in case the fit passes over their modes."""

    known: tuple[DesignPoint, ...] = ()

    name = "adaptive"
    min_hits = 30

    def prepare(self, context: SamplingContext) -> Contributions:
        fit, tilt = fit_near_failure(context)
        parts: list[_Part] = [
            _Jumping(fit.tilted(share * tilt), jump) if jump else _Plain(fit.tilted(share * tilt))
            for share, jump in product(_TILTS, _JUMPS)
        ]
        if centres := [each.u for each in self.known if 0 < each.beta < FARTHEST]:
            parts.append(_AtDesignPoints(np.array(centres)))
        mixture = _Mixture(parts, context.dimension, context.random)

        def contributions(normals: Array) -> Array:
            u = mixture.points(normals)
            weights = mixture.weights(u)
            fails = context.fails(u, weights)
            mixture.learn(u[fails], weights[fails])
            return np.asarray(weights * fails)

        return contributions


class _Part(ABC):
    """One kind of density. It is itself a mixture of unit or scaled normals, which differ in their means."""

    @abstractmethod
    def points(self, normals: Array, members: Indices) -> Array:
        """Moves each row to the member with its number."""

    @abstractmethod
    def ratios(self, u: Array) -> Array:
        """Gives a column for each member: its density over the standard normal one."""


@dataclass(frozen=True)
class _Plain(_Part):
    density: Density

    def points(self, normals: Array, members: Indices) -> Array:
        return np.asarray(self.density.means + self.density.stds * normals)

    def ratios(self, u: Array) -> Array:
        z = (u - self.density.means) / self.density.stds
        return np.asarray(np.exp((u**2 - z**2).sum(axis=1) / 2 - np.log(self.density.stds).sum())[:, None])


@dataclass(frozen=True)
class _Jumping(_Plain):
    """Each member has one variable farther out: first each upwards, and then each downwards."""

    jump: float

    def points(self, normals: Array, members: Indices) -> Array:
        is_downwards, variables = np.divmod(members, normals.shape[1])
        moved = normals.copy()
        moved[np.arange(len(moved)), variables] += np.where(is_downwards, -self.jump, self.jump)
        return super().points(moved, members)

    def ratios(self, u: Array) -> Array:
        z = (u - self.density.means) / self.density.stds
        return np.asarray(super().ratios(u) * np.exp(self.jump * np.hstack([z, -z]) - self.jump**2 / 2))


@dataclass(frozen=True)
class _AtDesignPoints(_Part):
    centres: Array

    def points(self, normals: Array, members: Indices) -> Array:
        return np.asarray(normals + self.centres[members])

    def ratios(self, u: Array) -> Array:
        return np.asarray(np.exp(u @ self.centres.T - (self.centres**2).sum(axis=1) / 2))


class _Mixture:
    """It has a share for each member of each part."""

    def __init__(self, parts: list[_Part], dimension: int, random: np.random.Generator) -> None:
        self._parts = parts
        self._random = random
        sizes = [each.ratios(np.zeros((1, dimension))).shape[1] for each in parts]
        self._owners = np.repeat(np.arange(len(parts)), sizes)
        self._members = np.concatenate([np.arange(size) for size in sizes])
        self._even = 1 / (len(parts) * np.repeat(sizes, sizes))
        self._shares = self._even
        self._failing = np.empty((0, dimension))
        self._weights = np.empty(0)

    def points(self, normals: Array) -> Array:
        chosen = self._random.choice(len(self._shares), len(normals), p=self._shares)
        u = np.empty_like(normals)
        for i, part in enumerate(self._parts):
            rows = self._owners[chosen] == i
            u[rows] = part.points(normals[rows], self._members[chosen[rows]])
        return u

    def weights(self, u: Array) -> Array:
        """Gives the standard normal density over that of the `points`."""
        chunks = np.array_split(u, len(u) // _MOST_ROWS + 1)
        return np.asarray(1 / np.concatenate([self._ratios(each) @ self._shares for each in chunks]))

    def learn(self, failing: Array, weights: Array) -> None:
        """Gives each member the share of the latest failures that it accounts for, by a few steps of EM."""
        self._failing = np.vstack([self._failing, failing])[-_MOST_ROWS:]
        self._weights = weights = np.r_[self._weights, weights][-_MOST_ROWS:]
        if not len(weights):
            return
        ratios = self._ratios(self._failing)
        shares = self._even
        for _ in range(_STEPS):
            shares = shares * (weights / (ratios @ shares) @ ratios) / weights.sum()
        self._shares = (1 - _EVEN_SHARE) * shares + _EVEN_SHARE * self._even

    def _ratios(self, u: Array) -> Array:
        return np.hstack([each.ratios(u) for each in self._parts])
