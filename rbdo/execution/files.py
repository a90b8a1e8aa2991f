"""Notes which files a run reads and writes, from Python's audit events."""

import os
import site
import sys
import sysconfig
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any, NamedTuple

from rbdo.execution.scratch import Scratch

_READS = ("open", "glob.glob", "pathlib.Path.glob", "pathlib.Path.rglob", "os.listdir", "os.scandir")


class Files(NamedTuple):
    """The files of a run, as absolute paths, or as patterns for listings of folders.

    Each process reports an input or output only once.
    """

    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    read_back: tuple[str, ...] = ()  # written and then read in this run, outside the scratch folder


class FileWatch:
    """Collects the files that are opened between `begin` and `end`."""

    def __init__(self) -> None:
        self.scratch: Scratch | None = None
        self._is_on = False
        self._opened: list[tuple[str, int]] = []
        self._inputs: set[str] = set()
        self._outputs: set[str] = set()
        sys.addaudithook(self._hear)

    def forget(self) -> None:
        self._inputs.clear()
        self._outputs.clear()

    def begin(self) -> None:
        self._opened, self._is_on = [], True

    def end(self) -> Files | None:
        self._is_on = False
        inputs, outputs, read_back, replaced = [], [], [], set()
        for name, flags in dict.fromkeys(self._opened):
            if name.endswith(".pyc") and "__pycache__" in name:
                name, flags = source_from_cache(name), os.O_RDONLY
            if is_installed(name) or (path := self.scratch.original(name) if self.scratch else name) is None:
                continue
            if flags & (os.O_WRONLY | os.O_RDWR):
                replaced |= {path} if flags & os.O_TRUNC else set()
                outputs += [path] if path not in self._outputs else []
                self._outputs.add(path)
            elif path in replaced:
                read_back.append(path)
            elif path not in self._inputs and path not in self._outputs and not os.path.isdir(path):
                self._inputs.add(path)
                inputs.append(path)
        return Files(tuple(inputs), tuple(outputs), tuple(read_back)) if inputs or outputs or read_back else None

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if not self._is_on or event not in _READS or not isinstance(arguments[0], str | bytes | os.PathLike):
            return
        path = os.path.abspath(os.fsdecode(arguments[0]))
        if event == "open":
            self._opened.append((path, arguments[2]))
        elif event == "glob.glob":
            self._opened.append((path, os.O_RDONLY))
        elif event.startswith("pathlib"):
            self._opened.append((os.path.join(path, *["**"] * event.endswith("rglob"), arguments[1]), os.O_RDONLY))
        elif (caller := sys._getframe(1).f_code).co_name in ("iterdir", "_walk", "walk") or not (
            caller.co_filename.startswith("<frozen") or is_installed(caller.co_filename)
        ):
            self._opened.append((os.path.join(path, "*"), os.O_RDONLY))


@cache
def file_watch() -> FileWatch:
    """Gives the process's only `FileWatch`. There is one because an audit hook cannot be removed."""
    return FileWatch()


def is_installed(path: str) -> bool:
    """Says whether a file belongs to Python, a package, rbdo or the system, and so not to the user's model."""
    return path.startswith(_installed_folders()) or f"{os.sep}site-packages{os.sep}" in path


@cache
def _installed_folders() -> tuple[str, ...]:
    own = str(Path(__file__).parent.parent)
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), own, "/proc", "/sys", "/etc", "/usr/share"]
    devices = ("/dev/null", "/dev/std", "/dev/tty", "/dev/pts", "/dev/fd", "/dev/urandom", "/dev/random")
    return (*(form + os.sep for folder in folders for form in {folder, os.path.realpath(folder)}), *devices)
