"""Lets one listener at a time stand between a script and openseespy, however the script imported it."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from itertools import pairwise
from types import BuiltinFunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple, TypeVar, cast

Arguments = tuple[Any, ...]
Listener = Callable[[str, Callable[..., Any], Arguments], Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# These are OpenSees' own functions, which bypass the listener. It is empty until openseespy is loaded.
raw_ops = SimpleNamespace()

_WITH_FILES = ("recorder", "logFile", "printModel", "printA", "printB", "modalProperties", "timeSeries")
_INPUT_OPTIONS = ("-file", "-filePath", "-fileTime")
_FILE_OPTIONS = ("-file", "-fileCSV", "-csv", "-xml", "-binary")

_listener: Listener | None = None


class Call(NamedTuple):
    """A command as it was issued.

    A query's `derivatives` have a row for each number of its result, and a column for each parameter. `gap` says why
    they are missing or hold NaN.
    """

    name: str
    arguments: Arguments
    result: Any = None
    derivatives: list[list[float]] | None = None
    gap: str = ""


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    global _listener
    previous, _listener = _listener, listener
    try:
        yield
    finally:
        _listener = previous


def command(function: Function) -> Function:
    """Wraps a function so that the listener gets its calls. A function of our own then counts as a single command."""
    name = function.__name__

    @wraps(function)
    def heard(*arguments: Any) -> Any:
        return function(*arguments) if _listener is None else _listener(name, function, arguments)

    return cast(Function, heard)


def intercept(module: ModuleType) -> None:
    """Replaces the module's functions by ones that go through the listener.

    This is done before the user's import returns, so that star imports and aliases get them too.
    """
    for name, function in list(vars(module).items()):
        if isinstance(function, BuiltinFunctionType):
            setattr(raw_ops, name, function)
            heard = command(_announcing_files(function) if name in _WITH_FILES else function)
            heard.__module__ = module.__name__  # so that it is pickled by name
            setattr(module, name, heard)
            setattr(function.__self__, name, heard)


def files_written(name: str, arguments: Arguments) -> list[str]:
    return [str(word) for word in arguments[:1]] if name == "logFile" else _following(_FILE_OPTIONS, arguments)


def _following(options: tuple[str, ...], arguments: Arguments) -> list[str]:
    pairs = pairwise(arguments)
    return [word for option, word in pairs if isinstance(option, str) and isinstance(word, str) and option in options]


def _announcing_files(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wraps a command so that it raises an audit event for its files, as Python's own `open` does.

    A worker can then keep its files apart, and a journal knows its inputs.
    """

    @wraps(function)
    def announcing(*arguments: Any) -> Any:
        if function.__name__ == "timeSeries":
            for file in _following(_INPUT_OPTIONS, arguments):
                sys.audit("open", file, "r", os.O_RDONLY)
        else:
            for file in files_written(function.__name__, arguments):
                sys.audit("open", file, "w", os.O_WRONLY | os.O_TRUNC)
        return function(*arguments)

    return announcing


def intercept_earlier_imports(script: object) -> None:
    """Replaces the OpenSees functions that a script's module took before rbdo was imported."""
    space = getattr(script, "__globals__", {})
    for name, value in list(space.items()):
        if isinstance(value, BuiltinFunctionType) and value in vars(raw_ops).values():
            space[name] = getattr(value.__self__, value.__name__)
