"""The mapping `v` over a row of numbers. It is quick to make, however many responses a model has."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rbdo.arrays import Array, Indices
from rbdo.problem.values import Values, as_response, holds


class Layout:
    """Where each name stands in a row, and where the entries of each array do."""

    def __init__(self, names: Sequence[str]) -> None:
        self.places = {name: i for i, name in enumerate(names)}
        self._arrays: dict[str, Indices] = {}
        self._names_of_entries: dict[str, set[str]] = {}

    def entries(self, name: object) -> Indices | None:
        """Gives the places of an array's entries, in its shape, or None if there is no such array."""
        if not isinstance(name, str):
            return None
        if name not in self._arrays and holds(self.places, name):
            places = Values(self.places)
            self._arrays[name] = np.asarray(places[name])
            self._names_of_entries[name] = places.read
        return self._arrays.get(name)

    def names_of(self, names: set[str]) -> set[str]:
        """Puts the names of each array's entries in the place of its own."""
        arrays = names.intersection(self._arrays)
        return (names - arrays).union(*(self._names_of_entries[name] for name in arrays))

    def places_of(self, names: Collection[str]) -> Indices:
        """Gives the places of these numbers and arrays, in no order."""
        numbers = np.array([self.places[name] for name in names if name in self.places], dtype=int)
        return np.concatenate([numbers, *(self._arrays[name].ravel() for name in names if name in self._arrays)])


class RowValues(Values):
    """Its `read` has the name of an array in place of those of its entries."""

    __slots__ = ("_layout", "_numbers")

    def __init__(self, layout: Layout, numbers: Array, pending: Collection[str], cases: tuple[str, ...]) -> None:
        super().__init__(_Named(layout, numbers), pending, cases)
        self._layout = layout
        self._numbers = numbers

    def __getitem__(self, name: str) -> float:
        if (place := self._layout.places.get(name)) is not None:
            self.read.add(name)
            return self._numbers.item(place)
        if (entries := self._layout.entries(name)) is not None:
            self.read.add(name)
            return as_response(self._numbers[entries])
        return super().__getitem__(name)


class _Named(Mapping[str, float]):
    def __init__(self, layout: Layout, numbers: Array) -> None:
        self._places = layout.places
        self._numbers = numbers

    def __getitem__(self, name: str) -> float:
        return float(self._numbers[self._places[name]])

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __repr__(self) -> str:
        return repr(dict(self))


class BlockValues(Mapping[str, Any]):
    """The mapping `v` over several rows. Their axis is the last one of each value."""

    def __init__(self, layout: Layout, rows: Array) -> None:
        self._layout = layout
        self._columns = rows.T

    def __getitem__(self, name: str) -> Array:
        places = self._layout.places[name] if name in self._layout.places else self._layout.entries(name)
        if places is None:
            raise KeyError(name)
        return np.array(self._columns[places])  # a copy, which the function may change

    def __iter__(self) -> Iterator[str]:
        return iter(self._layout.places)

    def __len__(self) -> int:
        return len(self._layout.places)
