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

# Issues a query. Each number of its result is a row: the value, then its derivatives by the parameters.
Ask = Callable[..., Array]

_TAGS = ("node", "lower", "upper", "element")


class Response(ABC):
    def __post_init__(self) -> None:
        for field in fields(self):  # type: ignore[arg-type]
            value, what = getattr(self, field.name), f"The {field.name} of a {type(self).__name__}"
            if field.type is int:
                set_frozen(self, **{field.name: whole(value, what, least=0 if field.name in _TAGS else 1)})
            elif field.type is float:
                set_frozen(self, **{field.name: number(value, what)})

    @abstractmethod
    def check(self, name: str) -> None:
        """Refuses what OpenSees would answer with garbage, with 0 or with a crash."""

    @abstractmethod
    def read(self, ask: Ask) -> Array: ...


@checks_keywords
@dataclass(frozen=True)
class NodeDisplacement(Response):
    """The displacement or rotation of a node. `dof` counts from 1."""

    node: int
    dof: int

    def check(self, name: str) -> None:
        _check_node(name, self.node, self.dof)

    def read(self, ask: Ask) -> Array:
        return np.asarray(ask(opensees().nodeDisp, self.node, self.dof)[0])


@checks_keywords
@dataclass(frozen=True)
class DriftRatio(Response):
    """How far the `upper` node moves along `dof` relative to the `lower` one, over the height between them.

    The height is taken along `vertical`: by default the last axis, y in 2D and z in 3D.
    """

    lower: int
    upper: int
    dof: int = 1
    vertical: int | None = None

    def check(self, name: str) -> None:
        for node in (self.lower, self.upper):
            _check_node(name, node, self.dof)
        below, above = raw_ops.nodeCoord(self.lower), raw_ops.nodeCoord(self.upper)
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
    """The force along `dof` that the structure puts on all its supports. Damping forces are not part of it."""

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
    """The force or moment that a support puts on its node."""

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
    """An end force of an element. `component` counts from 1 through OpenSees' "localForce", or "globalForce"."""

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
    """A force at an integration `point` of a beam. `component` 1 is the axial force and 2 the moment about z."""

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
    """The strain of the fibre that is nearest to (`y`, `z`), at an integration `point` of a beam.

    With `material`, it is the nearest fibre of that material.
    """

    element: int
    point: int
    y: float
    z: float = 0.0
    material: int | None = None

    def _query(self) -> tuple[Any, ...]:
        material = () if self.material is None else (str(whole(self.material, "The material of a FibreStrain", 0)),)
        # As words: OpenSees would round numbers to six decimals.
        return self.element, "section", self.point, "fiber", repr(self.y), repr(self.z), *material, "stressStrain"

    def check(self, name: str) -> None:
        _check_element(name, self._query(), 2)

    def read(self, ask: Ask) -> Array:
        return np.asarray(ask(opensees().eleResponse, *self._query())[1])


@checks_keywords
@dataclass(frozen=True)
class Peak(Response):
    """The largest magnitude of another response over the steps of the analysis, from the end of gravity on."""

    response: Response

    def __post_init__(self) -> None:
        if not isinstance(self.response, Response) or isinstance(self.response, Peak):
            raise ProblemError(f"Peak takes another response, such as a DriftRatio, not {self.response!r}.")

    def check(self, name: str) -> None:
        self.response.check(name)

    def read(self, ask: Ask) -> Array:
        reading = self.response.read(ask)
        return math.copysign(1.0, reading[0]) * reading


@command
def base_shear(dof: int) -> float:
    return -total_reaction(dof)


def total_reaction(dof: int) -> float:
    raw_ops.reactions()
    return math.fsum(raw_ops.nodeReaction(node, dof) for node in _supports(dof))


@command
def check_responses(responses: dict[str, Response]) -> None:
    for name, response in responses.items():
        response.check(name)


def _supports(dof: int) -> list[int]:
    """The nodes that are fixed in this dof, and those that are tied to them in it."""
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
