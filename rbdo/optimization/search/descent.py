"""Tries the designs that the approximations propose within a trust region, until they propose no better one."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from rbdo.errors import NotConverged
from rbdo.evaluation.ahead import run_ahead
from rbdo.execution.concurrency import together
from rbdo.optimization.context import OptimizationContext
from rbdo.optimization.diagnostics import unbounded
from rbdo.optimization.requirements.base import NEAR, Requirement
from rbdo.optimization.results import best_so_far
from rbdo.optimization.scaling import runaways
from rbdo.optimization.search.continuous import ContinuousStep
from rbdo.optimization.search.cost_tables import CostTabulator
from rbdo.optimization.search.entries import Design, Entries
from rbdo.optimization.search.mixed_integer import MixedIntegerStep
from rbdo.optimization.search.objective import Objective
from rbdo.optimization.search.outer_approximation import Cut, supporting_cut
from rbdo.optimization.search.program import DesignProgram
from rbdo.optimization.search.trials import Trials
from rbdo.optimization.search.trust_region import FIRST_RADIUS, Merit, TrustRegion
from rbdo.results.optimization import Iteration

log = logging.getLogger("rbdo")

_SHORT_STEP = 0.1  # in the design's coordinates
_EXACT = 2e-4  # the tolerance of an index where all is discrete, so that no small move could make up for a shortfall


class Descent:
    """The approximations are kept at the `centre`. Each design that they move to leaves a cut for the exploration."""

    def __init__(
        self,
        context: OptimizationContext,
        entries: Entries,
        requirements: Sequence[Requirement],
        objective: Objective,
        start: Design,
        most_designs: int,
    ) -> None:
        self.context = context
        self.entries = entries
        self.requirements = requirements
        self.program = DesignProgram(objective, requirements)
        self.trials = Trials(self.program, requirements)
        self.centre = start
        self._tabulator = CostTabulator()
        self.cuts = defaultdict[Requirement, list[Cut]](list)
        self.most_designs = most_designs
        self.designs_left = most_designs
        self.loop = 1  # for the history
        self.is_blocked = False  # whether the real model has refused ever shorter steps down a slope
        for each in requirements:
            each.has_only_discrete_designs = bool(entries.is_discrete.all())
            if each.has_only_discrete_designs:
                each.tolerance = min(each.tolerance, _EXACT)

    def begin(self) -> None:
        """Descends from the centre, for levels that may be new."""
        self.trials.forget_verifications()
        self.designs_left = self.most_designs
        self.loop = 1
        self.restart_from(self.centre)

    def restart_from(self, design: Design, held: int | None = None) -> None:
        self.expect([design], NEAR)
        self.measure(design)
        self.move_to(design)
        self._note(design)
        self.descend(held=held)

    def makes_an_excursion(self, design: Design) -> bool:
        """Tries a far design and descends from it. Says whether that has found a better one.

        If not, it goes back to where it was, and keeps only the cuts.
        """
        origin = self.centre
        best = self.trials.best()
        to_beat = self.trials.to_beat()
        checkpoints = [each.checkpoint() for each in self.requirements]
        with self.trials.below(to_beat):
            self.expect([design], 0.0)
            self.try_design(design)
            # A design that fails needs only the gradients of what it misses.
            self.move_to(design, NEAR if design == self.trials.best() else 0.0)
            self.descend()
        found = self.trials.best()
        if found not in (None, best) and self.trials.to_beat() < to_beat:
            return True
        if to_beat < math.inf:
            for restore in checkpoints:
                restore()
            self.return_to(origin)
        return False

    def follow_corrections(self) -> None:
        if self.entries.has_discrete:
            self.descend()
            return
        # A step from the centre is now surer than any earlier design. It need only be as long as the correction.
        self.trials.keep_only(self.centre)
        self.descend(min(_SHORT_STEP + self.program.violation(self.centre.x), FIRST_RADIUS))

    def descend(self, radius: float = FIRST_RADIUS, held: int | None = None) -> None:
        """The entry that is `held` stays as it is."""
        region = TrustRegion(radius, held)
        while self.designs_left > 0 and not region.has_collapsed:
            design = self.propose(self.program, region)
            if design is not None:
                self._step_to(design, region)
            elif self._drops_hidden_modes():
                region.radius = min(region.radius, 2 * _SHORT_STEP)
            else:
                return

    def propose(self, program: DesignProgram, region: TrustRegion) -> Design | None:
        """Gives the cheapest design in the trust region that the program calls feasible, if it is worth a try.

        If no design is known to be feasible, one that violates the program less than the centre will do.
        """
        to_beat = self.trials.to_beat()
        if self.entries.has_discrete or region.radius == math.inf:
            step = self.mixed_integer_step(program, region, self.centre)
            cheapest = step.minimize_cost(to_beat)
            return step.minimize_violation() if cheapest is None and to_beat == math.inf else cheapest
        design = ContinuousStep(program, self.entries, region, self.centre, self.centre).best()
        is_nearer = program.violation(design.x) < 0.999 * program.violation(self.centre.x)
        is_progress = program.is_feasible(design.x) or (is_nearer and not program.is_feasible(self.centre.x))
        is_worth_a_try = is_progress and program.cost(design.x) < to_beat and design not in self.trials.measured
        return design if is_worth_a_try else None

    def mixed_integer_step(self, program: DesignProgram, region: TrustRegion, centre: Design) -> MixedIntegerStep:
        evaluator = self.context.evaluator
        return MixedIntegerStep(program, self.entries, evaluator, region, centre, self.trials.measured, self._tabulator)

    def expect(self, designs: Sequence[Design], near: float) -> None:
        """Has many workers run these designs at once, with gradients for what has less than `near` to spare."""
        if self.context.evaluator.effort.saves_rounds:
            run_ahead([partial(each.expect, design.x, near) for design in designs for each in self.requirements])

    def try_design(self, design: Design) -> None:
        self.measure(design)
        self._note(design)

    def measure(self, design: Design) -> None:
        jobs = [partial(each.measure, design.x) for each in self.requirements]
        together([*jobs, partial(self.program.objective.measure, design.x)])

    def move_to(self, design: Design, near: float = NEAR) -> None:
        """Only what has less than `near` to spare gets new gradients."""
        jobs = [partial(each.learn, design.x, near) for each in self.requirements]
        together([*jobs, partial(self.program.objective.learn, design.x)])
        self.centre = design
        for each in self.requirements:
            if each.shortfall(design.x) > -near and (cut := supporting_cut(each, self.entries.space, design.x)):
                self.cuts[each].append(cut)

    def return_to(self, design: Design, near: float = NEAR) -> None:
        if design != self.centre:
            self.expect([design], near)
            self.move_to(design, near)

    def end_history_with(self, design: Design) -> None:
        if self.context.history[-1].design != self.entries.space.named(design.x):
            self._add_to_history(design)

    def _step_to(self, design: Design, region: TrustRegion) -> None:
        program = self.program
        space = self.entries.space
        promised = Merit.of(program, design.x)
        self.expect([design], NEAR)
        self.try_design(design)
        length = float(np.abs(space.coordinates(design.x) - space.coordinates(self.centre.x)).max())
        # The runs may have changed what is thought of the centre too.
        before = Merit.of(program, self.centre.x)
        scale = program.scale(self.centre.x)
        is_better = region.accepts(length, before, promised, Merit.of(program, design.x), scale)
        is_smooth = not (self.entries.has_discrete or any(each.is_regression for each in self.requirements))
        self.is_blocked = is_smooth and region.is_blocked
        if is_better or design == self.trials.best():
            self.move_to(design)
            if is_smooth:
                # The modes' points have moved, which may show the step to be worse. Unheeded, that makes a zigzag.
                region.reconsider(length, before, promised, Merit.of(program, design.x), scale)

    def _drops_hidden_modes(self) -> bool:
        dropped = [each.drops_hidden_modes(self.centre.x) for each in self.requirements]
        return any(dropped)

    def _note(self, design: Design) -> None:
        self.trials.add(design)
        self.designs_left -= 1
        self._add_to_history(design)
        if names := runaways(self.entries.space, self.entries.space.coordinates(design.x)):
            raise NotConverged(unbounded(names), best_so_far(self.context))

    def _add_to_history(self, design: Design) -> None:
        x = design.x
        history = self.context.history
        iteration = Iteration(
            loop=self.loop,
            cost=self.program.objective.cost_to_show(x, self.program.cost(x)),
            design=self.entries.space.named(x),
            beta={each.name: each.beta(each.index(x)) for each in self.requirements if each.is_reliability},
            t={},
            kept_points=0,
            runs=self.context.evaluator.runs.total,
        )
        history.append(iteration)
        verdict = "meets the targets"
        if missed := [each for each in self.requirements if each.is_missed_by(x)]:
            worst = max(missed, key=lambda each: each.shortfall(x))
            verdict = f"{worst.label} {worst.reached(worst.index(x))}"
        log.info("iteration %d: cost %.6g, %s, %d runs", len(history), iteration.cost, verdict, iteration.runs)
