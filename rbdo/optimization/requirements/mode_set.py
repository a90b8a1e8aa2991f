"""All known modes of one limit state, for one outcome of the discrete random variables."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from rbdo.arrays import Array, Mask, finite, length
from rbdo.errors import ProblemError
from rbdo.evaluation.approximated_function import ApproximatedFunction
from rbdo.evaluation.evaluator import Evaluator
from rbdo.evaluation.variations import Variations
from rbdo.execution.concurrency import together
from rbdo.optimization.requirements.bands import BandMode
from rbdo.optimization.requirements.edges import Edge
from rbdo.optimization.requirements.modes import ALIKE, SETTLED, Mode, halfway
from rbdo.optimization.requirements.quantity import allowed_slope_error
from rbdo.problem.functions import LimitState
from rbdo.reliability.form.design_points import DesignPoints, find_design_points
from rbdo.reliability.form.geometry import DesignPoint, perturbation_direction
from rbdo.reliability.form.searches.automatic import AutomaticSearch

_CERTAIN = 20.0  # it stands for an infinite beta
_MOST_EXPANSIONS = 5  # of one mode at one design
_SHARED = 1.0  # an expansion this many standard deviations away gives slopes that are good enough
_INSIDE = 0.02  # this far beyond its plane, a mode governs, even at a corner
_OUTDATED = 0.25  # the error of its slopes at which a mode is no longer trusted without a run
_SLIVER = 0.35  # in beta
_KNOWN = 0.1  # a design point that lies at most this far outside a known plane is no new mode


class ModeSet:
    """Its components are the betas of the smooth modes, and then of the edges.

    While it knows no mode, it has one component that is constant: failure is then certain, or impossible.
    """

    def __init__(self, evaluator: Evaluator, state: LimitState) -> None:
        self.evaluator = evaluator
        self.state = state
        self.modes: list[Mode] = []
        self.edges: list[Edge | BandMode] = []
        self._constant = _CERTAIN
        self._origin = np.zeros(evaluator.dimension)

    def __len__(self) -> int:
        return max(len(self._all), 1)

    @property
    def _all(self) -> list[Mode | Edge | BandMode]:
        return [*self.modes, *self.edges]

    @property
    def alphas(self) -> list[Array]:
        return [each.alpha for each in self._all] or [perturbation_direction(len(self._origin))]

    @property
    def approximated(self) -> Mask:
        mask = np.full(len(self.evaluator.space.names), bool(self.edges))
        for mode in self.modes:
            mask |= mode.approximation.approximated
        return mask

    def betas(self, x: Array, *, is_optimistic: bool = False) -> list[float]:
        return [each.beta(x, is_optimistic=is_optimistic) for each in self._all] or [self._constant]

    def table(self, variations: Variations, *, is_optimistic: bool = False) -> Array:
        """Gives a row of betas for each of the variations."""
        columns = [mode.table(variations, is_optimistic=is_optimistic) for mode in self.modes]
        columns += [
            np.array([edge.beta(x, is_optimistic=is_optimistic) for x in variations.designs]) for edge in self.edges
        ]
        return np.column_stack(columns or [np.full(len(variations), self._constant)])

    def slopes(self, x: Array, *, is_optimistic: bool = False) -> list[Array]:
        return [each.slopes(x, is_optimistic=is_optimistic) for each in self._all] or [np.zeros(len(x))]

    def holds_at(self, x: Array) -> bool:
        """Says whether all its modes are smooth, and were expanded near enough to judge this design roughly."""
        return bool(self.modes) and not self.edges and not self.has_outdated_modes(x)

    def has_outdated_modes(self, x: Array) -> bool:
        return any(each.approximation.slope_error(x) >= _OUTDATED for each in self.modes)

    def expect(self, x: Array, farthest: float) -> None:
        """Runs each mode's point at this design, with new gradients for those that seem nearer than this."""
        jobs: list[Callable[[], object]] = [partial(self._value, x, mode.u) for mode in self.modes]
        if not self._all and farthest > -np.inf:  # it will `begin`
            jobs.append(partial(self.evaluator.approximation, self.state, x, self._origin))
        for mode in self.modes:
            if mode.beta(x) < farthest and mode.approximation.slope_error(x) > allowed_slope_error(is_near=True):
                jobs.append(partial(self.evaluator.approximation, self.state, x, mode.u, self._within(mode)))
        together(jobs)

    def measure(self, x: Array) -> list[float]:
        """Runs each mode's point, and gives the betas. A run that no mode explains may add one."""
        if not self._all:
            return [self._constant_at(x)]
        if self.edges and not finite(self._value(x, self._origin)):
            return [-_CERTAIN] * len(self)
        values = together([partial(self._value, x, mode.u) for mode in self.modes])
        edges = together([partial(_moved_edge, edge, x, is_near=False) for edge in self.edges])
        forecasts = self.betas(x)
        betas = forecasts[: len(self.modes)]
        for i, value in enumerate(values):
            mode = self.modes[i]
            if not finite(value):
                # A known edge stands for the collapse. Without one, nothing says how much fails.
                betas[i] = forecasts[i] if self.edges else -_CERTAIN
            elif not self._is_hidden(i, mode.u, forecasts, value):
                adapted = mode.adapted(x)
                is_unexplained = value <= 0 and adapted.beta(x) > mode.beta_for(value) + _KNOWN
                if is_unexplained and (other := self._other_mode_at(x, mode.u)) is not None:
                    self.modes.append(other)
                    betas.append(other.beta(x))
                    forecasts = self.betas(x)
                else:
                    self.modes[i] = adapted
                    betas[i] = mode.beta_for(value)
        return betas + [edge.beta(x) for edge in edges]

    def _other_mode_at(self, x: Array, u: Array) -> Mode | None:
        """This is the null step of a bundle method: a step that fails shows the other side of a kink."""
        found = self._expanded(x, u)
        if found is None or any(found.is_like(each) for each in self.modes):
            return None
        followed = self._followed(found, x, length(u), is_alone=False)
        return None if any(followed.is_like(each) for each in self.modes) else followed

    def begin(self, x: Array, radius: float) -> None:
        """Finds the first mode, from the medians. At a centre of symmetry it starts off to the side."""
        for u in (self._origin, perturbation_direction(len(self._origin))):
            mode = Mode.at(self.evaluator, self.state, x, u)
            if mode is not None and abs(mode.beta(x)) < 1e4:
                self.modes = [self._followed(mode, x, radius, is_alone=True)]
                return
        self._constant = self._constant_at(x)

    def learn(self, x: Array, radii: Sequence[float], is_near: Sequence[bool]) -> None:
        """Moves each mode to this design. One that needs a gradient goes to its worst point at its radius."""
        if self.edges and finite(self._value(x, self._origin)):
            pairs = zip(self.edges, is_near[len(self.modes) :], strict=True)
            self.edges = together([partial(_moved_edge, edge, x, is_near=near) for edge, near in pairs])
        forecasts = self.betas(x)
        jobs = [partial(self._moved, i, x, forecasts, radii[i], is_near[i]) for i in range(len(self.modes))]
        moved = together(jobs)
        self.modes = []
        for mode in (mode for modes in moved for mode in modes):
            self._take(mode, x)

    def adopt(self, x: Array, found: DesignPoints, level: float, farthest: float) -> bool:
        """Takes up the modes that a full search has found. Says whether any was unknown."""
        if found.trouble is not None:
            return False
        points = [each for each in found.points if not (found.approximation and self._is_a_sliver(each, x))]
        new = [point for point in points if point.index < farthest and not self._knows(point, x)]
        for point in new:
            if point.band is not None:
                self.modes = [each for each in self.modes if not point.band.holds(each.u)]
                self.edges.append(BandMode.at(self.evaluator, self.state, level, x, point.band))
                continue
            if point.faces and point.beta > 0:
                self.edges.append(Edge.at(self.evaluator, self.state, x, point))
                continue
            u = point.u + _INSIDE * point.alpha * point.is_corner
            if (mode := self._expanded(x, u)) is not None:
                self._take(mode, x)
        return bool(new)

    def foreseen_modes(self, x: Array, farthest: float) -> DesignPoints | None:
        """Probes the approximation, as a verification will probe the model. That takes one run at most."""
        nearest = min(self.modes, key=lambda each: each.beta(x), default=None)
        if nearest is None or self.edges or (mode := nearest.corrected(x, nearest.u)) is None:
            return None
        g = ApproximatedFunction(mode.approximation, self.evaluator.limit_state(self.state, x))
        with suppress(ProblemError):  # a limit state may be undefined for responses that no run has had
            found = find_design_points(g, AutomaticSearch(tolerance=SETTLED), mode.u, beta=farthest)
            return replace(found, points=tuple(each for each in found.points if not each.faces))
        return None

    def drops_hidden_modes(self, x: Array, farthest: float) -> bool:
        """Drops those that matter here, though they were last seen far from here. Says whether there were any.

        Such a mode may be no more than another one as that used to be. If it is real, the next step shows it again.
        """
        kept = [each for each in self.modes if each.beta(x) > farthest or each.approximation.slope_error(x) < _OUTDATED]
        if not 0 < len(kept) < len(self.modes):
            return False
        self.modes = kept
        return True

    def confirms_gradients(self, x: Array, farthest: float) -> bool:
        """Checks the model's own derivatives where it has yielded. If they are faulty, the modes are expanded anew."""
        g = self.evaluator.limit_state(self.state, x)
        near = [mode for mode in self.modes if mode.beta(x) < farthest]
        if not near or g.verify_gradient(near[0].u):
            return True
        self.modes = [Mode.at(self.evaluator, self.state, x, mode.u) or mode for mode in self.modes]
        return False

    def _expanded(self, x: Array, u: Array) -> Mode | None:
        nearest = min(self.modes, key=lambda each: length(each.u - u), default=None)
        return Mode.at(self.evaluator, self.state, x, u, earlier=nearest)

    def _is_a_sliver(self, point: DesignPoint, x: Array) -> bool:
        """Says whether a jump only adds a thin layer to a known mode. The calibration counts that without a run."""
        beside = (mode for mode in self.modes if mode.alpha @ point.alpha > ALIKE)
        return bool(point.faces) and any(point.index > mode.beta(x) - _SLIVER for mode in beside)

    def _knows(self, point: DesignPoint, x: Array) -> bool:
        if point.faces:
            return any(edge.is_like(point) for edge in self.edges)
        return any(abs(mode.beta(x) - mode.alpha @ point.u) < _KNOWN for mode in self.modes)

    def _value(self, x: Array, u: Array) -> float:
        return self.evaluator.value(self.state, x, u)

    def _constant_at(self, x: Array) -> float:
        return _CERTAIN if self._value(x, self._origin) > 0 else -_CERTAIN

    def _is_hidden(self, i: int, u: Array, forecasts: Sequence[float], value: float) -> bool:
        """Says whether another mode governs at this point, so that its `value` says nothing of this one."""
        values = [(beta - mode.alpha @ u) * mode.norm for mode, beta in zip(self.modes, forecasts, strict=False)]
        return bool(min(values) < values[i] and value < values[i])

    def _moved(self, i: int, x: Array, forecasts: Sequence[float], radius: float, is_near: bool) -> list[Mode]:
        """Gives what has become of a mode. If another has taken its place, it is kept beside that one."""
        mode = self.modes[i]
        u = mode.u
        if is_near and self._is_hidden(i, u, forecasts, self._value(x, u)):
            # Just inside its own plane it must show, unless another mode has failed there before.
            radius = max(forecasts[i], radius) + _INSIDE
            u = radius * mode.alpha
        if self._is_hidden(i, u, forecasts, self._value(x, u)):
            is_lost = is_near and mode.approximation.slope_error(x) > allowed_slope_error(is_near=False)
            return [] if is_lost else [mode]
        corrected = mode.corrected(x, u)
        if corrected is None:
            return [mode]
        is_stale = mode.approximation.slope_error(x) > allowed_slope_error(is_near=is_near)
        is_astray = is_near and length(corrected.worst_point(radius) - u) > SETTLED
        if not (is_stale or is_astray):
            return [corrected]
        followed = self._followed(corrected, x, radius, is_alone=len(self.modes) == 1)
        if mode.beta(x) <= followed.beta(x) - _INSIDE or followed.is_like(mode):
            return [followed]
        if mode.approximation.slope_error(x) > _OUTDATED:
            # Slopes from a far design make one mode look like another, and it would count twice.
            mode = Mode.at(self.evaluator, self.state, x, u, earlier=mode) or mode
        return [followed] if followed.is_like(mode) else [followed, mode]

    def _followed(self, mode: Mode, x: Array, radius: float, *, is_alone: bool) -> Mode:
        """Expands the responses at the worst point, until the expansion has its own worst point there."""
        u = mode.worst_point(radius)
        if length(u - mode.u) < SETTLED:  # that point has been run already
            u = mode.u
        within = self._within(mode) if is_alone else 0.0
        for _ in range(_MOST_EXPANSIONS):
            found = Mode.at(self.evaluator, self.state, x, u, within, earlier=mode)
            if found is None:  # the run has failed, so it steps back
                u = (u + mode.u) / 2
                radius = length(u)
                continue
            is_back = length(mode.u - found.worst_point(radius)) < length(mode.u - u) / 2
            mode = found.with_powers_of(mode)
            worst = mode.worst_point(radius)
            if length(worst - u) < SETTLED:
                break
            u = halfway(u, worst) if is_back else worst
        return mode

    def _within(self, mode: Mode) -> float:
        """Gives how far away an anchor may be. The modes of one limit state differ in slopes, however near they lie."""
        if len(self.modes) > 1 or self._has_idle_workers:
            return 0.0
        return _SHARED / mode.approximation.approximated_share

    @property
    def _has_idle_workers(self) -> bool:
        """Whether an anchor for each limit state fits into one round. A shared one would then only risk another."""
        evaluator = self.evaluator
        runs = len(evaluator.problem.limit_states) * (len(evaluator.space.names) + evaluator.dimension + 1)
        return evaluator.effort.saves_rounds and runs <= evaluator.effort.batch

    def _take(self, mode: Mode, x: Array) -> None:
        """Adds a mode. Of two that are alike, the one that was expanded at this design stays, or else the nearer."""

        def rank(each: Mode) -> tuple[bool, float]:
            return bool((each.approximation.x != x).any()), each.beta(x)

        for i, known in enumerate(self.modes):
            if known.is_like(mode):
                self.modes[i] = min(known, mode, key=rank)
                return
        self.modes.append(mode)


def _moved_edge(edge: Edge | BandMode, x: Array, *, is_near: bool) -> Edge | BandMode:
    return edge.measured(x).differentiated() if is_near else edge.measured(x)
