"""The failure probability of a limit state or of any system, by the tangent planes of its modes."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, product

import numpy as np

from rbdo.arrays import Array, Mask
from rbdo.evaluation.variations import Variations
from rbdo.execution.concurrency import together
from rbdo.optimization.context import OptimizationContext
from rbdo.optimization.requirements.bands import BandMode
from rbdo.optimization.requirements.base import Handover, Requirement, Verdict
from rbdo.optimization.requirements.calibration import Calibration
from rbdo.optimization.requirements.estimator import Estimator
from rbdo.optimization.requirements.mode_set import ModeSet
from rbdo.optimization.requirements.union import Union
from rbdo.probability.beta import beta_from_pf, normal_density, pf_from_beta
from rbdo.problem.discrete import outcomes_of
from rbdo.problem.functions import least_beta_of
from rbdo.problem.problem import limit_states_of
from rbdo.problem.system import Target, cut_sets_of, parallel_members
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.sampling.rough import DECIDES

_FOLLOWED = 1.3  # a mode this far beyond its system has under 1% of the risk, and its point goes no farther out
# A limit state with these shares of the allowed probability is calibrated on its approximations, and by real runs.
_WORTH_LINES = 0.04
_WORTH_RUNS = 0.15
_SLIGHT = 0.05  # a change of the index that the offset can make up for
_MOST_COMBINATIONS = 64  # of the modes within one cut-set


@dataclass(frozen=True)
class _Outcome:
    """The modes for one outcome of the discrete random variables. `places` are theirs among all components."""

    probability: float
    places: slice
    union: Union

    @property
    def is_one_plane(self) -> bool:
        return len(self.union.alphas) == 1


@dataclass(frozen=True)
class _Part:
    """One limit state in one outcome. `places` are those of its modes among all components."""

    modes: ModeSet
    probability: float
    places: slice


class Probability(Requirement):
    """Its index is beta, and its components are the betas of all modes in all outcomes."""

    def __init__(self, context: OptimizationContext, target: Target) -> None:
        super().__init__(target.name, target.label, least_beta_of(target))
        self._context = context
        self._target = target
        self.parallel_members = parallel_members(target)
        # A rougher sample could not show a small saving to be real.
        self.resolution = max(self.resolution, min(context.verification.options.cov, 0.05) / 7)
        outcomes = outcomes_of(context.problem.random_variables)
        self._probabilities = [each.probability for each in outcomes]
        states = limit_states_of(context.problem, target)
        self._sets_by_outcome = [
            [ModeSet(evaluator, state) for state in states]
            for evaluator in (context.evaluator.given(each.values) for each in outcomes)
        ]
        self._sets = list(chain.from_iterable(self._sets_by_outcome))
        self._estimator = Estimator(context, target, self._sets_by_outcome)
        self._calibrations: dict[ModeSet, Calibration] = {}
        self._has_looked_ahead = False
        self._is_sampled = False  # then the offset is better than any calibration
        self._arrange()

    @property
    def approximated(self) -> Mask:
        return np.asarray(np.any([each.approximated for each in self._sets], axis=0))

    def components(self, x: Array, *, is_optimistic: bool = False) -> Array:
        return np.array([beta for each in self._sets for beta in each.betas(x, is_optimistic=is_optimistic)])

    def table(self, variations: Variations, *, is_optimistic: bool = False) -> Array:
        return np.hstack([each.table(variations, is_optimistic=is_optimistic) for each in self._sets])

    def gradients(self, x: Array, *, is_optimistic: bool = False) -> Array:
        return np.array([slopes for each in self._sets for slopes in each.slopes(x, is_optimistic=is_optimistic)])

    def indices(self, components: Array) -> Array:
        """Gives the beta of the whole, and bounds on it by single modes and single outcomes.

        The bounds show the way where a rare outcome fails so surely that the whole does not respond to a small step.
        """
        indices = []
        betas = [each.union.beta(components[each.places]) for each in self._outcomes]
        for outcome, beta in zip(self._outcomes, betas, strict=True):
            if (allowance := self._allowance(outcome)) is not None:
                indices += [components[place] + allowance for place in _single_modes(outcome)]
                indices += [] if outcome.is_one_plane else [beta + allowance]
        if len(self._outcomes) > 1:
            indices.append(self._total(betas))
        return np.array(indices)

    def weights(self, components: Array) -> Array:
        units = np.eye(len(components))
        by_outcome = [each.union.weights(components[each.places]) @ units[each.places] for each in self._outcomes]
        rows = []
        for outcome, weights in zip(self._outcomes, by_outcome, strict=True):
            if self._allowance(outcome) is not None:
                rows += [units[place] for place in _single_modes(outcome)]
                rows += [] if outcome.is_one_plane else [weights]
        if len(self._outcomes) > 1:
            betas = [each.union.beta(components[each.places]) for each in self._outcomes]
            densities = np.multiply(self._probabilities, [normal_density(beta) for beta in betas])
            rows.append(densities @ by_outcome / normal_density(self._total(betas)))
        return np.array(rows)

    def expect(self, x: Array, near: float) -> None:
        if not self._is_remote(x):
            farthest = self._aim(self.index(x)) + near
            together([partial(each.expect, x, farthest) for each in self._sets])

    def measure(self, x: Array) -> None:
        self.record(x, self.components(x) if self._is_remote(x) else self._measured_betas(x))

    def learn(self, x: Array, near: float) -> None:
        if near < math.inf and self._is_remote(x):
            self.measure(x)
            return
        together([partial(each.begin, x, self.level) for each in self._sets if not (each.modes or each.edges)])
        self._arrange()
        betas = self._measured_betas(x)
        index = float(self.indices(betas).min())
        aim = self._aim(index)
        # The points go where the modes would be if all moved alike, until the design had the index that it should.
        radii = np.clip(betas + aim - index, 0.0, aim + _FOLLOWED)
        is_near = betas < aim + (max(_FOLLOWED, near) if index < aim + near and len(betas) > 1 else near)
        jobs = [
            partial(each.learn, x, radii[places].tolist(), is_near[places].tolist())
            for each, places in zip(self._sets, _slices(self._sets), strict=True)
        ]
        together(jobs)
        self._arrange()
        self.measure(x)

    def take_over(self, handover: Handover, x: Array) -> None:
        if (first := handover.analyses.get(self.name)) is None:
            return
        self._estimator.go_on_from(first)
        farthest = self._aim(first.found.beta) + _FOLLOWED
        together([partial(each.adopt, x, found, self.level, farthest) for each, found in self._estimator.findings()])
        self._note_bands()
        self._is_sampled = self.name in handover.offsets
        self.offset = handover.offsets.get(self.name, 0.0)

    def checkpoint(self) -> Callable[[], None]:
        """Far away, a known mode may look like a new one. Brought back, it would count twice."""
        restore_measurements = super().checkpoint()
        known = [(list(each.modes), list(each.edges)) for each in self._sets]

        def restore() -> None:
            restore_measurements()
            for each, (modes, edges) in zip(self._sets, known, strict=True):
                each.modes = list(modes)
                each.edges = list(edges)
            self._arrange()

        return restore

    def calibrate(self, x: Array) -> None:
        """Checks the gradients of the modes that matter, and corrects their betas by a rough sample."""
        if self._is_sampled:
            return
        farthest = self._aim(self.index(x)) + _FOLLOWED
        if not all(together([partial(each.confirms_gradients, x, farthest) for each in self._sets])):
            self.learn(x, _FOLLOWED)
        self._take_up_foreseen_modes(x)
        betas = self.components(x)
        index = float(self.indices(betas).min())
        allowed = pf_from_beta(self._aim(index))
        near = [part for part in self._parts() if part.probability * _pf(betas[part.places]) > _WORTH_LINES * allowed]
        errors = together([partial(self._error, x, part, _WORTH_RUNS * allowed) for part in near])
        for part, error in zip(near, errors, strict=True):
            betas[part.places] += error
        self.offset = index - float(self.indices(betas).min())
        if self._context.evaluator.effort.saves_rounds or any(each.edges for each in self._sets):
            self.offset += self._caution

    def has_old_gradients(self, x: Array) -> bool:
        return super().has_old_gradients(x) or any(each.has_outdated_modes(x) for each in self._sets)

    def renew(self, x: Array) -> None:
        super().renew(x)
        self._drops_outdated_modes(x, math.inf)

    def drops_hidden_modes(self, x: Array) -> bool:
        return self._drops_outdated_modes(x, self._aim(self.index(x)) + _FOLLOWED / 2)

    def _drops_outdated_modes(self, x: Array, farthest: float) -> bool:
        dropped = [each.drops_hidden_modes(x, farthest) for each in self._sets]
        if any(dropped):
            self._arrange()
            self.measure(x)
        return any(dropped)

    def finds_new_modes(self, x: Array) -> bool:
        self._estimator.search(x, self.level, math.inf if self.is_in_objective else self.level + DECIDES)
        return self._adopt(x, self._estimator.findings())

    def verify(self, x: Array) -> Verdict:
        verdict = self._estimator.estimate(self.level, may_be_rough=not self.is_in_objective)
        self._adopt(x, self._estimator.findings())  # the samples may have shown further modes
        estimate = verdict.estimates[self.name]
        # Far beyond the level, the modes are not followed closely enough to be corrected.
        is_near = self.is_in_objective or estimate.beta < self.level + 1
        if math.isfinite(estimate.beta) and is_near and estimate.method != "bound":
            self.offset += self.index(x) - estimate.beta
            self._move_offset_to_the_level(x)
            self._is_sampled = True
        return verdict

    def _move_offset_to_the_level(self, x: Array) -> None:
        """A row may have much to spare. Part of its offset is then a plane's error, which cheaper rows do not share."""
        modes = [mode for each in self._sets for mode in each.modes]
        if self.is_in_objective or not modes or any(each.edges for each in self._sets):
            return
        nearest = min(modes, key=lambda mode: mode.beta(x))
        beta = nearest.beta(x) - self.offset
        here, at_the_level = nearest.plane_errors(np.array([beta, beta + self.shortfall(x)]))
        self.offset -= float(np.nan_to_num(here - at_the_level))

    @property
    def _caution(self) -> float:
        """Until a design has been sampled, aiming one standard error safer often saves a verification."""
        verification = self._context.verification
        is_dear = self._context.evaluator.effort.presamples and not verification.is_first_order
        # Among discrete designs it could cost a whole step of a size.
        if not is_dear or self.has_only_discrete_designs:
            return 0.0
        return verification.options.cov / max(self.level, 1.0)

    def _is_remote(self, x: Array) -> bool:
        """Says whether the approximations hold here, and leave so much to spare that no run could change a step."""
        if self.is_in_objective or not all(each.holds_at(x) for each in self._sets):
            return False
        return self.least_index(self.components(x)) > self.level + self.offset + _FOLLOWED

    def _aim(self, index: float) -> float:
        """Gives the first-order index that the optimum is expected to have."""
        least = self.level + self.offset
        return max(least, min(index, self.highest)) if self.is_in_objective else least

    def _take_up_foreseen_modes(self, x: Array) -> None:
        """A mode that the verification finds first makes that void. Most show on the approximations already."""
        if self._has_looked_ahead or not self._context.evaluator.effort.presamples:
            return
        self._has_looked_ahead = True
        found = together([partial(each.foreseen_modes, x, self._aim(self.index(x)) + DECIDES) for each in self._sets])
        self._adopt(x, [(each, points) for each, points in zip(self._sets, found, strict=True) if points is not None])

    def _adopt(self, x: Array, findings: Iterable[tuple[ModeSet, DesignPoints]]) -> bool:
        """Takes up these design points. Says whether that changes the picture."""
        index = self.index(x)
        count = len(self.components(x))
        farthest = self._aim(index) + _FOLLOWED
        jobs = [partial(each.adopt, x, found, self.level, farthest) for each, found in findings]
        if not any(together(jobs)):
            return False
        self._arrange()
        self._note_bands()
        if not self.is_in_objective and self.least_index(self.components(x)) > self.level + self.offset + DECIDES:
            self.measure(x)
            return False
        self.learn(x, _FOLLOWED)
        if len(self.components(x)) <= count and abs(self.index(x) - index) < _SLIGHT:
            return False
        self.forget_successes()
        self.measure(x)
        self.offset = self._caution  # the old one may have stood for these modes
        return True

    def _note_bands(self) -> None:
        """Bisection places a band, which leaves noise in its index."""
        self.is_regression |= any(isinstance(edge, BandMode) for each in self._sets for edge in each.edges)

    def _measured_betas(self, x: Array) -> Array:
        count = sum(len(each) for each in self._sets)
        betas = np.concatenate(together([partial(each.measure, x) for each in self._sets]))
        if len(betas) > count:
            self._arrange()
            self.forget_successes()
        return betas

    def _error(self, x: Array, part: _Part, worth_runs: float) -> float:
        verification = self._context.verification
        if verification.is_first_order:
            return 0.0
        if part.modes not in self._calibrations:
            self._calibrations[part.modes] = Calibration(part.modes, verification.options)
        return self._calibrations[part.modes].beta_error(x, worth_runs / part.probability)

    def _parts(self) -> list[_Part]:
        probabilities = [p for p, sets in zip(self._probabilities, self._sets_by_outcome, strict=True) for _ in sets]
        return [_Part(*each) for each in zip(self._sets, probabilities, _slices(self._sets), strict=True)]

    def _allowance(self, outcome: _Outcome) -> float | None:
        """Gives how far below the level an outcome's own beta may be, since it is not certain to occur.

        None says that it is too rare to break the target by itself.
        """
        if len(self._outcomes) == 1:
            return 0.0
        allowed = pf_from_beta(self.level) / outcome.probability
        return self.level - beta_from_pf(allowed) if allowed < 0.9 else None

    def _total(self, betas: list[float]) -> float:
        pf = float(np.dot(self._probabilities, [pf_from_beta(beta) for beta in betas]))
        return beta_from_pf(min(max(pf, 1e-100), 1 - 1e-15))

    def _arrange(self) -> None:
        """Lays out the planes, after their number or their directions have changed."""
        self._outcomes: list[_Outcome] = []
        first = 0
        for probability, sets in zip(self._probabilities, self._sets_by_outcome, strict=True):
            places = {each.state.name: range(s.start, s.stop) for each, s in zip(sets, _slices(sets), strict=True)}
            cut_sets = [
                combination
                for names in cut_sets_of(self._target)
                for combination in islice(product(*(places[name] for name in names)), _MOST_COMBINATIONS)
            ]
            alphas = np.array([alpha for each in sets for alpha in each.alphas])
            self._outcomes.append(_Outcome(probability, slice(first, first + len(alphas)), Union(alphas, cut_sets)))
            first += len(alphas)


def _pf(betas: Array) -> float:
    return sum(pf_from_beta(beta) for beta in betas)


def _single_modes(outcome: _Outcome) -> list[int]:
    """Gives the places of the modes that fail the system by themselves."""
    return [outcome.places.start + cut_set[0] for cut_set in outcome.union.cut_sets if len(cut_set) == 1]


def _slices(sets: list[ModeSet]) -> list[slice]:
    ends = np.cumsum([len(each) for each in sets]).tolist()
    return [slice(end - len(each), end) for each, end in zip(sets, ends, strict=True)]
