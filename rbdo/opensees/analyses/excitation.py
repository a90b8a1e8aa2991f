"""How long the ground motions of an excitation last, as its commands say."""

from collections.abc import Callable
from itertools import takewhile
from pathlib import Path

import numpy as np

from rbdo.arrays import Array
from rbdo.opensees.tracing.commands import Arguments, overhearing
from rbdo.opensees.tracing.structure import numbers_after


def end_of_shaking(excite: Callable[[], object]) -> float | None:
    """Calls the function, and gives the time at which the last of its records ends, or None if it applies none.

    A record is a time series "Path" that moves the supports.
    """
    with overhearing() as calls:
        excite()
    moving: set[int] = set()
    for call in calls:
        if call.name == "groundMotion" or (call.name == "pattern" and call.arguments[0] == "UniformExcitation"):
            for option in ("-accel", "-vel", "-disp"):
                moving.update(numbers_after(option, call.arguments)[:1])
    series = [call.arguments for call in calls if call.name == "timeSeries" and call.arguments[0] == "Path"]
    return max((_end_of(each) for each in series if each[1] in moving), default=None)


def _end_of(series: Arguments) -> float:
    """Gives the time of the last change, since zeros at the end of a record are no shaking."""
    values = _numbers(series, "-values", "-filePath")
    changes = np.flatnonzero(np.diff(values)) + 1
    last = int(changes.max(initial=0))
    if "-dt" in series:
        (dt,) = numbers_after("-dt", series)
        (start,) = numbers_after("-startTime", series) or (0.0,)
        return float(start + last * dt)
    return float(_numbers(series, "-time", "-fileTime")[: last + 1].max(initial=0.0))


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
