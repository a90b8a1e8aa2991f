"""Finds rows that are no records: totals, codes for a missing value, and values far outside the rest."""

import re
from collections.abc import Iterator

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import Diagnostic, ProblemError

_FEWEST = 10  # distinct values, below which none can be called far from the rest
# A gap of this many times the range of the other values makes a code of nines, or any value, suspect. In a lognormal
# sample with a c.o.v. of 1, the second is passed in about one of a hundred. Both are judgements.
_FOR_A_CODE = 0.3
_FOR_ANY = 2.0
_NINES = re.compile(r"-?9{3,}\.?9*|-9{1,2}\.?9*|99\.9+|1e\+(20|30)")


def check_column(values: Array, rows: Array, name: str, owner: str) -> Iterator[Diagnostic]:
    """Raises `ProblemError` for what is surely no record, and yields a warning of what may be none."""
    if len(values) > _FEWEST:
        for i in (0, *range(-3, 0)):
            others = values[1:] if i == 0 else values[:i]
            # The total may be rounded, or be that of values before their rounding.
            is_total = abs(values[i] - others.sum()) <= 1e-3 * abs(values[i])
            if is_total and abs(values[i]) > 1.5 * np.abs(others).max():
                raise ProblemError(
                    f"In {owner}, row {rows[i]:.0f} of column {name!r} is the sum of the others, so it seems to be no "
                    "record. Remove it.",
                    code="bad-data",
                )
    distinct = np.unique(values)
    if len(distinct) < _FEWEST + 4:
        return
    # A file may have two codes, or a code beside an outlier.
    extent = distinct[-3] - distinct[2]
    for inner, outer in ((-3, -2), (-2, -1), (2, 1), (1, 0)):
        gap = abs(distinct[outer] - distinct[inner]) / extent
        value = float(distinct[outer])
        beyond = distinct[outer:] if outer < 0 else distinct[: outer + 1]
        for code in (each for each in beyond if gap > _FOR_A_CODE and _NINES.fullmatch(f"{each:.10g}")):
            raise ProblemError(
                f"In {owner}, row {rows[values == code][0]:.0f} of column {name!r} is {code:g}, which seems to be a "
                f"code for a missing value. Remove the rows that have it ({np.sum(values == code)}).",
                code="bad-data",
            )
        if gap > _FOR_ANY:
            yield Diagnostic(
                "data-outlier",
                f"In {owner}, row {rows[values == value][0]:.0f} of column {name!r} is {value:g}, far outside the rest "
                f"({distinct[2]:g} to {distinct[-3]:g}). It weighs heavily on a design, so check that it is a record.",
            )
