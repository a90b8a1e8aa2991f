"""Sends the user's program to a worker as the calling process has it: with the state and the code of its modules.

cloudpickle sends the study's own functions whole, but names those of other modules, which a worker would import afresh.
So each module of the user's that the model can reach is imported there, and its entries are then replaced by ours.
"""

import enum
import functools
import importlib
import importlib.util
import io
import marshal
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from rbdo.errors import ProblemError
from rbdo.execution.bytecode import imported_names, is_dynamic, loaded_as, nested_code
from rbdo.execution.files import is_installed, is_users
from rbdo.execution.journal.fingerprint import fingerprint
from rbdo.opensees.tracing.imports import scripts

_METHODS = (FunctionType, staticmethod, classmethod, property)
_CACHED = type(functools.cache(abs))


def dumps(model: object) -> bytes:
    """Pickles the model, and then each namespace that it reaches, in one stream so that they share their objects."""
    modules: set[str] = set()
    while True:
        pickler = _Pickler(file := io.BytesIO(), modules)
        pickler.dump(model)
        while pickler.pending:
            owner = pickler.pending.pop()
            pickler.dump((owner, *pickler.entries_of(owner)))
        pickler.dump(None)
        pickler.dump(pickler.words)
        # A function that came before its module was reached has gone with a copy of its globals.
        if pickler.modules.isdisjoint(pickler.detached):
            return file.getvalue()
        modules = pickler.modules


def loads(program: bytes, original: Callable[[str], str]) -> Any:
    """Gives the model. `original` turns a path in the worker's scratch folder into the study's."""
    unpickler = pickle.Unpickler(io.BytesIO(program))
    unsent = []
    model = unpickler.load()
    while part := unpickler.load():
        owner, entries, marks = part
        space = owner.__globals__ if isinstance(owner, FunctionType) else vars(owner)
        for name, value in entries.items():
            own = space.get(name)
            # A path that a module has made from the current folder is better the worker's own.
            if isinstance(own, str | Path) and type(own) is type(value) and original(str(own)) == str(value):
                continue
            with suppress(AttributeError, TypeError):  # a class may not allow it
                setattr(owner, name, value) if isinstance(owner, type) else space.__setitem__(name, value)
        unsent += [(owner, name, mark) for name, mark in marks.items()]
    words = unpickler.load()
    for owner, name, mark in unsent:
        if name in words and fingerprint(vars(owner).get(name)) != mark:
            raise ProblemError(
                f"{owner.__name__}.{name} has changed since its module was imported, and cannot be pickled. Keep the "
                "settings apart from what cannot be pickled, such as an open file."
            )
    return model


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """With `is_trial`, it only finds out whether something can be pickled."""

    def __init__(self, file: io.BytesIO, modules: set[str], *, is_trial: bool = False) -> None:
        super().__init__(file)
        self._is_trial = is_trial
        self._seen: set[int] = set()
        self._cells: dict[int, _Cell] = {}
        self.modules = set(modules)
        self.detached = set[str]()
        self.pending: list[Any] = []  # modules, classes, and functions that stand for their globals
        self.words: set[str] = set()  # the names in all code that is sent

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, CodeType):  # cloudpickle would drop the name of its file, which a traceback needs
            self._follow_imports(item)
            return marshal.loads, (marshal.dumps(item),)
        if isinstance(item, _Cell):
            return item.reduced()
        if isinstance(item, ModuleType) and self._reach(item) and _is_users(item):
            return _module, (item.__name__, getattr(item, "__file__", None))
        if isinstance(item, _CACHED) and _is_users(sys.modules.get(item.__module__)):
            return _cached, (item.__wrapped__, item.cache_parameters())
        if isinstance(item, type | FunctionType) and (reduced := self._of_definition(item)):
            return reduced
        return super().reducer_override(item)

    def entries_of(self, owner: Any) -> tuple[dict[str, Any], dict[str, str]]:
        """Gives the entries that can be sent, and the fingerprints of those that cannot."""
        space = dict(owner.__globals__ if isinstance(owner, FunctionType) else vars(owner))
        entries = {name: value for name, value in space.items() if _is_sent(owner, name, value)}
        unsent = [name for name, value in entries.items() if not self._can_pickle(value)]
        marks = {name: fingerprint(entries[name]) for name in unsent if not isinstance(owner, FunctionType)}
        return {name: value for name, value in entries.items() if name not in unsent}, marks

    def _of_definition(self, item: Any) -> Any:
        module = sys.modules.get(item.__module__)
        is_named = _attribute(module, item.__qualname__, None) is item
        if is_named and module is not None:
            self._reach(module)
        if not isinstance(item, type):
            return self._of_function(item, module, is_named=is_named)
        if not (is_named and _is_users(module)):
            return None
        self._add(item)
        return _attribute, (module, item.__qualname__)

    def _of_function(self, item: Any, module: Any, *, is_named: bool) -> Any:
        """It `is_named` if its module has it under its own name."""
        home = sys.modules.get(item.__globals__.get("__name__"))
        if not (home and _is_users(home) and vars(home) is item.__globals__):
            travels_whole = not is_named or _is_main(module)
            if travels_whole and is_dynamic(item.__code__) and not is_installed(item.__code__.co_filename):
                self._add(item, id(item.__globals__))
            return None
        if home.__name__ not in self.modules:
            self.detached.add(home.__name__)
            return None
        state = {name: getattr(item, name) for name in ("__defaults__", "__kwdefaults__", "__dict__")}
        cells = tuple(self._cells.setdefault(id(cell), _Cell(cell)) for cell in item.__closure__ or ())
        if is_named and (self._is_trial or not self._can_pickle((state, cells))):
            return _attribute, (module, item.__qualname__)
        state |= {name: getattr(item, name) for name in ("__name__", "__qualname__", "__module__", "__doc__")}
        return _function, (item.__code__, home, cells), state, None, None, _set_attributes

    def _reach(self, module: ModuleType) -> bool:
        name = module.__name__
        if sys.modules.get(name) is not module or _is_main(module):
            return False
        if _is_users(module):
            self.modules.add(name)
        if name.partition(".")[0] not in (*sys.stdlib_module_names, "rbdo", "cloudpickle"):
            self._add(module)
        return True

    def _add(self, owner: object, key: int | None = None) -> None:
        if (key := key or id(owner)) not in self._seen:
            self._seen.add(key)
            self.pending.append(owner)

    def _follow_imports(self, code: CodeType) -> None:
        """Reaches the modules that this code imports when it runs, also through one that is not loaded yet."""
        if self._is_trial:
            return
        self.words.update(name for each in nested_code(code) for name in each.co_names)
        for name in imported_names(code):
            loaded = list(filter(_is_users, loaded_as(name)))
            helpers = [module for module in loaded if module.__name__ not in scripts]
            for module in helpers:
                self._reach(module)
            file = (loaded or name not in sys.modules) and not helpers and _source_of(name)
            if file and hash(file) not in self._seen:
                self._seen.add(hash(file))
                with suppress(OSError, SyntaxError, ValueError):
                    self._follow_imports(compile(Path(file).read_bytes(), file, "exec"))

    def _can_pickle(self, value: object) -> bool:
        try:
            _Pickler(file := io.BytesIO(), self.modules, is_trial=True).dump(value)
            pickle.loads(file.getvalue())
        except Exception:
            return False
        return True


class _Cell:
    """A closure's cell. It is filled after it is made, since it may hold its own function."""

    def __init__(self, cell: CellType) -> None:
        self._cell = cell

    def reduced(self) -> Any:
        try:
            return _empty_cell, (), {"cell_contents": self._cell.cell_contents}, None, None, _set_attributes
        except ValueError:  # it has no value yet
            return _empty_cell, ()


def _is_sent(owner: object, name: str, value: object) -> bool:
    if isinstance(owner, type):
        if isinstance(value, FunctionType):  # but not one that a dataclass has made
            return not value.__code__.co_filename.startswith("<") and not is_installed(value.__code__.co_filename)
        is_data = not (name.startswith(("__", "_abc_")) or hasattr(value, "__get__") or issubclass(owner, enum.Enum))
        return is_data or (isinstance(value, _METHODS) and not name.startswith("_"))
    if isinstance(owner, FunctionType):  # a notebook keeps its history under underscores and as In and Out
        return not name.startswith("_") and name not in ("In", "Out", "get_ipython", "exit", "quit")
    if _is_users(owner):
        return not name.startswith("__")
    # An installed package may be the user's own, too. Its plain settings go along.
    return not name.startswith("_") and type(value) in (bool, int, float, str)


def _is_users(module: object) -> bool:
    return is_users(module) and not _is_main(module)


def _is_main(module: object) -> bool:
    return getattr(module, "__name__", "") in ("__main__", "__study__")


def _source_of(name: str) -> str | None:
    """Finds the file of a user's module without importing anything."""
    path = None
    spec = None
    for part in name.split("."):
        if (spec := PathFinder.find_spec(part, path)) is None:
            return None
        path = list(getattr(spec.submodule_search_locations, "_path", spec.submodule_search_locations or ()))
    file = spec and spec.origin
    return file if file and file.endswith(".py") and not is_installed(file) else None


# A worker calls the rest as it unpickles.


def _module(name: str, file: str | None) -> ModuleType:
    found = None
    with suppress(ImportError, ValueError):
        found = importlib.util.find_spec(name)
    if file is None or name in sys.modules or (found and os.path.abspath(found.origin or "") == os.path.abspath(file)):
        return importlib.import_module(name)
    spec = importlib.util.spec_from_file_location(name, file)  # the search path no longer leads to it
    assert spec is not None and spec.loader is not None
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _attribute(module: object, path: str, *default: object) -> Any:
    return functools.reduce(lambda owner, name: getattr(owner, name, *default), path.split("."), module)


def _function(code: CodeType, home: ModuleType, cells: tuple[CellType, ...]) -> FunctionType:
    return FunctionType(code, vars(home), closure=cells or None)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _empty_cell() -> CellType:
    return CellType()


def _set_attributes(owner: object, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        setattr(owner, name, value)
