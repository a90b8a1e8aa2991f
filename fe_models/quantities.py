"""A number in a model: fixed, a variable, or a function of variables."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import rbdo
from rbdo.validation import number, positive

Variable = rbdo.DesignVariable | rbdo.Uncertain
Quantity = float | str | Variable | Callable[[Mapping[str, float]], float]


def value(quantity: Quantity, v: Mapping[str, float]) -> float:
    if isinstance(quantity, Variable):
        return v[quantity.name]
    if isinstance(quantity, str):
        return v[quantity]
    return float(quantity(v) if callable(quantity) else quantity)


def size(quantity: Quantity, v: Mapping[str, float], what: str) -> float:
    """Gives a value that must be positive, or fails the run. OpenSees would accept a negative one and answer."""
    found = value(quantity, v)
    if not found > 0:
        raise ValueError(f"{what} must be positive, not {found:g}")
    return found


def varies(quantity: Quantity) -> bool:
    return isinstance(quantity, str | Variable) or callable(quantity)


def check_sizes(owner: object, *fields: str) -> None:
    for name in fields:
        if not varies(given := getattr(owner, name)):
            positive(given, f"{name} of a {type(owner).__name__}")


def check_quantity(quantity: Quantity, what: str) -> None:
    if not varies(quantity):
        number(quantity, what)


@dataclass(frozen=True)
class Product:
    """A factor times quantities. Equal products are one parameter to OpenSees, which keeps DDM cheap."""

    factor: float
    quantities: tuple[Quantity, ...]

    def __call__(self, v: Mapping[str, float]) -> float:
        return self.factor * math.prod(value(quantity, v) for quantity in self.quantities)

    def __repr__(self) -> str:
        names = (getattr(each, "name", getattr(each, "__name__", str(each))) for each in self.quantities)
        return " * ".join([f"{self.factor:g}", *names]).removeprefix("1 * ")


def product(factor: float, *quantities: Quantity) -> Quantity:
    combined = Product(factor, quantities)
    return combined if any(map(varies, quantities)) else combined({})
