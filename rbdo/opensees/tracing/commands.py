"""Lets one listener at a time stand between a script and OpenSees, however the script imported it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from types import BuiltinFunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple, TypeVar, cast

from rbdo.opensees.tied_nodes import TiedNodes
from rbdo.opensees.tracing.imports import note_scripts

Arguments = tuple[Any, ...]
Listener = Callable[[str, Callable[..., Any], Arguments], Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# This audit event gives a command's name and one of its words. Any word may name a file, whatever the command.
WORD_EVENT = "rbdo.opensees.word"
plain_words: set[str] = set()  # those that need no event, since they name no file of the user's
issued: set[str] = set()  # the commands that this process has used

# These are the own functions of the build in use, which bypass the listener. It is empty until one is loaded.
raw_ops = SimpleNamespace()

_builds: dict[ModuleType, dict[str, Callable[..., Any]]] = {}  # the wheel's binary, and any that the user has compiled
_fronts: dict[ModuleType | None, ModuleType] = {}  # the module by which scripts know each
_tied_nodes: dict[ModuleType, TiedNodes] = {}
_in_use: ModuleType | None = None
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
    previous = _listener
    _listener = listener
    try:
        yield
    finally:
        _listener = previous


@contextmanager
def overhearing() -> Iterator[list[Call]]:
    """Collects the commands of a block, which still go to the present listener."""
    calls: list[Call] = []
    outer = _listener

    def listener(name: str, function: Callable[..., Any], arguments: Arguments) -> Any:
        calls.append(Call(name, arguments))
        return function(*arguments) if outer is None else outer(name, function, arguments)

    with listening(listener):
        yield calls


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
    for name, entry in list(vars(module).items()):
        function = getattr(entry, "__wrapped__", entry)  # openseespy takes its functions from its binary's module
        if isinstance(function, BuiltinFunctionType) and isinstance(build := function.__self__, ModuleType):
            if build not in _builds:
                _builds[build] = {}
                _tied_nodes[build] = TiedNodes(_builds[build])
            if name not in _builds[build]:
                _builds[build][name] = function
                setattr(build, name, _command_of(build, function))
                getattr(build, name).__module__ = module.__name__  # so that it is pickled by name
            setattr(module, name, getattr(build, name))
            _fronts[build] = module
    if _in_use is None and _builds:
        _use(next(iter(_builds)))


def build_in_use() -> ModuleType | None:
    """Gives the module of the OpenSees that got the latest command."""
    return _fronts.get(_in_use)


def wipe() -> None:
    """Wipes every OpenSees that is loaded, which also closes its files."""
    for each in _tied_nodes.values():
        each.stand_in("wipe")()


def _use(build: ModuleType) -> None:
    global _in_use
    _in_use = build
    vars(raw_ops).update(_builds[build])


def _command_of(build: ModuleType, function: Callable[..., Any]) -> Callable[..., Any]:
    name = function.__name__
    stand_in = _tied_nodes[build].stand_in(name)

    def announced(*arguments: Any) -> Any:
        issued.add(name)
        for word in arguments:
            if isinstance(word, str) and word not in plain_words:
                sys.audit(WORD_EVENT, name, word)
        return stand_in(*arguments)

    @wraps(function)
    def heard(*arguments: Any) -> Any:
        if build is not _in_use:
            _use(build)
        if _listener is not None:
            return _listener(name, announced, arguments)
        note_scripts()
        return announced(*arguments)

    return heard


def intercept_earlier_imports(script: object) -> None:
    """Replaces the OpenSees functions that a script's module took before rbdo was imported."""
    space = getattr(script, "__globals__", {})
    for name, value in list(space.items()):
        if isinstance(value, BuiltinFunctionType) and any(value.__self__ is build for build in _builds):
            space[name] = getattr(value.__self__, value.__name__)
