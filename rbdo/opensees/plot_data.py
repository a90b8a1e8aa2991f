"""A run that notes what a report draws: the members, and the curve of a pushover."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from rbdo.errors import RunFailed
from rbdo.opensees.analyses.responses import total_reaction
from rbdo.opensees.ddm import support
from rbdo.opensees.tracing.analysis_state import Settings
from rbdo.opensees.tracing.commands import Arguments, listening, raw_ops
from rbdo.opensees.tracing.imports import importing_afresh, note_importers
from rbdo.opensees.tracing.structure import DEFINING, TRUSSES, Structure

# This bounds the size of a curve in a result file. It is a judgement.
_MOST_POINTS = 200
# The y axis of a 3D model is drawn this far to the right and upwards, which was chosen for its look.
_RECEDING = (0.45, 0.3)


def sketch(script: Callable[[], object]) -> dict[str, Any]:
    """Runs the script, and gives its members and its pushover curve."""
    sketcher = _Sketcher()
    with suppress(RunFailed), listening(sketcher), importing_afresh():  # a curve may end in collapse
        script()
    structure = sketcher.structure
    marks = dict[str, Any]()
    with suppress(*support.UNREADABLE):
        marks = {"supports": list(_supports(structure)), "loads": _loads(structure)}
    return {"members": list(_members(structure)), **marks, **sketcher.curve()}


class _Sketcher:
    def __init__(self) -> None:
        self.structure = Structure()
        self._settings = Settings()
        self._states: list[list[tuple[float, float]]] = []  # by step and horizontal axis: top displacement, base shear
        self._is_static = True
        self._weight = 0.0

    def __call__(self, name: str, function: Callable[..., Any], arguments: Arguments) -> Any:
        note_importers()
        self._settings.note(name, arguments)
        if name == "model" and self._states:  # the script builds it again
            self.structure = Structure()
            self._states = []
        if name in DEFINING:
            with suppress(*support.UNREADABLE):
                self.structure.add(name, arguments)
        self._is_static &= not self._settings.is_transient
        if name != "analyze" or not self._is_static:
            return function(*arguments)
        if not self._states:
            self._note()
        for _ in range(arguments[0]):
            if status := function(1):
                return status
            self._note()
        return 0

    def _note(self) -> None:
        nodes = self.structure.nodes
        axes = range(1, self.structure.dimensions)
        if nodes and axes:
            height = max(place[-1] for place in nodes.values())
            top = [raw_ops.nodeDisp(node) for node, place in nodes.items() if place[-1] == height]
            self._weight = max(self._weight, abs(total_reaction(self.structure.dimensions)))
            self._states.append([(float(np.mean([each[i - 1] for each in top])), -total_reaction(i)) for i in axes])

    def curve(self) -> dict[str, list[float]]:
        """Gives the pushover curve along the axis with the largest base shear, or nothing if there is no such curve."""
        if not self._is_static or len(self._states) < 2:
            return {}
        states = np.array(self._states)
        # Gravity alone leaves only round-off in the base shear. A millionth of the weight is a judgement of that.
        if np.abs(states[:, :, 1]).max() <= 1e-6 * self._weight:
            return {}
        along = states[:, np.abs(states[:, :, 1]).max(axis=0).argmax()]
        along = along[np.unique(np.linspace(0, len(along) - 1, _MOST_POINTS).round().astype(int))]
        return {"displacements": along[:, 0].tolist(), "base_shears": along[:, 1].tolist()}


def _members(structure: Structure) -> Iterator[list[float]]:
    for name, arguments in structure.commands:
        element = structure.elements.get(arguments[1]) if name == "element" else None
        if element is not None and all(node in structure.nodes for node in element.nodes):
            start, end = (_drawn(structure.nodes[node]) for node in element.nodes)
            if start != end:
                depth = 0.0
                with suppress(*support.UNREADABLE, ZeroDivisionError):
                    depth = _depth(structure, arguments, next(reversed([None, *structure.nested(element)])))
                yield [*start, *end, depth]


def _supports(structure: Structure) -> Iterator[list[float]]:
    """Yields the nodes that are held vertically."""
    up = structure.dimensions
    for name, arguments in (each for each in structure.commands if each[0].startswith("fix") and each[1][up]):
        if name == "fix":
            yield [*_drawn(structure.nodes[arguments[0]])]
        else:
            axis = "XYZ".index(name[-1])
            yield from ([*_drawn(each)] for each in structure.nodes.values() if math.isclose(each[axis], arguments[0]))


def _loads(structure: Structure) -> list[list[float]]:
    forces: dict[int, Any] = {}
    for load in structure.nodal_loads.values():
        forces[load.targets[0]] = forces.get(load.targets[0], 0.0) + np.array(
            _drawn(load.values[: structure.dimensions])
        )
    return [[*_drawn(structure.nodes[node]), *force.tolist()] for node, force in forces.items() if force.any()]


def _drawn(place: Arguments) -> tuple[float, float]:
    if len(place) == 3:
        return place[0] + _RECEDING[0] * place[1], place[2] + _RECEDING[1] * place[1]
    return float(place[0]), float(place[1]) if len(place) == 2 else 0.0


def _depth(structure: Structure, element: Arguments, section: int | None) -> float:
    """Gives the depth of the section, or of the rectangle with its area and moment of inertia."""
    if section is None:
        if element[0] == "elasticBeamColumn":
            return math.sqrt(12 * element[6 if structure.dimensions == 2 else 9] / element[4])
        return math.sqrt(element[4]) if element[0] in TRUSSES else 0.0
    kind, _, *sizes = structure.sections[section]
    if kind == "Elastic":
        return math.sqrt(12 * sizes[2] / sizes[1])
    return float(sizes[{"WFSection2d": 1, "RCSection2d": 3}[kind]])
