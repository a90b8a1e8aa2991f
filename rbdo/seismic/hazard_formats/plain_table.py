"""A hazard table that a user has made, with a column or a row for the intensities and for each curve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import NamedTuple

from rbdo.errors import suggestion
from rbdo.io.cells import Cell
from rbdo.io.layout import Layout
from rbdo.io.numerals import stands_for_number
from rbdo.io.rows import Row
from rbdo.seismic.hazard_formats.labels import Label, read_label
from rbdo.seismic.hazard_formats.notes import notes_in, unheeded_note, with_notes
from rbdo.seismic.hazard_formats.stated import Facts, StatedCurve, Unclear, series_of

_EXAMPLE = "'Sa(1.0) (g)' and 'Annual rate'"


@dataclass(frozen=True)
class _Column:
    """A column of the table, or a row if the table is transposed."""

    label: Label
    place: str  # of its label
    cells: list[Cell]

    @property
    def holds_values(self) -> bool:
        """Says whether its label names rates, probabilities or return periods."""
        return self.label.facts.quantity is not None or self.label.facts.years is not None

    @property
    def is_text(self) -> bool:
        """Says whether it holds remarks. A curve without numbers is a fault."""
        is_curve = self.holds_values or self.label.facts.measure is not None
        return not is_curve and not any(_is_numeric(cell.text) for cell in self.cells)

    @property
    def counts_rows(self) -> bool:
        """Says whether it only numbers the rows, as the index of a data frame does."""
        texts = [cell.text for cell in self.cells]
        is_sequence = any(texts == [str(i + first) for i in range(len(texts))] for first in (0, 1))
        return is_sequence and not (self.label.is_of_intensity or self.holds_values)


class _Table(NamedTuple):
    columns: list[_Column]
    notes: list[Label]  # its titles and comments


def curves_of_table(layout: Layout, rows: Sequence[Row], given: Facts, chosen: str | None) -> list[StatedCurve]:
    """`given` is what the user's keywords say, and `chosen` is the label of the only curve to read."""
    table = _without_remarks(_table(layout, rows))
    if len(table.columns) < 2:
        raise Unclear(f"there are no two columns of numbers, under headers such as {_EXAMPLE}")
    shared = _shared_column(table.columns)
    others = _chosen([each for each in table.columns if each is not shared], chosen)
    for own in others:
        if len(others) > 1 and own.label.facts.measure is None:
            advice = ". To read one curve alone, give its header as curve=" if own.label.text else ""
            raise Unclear(f"{own.place} names no period, as 'PGA' or 'SA(1.0)' do{advice}")
    common = _common_facts(others if chosen is None else [*others, *_with_periods(table.columns)])
    return [_curve(layout, shared, own, common, given, table.notes) for own in others]


def _with_periods(columns: Sequence[_Column]) -> list[_Column]:
    return [each for each in columns if each.label.facts.measure is not None]


def _common_facts(columns: Sequence[_Column]) -> Facts:
    """What one period's header says of the numbers holds for all periods, since its cell may be merged across them."""
    common = Facts()
    for column in columns:
        if column.label.facts.is_acceleration:
            said = replace(column.label.facts, measure=None, statistic=None)
            common = common.joined(said, f"{column.place} and the other headers")
    return common


def _table(layout: Layout, rows: Sequence[Row]) -> _Table:
    body = [row for row in rows if layout.is_in_body(row)]
    has_labels_in_front = not any(_is_numeric(row.filled[0]) for row in (body[0], body[-1]))
    if has_labels_in_front and not layout.headers:
        headers = []
        columns = _transposed(body)
    else:
        headers = _header_rows(layout, body)
        columns = _columns(headers, [row for row in body if row not in headers])
    in_table = {row.number for row in (*headers, *body)}
    return _Table(columns, notes_in(row for row in rows if row.number not in in_table))


def _without_remarks(table: _Table) -> _Table:
    """Makes notes of the columns of text, and leaves out one that numbers the rows."""
    columns = []
    remarks: dict[str, None] = {}
    for column in table.columns:
        if column.is_text:
            remarks |= {cell.text: None for cell in column.cells}
        elif len(table.columns) == 2 or not column.counts_rows:
            columns.append(column)
    return _Table(columns, [*table.notes, *map(read_label, remarks)])


def _is_numeric(cell: str) -> bool:
    return stands_for_number(cell) or stands_for_number(cell.removesuffix("%"))


def _header_rows(layout: Layout, body: Sequence[Row]) -> list[Row]:
    further = takewhile(lambda row: not any(map(_is_numeric, row.cells)), body)
    rows = [row for row in (layout.heading.header, layout.heading.units, *further) if row is not None]
    if len(rows) < 2:
        return rows
    # A title with a comma looks like a header. Units below a header would name no intensity.
    first, second = ([read_label(cell) for cell in row.filled] for row in rows[:2])
    is_second_whole = len(second) >= len(first) and any(each.names_intensity for each in second)
    return rows[1:] if is_second_whole and any(each.unknown for each in first) else rows


def _columns(headers: Sequence[Row], body: Sequence[Row]) -> list[_Column]:
    columns = []
    for i in range(max(row.width for row in (*headers, *body))):
        text = " ".join(filter(None, (row.cell(i) for row in headers)))
        cells = [Cell(row.cell(i), row.number, text or i + 1) for row in body]
        columns.append(
            _Column(
                read_label(text),
                f"the header {text!r} of column {i + 1}" if text else f"the top of column {i + 1}",
                cells,
            )
        )
    return columns


def _transposed(body: Sequence[Row]) -> list[_Column]:
    first = min(row.cells.index(row.filled[0]) for row in body)
    width = max(row.width for row in body)
    columns = []
    for row in body:
        cells = [Cell(row.cell(i), row.number, i + 1) for i in range(first + 1, width)]
        column = _Column(read_label(row.cell(first)), f"the label {row.cell(first)!r} of row {row.number}", cells)
        if column.is_text:
            raise Unclear(f"row {row.number} holds no numbers")
        columns.append(column)
    return columns


def _shared_column(columns: Sequence[_Column]) -> _Column:
    """Gives the column that all curves have in common. It is the first if no label tells."""
    of_values = [each for each in columns if each.holds_values]
    rest = [each for each in columns if not each.holds_values]
    of_intensities = [each for each in rest if each.label.is_of_intensity]
    # The name of a period alone may also stand above rates.
    without_period = [each for each in of_intensities if each.label.facts.measure is None]
    if len(of_values) == 1 and len(of_intensities) > 1 and not without_period:
        return of_values[0]
    candidates = without_period or (of_intensities or rest if of_values else columns[:1])
    if len(candidates) != 1:
        headers = ", ".join(repr(each.label.text) for each in (candidates or columns)[:4])
        raise Unclear(
            f"it is not clear which column holds the intensities, among {headers}. "
            f"Keep one, and head the columns {_EXAMPLE}"
        )
    return candidates[0]


def _chosen(columns: list[_Column], chosen: str | None) -> list[_Column]:
    if chosen is None:
        return columns
    found = [each for each in columns if each.label.text == chosen]
    if not found:
        raise Unclear(f"there is no curve {chosen!r}. {suggestion(chosen, [each.label.text for each in columns])}")
    return found


def _curve(
    layout: Layout, shared: _Column, own: _Column, common: Facts, given: Facts, notes: Sequence[Label]
) -> StatedCurve:
    intensities, values = (own, shared) if shared.holds_values else (shared, own)
    if intensities.holds_values:
        raise Unclear(f"no header is that of the intensities alone. Write them as {_EXAMPLE}")
    facts = intensities.label.facts.joined(values.label.facts, f"{intensities.place} and {values.place}")
    if facts.is_acceleration:
        facts = facts.joined(common, f"{own.place} and the other headers")
        facts = with_notes(facts, given, [*notes, read_label(layout.source.sheet)])
        _check_intensities(intensities, given)
        _check_values(values, facts, given)
    return StatedCurve(
        name=own.label.text,
        facts=facts,
        intensities=series_of(layout, intensities.cells),
        values=series_of(layout, values.cells),
        is_order_assumed=not (intensities.label.is_of_intensity or values.holds_values),
        unheeded_note=unheeded_note(facts, given, notes),
    )


def _check_intensities(column: _Column, given: Facts) -> None:
    label = column.label
    if label.facts.is_percent:
        raise Unclear(f"{column.place} is that of percentages. Give the intensities in g")
    is_clear = not label.unknown and (label.is_of_intensity or not label.text)
    if not is_clear and given.unit is None:
        raise Unclear(f"{_not_understood(column)}. If it is that of accelerations, give their unit=")


def _check_values(column: _Column, facts: Facts, given: Facts) -> None:
    """Values under the mere name of a period, or under no header, are rates a year by convention."""
    label = column.label
    is_conventional = not label.text or (label.facts == Facts(measure=label.facts.measure) and label.names_intensity)
    is_said = facts.quantity is not None or given.years is not None
    if given.quantity is None and (label.unknown or not (is_said or is_conventional)):
        raise Unclear(
            f"{_not_understood(column)}. Say what it holds by values='rates', 'probabilities', 'percentages' or "
            "'return periods'. Probabilities also need their years="
        )


def _not_understood(column: _Column) -> str:
    unknown = column.label.unknown
    return f"{column.place} is not understood" + (f" where it says {unknown[:40]!r}" if unknown else "")
