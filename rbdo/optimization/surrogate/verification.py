"""Has the real model confirm or refute the surrogate's optimum."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import Diagnostic
from rbdo.optimization.context import as_estimate
from rbdo.optimization.diagnostics import sign_of_g
from rbdo.optimization.method import Candidate, Findings
from rbdo.optimization.surrogate.program import FEASIBLE, Solution
from rbdo.optimization.surrogate.requirement import Requirement
from rbdo.optimization.surrogate.trust_region import TrustRegion
from rbdo.probability.beta import pf_from_beta
from rbdo.problem.functions import has_target
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.sampling.analysis import sample_distributions
from rbdo.reliability.sampling.base import Contributions, GiveUp, SamplingContext
from rbdo.reliability.surrogate.event import SurrogateEvent
from rbdo.reliability.surrogate.guard import Guard
from rbdo.reliability.surrogate.learning import doubt_of, enrich, learn
from rbdo.reliability.surrogate.sampler import SurrogateSampling, prepared, tolerable
from rbdo.results.optimization import LimitStateResult, is_missed

# By its margin in units of beta, a target is met so amply that a rough sample will do, or that a bound will. All three
# are judgements.
_AMPLE, _REMOTE, _ROUGH_COV = 0.6, 2.0, 0.25
_NEAR = 0.1  # a move of the design, in its coordinates, after which the probes still hold
_FINAL_SAMPLES = 40_000  # on the surrogate, which put its probabilities within about 1%
_TOLERATED_COST = 0.007  # of a design that is too safe, in units of the cost's scale
_LEARNING_RUNS = 200


@dataclass(frozen=True, kw_only=True)
class _Trained(SurrogateSampling):
    """Goes on with an optimizer's surrogate."""

    event: SurrogateEvent
    known: DesignPoints

    def prepare(self, context: SamplingContext) -> Contributions:
        assert context.event.source is not None
        context.own_points = self.known
        return prepared(self.event, context.event.source[2], context, _LEARNING_RUNS, self.known)


class Verifier:
    def __init__(self, region: TrustRegion) -> None:
        self._region, self._verification = region, region.context.verification
        self._probed: dict[str, tuple[Array, tuple[Diagnostic, ...]]] = {}  # the design's coordinates, and any doubts
        self._attempts = 0

    def sharpen(self) -> Solution | None:
        """Learns and probes at the design, and moves it accordingly. None means that the optimum must be found anew."""
        region, options = self._region, self._verification.options
        z = region.evaluator.space.coordinates(region.x)
        region.radius = max(region.radius, _NEAR / 2)
        region.refit()
        is_complete = True
        for each in region.requirements:
            event, margin = each.event, each.event.level
            if margin < _REMOTE:
                with suppress(GiveUp):  # the sampler then changes its method
                    cov = options.cov if margin < _AMPLE or each.failure_cost else _ROUGH_COV
                    learn(event, region.x, tolerable(cov), _LEARNING_RUNS, options.batch)
            else:
                event.adapt(region.x, pf_from_beta(each.beta + 1))
                enrich([doubt_of(event, [region.x])], [1.0], 2)
            if np.abs(z - self._probed.get(event.target.name, (math.inf,))[0]).max() > _NEAR:
                guard = Guard(event, region.x, each.beta + 0.5)
                if guard.finds_new_modes():
                    is_complete = False  # and the probes are repeated, to see that it has been learned
                else:
                    self._probed[event.target.name] = z, tuple(guard.warnings())
        found = region.step(_FINAL_SAMPLES)
        is_near = np.abs(found.z - z).max() < _NEAR
        return found if is_complete and is_near and found.violation < FEASIBLE else None

    def verified(self, found: Solution) -> Candidate | None:
        """Gives the design with its estimates, or corrects the requirements where those disagree with the surrogate."""
        region, estimates, agrees = self._region, {}, True
        warnings: list[str] = []
        self._attempts += 1
        for each, margin, price in zip(region.requirements, found.margins, found.prices, strict=True):
            estimate, doubts = self._estimate(each, margin)
            estimates[each.event.target.name] = estimate
            warnings += doubts
            surplus, error = estimate.beta - each.beta, (estimate.cov or 0.0) / each.beta
            is_too_safe = surplus > 2.5 * error and price * surplus > _TOLERATED_COST
            if is_missed(estimate) or (is_too_safe and self._attempts < 3):
                # The sample's runs teach the surrogate, which may explain some of the difference.
                region.refit()
                each.offset, agrees = each.event.beta(region.x, _FINAL_SAMPLES) - estimate.beta, False
                each.offset = float(np.clip(each.offset, -0.5, 0.5))
        if not agrees:
            return None
        design = region.evaluator.space.named(region.x)
        warnings += region.surrogate.warnings()
        if found.margins.min() > 0.1:
            warnings += sign_of_g(region.evaluator, region.surrogate.states)
        return Candidate(design, warnings=tuple(dict.fromkeys(warnings)), findings=Findings(estimates))

    def _estimate(self, requirement: Requirement, margin: float) -> tuple[LimitStateResult, tuple[str, ...]]:
        region, verification, event = self._region, self._verification, requirement.event
        doubts = self._probed[event.target.name][1]
        if margin >= _REMOTE:
            return self._bound(requirement, doubts)
        # The design was chosen on other random numbers, and each attempt needs new ones.
        options = replace(verification.options, seed=verification.options.seed + self._attempts)
        known = replace(Guard(event, region.x).design_points, doubts=doubts)
        sampler = verification.sampler
        if sampler is None or isinstance(sampler, SurrogateSampling):
            sampler = _Trained(event=event, known=known, max_runs=sampler.max_runs if sampler else None)
        is_ample = margin >= _AMPLE and not requirement.failure_cost
        for chosen in [replace(options, cov=_ROUGH_COV, is_rough=True)] * bool(is_ample) + [options]:
            analysis = sample_distributions(
                region.evaluator, event.target, region.x, verification.search, sampler, chosen
            )
            if analysis.pf < 0.4 * requirement.pf:
                break
        return as_estimate(region.context.problem, analysis), analysis.warnings

    def _bound(
        self, requirement: Requirement, doubts: tuple[Diagnostic, ...]
    ) -> tuple[LimitStateResult, tuple[str, ...]]:
        target, beta = requirement.event.target, requirement.beta + 1
        estimate = LimitStateResult(
            beta=beta,
            pf=pf_from_beta(beta),
            cov=None,
            method="bound",
            target_beta=requirement.least_beta if has_target(target) else None,
            target_pf=float(target.target_pf or pf_from_beta(requirement.least_beta)) if has_target(target) else None,
            form_beta=math.nan,
            t=math.nan,
            design_point={},
            importance={},
        )
        text = f"No failure of {target.label} was found up to index {beta:.2f}, which is given as a bound."
        return estimate, (*doubts, Diagnostic("beta-is-bound", text))
