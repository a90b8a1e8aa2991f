"""Subset simulation."""

import math
from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array
from rbdo.reliability.samplers.loop import Contributions, GiveUp, Sampler, Trial

_SURVIVING_SHARE = 0.2
_ACCEPTED_SHARE = 0.4
_RAREST = 1e-30


@dataclass(frozen=True)
class SubsetSimulation(Sampler):
    """Reaches failure through levels of the limit state, each entered by Markov chains (Au and Beck 2001).

    A pilot run fixes the levels and the chains' steps. The descendants of each first sample are then an
    independent, unbiased estimate (Botev and Kroese 2012), so their scatter includes all correlation within and
    between levels. It needs no design point and no gradient.
    """

    _name = "subset"
    _needs_design_points = False
    _fewest_hits = 30

    def _fewest_samples(self, trial: Trial) -> int:
        return 500

    def _prepare(self, trial: Trial) -> Contributions:
        levels = _pilot(trial)

        def contributions(normals: Array) -> Array:
            u, values, ancestors = normals, trial.values(normals), np.arange(len(normals))
            for level in levels:
                inside = values <= level.threshold
                u, values = level.chains(trial, u[inside], values[inside])
                ancestors = np.tile(ancestors[inside], level.chain_length)
            branches = math.prod(float(level.chain_length) for level in levels)
            trial.at_stake += np.count_nonzero(values == -np.inf) / branches
            return np.asarray(np.bincount(ancestors[values <= 0], minlength=len(normals)) / branches)

        return contributions


@dataclass
class _Level:
    threshold: float
    chain_length: int
    step: float

    def chains(self, trial: Trial, u: Array, values: Array, *, adapt: bool = False) -> tuple[Array, Array]:
        """All states of a chain from each row, by steps that keep the standard normal (Papaioannou and others 2015)."""
        states = [(u, values)]
        for _ in range(self.chain_length - 1):
            proposed = math.sqrt(1 - self.step**2) * u + self.step * trial.random.standard_normal(u.shape)
            there = trial.values(proposed)
            accepted = there <= self.threshold
            u, values = np.where(accepted[:, None], proposed, u), np.where(accepted, there, values)
            states.append((u, values))
            if adapt:
                self.step = min(1.0, self.step * math.exp(1.5 * (accepted.mean() - _ACCEPTED_SHARE)))
        return np.vstack([each for each, _ in states]), np.concatenate([each for _, each in states])


def _pilot(trial: Trial) -> list[_Level]:
    count = max(200 if trial.is_costly else 1000, round(trial.batch / _SURVIVING_SHARE))
    u = trial.random.standard_normal((count, trial.size))
    values, step, reached = trial.values(u), 0.7, 1.0
    levels: list[_Level] = []
    # On a plateau the threshold moves to just below it.
    while len(lower := np.sort(values[values < values.max()])):
        threshold = float(lower[min(int(_SURVIVING_SHARE * len(values)), len(lower)) - 1])
        if threshold <= 0:
            break
        inside = values <= threshold
        if (reached := reached * float(inside.mean())) < _RAREST:
            raise GiveUp(f"Failure appears to be impossible: its probability is below {_RAREST:g}.")
        levels.append(_Level(threshold, max(2, round(count / np.count_nonzero(inside))), step))
        u, values = levels[-1].chains(trial, u[inside][:count], values[inside][:count], adapt=True)
        step = levels[-1].step
    return levels
