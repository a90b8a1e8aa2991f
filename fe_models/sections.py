"""Cross-sections, from the materials for which OpenSees' DDM is exact."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, NamedTuple

import rbdo
from fe_models.quantities import Quantity, check_sizes, product, size
from rbdo.validation import items_of, number, whole

import openseespy.opensees as ops


class Place(NamedTuple):
    """Where a quantity sits in a section.

    Attributes:
        quantity: A number, a variable, its name or a function of `v`.
        path: What OpenSees' `addToParameter` takes after an element's tag to reach it, such as `("E",)`.
        is_dimension: Whether it is a size, and not a property of a material.
    """

    quantity: Quantity
    path: tuple[str | int, ...]
    is_dimension: bool


@dataclass(frozen=True)
class Concrete:
    """Concrete that is elastic and then perfectly plastic in compression, and takes no tension.

    Each field may be a number, a variable, a variable's name or a function of `v`.

    Attributes:
        strength: The compressive strength, as a positive stress.
        modulus: The modulus of elasticity.
    """

    strength: Quantity
    modulus: Quantity

    def __post_init__(self) -> None:
        check_sizes(self, "strength", "modulus")

    def define(self, tag: int, v: Mapping[str, float]) -> None:
        """Defines the material in OpenSees' current model.

        Args:
            tag: The OpenSees tag that it gets.
            v: The values of the variables, by name.
        """
        modulus = size(self.modulus, v, "a modulus")
        strength = size(self.strength, v, "a strength")
        ops.uniaxialMaterial("ElasticPPGap", tag, modulus, -strength, 0.0, 0.0, "damage")

    def places(self, tag: int) -> Iterator[Place]:
        """Says where OpenSees holds the material's quantities, so that DDM can differentiate by them.

        Args:
            tag: The tag that `define` gets.

        Yields:
            The place of the strength, and that of the modulus.
        """
        yield Place(product(-1, self.strength), ("material", tag, "Fy"), False)
        yield Place(self.modulus, ("material", tag, "E"), False)


@dataclass(frozen=True)
class Steel:
    """Bilinear steel with a smooth transition (Menegotto-Pinto), which keeps gradients continuous.

    Attributes:
        strength: The yield stress: a number, a variable, a variable's name or a function of `v`.
        modulus: The modulus of elasticity, in any of the same forms.
        hardening: The stiffness after yielding as a share of the elastic one. It is a number, by default 0.02.
    """

    strength: Quantity
    modulus: Quantity
    hardening: float = 0.02

    def __post_init__(self) -> None:
        check_sizes(self, "strength", "modulus")
        if not 0 <= number(self.hardening, "hardening of a Steel") < 1:
            raise rbdo.ProblemError(f"hardening of a Steel must lie in [0, 1), not {self.hardening}.")

    def define(self, tag: int, v: Mapping[str, float]) -> None:
        """Defines the material in OpenSees' current model.

        Args:
            tag: The OpenSees tag that it gets.
            v: The values of the variables, by name.
        """
        modulus = size(self.modulus, v, "a modulus")
        strength = size(self.strength, v, "a strength")
        ops.uniaxialMaterial("SteelMP", tag, strength, modulus, float(self.hardening))

    def places(self, tag: int) -> Iterator[Place]:
        """Says where OpenSees holds the material's quantities, so that DDM can differentiate by them.

        Args:
            tag: The tag that `define` gets.

        Yields:
            The place of the strength, and that of the modulus.
        """
        yield Place(self.strength, ("material", tag, "fy"), False)
        yield Place(self.modulus, ("material", tag, "E"), False)


class Section(ABC):
    """The base of the cross-sections that a `Frame` takes. To add one, write `define` and `places`.

    A section must be hashable, as a frozen dataclass is. Members with equal sections share one in OpenSees.

    Attributes:
        is_elastic: Whether it is linear elastic, so that it needs fewer elements and integration points. By default it
            is False.
    """

    is_elastic: ClassVar[bool] = False

    @abstractmethod
    def define(self, tag: int, v: Mapping[str, float]) -> None:
        """Defines the section and its materials in OpenSees' current model.

        The materials may take the tags from 10 * `tag` to 10 * `tag` + 9.

        Args:
            tag: The OpenSees tag that it gets.
            v: The values of the variables, by name.
        """

    @abstractmethod
    def places(self, tag: int) -> Iterator[Place]:
        """Says where OpenSees holds the section's quantities, so that DDM can differentiate by them.

        A variable that has no place at all gets finite differences.

        Args:
            tag: The tag that `define` gets.

        Yields:
            A `fe_models.sections.Place` for each quantity: the quantity, its path below an element, and whether it is a
            size.
        """


@dataclass(frozen=True)
class ElasticSection(Section):
    """A linear elastic section.

    Each field may be a number, a variable, a variable's name or a function of `v`.

    Attributes:
        modulus: The modulus of elasticity.
        area: The area.
        inertia: The second moment of area, for bending in the plane of the frame.
    """

    modulus: Quantity
    area: Quantity
    inertia: Quantity

    is_elastic = True

    def __post_init__(self) -> None:
        check_sizes(self, "modulus", "area", "inertia")

    @classmethod
    def rectangle(cls, modulus: Quantity, width: Quantity, depth: Quantity) -> "ElasticSection":
        """Makes a gross rectangular section. Each argument may take the same forms as a field.

        Args:
            modulus: The modulus of elasticity.
            width: The size across the plane of the frame.
            depth: The size in the plane of the frame.

        Returns:
            The section, whose area and inertia follow the width and the depth.
        """
        return cls(modulus, product(1, width, depth), product(1 / 12, width, depth, depth, depth))

    @classmethod
    def of(cls, shape: rbdo.Choice, modulus: Quantity) -> "ElasticSection":
        """Makes the section of a shape that is chosen from a table, bent about its strong axis.

        Args:
            shape: The `Choice`. Its table needs `area` and `Ix`, as those of `steel_shapes` have.
            modulus: The modulus of elasticity, in any of the forms of a field.

        Returns:
            The section, which follows the choice.
        """
        return cls(modulus, *_properties(shape, "area", "Ix"))

    def define(self, tag: int, v: Mapping[str, float]) -> None:
        sizes = (size(getattr(self, name), v, f"the {name}") for name in ("modulus", "area", "inertia"))
        ops.section("Elastic", tag, *sizes)

    def places(self, tag: int) -> Iterator[Place]:
        yield Place(self.modulus, ("E",), False)
        yield Place(self.area, ("A",), True)
        yield Place(self.inertia, ("I",), True)


@dataclass(frozen=True)
class ReinforcedConcreteSection(Section):
    """A rectangular fibre section of concrete, with equal reinforcement on two opposite faces.

    Each size may be a number, a variable, a variable's name or a function of `v`.

    Attributes:
        width: The size across the plane of the frame.
        depth: The size in the plane of the frame.
        steel_area: The area of the bars on each of the two faces.
        cover: The distance from the surface to the centre of the bars.
        concrete: The `Concrete` of the cover.
        steel: The `Steel` of the bars.
        core: The confined `Concrete` inside the bars. By default `concrete` fills the section.
        core_layers: The number of fibres through the depth of the core, by default 8.
        cover_layers: The number of fibres through each cover, by default 2.
    """

    width: Quantity
    depth: Quantity
    steel_area: Quantity
    _: KW_ONLY
    cover: Quantity
    concrete: Concrete
    steel: Steel
    core: Concrete | None = None
    core_layers: int = 8
    cover_layers: int = 2

    def __post_init__(self) -> None:
        check_sizes(self, "width", "depth", "steel_area", "cover")
        items_of([self.concrete, self.core or self.concrete], (Concrete,), "concrete or core")
        items_of([self.steel], (Steel,), "steel")
        whole(self.core_layers, "core_layers")
        whole(self.cover_layers, "cover_layers")

    def _materials(self, tag: int) -> dict[int, Concrete | Steel]:
        core = {} if self.core is None else {10 * tag + 2: self.core}
        return {10 * tag: self.concrete, 10 * tag + 1: self.steel, **core}

    def define(self, tag: int, v: Mapping[str, float]) -> None:
        names = ("width", "depth", "steel_area", "cover")
        width, depth, steel_area, cover = (size(getattr(self, name), v, f"the {name}") for name in names)
        if min(width, depth) <= 2 * cover:
            raise ValueError(f"a section of {width:g} by {depth:g} has no room inside a cover of {cover:g}")
        for material_tag, material in self._materials(tag).items():
            material.define(material_tag, v)
        materials = (10 * tag + (0 if self.core is None else 2), 10 * tag, 10 * tag + 1)
        # OpenSees puts two bars of the given area on each face.
        bar = steel_area / 2
        layers = (int(self.core_layers), int(self.cover_layers), 2)
        ops.section("RCSection2d", tag, *materials, depth, width, cover, bar, bar, 0.0, *layers)

    def places(self, tag: int) -> Iterator[Place]:
        yield Place(self.width, ("integration", "b"), True)
        yield Place(self.depth, ("integration", "h"), True)
        yield Place(product(0.5, self.steel_area), ("integration", "As"), True)
        yield Place(self.cover, ("integration", "cover"), True)
        for material_tag, material in self._materials(tag).items():
            yield from material.places(material_tag)


@dataclass(frozen=True)
class WideFlangeSection(Section):
    """A steel I-section of fibres, bent about its strong axis.

    Each size may be a number, a variable, a variable's name or a function of `v`.

    Attributes:
        depth: The overall depth.
        web_thickness: The thickness of the web.
        flange_width: The width of each flange.
        flange_thickness: The thickness of each flange.
        steel: The `Steel`.
        web_layers: The number of fibres through the depth of the web, by default 12.
        flange_layers: The number of fibres through each flange, by default 2.
    """

    depth: Quantity
    web_thickness: Quantity
    flange_width: Quantity
    flange_thickness: Quantity
    _: KW_ONLY
    steel: Steel
    web_layers: int = 12
    flange_layers: int = 2

    _dimensions: ClassVar = {"depth": "d", "web_thickness": "tw", "flange_width": "bf", "flange_thickness": "tf"}

    def __post_init__(self) -> None:
        check_sizes(self, *self._dimensions)
        items_of([self.steel], (Steel,), "steel")
        whole(self.web_layers, "web_layers")
        whole(self.flange_layers, "flange_layers")

    @classmethod
    def of(cls, shape: rbdo.Choice, steel: Steel) -> "WideFlangeSection":
        """Makes the section of a shape that is chosen from a table. It leaves out the fillets.

        Args:
            shape: The `Choice`. Its table needs `d`, `tw`, `bf` and `tf`, as those of `steel_shapes` have.
            steel: The `Steel`.

        Returns:
            The section, which follows the choice.
        """
        depth, web, width, flange = _properties(shape, *cls._dimensions.values())
        return cls(depth, web, width, flange, steel=steel)

    def define(self, tag: int, v: Mapping[str, float]) -> None:
        depth, web, width, flange = (size(getattr(self, name), v, f"the {name}") for name in self._dimensions)
        if depth <= 2 * flange:
            raise ValueError(f"a section of depth {depth:g} has no web between flanges of {flange:g}")
        self.steel.define(10 * tag, v)
        layers = (int(self.web_layers), int(self.flange_layers))
        ops.section("WFSection2d", tag, 10 * tag, depth, web, width, flange, *layers)

    def places(self, tag: int) -> Iterator[Place]:
        for name, in_opensees in self._dimensions.items():
            yield Place(getattr(self, name), ("integration", in_opensees), True)
        yield from self.steel.places(10 * tag)


def _properties(shape: rbdo.Choice, *names: str) -> list[str]:
    (shape,) = items_of([shape], (rbdo.Choice,), "shape")
    known = {each: f"{shape.name}.{each}" for each in shape.properties}
    if not known.keys() >= set(names):
        raise rbdo.ProblemError(
            f"This section needs the columns {', '.join(names)} in the table of {shape.name!r}, which has "
            f"{', '.join(known)}. Rename them, or give the section its properties by name, as '{shape.name}.A'.",
            code="unknown-name",
        )
    return [known[name] for name in names]
