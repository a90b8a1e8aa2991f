"""A hash of all that a model is made of: its code, and the code and data that it refers to."""

import ast
import copyreg
import dis
import glob
import hashlib
import os
import sys
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from rbdo.execution.bytecode import nested_code
from rbdo.execution.files import is_installed

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(Ellipsis))
# These differ between two launches of one study.
_OF_THE_LAUNCH = ("PMI_", "PMIX_", "OMPI_", "SLURM_", "PBS_", "TMPDIR")


class _Named(NamedTuple):
    """A part of a model that the user knows by a name."""

    name: str
    value: object


def fingerprint(*parts: object) -> str:
    """Gives a hash that is the same in every process. Comments, docstrings and the names of files do not count."""
    return fingerprint_by_part(*((part, "") for part in parts))[0]


def fingerprint_by_part(*parts: tuple[object, str]) -> tuple[str, dict[str, str]]:
    """Takes each part with a name. Gives the hash, and a short one for each named function and variable within."""
    digest = hashlib.sha256()
    seen = dict[int, tuple[int, object]]()
    stack = list(parts)
    words = set[object]()
    names = set[str]()
    by_name: dict[str, int] = defaultdict(int)

    def add(data: bytes, owner: str) -> None:
        digest.update(data)
        by_name[owner] = zlib.crc32(data, by_name[owner])

    while stack:
        item, owner = stack.pop()
        if isinstance(item, _Named):
            add(item.name.encode(), item.name)
            stack.append((item.value, item.name))
        elif type(item) in _PLAIN:
            add(repr(item).encode(errors="replace") + b"\0", owner)
        elif id(item) in seen:
            digest.update(b"again %d" % seen[id(item)][0])
        else:
            # Whether equal tuples are one object depends on how they were loaded.
            if not isinstance(item, tuple | frozenset | CodeType):
                seen[id(item)] = (len(seen), item)
            members = list(_members(item))
            add(f"{type(item).__name__} of {len(members)}".encode(), owner)
            stack += [(member, owner) for member in members]
            if isinstance(item, CodeType):
                words.update(word for word in item.co_consts if isinstance(word, str))
                names.update(item.co_names)
    for name in sorted(os.environ) if names & {"environ", "getenv"} else ():
        if name in words and not name.startswith(_OF_THE_LAUNCH):
            add(repr((name, os.environ[name])).encode(), name)
    return digest.hexdigest(), {name: f"{value:08x}" for name, value in by_name.items()}


def file_hash(path: str) -> str:
    """Gives the hash of a file's content or, for a pattern, that of the names which match it."""
    if glob.has_magic(path) and not os.path.exists(path):
        return fingerprint(sorted(map(os.path.basename, glob.glob(path, recursive=True))))
    with suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return "absent"


def _code_hash(path: str) -> str:
    """Hashes a Python file without its comments and layout."""
    try:
        return _hash_of_syntax(Path(path).read_bytes())
    except (OSError, SyntaxError, ValueError):
        return file_hash(path)


@cache
def _hash_of_syntax(source: bytes) -> str:
    with warnings.catch_warnings(action="ignore"):
        return hashlib.sha256(ast.dump(ast.parse(source)).encode()).hexdigest()


def _members(item: Any) -> Iterator[object]:
    if type(item) in (tuple, list):
        yield from item
    elif type(item) is dict:
        yield from item.items()
    elif isinstance(item, set | frozenset):
        yield from sorted(map(fingerprint, item))
    elif isinstance(item, np.ndarray) and not item.dtype.hasobject:
        yield from (str(item.dtype), item.shape, hashlib.sha256(np.ascontiguousarray(item).tobytes()).digest())
    elif isinstance(item, CodeType):
        yield from (item.co_code, _used_constants(item), item.co_names, item.co_varnames, item.co_exceptiontable)
    elif isinstance(item, FunctionType):
        yield from _of_function(item)
    elif isinstance(item, MethodType):
        yield from (item.__func__, item.__self__)
    elif isinstance(item, ModuleType):
        yield from _installed(item.__name__) if _is_library(item.__name__) else _own_entries(vars(item))
    elif isinstance(item, type):
        yield item.__qualname__
        yield from (
            _installed(item.__module__) if _is_library(item.__module__) else (item.__bases__, *_own_entries(vars(item)))
        )
    elif isinstance(item, BuiltinFunctionType):
        yield from (item.__qualname__, None if isinstance(item.__self__, ModuleType) else item.__self__)
    elif isinstance(item, property):
        yield item.fget
    else:
        yield from _of_instance(item)


def _of_function(function: FunctionType) -> Iterator[object]:
    yield from (function.__defaults__, function.__kwdefaults__)
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # it has no value yet
            yield cell.cell_contents
    if is_installed(function.__code__.co_filename) or function.__code__.co_filename.startswith("<frozen"):
        yield from (function.__qualname__, *_installed(str(function.__globals__.get("__name__"))))
        return
    yield from (function.__code__, vars(function))
    codes = list(nested_code(function.__code__))
    operations = [each for code in codes for each in dis.get_instructions(code)]
    names = {each.argval for each in operations if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    yield from (_Named(name, function.__globals__[name]) for name in sorted(names.intersection(function.__globals__)))
    # A module that it imports itself may already be loaded, and then no file is seen to be read.
    for name in sorted({each.argval for each in operations if each.opname == "IMPORT_NAME"}):
        yield from (_Named(name, source) for source in _source_of(name))


def _of_instance(item: Any) -> Iterator[object]:
    yield from (type(item), getattr(item, "__dict__", {}).get("__wrapped__"), getattr(item, "__func__", None))
    if item is os.environ:
        return
    if hasattr(type(item), "cache_clear") and not _is_library(getattr(item, "__module__", "")):
        item.cache_clear()  # or the files that it has read would go unseen
    try:
        reduced = (
            copyreg.dispatch_table[type(item)](item) if type(item) in copyreg.dispatch_table else item.__reduce_ex__(4)
        )
    except Exception:  # a lock, an open file, a generator
        return
    if isinstance(reduced, str):
        yield reduced
    else:
        yield from (list(part) if isinstance(part, Iterator) else part for part in reduced[1:5])


def _used_constants(code: CodeType) -> tuple[object, ...]:
    """Leaves out a docstring, which is a first constant that no instruction loads."""
    is_loaded = any(each.opcode in dis.hasconst and each.arg == 0 for each in dis.get_instructions(code))
    return code.co_consts[not is_loaded :]


def _own_entries(space: Any) -> Iterator[object]:
    for name, value in list(space.items()):
        if name != "_abc_impl" and (isinstance(value, FunctionType) or not name.startswith("__")):
            yield _Named(name, value)


def _is_library(name: str) -> bool:
    if name in ("__main__", "__study__") or (module := sys.modules.get(name)) is None:
        return False
    file = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
    return file is None or is_installed(file)


def _installed(name: str) -> Iterator[object]:
    """Yields what identifies an installed module.

    A user's own package may be installed anew under the same version, so the module's file counts too.
    """
    package = name.partition(".")[0]
    if package == "rbdo":
        # Where we keep our classes, and how we write them, is no part of the user's model.
        yield package
        return
    yield from (name, str(getattr(sys.modules.get(package), "__version__", "")))
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    if file.endswith(".py") and package not in sys.stdlib_module_names:
        yield _code_hash(file)


def _source_of(name: str) -> Iterator[object]:
    """Yields the hash of a user's module, which it finds without importing anything."""
    for folder in sys.path if name else ():
        stem = os.path.join(os.path.abspath(folder), *name.split("."))
        if not is_installed(stem) and (
            file := next(filter(os.path.isfile, (f"{stem}.py", f"{stem}/__init__.py")), None)
        ):
            yield _code_hash(file)
            return
