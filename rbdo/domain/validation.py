"""Checks of single arguments, with messages that name their owner."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import TypeVar

from rbdo.errors import ProblemError, suggestion

T = TypeVar("T")


def number(value: object, what: str, *, infinite: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ProblemError(f"{what} must be a number, not {value!r}.")
    if math.isnan(value) or (math.isinf(value) and not infinite):
        raise ProblemError(f"{what} must be finite, not {value}.")
    return float(value)


def positive(value: object, what: str) -> float:
    checked = number(value, what)
    if checked <= 0:
        raise ProblemError(f"{what} must be positive, not {checked:g}.")
    return checked


def whole(value: object, what: str, least: int = 1) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ProblemError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_name(value: object, owner: str) -> None:
    if not isinstance(value, str) or not value.strip():
        raise ProblemError(f"The first argument of {owner} is its name, a non-empty string, not {value!r}.")


def check_function(value: object, what: str) -> None:
    if not callable(value):
        raise ProblemError(f"{what} must be a function of the mapping v, not {value!r}.")


def check_unique(names: Iterable[str], kind: str) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise ProblemError(f"Duplicate name {name!r} among the {kind}.")
        seen.add(name)


def items_of(items: Iterable[T], kinds: tuple[type, ...], what: str) -> tuple[T, ...]:
    expected = " or ".join(kind.__name__ for kind in kinds)
    if isinstance(items, str | Mapping) or not isinstance(items, Iterable):
        raise ProblemError(f"{what} must be a list of {expected}, not {items!r}.")
    collected = tuple(items)
    for item in collected:
        if not isinstance(item, kinds):
            raise ProblemError(f"{what} holds {item!r}, which is no {expected}.")
    return collected


def choice(name: object, options: Mapping[str, T], what: str) -> T:
    if not isinstance(name, str) or name not in options:
        raise ProblemError(f"Unknown {what} {name!r}. {suggestion(name, options)}")
    return options[name]


def settle(instance: object, **fields: object) -> None:
    """Store the checked form of a frozen dataclass's fields."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)
