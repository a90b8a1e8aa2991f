"""Where lines enter the failure region."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rbdo.arrays import Array, Indices, Mask, by_severity
from rbdo.execution.concurrency import together
from rbdo.reliability.sampling.base import SamplingContext

# A line that has not crossed this far from beta has probability 0 or 1, since Phi(-8) is 6e-16.
_REACH = 8.0
# This step, a judgement, crosses the whole reach in a few strides.
_LONGEST_STEP = 2.0
# This many steps, of which every second one may bisect, narrow the reach far below any tolerance.
_MOST_STEPS = 60
# A line whose first run misses by more is always followed up. It trades runs against scatter, and is a judgement.
_CLOSE = 0.15
# With less, the few lines that stand for many make the stated c.o.v. too small. It was raised to a half for that
# reason, and benchmarks/coverage.py measures the c.o.v.
_LEAST_SURVIVAL = 0.5
_TOO_NEAR = 0.05  # to a crossing, for a spot check


@dataclass(frozen=True)
class Lines:
    """Each line is base + s direction, for s above its entry."""

    bases: Array
    directions: Array
    entries: Array
    betas: Array  # where they are expected to cross
    gradient_norm: Array  # and how steeply

    def values(self, context: SamplingContext, rows: Indices, positions: Array) -> Array:
        """Gives g in units of beta. A failed run lies endlessly deep in the failure region."""
        points = self.bases[rows] + positions[:, None] * self.directions[rows]
        return np.asarray(by_severity(context.values(points)) / self.gradient_norm[rows])


class Crossings(NamedTuple):
    found: Array
    errors: Array  # that are likely
    if_safe: Array  # if failed runs were safe: no nearer than a point that was seen to fail
    slopes: Array  # of g at the crossings, in units of `gradient_norm`
    guessed: Array  # from the first run alone
    survival_probabilities: Array  # with which each line was searched further; infinite for those that were not


def crossings(
    context: SamplingContext, lines: Lines, roulette_draws: Array, most_steps: int = _MOST_STEPS
) -> Crossings:
    """Finds where the lines cross the surface, by secant steps that are kept inside each line's bracket.

    A line whose first run lands close to the surface plays Russian roulette: it is searched further only if its draw is
    below its survival probability. The bounds on the curvature, and the five steps before bisection begins, trade runs
    against the accuracy of a crossing. They are judgements.
    """
    count = len(lines.bases)
    entries = lines.entries
    nearest = np.minimum(lines.betas, 0.0) - _REACH
    farthest = np.maximum(lines.betas, 0.0) + _REACH
    # An error in a crossing biases pf by beta times as much, which is kept to a tenth of the c.o.v.
    cov = context.options.cov if context.options.is_rough else min(context.options.cov, 0.02)
    tolerance = 0.1 * cov / np.maximum(1.0, np.abs(lines.betas))
    position = np.maximum(lines.betas, entries)
    slope = np.full(count, -1.0)
    safe = np.full(count, -np.inf)
    failing = np.full(count, np.inf)
    last_position = np.full(count, np.nan)
    last_value = np.full(count, np.nan)
    searching = entries < farthest - _REACH / 2
    errors = np.zeros(count)
    seen_failing = np.full(count, np.inf)
    has_failed_run = np.zeros(count, dtype=bool)
    for step_count in range(most_steps):
        value = np.full(count, np.nan)
        value[searching] = lines.values(context, np.flatnonzero(searching), position[searching])
        safe = np.where(value > 0, position, safe)
        failing = np.where(value <= 0, position, failing)
        seen_failing = np.where(np.isfinite(value) & (value <= 0), np.minimum(seen_failing, position), seen_failing)
        # Only the nearest point that fails bounds the crossing.
        has_failed_run = np.where(value <= 0, value == -np.inf, has_failed_run)
        with np.errstate(all="ignore"):
            secant = (value - last_value) / (position - last_position)
            usable = np.isfinite(secant) & (secant < 0)
            slope = np.where(usable, secant, slope)
            step = np.clip(-value / slope, -_LONGEST_STEP, _LONGEST_STEP)
            # The error after a secant step is the product of the last two distances times a curvature.
            span = np.where(usable, np.abs(position + step - last_position), 1.0)
            curvature = np.where(usable, np.clip(np.abs(np.log(-slope)) + 0.2, 0.2, 10), 1.0)
            # A value of exactly 0 may lie anywhere in a region that is flat.
            is_close = (np.abs(value) <= 0.1) & (value != 0)
            error = np.where(is_close, np.abs(step) * span * curvature, np.inf)
            found = error <= tolerance
            bracketed = np.isfinite(failing - safe)
            # A flat or wrongly sloped stretch is crossed in long strides.
            lost = ~bracketed & ~found & (step_count > 0) & (~usable | (step_count > 5))
            proposal = position + np.where(lost, np.where(value > 0, _LONGEST_STEP, -_LONGEST_STEP), step)
            proposal = np.where((value == 0) & (last_value != 0), position - tolerance / 100, proposal)
            outside = ~((safe < proposal) & (proposal < failing))
            slow = step_count > 5 and step_count % 2 == 0
            proposal = np.where(bracketed & ~found & (outside | slow), (safe + failing) / 2, proposal)
            error = np.where(failing <= entries, 0.0, np.minimum(error, (failing - safe) / 2))
            found = error <= tolerance
        errors = np.where(searching & found, error, errors)
        proposal = np.select([safe >= farthest, failing <= nearest], [np.inf, -np.inf], proposal)
        last_position = position
        last_value = value
        position = np.where(searching, np.maximum(proposal, entries), position)
        searching &= ~found & np.isfinite(position)
        if step_count == 0:
            guessed = position
            is_close = searching & (np.abs(value) < _CLOSE) & (value != 0) & (roulette_draws > 0)
            survival_probabilities = np.where(is_close, np.maximum(np.abs(value) / _CLOSE, _LEAST_SURVIVAL), 1.0)
            survival_probabilities[is_close & (roulette_draws > survival_probabilities)] = np.inf
            searching &= np.isfinite(survival_probabilities)
        if not searching.any():
            break
    else:
        context.broken_assumption = context.broken_assumption or "the crossing of some lines was not found"
    is_bounded_by_it = has_failed_run & (failing <= position + 2 * tolerance)
    if_safe = np.where(is_bounded_by_it | (has_failed_run & (position == -np.inf)), seen_failing, position)
    return Crossings(position, errors, if_safe, -slope, guessed, survival_probabilities)


class SpotChecks(NamedTuple):
    rows: Indices
    positions: Array
    fails: Mask

    def confirm(self, found: Array) -> bool:
        """Says whether the lines are safe before these crossings, and fail after them."""
        gaps = self.positions - found[self.rows]
        return bool((self.fails == (gaps > 0))[np.abs(gaps) >= _TOO_NEAR].all())


def spot_checks(context: SamplingContext, lines: Lines, expected: Array) -> SpotChecks:
    """Runs a few lines well before and after their crossing. The places are judgements."""
    count = min(context.effort.checked_lines, len(expected))
    betas = lines.betas[:count]
    within = np.clip(expected[:count], betas - 3, betas + 3)
    places = [within + 1, np.minimum(within, 0.0) - np.abs(betas)]
    if context.effort.checks_lines_closely:
        places += [within + 0.4, within - 1, np.minimum(within, 0.0) - 0.1]
    rows = np.tile(np.arange(count), len(places))
    positions = np.concatenate(places)
    counted = (positions > lines.entries[rows]) & (np.abs(positions - expected[rows]) >= _TOO_NEAR)
    rows = rows[counted]
    positions = positions[counted]
    return SpotChecks(rows, positions, lines.values(context, rows, positions) <= 0)


def checked_crossings(context: SamplingContext, lines: Lines, roulette_draws: Array) -> tuple[Crossings, bool]:
    """Also says whether the lines seem to cross only once. Many workers check that before the crossings are known."""
    if context.effort.saves_rounds:
        jobs: list[Callable[[], Any]] = [
            partial(crossings, context, lines, roulette_draws),
            partial(spot_checks, context, lines, lines.betas),
        ]
        crossed, checks = together(jobs)
    else:
        crossed = crossings(context, lines, roulette_draws)
        checks = spot_checks(context, lines, crossed.found)
    return crossed, checks.confirm(crossed.found)
