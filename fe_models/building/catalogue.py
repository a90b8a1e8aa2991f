"""The sections that each group may have, and those at which a search starts."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import rbdo
from fe_models.building.codes import Code
from fe_models.building.groups import Group
from fe_models.building.units import Units
from fe_models.members import Shape
from fe_models.shapes import metres_per_unit, series_of, steel_shapes
from rbdo.validation import choice, positive

Table = Mapping[str, Shape]


@dataclass(frozen=True)
class Catalogue:
    """Its rows are in the order of their mass."""

    rows: Table
    left_out: Mapping[str, list[str]]  # labels, by the reason

    def next_lighter(self, label: str) -> str | None:
        lighter = [each for each, row in self.rows.items() if row["mass"] < self.rows[label]["mass"]]
        return lighter[-1] if lighter else None

    def by_stiffness(self, share: float) -> str:
        """Gives the row that is stiffer than this share of the others."""
        labels = sorted(self.rows, key=lambda label: self.rows[label]["Ix"] * self.rows[label]["area"])
        return labels[round(share * (len(labels) - 1))]


def catalogue_of(group: Group, code: Code, units: Units) -> Catalogue:
    table = _own_table(group, units) if isinstance(group.shapes, Mapping) else _named_shapes(group, units)
    left_out = defaultdict[str, list[str]](list)
    rows = {}
    for label, row in sorted(table.items(), key=lambda item: item[1]["mass"]):
        if reason := code.why_not_covered(row, 1000 * units.length.in_si):
            left_out[reason].append(label)
        else:
            rows[label] = row
    catalogue = Catalogue(rows, dict(left_out))
    if not rows or group.start in table.keys() - rows.keys():
        which = f"The start {group.start!r}" if rows else "No shape"
        verb = "is not" if rows else "is"
        reasons = " ".join(what_is_left_out([catalogue]))
        raise rbdo.ProblemError(f"{which} of {group.name!r} {verb} covered. {reasons}", code="unsupported")
    if group.start is not None:
        choice(group.start, rows, f"start of {group.name!r}:")
    return catalogue


def what_is_left_out(catalogues: Iterable[Catalogue]) -> list[str]:
    """Gives one sentence for each reason."""
    labels = defaultdict[str, list[str]](list)
    for catalogue in catalogues:
        for reason, own in catalogue.left_out.items():
            labels[reason] += [each for each in own if each not in labels[reason]]
    return [f"A shape is left out if {reason}: {', '.join(own)}." for reason, own in labels.items()]


def _named_shapes(group: Group, units: Units) -> Table:
    is_a_list = isinstance(group.shapes, Iterable) and not isinstance(group.shapes, str)
    series = series_of(units.length.name)
    known = series | {label: {label: row} for rows in series.values() for label, row in rows.items()}
    table: dict[str, Shape] = {}
    for name in group.shapes if is_a_list else [group.shapes]:
        table |= choice(name, known, f"shapes of {group.name!r}:")
    return table


def _own_table(group: Group, units: Units) -> Table:
    assert isinstance(group.shapes, Mapping)
    columns = list(steel_shapes("IPE", "m")["IPE300"])
    table = {}
    for label, row in group.shapes.items():
        owner = f"{label!r} of {group.name!r}"
        if not isinstance(row, Mapping):
            raise rbdo.ProblemError(f"{owner} is no row of properties, but {row!r}.", code="bad-data")
        table[str(label)] = checked = {name: positive(row.get(name), f"{name} in {owner}") for name in columns}
        if metres_per_unit(checked) != units.length.in_si:
            raise rbdo.ProblemError(
                f"{owner} is not in {units.length.name}, with its mass in kg for each {units.length.name}.",
                code="bad-data",
            )
    return table
