"""Quantities that the staged form reads from an analysed model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import ProblemError
from rbdo.opensees.loading import opensees
from rbdo.opensees.tracing.commands import command, raw_ops
from rbdo.validation import checks_keywords, number, set_frozen, whole

# An `Ask` issues a query. Each number of its result is a row: the value, then its derivatives by the parameters.
Ask = Callable[..., Array]

_TAGS = ("node", "lower", "upper", "element")


class Response(ABC):
    """The base of the quantities that a staged `OpenSeesModel` reads from its analysed model.

    A subclass is a frozen dataclass that defines `check` and `read`. Its `int` and `float` fields are validated when it
    is made. Every response is in the model's own units.
    """

    def __post_init__(self) -> None:
        for field in fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            what = f"The {field.name} of a {type(self).__name__}"
            if field.type is int:
                set_frozen(self, **{field.name: whole(value, what, least=0 if field.name in _TAGS else 1)})
            elif field.type is float:
                set_frozen(self, **{field.name: number(value, what)})

    @abstractmethod
    def check(self, name: str) -> None:
        """Refuses a response that OpenSees would answer with garbage, with 0 or with a crash.

        It is called when the model has been built, and before it is analysed.

        Args:
            name: The response's name, for the message.

        Raises:
            ProblemError: If the model does not have this quantity.
        """

    @abstractmethod
    def read(self, ask: Ask) -> Array:
        """Reads the response from the model in its current state.

        Args:
            ask: A function that issues a query, as in `ask(ops.nodeDisp, node, dof)`. It gives an array with a row for
                each number of the query's result: the value, then its derivatives.

        Returns:
            One such row, with the response's value and then its derivatives.
        """


@checks_keywords
@dataclass(frozen=True)
class NodeDisplacement(Response):
    """The displacement or rotation of a node, in the model's unit of length or in radians.

    Attributes:
        node: The node's tag.
        dof: The degree of freedom, counted from 1 as in OpenSees.
    """

    node: int
    dof: int

    def check(self, name: str) -> None:
        _check_node(name, self.node, self.dof)

    def read(self, ask: Ask) -> Array:
        return np.asarray(ask(opensees().nodeDisp, self.node, self.dof)[0])


@checks_keywords
@dataclass(frozen=True)
class DriftRatio(Response):
    """The displacement of one node relative to another below it, divided by the height between them.

    Attributes:
        lower: The tag of the lower node.
        upper: The tag of the upper node.
        dof: The direction of the displacement, counted from 1. By default it is 1, along x.
        vertical: The axis along which the height is taken, counted from 1. By default it is the last one: y in 2D and z
            in 3D.
    """

    lower: int
    upper: int
    dof: int = 1
    vertical: int | None = None

    def check(self, name: str) -> None:
        for node in (self.lower, self.upper):
            _check_node(name, node, self.dof)
        below = raw_ops.nodeCoord(self.lower)
        above = raw_ops.nodeCoord(self.upper)
        axis = len(below) if self.vertical is None else whole(self.vertical, f"The vertical of response {name!r}")
        if axis > len(below) or axis == self.dof or above[axis - 1] <= below[axis - 1]:
            raise ProblemError(
                f"For response {name!r}, node {self.upper} must lie above node {self.lower} along axis {axis}, and dof "
                f"{self.dof} must be another axis. Say which is the vertical one with `vertical`.",
                code="bad-model",
            )

    def read(self, ask: Ask) -> Array:
        ops = opensees()
        (drift,) = ask(ops.nodeDisp, self.upper, self.dof) - ask(ops.nodeDisp, self.lower, self.dof)
        height = (ask(ops.nodeCoord, self.upper) - ask(ops.nodeCoord, self.lower))[int(self.vertical or 0) - 1]
        return np.asarray((drift - drift[0] / height[0] * np.r_[0.0, height[1:]]) / height[0])


@checks_keywords
@dataclass(frozen=True)
class BaseShear(Response):
    """The force that the structure puts on all its supports together. Damping forces are not part of it.

    Attributes:
        dof: The direction of the force, counted from 1. By default it is 1, along x.
    """

    dof: int = 1

    def check(self, name: str) -> None:
        supports = _supports(self.dof)
        if not supports or self.dof > len(raw_ops.nodeCoord(supports[0])):
            raise ProblemError(
                f"Response {name!r} is along dof {self.dof}, which is no axis that a support holds.", code="bad-model"
            )

    def read(self, ask: Ask) -> Array:
        return np.asarray(ask(base_shear, self.dof)[0])


@checks_keywords
@dataclass(frozen=True)
class Reaction(Response):
    """The force or moment that a support puts on its node.

    Attributes:
        node: The tag of the supported node.
        dof: The fixed degree of freedom, counted from 1.
    """

    node: int
    dof: int

    def check(self, name: str) -> None:
        _check_node(name, self.node, self.dof)
        if self.node not in _supports(self.dof):
            raise ProblemError(
                f"Response {name!r} is a reaction, but dof {self.dof} of node {self.node} is free.", code="bad-model"
            )

    def read(self, ask: Ask) -> Array:
        opensees().reactions()
        return np.asarray(ask(opensees().nodeReaction, self.node, self.dof)[0])


@checks_keywords
@dataclass(frozen=True)
class ElementForce(Response):
    """An end force or end moment of an element.

    Attributes:
        element: The element's tag.
        component: The position in OpenSees' list of the end forces, counted from 1. For a 2D beam, 1 to 3 are the two
            forces and the moment at the first node, and 4 to 6 those at the second.
        local: Whether the list is "localForce", in the element's axes, which is the default. Otherwise it is
            "globalForce".
    """

    element: int
    component: int
    local: bool = True

    def _query(self) -> tuple[Any, ...]:
        return self.element, "localForce" if self.local else "globalForce"

    def check(self, name: str) -> None:
        _check_element(name, self._query(), self.component)

    def read(self, ask: Ask) -> Array:
        return np.asarray(ask(opensees().eleResponse, *self._query())[self.component - 1])


@checks_keywords
@dataclass(frozen=True)
class SectionForce(Response):
    """A force or moment in the section at one integration point of a beam.

    Attributes:
        element: The beam's tag.
        point: The integration point, counted from 1 at the beam's first node.
        component: The position among the section's forces: 1 is the axial force and 2 the moment about z.
    """

    element: int
    point: int
    component: int

    def check(self, name: str) -> None:
        _check_element(name, (self.element, "section", self.point, "force"), self.component)

    def read(self, ask: Ask) -> Array:
        return np.asarray(ask(opensees().sectionForce, self.element, self.point, self.component)[0])


@checks_keywords
@dataclass(frozen=True)
class FibreStrain(Response):
    """The strain of the fibre that is nearest to a given place in a beam's section. Tension is positive.

    Attributes:
        element: The beam's tag.
        point: The integration point, counted from 1 at the beam's first node.
        y: The place's coordinate along the section's local y axis, in the model's unit of length.
        z: Its coordinate along the local z axis, by default 0.
        material: The tag of a material, to take the nearest fibre of that material. By default any fibre counts.
    """

    element: int
    point: int
    y: float
    z: float = 0.0
    material: int | None = None

    def _query(self) -> tuple[Any, ...]:
        material = () if self.material is None else (str(whole(self.material, "The material of a FibreStrain", 0)),)
        # The coordinates go as text, since OpenSees would round numbers to six decimals.
        return self.element, "section", self.point, "fiber", repr(self.y), repr(self.z), *material, "stressStrain"

    def check(self, name: str) -> None:
        _check_element(name, self._query(), 2)

    def read(self, ask: Ask) -> Array:
        return np.asarray(ask(opensees().eleResponse, *self._query())[1])


@checks_keywords
@dataclass(frozen=True)
class Peak(Response):
    """The largest magnitude of another response over the steps of the analysis, from the end of gravity on.

    Attributes:
        response: The response to watch, such as a `DriftRatio`. It cannot be a `Peak` itself.
    """

    response: Response

    def __post_init__(self) -> None:
        if not isinstance(self.response, Response) or isinstance(self.response, Peak):
            raise ProblemError(f"Peak takes another response, such as a DriftRatio, not {self.response!r}.")

    def check(self, name: str) -> None:
        self.response.check(name)

    def read(self, ask: Ask) -> Array:
        reading = self.response.read(ask)
        return math.copysign(1.0, reading[0]) * reading


# This share of the largest displacement or reaction is round-off, or the give of a penalty constraint.
_STILL = 1e-6


@command
def base_shear(dof: int) -> float:
    return -total_reaction(dof)


def total_reaction(dof: int) -> float:
    raw_ops.reactions()
    reactions = {node: raw_ops.nodeReaction(node, dof) for node in _supports(dof)}
    return math.fsum(reactions[node] for node in reactions.keys() - _pushed(reactions, dof))


def _pushed(reactions: dict[int, float], dof: int) -> set[int]:
    """Gives the nodes that push the structure by an imposed `sp`, which OpenSees lists as fixed like the supports.

    A moved node that lies above all others is one. So is any moved node if there is no load; else it is a settlement.
    """
    moves = {node: abs(raw_ops.nodeDisp(node, dof)) for node in reactions}
    moved = {node for node, move in moves.items() if move > _STILL * max(moves.values())}
    if not moved or not (still := reactions.keys() - moved):
        return set()
    base = max(raw_ops.nodeCoord(node)[-1] for node in still)
    above = {node for node in moved if raw_ops.nodeCoord(node)[-1] > base}
    is_unloaded = abs(math.fsum(reactions.values())) <= _STILL * max(map(abs, reactions.values()))
    return above or (moved if is_unloaded else set())


@command
def check_responses(responses: dict[str, Response]) -> None:
    for name, response in responses.items():
        response.check(name)


def _supports(dof: int) -> list[int]:
    """Gives the nodes that are fixed in this dof, and those that are tied to them in it."""
    nodes = [node for node in set(raw_ops.getFixedNodes()) if dof in raw_ops.getFixedDOFs(node)]
    for node in nodes:
        tied = set(raw_ops.getConstrainedNodes(node)).difference(nodes)
        nodes += [other for other in tied if dof in raw_ops.getConstrainedDOFs(other, node)]
    return nodes


def _check_node(name: str, node: int, dof: int) -> None:
    if node not in raw_ops.getNodeTags():
        raise ProblemError(f"Response {name!r} is at node {node}, which the model does not have.", code="bad-model")
    if dof > len(raw_ops.nodeDisp(node)):
        raise ProblemError(f"Response {name!r} is at dof {dof}, which node {node} lacks.", code="bad-model")


def _check_element(name: str, query: tuple[Any, ...], count: int) -> None:
    if query[0] not in raw_ops.getEleTags():
        raise ProblemError(
            f"Response {name!r} is in element {query[0]}, which the model does not have.", code="bad-model"
        )
    if (found := len(raw_ops.eleResponse(*query) or ())) < count:
        words = " ".join(map(str, query[1:]))
        raise ProblemError(
            f"Response {name!r} needs {count} numbers of {words!r}, but element {query[0]} gives {found}.",
            code="bad-model",
        )
