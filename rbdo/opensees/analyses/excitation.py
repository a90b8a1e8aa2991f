"""How long the ground motions of a model last, as its commands say."""

from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array
from rbdo.opensees.session import Session
from rbdo.opensees.tracing.commands import Arguments, Call
from rbdo.opensees.tracing.structure import numbers_after


class Motion(NamedTuple):
    """A time series "Path" that moves the supports."""

    times: Array
    values: Array

    @property
    def end(self) -> float:
        """The time of its last change, since zeros at the end of a record are no shaking."""
        changes = np.flatnonzero(np.diff(self.values)) + 1
        return float(self.times[changes.max(initial=0)])


def is_path(call: Call) -> bool:
    return call.name == "timeSeries" and call.arguments[0] in ("Path", "Series")


def motions_in(calls: Sequence[Call]) -> list[Motion]:
    moving: set[int] = set()
    for call in calls:
        if call.name == "groundMotion" or (call.name == "pattern" and call.arguments[0] == "UniformExcitation"):
            for option in ("-accel", "-vel", "-disp"):
                moving.update(numbers_after(option, call.arguments)[:1])
    motions = [_motion(call.arguments) for call in calls if is_path(call) and call.arguments[1] in moving]
    return [each for each in motions if len(each.values)]


def duration_analysed(session: Session) -> float | None:
    """Gives the longest time history that has followed a time series "Path", or None if there is no time history."""
    if not session.time_steps:
        return None
    starts = [i for i, call in enumerate(session.calls) if is_path(call)] or [0]
    calls, lengths = np.transpose(list(session.time_steps.items()))
    # The first sum is that of the steps before any such series.
    return float(np.bincount(np.searchsorted(starts, calls, side="right"), lengths)[1:].max(initial=0.0))


def _motion(series: Arguments) -> Motion:
    values = _numbers(series, "-values", "-filePath")
    if steps := numbers_after("-dt", series) or numbers_after("-dT", series):
        dt = steps[0]
        (start,) = numbers_after("-startTime", series)[:1] or (0.0,)
        return Motion(start + dt * np.arange(len(values)), values)
    times = _numbers(series, "-time", "-fileTime")
    return Motion(times[: len(values)], values[: len(times)])


def _numbers(series: Arguments, option: str, file_option: str) -> Array:
    """Gives numbers that stand in the command, or in a file that it names."""
    if file_option not in series:
        return np.array(numbers_after(option, series), dtype=float).ravel()
    words = Path(series[series.index(file_option) + 1]).read_bytes().split()
    # OpenSees stops at the first word that is no number.
    return np.array([float(word) for word in takewhile(_is_number, words)])


def _is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
