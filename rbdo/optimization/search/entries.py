"""A design as a list with one entry for each thing that is chosen: a variable's value, or the row of a choice."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rbdo.arrays import Array, Mask
from rbdo.evaluation.evaluator import Evaluator
from rbdo.evaluation.variations import Variations
from rbdo.problem.choice import Choice, properties_of, table_of
from rbdo.problem.design_variables import DesignVariable, allowed_near, is_discrete

_NEAREST = 6  # so many rows or allowed values to either side are candidates, however small the trust region is
_STEPS = np.array([0.02, 0.05, 0.1, 0.17, 0.27, 0.4, 0.55, 0.75, 1.0])  # to further candidates, as shares of the radius
_FAR = 3.0  # in the design's coordinates: a factor of 20
_WIDEST_GRID = 1.5  # in the design's coordinates. Beyond it those steps would be too coarse.


@dataclass(frozen=True)
class Design:
    entries: tuple[float, ...]
    x: Array = field(compare=False)  # the values of all design variables, with each property of a row as one


class Entries:
    """If they are relaxed, a variable with allowed values may lie between them."""

    def __init__(self, evaluator: Evaluator, *, is_relaxed: bool = False) -> None:
        self.space = evaluator.space
        self._variables = [
            replace(each, step=None, allowed=None) if is_relaxed and isinstance(each, DesignVariable) else each
            for each in evaluator.problem.variables
            if isinstance(each, Choice | DesignVariable)
        ]
        self.places = [self._places_in_x(each) for each in self._variables]
        self.is_discrete = np.array([isinstance(each, Choice) or is_discrete(each) for each in self._variables])
        self.has_discrete = bool(self.is_discrete.any())
        self.start = self.nearest(self.space.start)

    def design(self, entries: Array) -> Design:
        x = np.empty(len(self.space.names))
        for variable, places, entry in zip(self._variables, self.places, entries.tolist(), strict=True):
            x[places] = table_of(variable)[int(entry)] if isinstance(variable, Choice) else entry
        return Design(tuple(entries.tolist()), x)

    def name(self, i: int) -> str:
        return self._variables[i].name

    def label(self, design: Design, i: int) -> str:
        variable = self._variables[i]
        return variable.labels[int(design.entries[i])] if isinstance(variable, Choice) else f"{design.entries[i]:g}"

    def changed(self, design: Design, i: int, value: float) -> Design:
        """Gives the design with another value of one entry."""
        entries = (*design.entries[:i], float(value), *design.entries[i + 1 :])
        x = design.x.copy()
        x[self.places[i]] = self._rows(i, np.array([value]))[0]
        return Design(entries, x)

    def variations(self, design: Design, candidates: Sequence[Array]) -> Variations:
        """Gives the design with each candidate of each entry in turn."""
        tables = [self._rows(i, candidates[i]) for i in range(len(self.places))]
        return Variations.in_turn(self.space, design.x, self.places, tables)

    def _rows(self, i: int, values: Array) -> Array:
        """Gives an entry's own numbers in x, for each of its values."""
        variable = self._variables[i]
        return table_of(variable)[values.astype(int)] if isinstance(variable, Choice) else values[:, None]

    def nearest(self, x: Array) -> Design:
        """Gives the allowed design that is nearest to x."""
        entries = []
        for i, (variable, places) in enumerate(zip(self._variables, self.places, strict=True)):
            if isinstance(variable, Choice):
                entries.append(float(np.argmin(np.abs(self._moves(x, i)).sum(axis=1))))
            elif is_discrete(variable):
                allowed = np.array(allowed_near(variable, x[places[0]], 1))
                entries.append(allowed[np.argmin(np.abs(allowed - x[places[0]]))])
            else:
                entries.append(x[places[0]])
        return self.design(np.array(entries))

    def holding(self, places: Iterable[int]) -> list[int]:
        """Gives the entries that these places of x belong to."""
        wanted = set(places)
        return [i for i, own in enumerate(self.places) if wanted.intersection(own)]

    def candidates(self, centre: Design, radius: float, limited: Mask) -> list[Array]:
        """Gives each entry's values within the radius, which only the `limited` properties of a row must keep to.

        A continuous entry gets a grid.
        """
        x = centre.x
        grid = self._grid(x, radius)
        found = []
        for i, (variable, places) in enumerate(zip(self._variables, self.places, strict=True)):
            if isinstance(variable, Choice):
                moves = self._moves(x, i) / self.space.unit[places]
                distances = np.abs(moves[:, limited[places]]).max(axis=1, initial=0.0)
                reach = max(radius, np.sort(distances)[: 2 * _NEAREST][-1])
                found.append(np.flatnonzero(distances <= reach).astype(float))
            elif is_discrete(variable):
                spread = [each for value in grid[:, places[0]] for each in allowed_near(variable, value, 1)]
                found.append(np.unique([*allowed_near(variable, centre.entries[i], _NEAREST), *spread]))
            else:
                found.append(np.union1d(grid[:, places[0]], centre.entries[i]))
        return found

    def far_apart(self, count: int) -> list[Design]:
        """Gives the largest design, the smallest, and random ones between them. A missing bound is taken as far."""
        lower = np.nan_to_num(self.space.lower, neginf=-_FAR)
        upper = np.nan_to_num(self.space.upper, posinf=_FAR)
        shares = [1.0, 0.0, *np.random.default_rng(0).random((count - 2, len(lower)))]
        return [self.nearest(self.space.design(lower + each * (upper - lower))) for each in shares]

    def scattered(self, x: Array, size: float, random: np.random.Generator, count: int) -> list[Array]:
        """Gives designs around this one, with values that are allowed. `size` is their spread in logarithms."""
        space = self.space
        moves = size * random.standard_normal((count, len(x))).clip(-2, 2)
        designs = np.array([space.design(np.round(space.logarithms(x) + move, 3) / space.unit) for move in moves])
        for i, (variable, places) in enumerate(zip(self._variables, self.places, strict=True)):
            if isinstance(variable, Choice):
                distances = np.sqrt((self._moves(x, i) ** 2).mean(axis=1))
                spread = max(size, np.sort(distances)[:3][-1], 1e-9)
                chances = np.exp(-((distances / spread) ** 2) / 2)
                designs[:, places] = random.choice(table_of(variable), count, p=chances / chances.sum())
            elif is_discrete(variable):
                for design in designs:
                    design[places] = random.choice(np.array(allowed_near(variable, design[places[0]], 1)))
        return list(designs)

    def _places_in_x(self, variable: Choice | DesignVariable) -> list[int]:
        parts = properties_of(variable) if isinstance(variable, Choice) else (variable,)
        return [self.space.names.index(part.name) for part in parts]

    def _moves(self, x: Array, i: int) -> Array:
        """Gives the change of its properties' logarithms from x to each row of a choice."""
        variable = self._variables[i]
        assert isinstance(variable, Choice)
        places = np.array(self.places[i])
        return self.space.logarithms_of(places, table_of(variable)) - self.space.logarithms_of(places, x[places])

    def _grid(self, x: Array, radius: float) -> Array:
        steps = min(radius, _WIDEST_GRID) * np.r_[-_STEPS, _STEPS]
        grid = np.array([self.space.design(self.space.coordinates(x) + step) for step in steps])
        if radius <= _WIDEST_GRID:
            return grid
        # Steps in logarithms would never bring back a variable that has gone to 0, or take one across it.
        is_signed = np.isfinite(self.space.least) & (self.space.least < 0) & np.isfinite(self.space.most)
        across = np.linspace(np.where(is_signed, self.space.least, x), np.where(is_signed, self.space.most, x), 9)
        return np.vstack([grid, np.linspace(x, self.space.start, 5)[1:], across])
