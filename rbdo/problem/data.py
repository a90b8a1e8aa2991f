"""Random variables that are known from records, not from distributions."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from rbdo.arrays import Array
from rbdo.errors import Diagnostic, ProblemError, listing
from rbdo.io.columns import check_file, layout_with_names, read_columns
from rbdo.io.headers import matching_columns, missing_column
from rbdo.io.outliers import check_column
from rbdo.io.rows import FileOptions
from rbdo.probability.marginals import Marginal, empirical
from rbdo.problem.random_variables import Uncertain
from rbdo.validation import check_name, check_unique, checks_keywords, items_of

# This many numbers take 0.8 GB. The limit is a judgement of what a workstation can hold with a few copies.
MOST_NUMBERS = 100_000_000


@dataclass(frozen=True)
class Recorded(Uncertain):
    """One column of a `Data`."""

    values: Array = field(compare=False, repr=False)
    weights: Array | None = field(compare=False, repr=False)
    source: str = field(compare=False, repr=False)  # as a message names it
    doubts: tuple[Diagnostic, ...] = field(compare=False, repr=False)
    identity: object = field(default_factory=object, repr=False)  # columns of one name in other data are not equal

    def marginal(self, design: Mapping[str, float]) -> Marginal:
        return _empirical(self)[0]

    @property
    def row_coordinates(self) -> Array:
        """For each row, the standard normal coordinate that gives its value exactly."""
        return _empirical(self)[1]


# This is kept beside the variables and not in them, or a journal would take a model that holds one for changed.
_EMPIRICAL: WeakKeyDictionary[Recorded, tuple[Marginal, Array]] = WeakKeyDictionary()


def _empirical(variable: Recorded) -> tuple[Marginal, Array]:
    if variable not in _EMPIRICAL:
        _EMPIRICAL[variable] = empirical(variable.values, variable.weights)
    return _EMPIRICAL[variable]


@checks_keywords
class Data:
    """Random variables that are known from records, such as measured loads, and not from distributions.

    Each row is one joint outcome, so the variables keep whatever dependence the records have. A `Data` goes among a
    problem's variables, and serves `sample` and S-BORM. `len(data)` is the number of rows.

    Args:
        names: The names of the variables, or one name.
        source: The path of a CSV or .xlsx file, a data frame or a mapping, whose columns are matched by name, or an
            array with its columns in the order of `names`.
        weights: A column's name, or a number for each row in their order. Only the ratios count. By default all rows
            are equally likely.
        decimal: The decimal mark of a file, "." or ",". It is needed only if the file is refused as ambiguous.
        encoding: The text encoding of a file, such as "cp1252". By default it is detected.
        sheet: The name of a workbook's sheet. It is needed only if several have the columns.

    Attributes:
        names: The names of the variables, as a tuple.
    """

    def __init__(
        self,
        names: Sequence[str] | str,
        source: Any,
        *,
        weights: str | ArrayLike | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> None:
        if isinstance(names, set | frozenset):
            raise ProblemError("The names of Data are a list. A set has no order to match an array's columns.")
        self.names = items_of([names] if isinstance(names, str) else names, (str,), "The first argument of Data")
        for name in self.names or [""]:
            check_name(name, "Data")
        wanted = [*self.names, *([weights] if isinstance(weights, str) else [])]
        check_unique(wanted, "columns of Data")
        options = FileOptions(decimal, encoding, sheet)
        if isinstance(source, str | os.PathLike):
            self._owner = str(source)
            most_rows = MOST_NUMBERS // len(wanted)
            check_file(Path(source), most_rows)
            table, rows = read_columns(layout_with_names(Path(source), wanted, options), wanted, most_rows)
        else:
            self._owner = "the data"
            table = _table(source, wanted)
            rows = np.arange(1.0, len(table) + 1)
        if not len(table):
            raise ProblemError(f"There are no rows in {self._owner}.", code="bad-data")
        self._weights = None if weights is None else self._checked_weights(weights, table, rows)
        self._variables = tuple(
            Recorded(name, each.copy(), self._weights, self._owner, tuple(check_column(each, rows, name, self._owner)))
            for name, each in zip(self.names, table.T, strict=False)
        )

    def __len__(self) -> int:
        return len(self._variables[0].values)

    def __repr__(self) -> str:
        return f"<Data: {len(self)} rows of {listing(self.names)}>"

    def _checked_weights(self, given: str | ArrayLike, table: Array, rows: Array) -> Array | None:
        """Gives the weights with mean 1, or None if they are all alike."""
        name = given if isinstance(given, str) else "weights"
        weights = table[:, -1] if isinstance(given, str) else _column(given, name)
        if len(weights) != len(table):
            raise ProblemError(
                f"There are {len(weights)} weights for the {len(table)} rows of {self._owner}.", code="bad-data"
            )
        for row in rows[weights < 0][:1]:
            raise ProblemError(
                f"In {self._owner}, the weight in row {row:.0f}, column {name!r}, is negative.", code="bad-data"
            )
        if not weights.any():
            raise ProblemError(f"All weights of {self._owner} are 0.", code="bad-data")
        weights = weights / weights.max()
        return None if weights.min() == 1 else np.asarray(weights / weights.mean())


def columns_of(data: Data) -> tuple[Recorded, ...]:
    return data._variables


def _table(source: Any, names: Sequence[str]) -> Array:
    fields = getattr(getattr(source, "dtype", None), "names", None)
    keys = list(source) if isinstance(source, Mapping) else getattr(source, "columns", fields)
    if keys is None:
        columns = _unnamed_columns(source, names)
    else:
        headers = [str(key) for key in keys]
        if (places := matching_columns(headers, names, "the data")) is None:
            raise missing_column(headers, names, "the data")
        columns = [source[list(keys)[place]] for place in places]
    if (size := sum(np.size(column) if hasattr(column, "shape") else 0 for column in columns)) > MOST_NUMBERS:
        raise ProblemError(f"The data have {size:,} numbers, and the limit is {MOST_NUMBERS:,}.", code="bad-data")
    checked = [_column(column, name) for column, name in zip(columns, names, strict=True)]
    for name, column in zip(names, checked, strict=True):
        if len(column) != len(checked[0]):
            raise ProblemError(
                f"Column {name!r} has {len(column)} rows, and column {names[0]!r} {len(checked[0])}.", code="bad-data"
            )
    return np.column_stack(checked)


def _unnamed_columns(source: Any, names: Sequence[str]) -> list[Any]:
    array = source if isinstance(source, np.ndarray) else np.array(source, dtype=object)
    if array.ndim == 1 == len(names):
        return [array]
    if array.ndim != 2 or array.shape[1] != len(names):
        raise ProblemError(
            "Data takes a file's path, a data frame, a mapping, or an array with a column for each of "
            f"{listing(names)}. This {type(source).__name__} has the shape {array.shape}.",
            code="bad-data",
        )
    return list(array.T)


def _column(given: Any, name: str) -> Array:
    if np.ma.isMaskedArray(given):
        given = np.where(np.ma.getmaskarray(given), np.nan, given)
    cells = np.asarray(given) if hasattr(given, "shape") else np.array(given, dtype=object)
    if cells.ndim != 1:
        raise ProblemError(
            f"Column {name!r} must hold one number for each row, but has the shape {cells.shape}.", code="bad-data"
        )
    if cells.dtype.kind in "iufb":
        values = cells.astype(float)
    else:
        values = np.array([_number(cell) if cells.dtype.kind == "O" else np.nan for cell in cells.tolist()])
    for row in np.flatnonzero(~np.isfinite(values))[:1]:
        raise ProblemError(
            f"In the data, the cell in row {row + 1}, column {name!r}, is no finite number: {cells[row]}",
            code="bad-data",
        )
    return values


def _number(cell: object) -> float:
    try:
        return float(cell) if isinstance(cell, Real | Decimal) else np.nan
    except OverflowError:
        return np.inf
