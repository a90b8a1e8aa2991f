"""What a script has built, read from its commands."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count, takewhile
from typing import NamedTuple

from rbdo.opensees.tracing.commands import Arguments
from rbdo.opensees.tracing.spelling import canonical

BEAMS = ("dispBeamColumn", "forceBeamColumn", "nonlinearBeamColumn")
TRUSSES = ("truss", "Truss")
COROTATIONAL_TRUSSES = ("corotTruss", "CorotTruss")

# The commands that make up a model and its loads. They are numbered in order, whatever analysis lies between them.
LOADING = frozenset({"timeSeries", "pattern", "load", "eleLoad", "mass", "rayleigh", "loadConst", "setTime"})
DEFINING = LOADING | {
    *("model", "node", "fix", "fixX", "fixY", "fixZ", "equalDOF", "rigidDiaphragm", "uniaxialMaterial"),
    *("section", "patch", "layer", "fiber", "geomTransf", "beamIntegration", "element"),
}


class Element(NamedTuple):
    kind: str
    tag: int
    nodes: Arguments
    transformation: int | None = None
    rule: str = "Lobatto"  # of integration
    points: int = 0
    section: int | None = None
    materials: Arguments = ()  # its own, not its section's


class Load(NamedTuple):
    pattern: int
    targets: Arguments  # a node, or elements
    values: Arguments


class Structure:
    """The model that a script has defined.

    Definitions are kept by tag, as the arguments of their command. Reading a form of command that is not known raises
    an error.
    """

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.commands: list[tuple[str, Arguments]] = []
        self.materials: dict[int, Arguments] = {}
        self.sections: dict[int, Arguments] = {}
        self.transformations: dict[int, Arguments] = {}
        self.series: dict[int, Arguments] = {}
        self.patterns: dict[int, Arguments] = {}
        self.nodes: dict[int, Arguments] = {}
        self.elements: dict[int, Element] = {}
        self.nodal_loads: dict[int, Load] = {}  # by the number of their command
        self.element_loads: dict[int, Load] = {}
        self.constrained: set[int] = set()  # nodes that follow another
        self.tied: set[int] = set()  # those, and the ones that they follow
        self.damping: Arguments = (0.0, 0.0, 0.0, 0.0)
        self.held: set[int] = set()  # patterns under loadConst
        self.dimensions = 0
        self._integrations: dict[int, Arguments] = {}
        self._fibres: dict[int, set[int]] = defaultdict(set)
        self._colours: dict[int, int] = {}
        self._section = self._pattern = 0  # the latest of each

    def add(self, name: str, arguments: Arguments) -> None:
        number = len(self.commands)
        arguments = canonical(name, arguments)
        self.commands.append((name, arguments))
        if name == "element":
            self.elements[arguments[1]] = self._element(*arguments)
        elif name == "node":
            self.nodes[arguments[0]] = arguments[1 : 1 + self.dimensions]
        elif name == "uniaxialMaterial":
            self.materials[arguments[1]] = arguments
        elif name == "section":
            self._section = arguments[1]
            self.sections[arguments[1]] = arguments
        elif name in ("patch", "layer", "fiber"):
            self._fibres[self._section].add(arguments[3 if name == "fiber" else 1])
        elif name == "geomTransf":
            self.transformations[arguments[1]] = arguments
        elif name == "beamIntegration":
            self._integrations[arguments[1]] = arguments
        elif name == "timeSeries":
            self.series[arguments[1]] = arguments
        elif name == "pattern":
            self._pattern = arguments[1]
            self.patterns[arguments[1]] = arguments
        elif name == "load":
            pattern = next(iter(numbers_after("-pattern", arguments)), self._pattern)
            self.nodal_loads[number] = Load(pattern, arguments[:1], _numbers(arguments[1:]))
        elif name == "eleLoad":
            ends = numbers_after("-range", arguments)
            targets = (*numbers_after("-ele", arguments), *(range(ends[0], ends[1] + 1) if ends else ()))
            self.element_loads[number] = Load(self._pattern, targets, arguments[arguments.index("-type") + 1 :])
        elif name in ("equalDOF", "rigidDiaphragm"):
            nodes = arguments[:2] if name == "equalDOF" else arguments[1:]
            self.constrained.update(nodes[1:])
            self.tied.update(nodes)
        elif name == "rayleigh":
            self.damping = arguments
        elif name == "loadConst":
            self.held.update(self.patterns)
        elif name == "model":
            self.dimensions = next(word for word in arguments if not isinstance(word, str))

    def _element(self, kind: str, tag: int, *rest: int) -> Element:
        nodes = rest[:2]
        numbers = _numbers(rest[2:])
        if kind == "nonlinearBeamColumn":
            rule = rest[rest.index("-integration") + 1] if "-integration" in rest else "Lobatto"  # type: ignore[comparison-overlap]
            return Element(kind, tag, nodes, numbers[2], str(rule), numbers[0], numbers[1])
        if kind in BEAMS:
            name, _, section, points, *more = self._integrations[numbers[1]]
            if more:  # its sections differ from point to point
                return Element(kind, tag, nodes, numbers[0], f"{name} with several sections")
            return Element(kind, tag, nodes, numbers[0], name, points, section)
        if kind == "elasticBeamColumn":
            return Element(kind, tag, nodes, numbers[-1], section=numbers[0] if len(numbers) == 2 else None)
        if kind in (*TRUSSES, *COROTATIONAL_TRUSSES) and len(numbers) == 2:
            return Element(kind, tag, nodes, materials=numbers[1:])
        if kind in (*TRUSSES, "TrussSection", "trussSection"):
            return Element("TrussSection", tag, nodes, section=numbers[0])
        if kind == "zeroLengthSection":
            return Element(kind, tag, nodes, section=numbers[0])
        return Element(kind, tag, nodes, materials=numbers_after("-mat", rest) if kind == "zeroLength" else ())

    def wrapped(self, section: int) -> int | None:
        """Gives the section that an Aggregator adds to, or None."""
        arguments = self.sections[section]
        return arguments[-1] if arguments[0] == "Aggregator" and "-section" in arguments else None

    def own_materials(self, section: int) -> set[int]:
        kind, _, *rest = arguments = self.sections[section]
        if kind == "Aggregator":
            return set(rest[: -2 if "-section" in rest else None : 2])
        leading = {"RCSection2d": 3, "WFSection2d": 1}.get(kind, 0)
        return {*rest[:leading], *self._fibres[section], *numbers_after("-torsion", arguments)}

    def nested(self, element: Element) -> Iterator[int]:
        """Yields an element's section, and then each that is wrapped inside it."""
        section = element.section
        while section is not None:
            yield section
            section = self.wrapped(section)

    def materials_of(self, element: Element) -> set[int]:
        return set(element.materials).union(*map(self.own_materials, self.nested(element)))

    def geometry_of(self, element: Element) -> str:
        if element.kind in COROTATIONAL_TRUSSES:
            return "Corotational"
        return "Linear" if element.transformation is None else str(self.transformations[element.transformation][0])

    def colours(self) -> dict[int, int]:
        """Gives each node of an element a number that none of its neighbours has."""
        if not self._colours:
            neighbours: dict[int, set[int]] = defaultdict(set)
            for element in self.elements.values():
                for node in element.nodes:
                    neighbours[node].update(element.nodes)
            for node, others in neighbours.items():
                taken = {self._colours.get(other) for other in others}
                self._colours[node] = next(colour for colour in count() if colour not in taken)
        return self._colours

    def rising_patterns(self) -> list[int]:
        return [each for each in self.patterns if each not in self.held and self.series_of(each) != "Constant"]

    def series_of(self, pattern: int) -> str:
        kind, _, series, *_ = self.patterns[pattern]
        return str(self.series.get(series, ("unknown",))[0] if kind == "Plain" else kind)


def _numbers(arguments: Arguments) -> Arguments:
    """Gives the arguments before the first option."""
    return tuple(takewhile(lambda word: not isinstance(word, str), arguments))


def numbers_after(option: str, arguments: Arguments) -> Arguments:
    return _numbers(arguments[arguments.index(option) + 1 :]) if option in arguments else ()
