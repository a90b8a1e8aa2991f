"""Makes openseespy importable without a system BLAS and under mpiexec, and intercepts its commands."""

import atexit
import ctypes
import importlib
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import metadata
from importlib.abc import MetaPathFinder
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from rbdo.opensees.tracing.commands import intercept

_PUBLIC = "openseespy.opensees"
_BINARY = "openseespylinux.opensees"


def opensees() -> Any:
    """Gives the module `openseespy.opensees`, which is loaded on first use."""
    return sys.modules.get(_PUBLIC) or importlib.import_module(_PUBLIC)


def binary_version() -> str:
    """Gives the version of the package that holds OpenSees itself, which may differ from openseespy's."""
    for package in ("openseespylinux", "openseespywin", "openseespymac", "openseespy"):
        with suppress(metadata.PackageNotFoundError):
            return metadata.version(package)
    return "unknown"


def install_import_hook() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
    if _PUBLIC in sys.modules:
        intercept(sys.modules[_PUBLIC])


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in (_PUBLIC, _BINARY) else None
        if spec is not None and spec.origin is not None:
            spec.loader = (_PublicLoader if name == _PUBLIC else _BinaryLoader)(name, spec.origin)
        return spec


class _PublicLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        intercept(module)


class _BinaryLoader(ExtensionFileLoader):
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        # The wheel of openseespy 3.7.1.2 ships a BLAS that its own LAPACK cannot find.
        with suppress(OSError):
            ctypes.CDLL(str(Path(self.path).parent / "lib" / "libblas.so.3"))
        with _launcher_hidden(), _own_symbols_first():
            module = super().create_module(spec)
        atexit.register(_silence_farewell)
        return module


@contextmanager
def _launcher_hidden() -> Iterator[None]:
    """Hides mpiexec's variables from the wheel, whose own MPI would take over the connection to mpiexec on import."""
    hidden = {name: os.environ.pop(name) for name in list(os.environ) if name.startswith(("PMI_", "PMIX_"))}
    try:
        yield
    finally:
        os.environ.update(hidden)


@contextmanager
def _own_symbols_first() -> Iterator[None]:
    """Makes the wheel call its own MPI.

    Its calls would otherwise go to one that is already loaded, and crash if that is Open MPI.
    """
    flags = sys.getdlopenflags()
    if hasattr(ctypes.CDLL(None), "MPI_Init"):
        sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        yield
    finally:
        sys.setdlopenflags(flags)


def _silence_farewell() -> None:
    """Hides the "Process 0 Terminating" that OpenSees writes at exit, and keeps Python's own messages visible."""
    with suppress(OSError, ValueError):
        sys.stderr.flush()
        sys.stderr = os.fdopen(os.dup(2), "w", buffering=1)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
