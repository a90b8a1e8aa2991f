"""Walks along a few straight lines through the medians, and looks for dips in the values of a limit state.

A band of failure, as in a resonance or a vortex lock-in, is safe again on its far side, so no probe in the tails sees
it. A line that crosses it shows a dip, even where the structure is still safe there.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from rbdo.arrays import Array
from rbdo.evaluation.effort import scan_spacing
from rbdo.execution.concurrency import together
from rbdo.reliability.form.observed import ObservedFunction

_WIDEST_SPACING = 0.15  # on one line. Further probes go into further lines, whose points lie between.
_BEYOND = 0.6  # a band 0.2 wide that lies this far beyond the design point adds a tenth to the probability
_FARTHEST = 5.0  # of a design point, for the length of the lines
_TREND = 15  # the number of steps whose median is the trend
_SHALLOWEST = 0.05  # in units of beta
_ABOVE_NOISE = 8.0  # times the median departure of a step from the trend
_COLLAPSE = -1e3  # in units of beta


@dataclass(frozen=True)
class Lead:
    """A dip between two points of a line."""

    before: Array
    inside: Array
    after: Array
    scale: float  # the change of g for each unit of beta, at the design point


def scan_lines(alpha: Array, beta: float, probes: int) -> list[Array]:
    """Gives the points of each line.

    One line goes to the design point, from half as far on the safe side. On the others, every variable goes
    from one tail to the other at once.
    """
    beta = min(beta, _FARTHEST)
    count = math.ceil(_WIDEST_SPACING / scan_spacing(probes) - 1e-9)
    spacing = count * scan_spacing(probes)
    steps = math.ceil((beta + _BEYOND) / spacing)
    random = np.random.default_rng(0)
    lines = [np.outer(spacing * np.arange(-steps // 2, steps), alpha)]
    for i in range(count):
        signs = random.choice([-1.0, 1.0], len(alpha)) if i else _balanced_signs(alpha)
        lines.append(np.outer(spacing * (np.arange(-steps, steps + 1) + i / count), signs))
    return lines


def _balanced_signs(alpha: Array) -> Array:
    """Sets the variables against each other, so that the line stays clear of the known failure."""
    signs = np.ones(len(alpha))
    total = 0.0
    for i in np.argsort(-np.abs(alpha), kind="stable"):
        signs[i] = -1.0 if total * alpha[i] > 0 else 1.0
        total += signs[i] * alpha[i]
    return signs


def leads_on(g: ObservedFunction, line: Array, scale: float) -> list[Lead]:
    """Runs the line, and gives its dips. `scale` is the change of g for each unit of beta."""
    values = np.array(together([partial(g.value_or_collapse, u) for u in line])) / scale
    is_known = ~np.isnan(values)
    if np.count_nonzero(is_known) < 3:
        return []
    places = np.arange(len(line))
    steps = np.diff(np.interp(places, places[is_known], np.maximum(values[is_known], _COLLAPSE)))
    # A running median leaves bends and kinks as they are, so that only dips, humps and jumps depart from it.
    departures = steps - scipy.ndimage.median_filter(steps, _TREND, mode="nearest")
    least = max(_SHALLOWEST, _ABOVE_NOISE * float(np.median(np.abs(departures))))
    depths = -np.r_[0.0, np.cumsum(departures)]
    dips, found = scipy.signal.find_peaks(depths, prominence=least, width=0, rel_height=0.95)
    ends = zip(dips, found["left_ips"], found["right_ips"], strict=True)
    return [Lead(line[math.floor(left)], line[dip], line[math.ceil(right)], scale) for dip, left, right in ends]
