"""Plain Monte Carlo."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.sampling.base import Contributions, SamplingContext, WeightedPoints, WeightedSampler
from rbdo.validation import checks_keywords


@checks_keywords
@dataclass(frozen=True)
class MonteCarlo(WeightedSampler):
    """Counts the samples that fail. It assumes nothing, and needs about 1 / (pf cov^2) runs.

    Args:
        max_runs: The most runs that one estimate may take. By default the effort decides.
    """

    name = "monte-carlo"
    # With fewer failures, the count is too skewed for a normal interval. Ten is the usual rule of thumb.
    min_hits = 10

    def min_samples(self, context: SamplingContext) -> int:
        return 100

    def prepare(self, context: SamplingContext) -> Contributions:
        return lambda normals: context.fails(normals).astype(float)

    def weighted_points(self, around: Sequence[DesignPoints], random: np.random.Generator) -> WeightedPoints:
        return lambda normals: (normals, np.ones(len(normals)))
