"""Checks of arguments, for whoever writes a sampler, a method, a response or a section.

Each raises `ProblemError` with a message that holds `what`, the argument's name as the user knows it.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from functools import wraps
from numbers import Integral, Real
from typing import Any, TypeVar, cast, get_args

from rbdo.errors import MissingArgument, ProblemError, UnknownKeyword, listing, suggestion

__all__ = ["checks_keywords", "choice", "items_of", "number", "positive", "whole"]

T = TypeVar("T")
Checked = TypeVar("Checked", bound=Callable[..., Any])


def number(value: object, what: str, *, infinite: bool = False) -> float:
    """Checks that an argument is a real number.

    Args:
        value: The argument.
        what: The argument's name as the user knows it, for the message.
        infinite: Whether it may be infinite. By default it must be finite.

    Returns:
        The value as a float.
    """
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ProblemError(f"{what} must be a number, not {value!r}.")
    if math.isnan(value) or (math.isinf(value) and not infinite):
        raise ProblemError(f"{what} must be finite, not {value}.")
    return float(value)


def positive(value: object, what: str) -> float:
    """Checks that an argument is a finite number above 0.

    Args:
        value: The argument.
        what: The argument's name as the user knows it, for the message.

    Returns:
        The value as a float.
    """
    checked = number(value, what)
    if checked <= 0:
        raise ProblemError(f"{what} must be positive, not {checked:g}.")
    return checked


def whole(value: object, what: str, least: int = 1) -> int:
    """Checks that an argument is a whole number.

    Args:
        value: The argument.
        what: The argument's name as the user knows it, for the message.
        least: The smallest value that it may have, by default 1.

    Returns:
        The value as an int.
    """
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
            raise ProblemError(f"Duplicate name {name!r} among the {kind}.", code="duplicate-name")
        seen.add(name)


def items_of(items: Iterable[T], kinds: tuple[type, ...], what: str) -> tuple[T, ...]:
    """Checks that an argument is a list, or the like, of things of the right kind.

    Args:
        items: The argument.
        kinds: The classes, one of which each item must belong to.
        what: The argument's name as the user knows it, for the message.

    Returns:
        The items as a tuple.
    """
    expected = " or ".join(kind.__name__ for kind in kinds)
    if isinstance(items, str | Mapping) or not isinstance(items, Iterable):
        raise ProblemError(f"{what} must be a list of {expected}, not {items!r}.")
    collected = tuple(items)
    for item in collected:
        if not isinstance(item, kinds):
            raise ProblemError(f"{what} holds {item!r}, which is no {expected}.")
    return collected


def choice(name: object, options: Mapping[str, T], what: str) -> T:
    """Looks an option up by its name. For an unknown name, the message suggests a known one.

    Args:
        name: The argument.
        options: What each valid name stands for.
        what: The kind of thing that is named, such as "sampling method", for the message.

    Returns:
        The option with this name.
    """
    if isinstance(name, type):
        raise ProblemError(f"The {what} must be a name or an object, such as {name.__name__}(), not a class.")
    if not isinstance(name, str) or name not in options:
        raise ProblemError(f"Unknown {what} {name!r}. {suggestion(name, options)}", code="unknown-name")
    return options[name]


def checks_keywords(target: Checked) -> Checked:
    """Decorates a function or a class, so that an unknown keyword or a missing argument gets a clear message.

    Args:
        target: The function or class. For a dataclass, this decorator goes above `@dataclass`.

    Returns:
        The function with the check, or the same class with the check in its constructor.
    """
    function = target.__init__ if isinstance(target, type) else target  # type: ignore[misc]
    signature = inspect.signature(function)
    valid: list[str] = []
    for parameter in signature.parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD:
            valid += get_args(parameter.annotation)[0].__annotations__  # of Unpack[a TypedDict]
        elif parameter.kind is not parameter.VAR_POSITIONAL and parameter.name != "self":
            valid.append(parameter.name)
    required = _required(signature)

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        owner = type(arguments[0]) if isinstance(target, type) else target
        for name in (name for name in keywords if name not in valid):
            close = "".join(f" Did you mean {each!r}?" for each in get_close_matches(name, valid, n=1))
            raise UnknownKeyword(
                f"{owner.__name__} has no keyword {name!r}.{close} The valid ones are {listing(valid, len(valid))}."
            )
        if missing := [name for name, place in required.items() if place >= len(arguments) and name not in keywords]:
            raise MissingArgument(f"{owner.__name__} needs {', '.join(f'{name}=' for name in missing)}.")
        return function(*arguments, **keywords)

    if not isinstance(target, type):
        return cast(Checked, checked)
    target.__init__ = checked  # type: ignore[misc]
    return target


def _required(signature: inspect.Signature) -> dict[str, float]:
    """Gives the position of each argument that has no default. It is infinite for one that must be a keyword."""
    places = {}
    for place, each in enumerate(signature.parameters.values()):
        if each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            places[each.name] = math.inf if each.kind is each.KEYWORD_ONLY else place
    return places


def set_frozen(instance: object, **fields: object) -> None:
    """Stores the checked form of a frozen dataclass's fields."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)
