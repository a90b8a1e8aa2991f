"""A plane moment frame of any number of bays and storeys, which supplies its own positioners."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import accumulate, pairwise
from numbers import Real
from typing import Any, NamedTuple

import rbdo
from fe_models.forces import MemberForce
from fe_models.quantities import Product, Quantity, check_quantity, product, size, value, varies
from fe_models.sections import Section
from fe_models.time_history import damp, peak_drifts
from rbdo.validation import choice, items_of, positive, whole

import openseespy.opensees as ops

_GRAVITY, _LATERAL = 1, 2  # tags of the load patterns and their time series


class Member(NamedTuple):
    """A column or beam between two joints, each given as (column line, floor)."""

    section: Section
    length: float
    start: tuple[int, int]
    end: tuple[int, int]


class _Element(NamedTuple):
    tag: int
    nodes: tuple[int, int]
    section: Section


class Frame:
    """A plane moment frame with fixed bases, for a pushover or a time history in OpenSees.

    Column lines, bays, storeys and floors count from 1, from the bottom left. Each load, and each size or property of a
    section, may be a number, a variable, a variable's name or a function of `v`.

    Args:
        bays: The width of each bay, as numbers.
        storeys: The height of each storey, as numbers.
        columns: The `Section` of all columns, or a function `(line, storey)` that gives one.
        beams: The `Section` of all beams, or a function `(bay, floor)` that gives one.
        lateral_loads: A force for each floor, which acts to the right on its left joint. By default there is none.
        gravity_loads: The downward force on every joint, or a row for each floor with a force for each column line. By
            default there is none.
        beam_loads: A downward force at the middle of every beam, as from a secondary beam, or one for each floor. By
            default there is none.
        geometry: "linear", which is the default, or "corotational" for second-order effects.
        elements_per_member: The number of elements of each column and beam, by default 4. An elastic member in linear
            geometry needs no more than its loads do. A beam with a load gets an even number.
        integration_points: The number of Gauss points of each inelastic element, by default 4.

    Attributes:
        members: Each column and beam, with its `section`, its `length`, and its `start` and `end` as (column line,
            floor).
    """

    def __init__(
        self,
        bays: Sequence[float],
        storeys: Sequence[float],
        *,
        columns: Section | Callable[[int, int], Section],
        beams: Section | Callable[[int, int], Section],
        lateral_loads: Sequence[Quantity] | None = None,
        gravity_loads: Quantity | Sequence[Sequence[Quantity]] = 0.0,
        beam_loads: Quantity | Sequence[Quantity] | None = None,
        geometry: str = "linear",
        elements_per_member: int = 4,
        integration_points: int = 4,
    ) -> None:
        widths = _lengths(bays, "bays")
        heights = _lengths(storeys, "storeys")
        self._lines = range(1, len(widths) + 2)
        self._floors = range(1, len(heights) + 1)
        self._transformation = choice(geometry, {"linear": "Linear", "corotational": "Corotational"}, "geometry")
        self._divisions = whole(elements_per_member, "elements_per_member")
        self._points = whole(integration_points, "integration_points", least=2)
        self._loads = {
            _GRAVITY: self._gravity(gravity_loads),
            _LATERAL: self._lateral([0.0] * len(heights) if lateral_loads is None else lateral_loads),
        }
        self.members = tuple(self._members(widths, heights, columns, beams))
        self._coordinates = {
            self._joint(line, floor): (x, y)
            for floor, y in enumerate(accumulate(heights, initial=0.0))
            for line, x in enumerate(accumulate(widths, initial=0.0), start=1)
        }
        sections = dict.fromkeys(member.section for member in self.members)
        self._sections = {section: tag for tag, section in enumerate(sections, start=1)}
        self._elements: list[_Element] = []
        self._beam_loads = self._on_beams(beam_loads)
        self._elements_of = [self._divide(member) for member in self.members]

    def model(
        self,
        *,
        steps: int = 10,
        gravity_steps: int = 2,
        push_to: float | None = None,
        drifts: bool = False,
        forces: bool = False,
    ) -> rbdo.OpenSeesModel:
        """Makes the pushover of the frame, for `rbdo.Problem(model=...)`.

        Args:
            steps: The number of steps of the lateral loads, by default 10.
            gravity_steps: The number of steps of the gravity loads, by default 2. With 0, they rise together with the
                lateral loads. That is quicker, and right only if their order does not matter.
            push_to: A roof displacement. With it, the lateral loads are scaled until the roof has moved this far, and
                the responses also hold `base_shear` and `peak_base_shear`.
            drifts: Whether the responses also hold the drift ratios `drift1`, `drift2`, ... by storey.
            forces: Whether they also hold two arrays with a row for each of `members`: `axial_forces`, with tension
                positive, and `moments`, with the bending moments at its start, its middle and its end.

        Returns:
            The model. Its responses are the horizontal displacements of the right-hand joints: `displacement1`,
            `displacement2`, ... by floor, and `roof_displacement`.
        """
        joints = [self._joint(self._lines[-1], floor) for floor in (0, *self._floors)]
        roof = rbdo.NodeDisplacement(joints[-1], 1)
        responses: dict[str, Any] = {f"displacement{i}": rbdo.NodeDisplacement(joints[i], 1) for i in self._floors}
        responses["roof_displacement"] = roof
        if drifts:
            responses |= {f"drift{i}": rbdo.DriftRatio(joints[i - 1], joints[i]) for i in self._floors}
        if forces:
            responses["axial_forces"] = [self._force(each, 1, 0.5) for each in self._elements_of]
            responses["moments"] = [[self._force(each, 2, at) for at in (0, 0.5, 1)] for each in self._elements_of]
        if push_to is not None:
            responses |= {"base_shear": rbdo.BaseShear(), "peak_base_shear": rbdo.Peak(rbdo.BaseShear())}
        analysis = rbdo.Pushover(
            partial(self._apply_loads, _LATERAL),
            steps=steps,
            gravity_steps=gravity_steps,
            control=None if push_to is None else roof,
            target=push_to,
        )
        return rbdo.OpenSeesModel(
            self._build, analysis=analysis, responses=responses, positioners=list(self._positioners())
        )

    def time_history(
        self,
        earthquake: rbdo.Earthquake,
        *,
        masses: Sequence[Quantity],
        g: float,
        damping: Quantity = 0.05,
        collapse_drift: float = 0.1,
    ) -> rbdo.OpenSeesModel:
        """Makes the time history of the frame under its gravity loads, for `rbdo.Problem(model=...)`.

        The lateral loads play no part. The P-delta effect needs `geometry="corotational"`.

        Args:
            earthquake: The `Earthquake` that shakes it.
            masses: The mass of each floor, which its joints share.
            g: The acceleration of gravity in the model's units, such as 9.81.
            damping: The ratio of Rayleigh damping at the first period and at a fifth of it, by default 0.05.
            collapse_drift: The drift ratio at which a run stops, by default 0.1.

        Returns:
            The model. Its responses are the peak drift ratios `drift1`, `drift2`, ... and the largest of them, `drift`.
        """
        (quake,) = items_of([earthquake], (rbdo.Earthquake,), "earthquake")
        by_floor = _one_each(masses, self._floors, "masses needs one mass for each floor")
        for each in (*by_floor.values(), damping):
            check_quantity(each, "A mass or the damping")
        run = partial(
            self._shake, quake, by_floor, positive(g, "g"), damping, positive(collapse_drift, "collapse_drift")
        )
        return rbdo.OpenSeesModel(run, ddm=False, handles_failed_steps=True)

    def _shake(
        self,
        quake: rbdo.Earthquake,
        masses: Mapping[int, Quantity],
        g: float,
        damping: Quantity,
        collapse_drift: float,
        v: Mapping[str, float],
    ) -> dict[str, float]:
        self._build(v)
        for floor, mass in masses.items():
            for line in self._lines:
                ops.mass(self._joint(line, floor), size(mass, v, "a mass") / len(self._lines), 0.0, 0.0)
        for _ in rbdo.Pushover(steps=2).run_steps(v):
            pass
        ops.loadConst("-time", 0.0)
        damp(value(damping, v))
        joints = [self._joint(self._lines[-1], floor) for floor in (0, *self._floors)]
        heights = [self._coordinates[upper][1] - self._coordinates[lower][1] for lower, upper in pairwise(joints)]
        return peak_drifts(quake.motion(v), g, joints, heights, collapse_drift)

    def _force(self, elements: Sequence[_Element], component: int, at: float) -> MemberForce:
        place = min(int(at * len(elements)), len(elements) - 1)
        element = elements[place]
        within = at * len(elements) - place if component == 2 else 0.5
        return MemberForce(element.tag, self._points_of(element.section), component, within)

    def _joint(self, line: int, floor: int) -> int:
        return floor * len(self._lines) + line

    def _members(
        self,
        widths: Sequence[float],
        heights: Sequence[float],
        columns: Section | Callable[[int, int], Section],
        beams: Section | Callable[[int, int], Section],
    ) -> Iterator[Member]:
        for floor, height in enumerate(heights, start=1):
            for line in self._lines:
                yield Member(_section(columns, line, floor, "columns"), height, (line, floor - 1), (line, floor))
            for bay, width in enumerate(widths, start=1):
                yield Member(_section(beams, bay, floor, "beams"), width, (bay, floor), (bay + 1, floor))

    def _lateral(self, loads: Sequence[Quantity]) -> dict[tuple[int, int], Quantity]:
        """Gives the lateral loads by node and degree of freedom."""
        given = _one_each(loads, self._floors, "lateral_loads needs one load for each floor")
        for load in given.values():
            check_quantity(load, "A lateral load")
        return {(self._joint(1, floor), 1): load for floor, load in given.items()}

    def _gravity(self, loads: Quantity | Sequence[Sequence[Quantity]]) -> dict[tuple[int, int], Quantity]:
        rows = [[loads] * len(self._lines)] * len(self._floors) if _is_single(loads) else loads
        by_node = {}
        for floor, row in _one_each(rows, self._floors, "gravity_loads needs one row for each floor").items():
            rule = "A floor's row of gravity_loads holds joint loads, one for each line of columns"
            for line, load in _one_each(row, self._lines, rule).items():
                check_quantity(load, "A gravity load")
                by_node[self._joint(line, floor), 2] = product(-1, load)
        return by_node

    def _on_beams(self, loads: Quantity | Sequence[Quantity] | None) -> dict[int, Quantity]:
        """Gives the load on each beam by floor."""
        if loads is None:
            return {}
        given = [loads] * len(self._floors) if _is_single(loads) else loads
        by_floor = _one_each(given, self._floors, "beam_loads needs one load for each floor")
        for load in by_floor.values():
            check_quantity(load, "A beam load")
        return by_floor

    def _divide(self, member: Member) -> list[_Element]:
        first = self._joint(*member.start)
        last = self._joint(*member.end)
        (x0, y0) = self._coordinates[first]
        (x1, y1) = self._coordinates[last]
        count = 1 if self._is_linear(member.section) else self._divisions
        load = self._beam_loads.get(member.end[1]) if y0 == y1 else None
        count = count if load is None else count + count % 2
        nodes = [first]
        for k in range(1, count):
            nodes.append(len(self._coordinates) + 1)
            self._coordinates[nodes[-1]] = (x0 + (x1 - x0) * k / count, y0 + (y1 - y0) * k / count)
        for ends in pairwise([*nodes, last]):
            self._elements.append(_Element(len(self._elements) + 1, ends, member.section))
        if load is not None:
            self._loads[_GRAVITY][nodes[count // 2], 2] = product(-1, load)
        return self._elements[-count:]

    def _is_linear(self, section: Section) -> bool:
        """Says whether a member is linear, in which case one element with two integration points is exact."""
        return section.is_elastic and self._transformation == "Linear"

    def _points_of(self, section: Section) -> int:
        return 2 if section.is_elastic else self._points

    def _build(self, v: Mapping[str, float]) -> None:
        ops.model("basic", "-ndm", 2, "-ndf", 3)
        for node, coordinates in self._coordinates.items():
            ops.node(node, *coordinates)
        for line in self._lines:
            ops.fix(self._joint(line, 0), 1, 1, 1)
        ops.geomTransf(self._transformation, 1)
        for section, tag in self._sections.items():
            section.define(tag, v)
            ops.beamIntegration("Legendre", tag, tag, self._points_of(section))
        for element in self._elements:
            # elasticBeamColumn has no DDM, so elastic members are of this type too.
            ops.element("dispBeamColumn", element.tag, *element.nodes, 1, self._sections[element.section])
        self._apply_loads(_GRAVITY, v)

    def _apply_loads(self, pattern: int, v: Mapping[str, float]) -> None:
        ops.timeSeries("Linear", pattern)
        ops.pattern("Plain", pattern, pattern)
        for (node, dof), load in self._loads[pattern].items():
            ops.load(node, *(value(load, v) if each == dof else 0.0 for each in (1, 2, 3)))

    def _positioners(self) -> Iterator[rbdo.DesignVariablePositioner | rbdo.RandomVariablePositioner]:
        # An object of OpenSees follows one property for each parameter, so the property is part of the key.
        paths: dict[tuple[Quantity, object, bool], list[tuple[str | int, ...]]] = defaultdict(list)
        for element in self._elements:
            section = element.section
            for quantity, path, is_dimension in section.places(self._sections[section]):
                points = range(1, self._points_of(section) + 1)
                # Without a section's number, the element takes "integration" for its own rule.
                prefixes = [("section", point) for point in points] if path[0] == "integration" else [()]
                for prefix in prefixes:
                    paths[quantity, path[-1], is_dimension].append(("element", element.tag, *prefix, *path))
        for pattern, loads in self._loads.items():
            for (node, dof), load in loads.items():
                paths[load, pattern, False].append(("loadPattern", pattern, "loadAtNode", node, dof))
        for (quantity, _, is_dimension), found in paths.items():
            if varies(quantity):
                kind = rbdo.DesignVariablePositioner if is_dimension else rbdo.RandomVariablePositioner
                # The quantity goes as a function, since a dimension may be random and a strength may be designed.
                yield kind(Product(1, (quantity,)), *found)


def _lengths(given: Sequence[float], what: str) -> list[float]:
    lengths = [positive(length, f"Each length in {what}") for length in items_of(given, (Real,), what)]
    if not lengths:
        raise rbdo.ProblemError(f"{what} needs at least one length.")
    return lengths


def _section(given: Section | Callable[[int, int], Section], across: int, up: int, what: str) -> Section:
    section = given(across, up) if callable(given) else given
    if not isinstance(section, Section):
        raise rbdo.ProblemError(f"{what} gives {section!r} at ({across}, {up}), which is no section.")
    return section


def _is_single(given: Any) -> bool:
    return isinstance(given, str) or not isinstance(given, Iterable)


def _one_each(given: Any, positions: range, rule: str) -> dict[int, Any]:
    if _is_single(given) or len(items := list(given)) != len(positions):
        raise rbdo.ProblemError(f"{rule}: {len(positions)}, not {given!r}.")
    return dict(zip(positions, items, strict=True))
