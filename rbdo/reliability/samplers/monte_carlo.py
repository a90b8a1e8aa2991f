"""Plain Monte Carlo."""

from dataclasses import dataclass

import numpy as np

from rbdo.reliability.samplers.loop import Contributions, Sampler, Trial


@dataclass(frozen=True)
class MonteCarlo(Sampler):
    """Counts the samples that fail. It assumes nothing, and needs about 1 / (pf cov^2) runs."""

    _name = "monte-carlo"
    _needs_design_points = False
    _gives_buffered = True
    _fewest_hits = 10

    def _fewest_samples(self, trial: Trial) -> int:
        return 100

    def _prepare(self, trial: Trial) -> Contributions:
        return lambda normals: trial.fails(normals, np.ones(len(normals))).astype(float)
