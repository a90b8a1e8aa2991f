"""Many points in one call of a vectorized limit state."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.problem.functions import LimitState

# Larger blocks spread Python's overhead over more rows, and smaller ones need less memory. This is a judgement.
ROWS_PER_BLOCK = 10_000


@dataclass(frozen=True, eq=False)
class VectorRequest:
    """A request that counts as one run for each of its rows."""

    model: int
    rows: Array  # the values of all variables, design variables first


class Columns(Mapping[str, Any]):
    """The `v` of a vectorized function. Each read gives a fresh array, so the function may work on it in place."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values

    def __getitem__(self, name: str) -> Array:
        return np.array(self._values[name], ndmin=1)

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def block_values(state: LimitState, names: list[str], rows: Array) -> Array | None:
    """Gives a limit state's value at each row, with NaN for a failed run.

    It gives None if the function cannot take these rows at once; single calls then say why.
    """
    try:
        values = np.asarray(state.function(Columns(dict(zip(names, rows.T, strict=True)))))
    except Exception:
        return None
    if values.size != len(rows) or values.dtype.kind not in "iufc":
        return None
    values = values.ravel()
    return np.where(np.isfinite(values) & (values.imag == 0), values.real, np.nan)
