"""Makes OpenSees importable without a system BLAS and under mpiexec, and intercepts its commands."""

import atexit
import ctypes
import importlib
import os
import platform
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from rbdo.opensees.tracing.commands import build_in_use, intercept

_PUBLIC = "openseespy.opensees"
_OWN_BUILD = "opensees"  # as OpenSees is imported when it is compiled from source
_BINARIES = (
    "It has binaries for Python 3.11 to 3.13 on x86-64 Linux, for 3.11 and 3.12 on x86-64 Windows, and for "
    "Apple silicon. There is none for Intel Macs, for Linux or Windows on ARM, or for Python 3.13 on "
    "Windows. Use one of the first, or your own build of the module `opensees`. Problems without OpenSees need none."
)


def opensees() -> Any:
    """Gives the OpenSees that the model uses. Where none is loaded, that is openseespy's."""
    return build_in_use() or importlib.import_module(_PUBLIC)


def binary_version() -> str:
    """Gives the version of the package that holds OpenSees itself, which may differ from openseespy's."""
    from importlib import metadata  # no worker needs it

    for package in ("openseespylinux", "openseespywin", "openseespymac", "openseespy"):
        with suppress(metadata.PackageNotFoundError):
            return metadata.version(package)
    return "unknown"


def install_import_hook() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
        sys.meta_path.append(_Missing())
    for module in filter(None, map(sys.modules.get, (_PUBLIC, _OWN_BUILD))):
        if module.__name__ == _PUBLIC or isinstance(module.__loader__, ExtensionFileLoader):
            intercept(module)


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name.rpartition(".")[2] != _OWN_BUILD or (spec := PathFinder.find_spec(name, path)) is None:
            return None
        if isinstance(spec.loader, ExtensionFileLoader):
            spec.loader = _BinaryLoader(name, spec.loader.path)
        elif name == _PUBLIC and spec.origin is not None:
            spec.loader = _PublicLoader(name, spec.origin)
        else:
            return None
        return spec


class _PublicLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        # Intel's Fortran library would otherwise abort the study at Ctrl-C, on Windows.
        if sys.platform == "win32":
            os.environ.setdefault("FOR_DISABLE_CONSOLE_CTRL_HANDLER", "1")
        try:
            super().exec_module(module)
        except (ImportError, RuntimeError) as error:
            raise _unavailable(f"cannot be loaded ({error.__context__ or error})") from error
        intercept(module)


class _Missing:
    """It is asked last, so only where openseespy is not installed."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        is_import = sys._getframe(2).f_code.co_name == "_find_and_load_unlocked"  # and no mere question
        if name == "openseespy" and is_import:
            raise _unavailable("is not installed")
        return None


def _unavailable(fault: str) -> ImportError:
    here = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    return ModuleNotFoundError(f"openseespy {fault}. This is {here}. {_BINARIES}", name="openseespy")


class _BinaryLoader(ExtensionFileLoader):
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        # The wheel of openseespy 3.7.1.2 ships a BLAS that its own LAPACK cannot find.
        with suppress(OSError):
            ctypes.CDLL(str(Path(self.path).parent / "lib" / "libblas.so.3"))
        with _launcher_hidden(), _own_symbols_first():
            module = super().create_module(spec)
        atexit.register(_silence_farewell)
        return module

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        intercept(module)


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
    if sys.platform != "linux":
        yield
        return
    flags = sys.getdlopenflags()
    if hasattr(ctypes.CDLL(None), "MPI_Init"):
        sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        yield
    finally:
        sys.setdlopenflags(flags)


def _silence_farewell() -> None:
    """Hides the "Process 0 Terminating" that OpenSees writes at exit, and keeps Python's own messages visible."""
    with suppress(OSError, ValueError, AttributeError):
        sys.stderr.flush()
        sys.stderr = os.fdopen(os.dup(2), "w", buffering=1, errors="backslashreplace")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
