"""Tries a user's own sampler on a plane, whose probability is known. That takes no run, and shows a wrong weight."""

from dataclasses import replace

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import ProblemError
from rbdo.evaluation.limit_state_function import FailureEvent
from rbdo.probability.beta import pf_from_beta
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.form.geometry import DesignPoint
from rbdo.reliability.sampling.base import Sampler
from rbdo.reliability.sampling.loop import run_sampler
from rbdo.reliability.sampling.options import SamplingOptions

# With these, an error of a quarter shows, and a right sampler is practically never refused.
_OPTIONS = SamplingOptions(cov=0.04, seed=0, max_runs=200_000)
_STANDARD_ERRORS = 6


class _Plane(FailureEvent):
    def __init__(self, alpha: Array, beta: float) -> None:
        super().__init__(len(alpha))
        self.alpha = alpha
        self.beta = beta

    def values(self, points: Array) -> Array:
        return np.asarray(self.beta - points @ self.alpha)


def try_on_a_plane(sampler: Sampler, dimension: int, found: DesignPoints | None) -> None:
    """Raises `ProblemError` if the sampler misses the plane's probability. The plane is FORM's, where there is one."""
    if found is None or found.trouble:
        plane = _Plane(np.full(dimension, dimension**-0.5), 1.0)
    else:
        plane = _Plane(found.nearest.alpha, found.nearest.beta)
        found = replace(found, points=(DesignPoint(found.nearest.u, -plane.alpha),), beta=plane.beta, planes=())
        found = replace(found, learn=lambda _: None, relocated=None)
    estimate = run_sampler(sampler, plane, found, _OPTIONS)
    exact = pf_from_beta(plane.beta)
    if estimate.failure_reason is None and abs(estimate.pf / exact - 1) > _STANDARD_ERRORS * _OPTIONS.cov:
        raise ProblemError(
            f"The sampler {sampler.name!r} gives pf {estimate.pf:.3g} for a flat limit state whose pf is {exact:.3g}. "
            "Check its weights: it must return them times what `fails` gives.",
            code="function-error",
        )
