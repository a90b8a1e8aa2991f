"""Moves the design on the surrogate, and runs the real model where the next move is in doubt."""

import logging
import math

import numpy as np
import scipy

from rbdo.arrays import Array, length
from rbdo.optimization.context import OptimizationContext
from rbdo.optimization.surrogate.allowed_values import solve_with_allowed_values
from rbdo.optimization.surrogate.program import FEASIBLE, Program, Solution
from rbdo.optimization.surrogate.requirement import Requirement
from rbdo.problem.functions import has_target, target_beta_of
from rbdo.problem.problem import limit_states_of, sampled_targets_of
from rbdo.reliability.surrogate.event import SurrogateEvent
from rbdo.reliability.surrogate.learning import BATCH, Doubt, doubt_of, enrich, first_points
from rbdo.reliability.surrogate.training import Surrogate

log = logging.getLogger("rbdo")

# All values here are judgements. benchmarks/surrogate.py measures the runs and the costs that they give.
FIRST_RADIUS, _LARGEST_RADIUS, _FINAL_RADIUS, _LEAST_RADIUS = 0.4, 1.0, 0.12, 0.012  # in the design's coordinates
_STEADY = 1.5e-3  # a change of the cost, in units of its scale, that is not worth another run
_SHARP = 0.05  # the surrogate's error as a shift of the design, over the radius, at which the region may shrink
_AT_STAKE = 3e-3  # or what that error costs, in units of the cost's scale
_USUAL_BETA = 3.0  # where a failure with a cost but no target begins


class TrustRegion:
    def __init__(self, context: OptimizationContext, x: Array, radius: float) -> None:
        self.context, self.evaluator, problem = context, context.evaluator, context.problem
        self.random, targets = np.random.default_rng([context.seed, 2]), sampled_targets_of(problem)
        states = dict.fromkeys(state for target in targets for state in limit_states_of(problem, target))
        self.surrogate = Surrogate(self.evaluator, list(states), x)
        self.requirements = [
            Requirement(
                SurrogateEvent(self.surrogate, target, self.random),
                problem.objective.failure_costs.get(target.name),
                target_beta_of(target) if has_target(target) else _USUAL_BETA,
            )
            for target in targets
        ]
        self.x, self.radius = x, radius
        self.has_allowed_values = False
        self._batch = math.ceil(BATCH / context.verification.options.batch) * context.verification.options.batch
        count = len(x) + self.evaluator.dimension + 3
        beta = max(each.beta for each in self.requirements)
        self.surrogate.run(self._designs(count), first_points(count, self.evaluator.dimension, beta + 0.5, self.random))

    def _designs(self, count: int) -> list[Array]:
        """Gives designs that fill the region."""
        space, z = self.evaluator.space, self.evaluator.space.coordinates(self.x)
        lower, upper = np.maximum(z - self.radius, space.lower), np.minimum(z + self.radius, space.upper)
        shares = scipy.stats.qmc.LatinHypercube(len(z), rng=self.random).random(count)
        return [space.design(lower + each * (upper - lower)) for each in shares]

    def refit(self) -> None:
        self.surrogate.centre, self.surrogate.radius = self.x, self.radius
        self.surrogate.fit(max(each.beta for each in self.requirements))
        for each in self.requirements:
            each.event.adapt(self.x, each.pf)

    def step(self, samples: int = 2500) -> Solution:
        """Moves to the surrogate's optimum within the region."""
        self.refit()
        self.program = program = Program(self.evaluator, self.requirements, self.x, samples)
        if self.has_allowed_values:
            found = solve_with_allowed_values(self.evaluator, program, self.radius)
        else:
            found = program.solve(*program.box(self.radius), program.centre)
        self.x = self.evaluator.space.design(found.z)
        for each, beta in zip(self.requirements, found.betas.tolist(), strict=True):
            each.beta = beta
        self.context.record(self.evaluator.space.named(self.x))
        return found

    def settle(self, iterations: int) -> Solution | None:
        """Gives the solution once further runs no longer change its cost, or None if that does not happen."""
        last_move, tries, steady, violation = np.zeros(len(self.x)), 0, 0, math.inf
        for _ in range(iterations):
            found, tries = self.step(), tries + 1
            move = found.z - self.program.centre
            is_at_the_edge = np.abs(move).max() > 0.95 * self.radius and not self.has_allowed_values
            doubts, errors, shifts = self._doubts()
            at_stake = np.maximum(found.prices, 0.2 * found.prices.max()) @ errors
            is_sharp = max(shifts) < _SHARP or 0 < at_stake < _AT_STAKE
            if found.violation < FEASIBLE:
                steady = (steady + 1) * (abs(found.gain) < _STEADY * (1 + tries / 4))
            else:
                steady = (steady + 1) * (not is_at_the_edge and abs(found.violation - violation) < 0.05)
            log.debug("trust region %.3f: gain %.2g, error %.2g", self.radius, found.gain, max(errors))
            if steady > 1 and self.radius <= _FINAL_RADIUS and (is_sharp or self.radius <= _LEAST_RADIUS):
                return found
            if is_at_the_edge and not steady and (move @ last_move > 0 or found.violation > FEASIBLE):
                self.radius, tries = min(1.5 * self.radius, _LARGEST_RADIUS), 0
            elif (is_sharp and self.radius > _FINAL_RADIUS and not is_at_the_edge) or tries >= 3 + len(move) // 3:
                self.radius, tries = max(self.radius / 2, _LEAST_RADIUS), 0
            last_move, violation = move, found.violation
            enrich(doubts, shifts, self._batch)
        return None

    def _doubts(self) -> tuple[list[Doubt], list[float], list[float]]:
        """Also gives the error of each margin that may hold the design, and that over its change within the region."""
        designs, doubts, errors, shifts = self._designs(7), [], [], []
        for each in self.requirements:
            (event := each.event).adapt(self.x, each.pf)
            doubts.append(doubt := doubt_of(event, [self.x, *designs]))
            margins = np.array([event.margins(x, doubt.points[:15]).mean() for x in (self.x, *designs)])
            change = length(margins[1:] - margins[0]) * math.sqrt(3 / len(designs))
            may_hold = float(scipy.special.ndtr(1 - event.level / (2 * doubt.error + 0.3 * change + 0.05)))
            errors.append(may_hold * doubt.error + 1e-9)
            shifts.append(errors[-1] / max(change, 0.3))
        return doubts, errors, shifts
