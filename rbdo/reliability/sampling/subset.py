"""Subset simulation."""

import math
from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array, by_severity
from rbdo.reliability.sampling.base import Contributions, GiveUp, Sampler, SamplingContext
from rbdo.validation import checks_keywords

# This share of each level goes on to the next. It is a judgement within the usual range of 0.1 to 0.3.
_SURVIVING_SHARE = 0.2
# A chain's step is adapted to this share of acceptances, near the 0.44 of Papaioannou et al. (2015).
_ACCEPTED_SHARE = 0.4
# This probability is far below any target, and is still reached in about 40 levels.
_RAREST = 1e-30


@checks_keywords
@dataclass(frozen=True)
class SubsetSimulation(Sampler):
    """Reaches failure through levels of the limit state, each entered by Markov chains (Au and Beck 2001).

    A pilot run fixes the levels and the chains' steps. The descendants of each first sample are then an
    independent, unbiased estimate (Botev and Kroese 2012), so their scatter includes all correlation within and
    between levels. It needs no design point and no gradient.

    Args:
        max_runs: The most runs that one estimate may take. By default the effort decides.
    """

    name = "subset"
    # The descendants of a sample scatter more than a count does, so more hits are needed. It is a judgement.
    min_hits = 30

    def prepare(self, context: SamplingContext) -> Contributions:
        levels = _pilot(context)

        def contributions(normals: Array) -> Array:
            u = normals
            values = _levels_of(context, normals)
            ancestors = np.arange(len(normals))
            for level in levels:
                inside = values <= level.threshold
                u, values = level.chains(context, u[inside], values[inside])
                ancestors = np.tile(ancestors[inside], level.chain_length)
            branches = math.prod(float(level.chain_length) for level in levels)
            context.pf_from_failed_runs += np.count_nonzero(values == -np.inf) / branches
            return np.asarray(np.bincount(ancestors[values <= 0], minlength=len(normals)) / branches)

        return contributions


@dataclass
class _Level:
    threshold: float
    chain_length: int
    step: float

    def chains(self, context: SamplingContext, u: Array, values: Array, *, adapt: bool = False) -> tuple[Array, Array]:
        """Gives all states of a chain from each row. Its steps keep the standard normal (Papaioannou et al. 2015)."""
        states = [(u, values)]
        for _ in range(self.chain_length - 1):
            proposed = math.sqrt(1 - self.step**2) * u + self.step * context.random.standard_normal(u.shape)
            there = _levels_of(context, proposed)
            accepted = there <= self.threshold
            u = np.where(accepted[:, None], proposed, u)
            values = np.where(accepted, there, values)
            states.append((u, values))
            if adapt:
                # The gain, a judgement, only sets how fast the pilot adapts.
                self.step = min(1.0, self.step * math.exp(1.5 * (accepted.mean() - _ACCEPTED_SHARE)))
        return np.vstack([each for each, _ in states]), np.concatenate([each for _, each in states])


def _levels_of(context: SamplingContext, u: Array) -> Array:
    """Gives the values that decide on the levels. A failed run lies inside every level."""
    return by_severity(context.values(u))


def _pilot(context: SamplingContext) -> list[_Level]:
    count = max(context.effort.subset_pilot_size, round(context.options.batch / _SURVIVING_SHARE))
    u = context.random.standard_normal((count, context.dimension))
    values = _levels_of(context, u)
    step = 0.7
    reached = 1.0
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
        u, values = levels[-1].chains(context, u[inside][:count], values[inside][:count], adapt=True)
        step = levels[-1].step
    return levels
