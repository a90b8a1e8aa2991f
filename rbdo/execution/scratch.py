"""A worker's own view of the study's folder: it can read all that is there, and what it writes stays with it."""

import os
import shutil
import sys
from contextlib import suppress
from glob import has_magic
from pathlib import Path
from typing import Any

# A path with ".." may reach this many folders up. Each costs links at the start, and the number is a judgement.
_LEVELS_UP = 3
# Python's audit events that change a folder's entries, and how many of their arguments are paths.
_CHANGES = {"os.chdir": 1, "os.mkdir": 1, "os.remove": 1, "os.rmdir": 1, "os.rename": 2, "shutil.rmtree": 1}


class Scratch:
    """A worker's folder, which starts as links to the entries of the study's.

    A link gives way to an entry of its own just before it is written to. Only appending goes through to an original
    file, so that a log stays whole.
    """

    def __init__(self, root: Path, original: Path) -> None:
        self._root, self._is_busy = root, False
        self._top = top = [original, *original.parents][: _LEVELS_UP + 1][-1]
        levels = [*reversed(original.relative_to(top).parents), original.relative_to(top)]
        (root / levels[-1]).mkdir(parents=True)
        for level in levels:
            _link_entries(top / level, root / level)
        os.chdir(root / levels[-1])
        sys.addaudithook(self._hear)

    def original(self, path: str) -> str | None:
        """Gives the study's name for a file that is opened here, or None if the file is the worker's own."""
        if not has_magic(path) and Path(path).resolve().is_relative_to(self._root):
            return None
        return str(self._top / Path(path).relative_to(self._root)) if Path(path).is_relative_to(self._root) else path

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if (event != "open" and event not in _CHANGES) or self._is_busy:
            return
        self._is_busy = True
        try:
            if event == "open":
                self._before_open(arguments[0], arguments[2])
            elif not isinstance(arguments[-1], int) or arguments[-1] < 0:  # else relative to an open folder
                for path in filter(None, map(_absolute, arguments[: _CHANGES[event]])):
                    is_entered = event in ("os.chdir", "os.rmdir", "shutil.rmtree")
                    self._own(path if is_entered else path.parent, as_folder=True)
        finally:
            self._is_busy = False

    def _before_open(self, name: object, flags: int) -> None:
        path = _absolute(name)
        if path and flags & (os.O_WRONLY | os.O_RDWR) and not (flags & os.O_APPEND and path.exists()):
            self._own(path, as_folder=False, with_content=not flags & os.O_TRUNC)

    def _own(self, path: Path, *, as_folder: bool, with_content: bool = False) -> None:
        if path == self._root or not path.is_relative_to(self._root):
            return
        self._own(path.parent, as_folder=True)
        if not path.is_symlink() or not (path.is_dir() if as_folder else path.is_file()):
            return
        original = path.resolve()
        path.unlink()
        if as_folder:
            path.mkdir()
            _link_entries(original, path)
        elif with_content:
            shutil.copyfile(original, path)


def _link_entries(original: Path, copy: Path) -> None:
    with suppress(PermissionError):
        for name in os.listdir(original):
            with suppress(FileExistsError):
                os.symlink(original / name, copy / name)


def _absolute(name: object) -> Path | None:
    return Path(os.path.abspath(os.fsdecode(name))) if isinstance(name, str | bytes | os.PathLike) else None
