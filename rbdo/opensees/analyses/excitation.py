"""How long the ground motions of a model last, as its commands say."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import ProblemError
from rbdo.opensees.tracing.commands import Arguments, Call
from rbdo.opensees.tracing.structure import numbers_after
from rbdo.seismic.record import last_strong_step


class Motion(NamedTuple):
    """A time series "Path" that moves the supports."""

    times: Array
    values: Array

    @property
    def end(self) -> float:
        """The time of its last change, since zeros at the end of a record are no shaking."""
        changes = np.flatnonzero(np.diff(self.values)) + 1
        return float(self.times[changes.max(initial=0)])


def motions_in(calls: Sequence[Call]) -> list[Motion]:
    moving: set[int] = set()
    for call in calls:
        if call.name == "groundMotion" or (call.name == "pattern" and call.arguments[0] == "UniformExcitation"):
            for option in ("-accel", "-vel", "-disp"):
                moving.update(numbers_after(option, call.arguments)[:1])
    series = [call.arguments for call in calls if call.name == "timeSeries" and call.arguments[0] == "Path"]
    motions = [_motion(each) for each in series if each[1] in moving]
    return [each for each in motions if len(each.values)]


def check_script_covers(calls: Sequence[Call], reached: float) -> None:
    """Refuses a script that has stopped within the strong motion of a record that was too weak to do any harm.

    A script may leave out the quiet end of a record, as many do on purpose.
    """
    with suppress(OSError):  # the script has deleted the record's file
        for motion in motions_in(calls):
            strong_end = motion.times[last_strong_step(motion.values)]
            if reached < strong_end:
                raise ProblemError(
                    f"The script's time history ends after {reached:.4g} s, but its record shakes strongly until "
                    f"{strong_end:.4g} s and lasts {motion.end:.4g} s. Analyse each record for its own "
                    "`motion.steps * motion.dt` seconds.",
                    code="bad-model",
                )


def _motion(series: Arguments) -> Motion:
    values = _numbers(series, "-values", "-filePath")
    if "-dt" in series:
        (dt,) = numbers_after("-dt", series)[:1]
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
