"""A hazard curve as a file states it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Literal, NamedTuple

from rbdo.arrays import Array
from rbdo.errors import ProblemError
from rbdo.io.cells import Cell, numbers_in
from rbdo.io.layout import Layout
from rbdo.io.numerals import Percentage
from rbdo.seismic.components import Component

Quantity = Literal["rates", "probabilities", "return periods"]

AVERAGE_SA = "average Sa"
DEVIATION = "standard deviation"


class Unclear(ProblemError):
    """A fault of a hazard file, in a phrase that can follow "In FILE,"."""

    code = "bad-data"


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What is said of a curve. None means that nothing is."""

    measure: float | str | None = None  # a period with 0 for PGA, `AVERAGE_SA`, or the name of any other
    unit: str | None = None
    quantity: Quantity | None = None
    years: float | None = None  # of a probability
    is_percent: bool | None = None
    statistic: str | None = None  # unless it is the mean
    component: Component | None = None

    @property
    def is_acceleration(self) -> bool:
        return not isinstance(self.measure, str) or self.measure == AVERAGE_SA

    def joined(self, other: "Facts", owners: str) -> "Facts":
        """Gives the facts of both. `owners` names those who state them, in case that they disagree."""
        joint = self
        for name in (each.name for each in fields(self)):
            ours = getattr(self, name)
            theirs = getattr(other, name)
            if ours is None:
                joint = replace(joint, **{name: theirs})
            elif theirs not in (None, ours):
                raise Unclear(f"{owners} disagree on the {name}: {ours} and {theirs}")
        return joint


class Series(NamedTuple):
    values: Array
    places: Sequence[object]  # where each stands, as a message says it
    with_sign: Sequence[int] = ()  # the positions of the cells that show a percent sign. Their values are fractions.


@dataclass(frozen=True, kw_only=True)
class StatedCurve:
    name: str  # of its site, model or column, by which a user can choose it
    facts: Facts
    intensities: Series
    values: Series
    is_order_assumed: bool = False  # no header says which series holds the intensities
    unheeded_note: str = ""  # a title or a comment that may bear on it, but is not understood


def series_of(layout: Layout, cells: Sequence[Cell]) -> Series:
    bare = [cell._replace(text=cell.text[:-1]) if cell.text.endswith("%") else cell for cell in cells]
    values = numbers_in(layout, bare)
    with_sign = []
    for i, cell in enumerate(cells):
        if isinstance(cell.text, Percentage):
            values[i] = cell.text.fraction
            with_sign.append(i)
        elif cell.text.endswith("%"):
            values[i] /= 100
            with_sign.append(i)
    return Series(values, cells, with_sign)


def site_name(longitude: float, latitude: float) -> str:
    return f"{longitude:.8g}, {latitude:.8g}"
