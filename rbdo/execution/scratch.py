"""A worker's own copy of the user's files. Every run finds them as they are in the study's folder.

The copy is sparse: a file is copied when a run names it, and what a run has written is thrown away after it.
"""

import os
import re
import shutil
import stat
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import product
from urllib.parse import quote, unquote

Signature = tuple[int, int] | None  # a file's size and time, which change when it is written

# Compiled libraries open files without an audit event, so the nearest files are copied in advance. Each is looked at
# after every run. The limits are a judgement between that cost and the size of a usual project.
_ENTRIES_IN_ADVANCE = 100
_BYTES_IN_ADVANCE = 20e6
# Another program gets the whole folder, up to these limits. It also gets what its small inputs name above that.
_ENTRIES_FOR_A_PROGRAM = 5000
_BYTES_FOR_A_PROGRAM = 500e6
_BYTES_OF_A_SMALL_INPUT = 200e3
_PATH_UPWARDS = re.compile(rb"(?:\.\.[/\\])+[\w./\\-]*")

_stat = os.stat  # a worker replaces that by one that copies the file first


class Scratch:
    """Its `root` stands for the root of the file system, so that a path with ".." works too."""

    def __init__(self, root: str, folder: str) -> None:
        self.root = root
        self._anchor = os.path.splitdrive(folder)[0]
        self._folder = root + os.path.splitdrive(folder)[1].rstrip(os.sep)
        self._signatures: dict[str, Signature] = {}  # of the copies when they were made
        self._families: dict[str, dict[str, list[str]]] = {}
        self._named: set[str] = set()  # in this run
        self._removed: list[str] = []
        os.makedirs(self._folder, exist_ok=True)
        self._in_advance = self._nearest()
        self._listing(self._folder)
        self.reset()

    def holds(self, path: str) -> bool:
        return path.startswith(self.root) and path[len(self.root) : len(self.root) + 1] in ("", os.sep)

    def original(self, path: str) -> str:
        """Gives the study's name for a path."""
        return self._anchor + (path[len(self.root) :] or os.sep) if self.holds(path) else path

    def copy_of(self, path: str) -> str:
        return self.root + os.path.splitdrive(path)[1]

    def is_written(self, path: str) -> bool:
        """Says whether this run has made or changed the file."""
        return signature(path) not in (None, self._signatures.get(path))

    def is_unchanged(self, path: str) -> bool:
        """Says whether the file has an original, which this run has neither changed nor removed."""
        if signature(self.original(path)) is None or path.startswith(tuple(self._removed)):
            return False
        return path not in self._named or (signature(path) is not None and not self.is_written(path))

    def fetch(self, path: str, *, with_content: bool = True) -> None:
        """Copies a file, or makes a folder, unless this run has named it before and may have changed it."""
        if path in self._named or not self.holds(path) or path.startswith(tuple(self._removed)):
            return
        self._named.add(path)
        self.fetch(os.path.dirname(path))
        with suppress(OSError):  # the run then finds it missing
            if os.path.islink(path):
                os.remove(path)
            elif _mode(path):
                return
            if stat.S_ISDIR(mode := _mode(source := self.original(path))):
                os.mkdir(path)
            elif stat.S_ISREG(mode) and with_content:
                copy_file(source, path)
                self._signatures[path] = signature(path)

    def fetch_entries(self, folder: str, *, recursively: bool = False) -> None:
        self.fetch(folder)
        with suppress(OSError):
            for name in os.listdir(self.original(folder)) if self.holds(folder) else ():
                path = os.path.join(folder, name)
                self.fetch_entries(path, recursively=True) if recursively else self.fetch(path)

    def fetch_whole_folder(self) -> bool:
        """Copies the study's folder, but for hidden folders and environments. Gives False if it is too large."""
        if self._whole_folder is None:
            return False
        for path in self._whole_folder:
            self.fetch(path)
        return True

    @cached_property
    def _whole_folder(self) -> list[str] | None:
        found: list[str] = []
        size = 0
        tops = [self.original(self._folder)]
        for top in tops:
            for path in _tree(top):
                found.append(self.copy_of(path))
                size += (own := (signature(path) or (0, 0))[0])
                if len(found) > _ENTRIES_FOR_A_PROGRAM or size > _BYTES_FOR_A_PROGRAM:
                    return None
                if 0 < own < _BYTES_OF_A_SMALL_INPUT and not path.endswith(".py"):
                    tops += [each for each in _named_upwards(path, tops[0]) if each not in tops]
        return found

    def fetch_family(self, path: str) -> list[str]:
        """Copies the files that a word may stand for, and gives them."""
        self.fetch(os.path.dirname(path))
        for each in (members := family(path, self._listing(os.path.dirname(path)))):
            self.fetch(each)
        return members

    def forget(self, path: str) -> None:
        """Drops the copy of a file whose original is about to change."""
        self._named.discard(path)
        with suppress(OSError):
            os.remove(path)

    def link(self, path: str) -> None:
        """Lets a shell append to the original, where the system has links. Any other use makes it a copy again."""
        self.forget(path)
        with suppress(OSError):
            os.symlink(self.original(path), path)

    def remove(self, folder: str) -> None:
        """Notes that the run removes or renames this folder, so that nothing more is copied into it."""
        self.fetch(folder)
        self._removed.append(folder + os.sep)

    def reset(self) -> None:
        """Throws away all that is no unchanged copy, and goes to the study's folder."""
        self._named.clear()
        self._removed.clear()
        os.chdir(self.root)  # Windows removes no folder that is in use
        kept = set(self._tidy(self.root))
        for path in self._in_advance:
            if path not in kept:
                self.fetch(path)
        self._named.clear()
        os.chdir(self._folder)

    def _tidy(self, folder: str) -> list[str]:
        kept = []
        for entry in list(os.scandir(folder)):
            if (path := entry.path) not in self._signatures:
                source = self.original(path)
                self._signatures[path] = (0, 0) if stat.S_ISDIR(_mode(source)) else signature(source)
            if not entry.is_dir(follow_symlinks=False):
                if signature(path) == self._signatures[path] and not entry.is_symlink():
                    kept.append(path)
                    continue
                os.remove(path)
            elif self._signatures[path] == (0, 0):
                kept += [path, *self._tidy(path)]
                continue
            else:
                shutil.rmtree(path, ignore_errors=True)
            del self._signatures[path]
        return kept

    def _listing(self, folder: str) -> dict[str, list[str]]:
        if folder not in self._families:
            self._families[folder] = by_stem(self.original(folder))
        return self._families[folder]

    def _nearest(self) -> list[str]:
        found = [self._folder]
        size = 0
        folders = deque([self._folder])
        while folders and len(found) < _ENTRIES_IN_ADVANCE:
            with suppress(OSError):
                for name in sorted(os.listdir(self.original(folder := folders.popleft()))):
                    # Python itself opens its modules, and is heard.
                    if name.startswith((".", "__pycache__")) or name.endswith(".py"):
                        continue
                    own = signature(source := self.original(path := os.path.join(folder, name)))
                    if stat.S_ISDIR(_mode(source)):
                        folders.append(path)
                    elif own is None or size + own[0] > _BYTES_IN_ADVANCE:
                        continue
                    size += own[0] if own else 0
                    found.append(path)
        return found[:_ENTRIES_IN_ADVANCE]


class Backups:
    """Saves the files of the user's project that a run names by an absolute path, so that they can be put back."""

    def __init__(self, store: str, projects: list[str], started: float) -> None:
        self._store = store
        self._started = started
        self._projects = tuple(os.path.join(folder, "") for folder in projects)

    def covers(self, path: str) -> bool:
        return path.startswith(self._projects)

    def save(self, path: str) -> None:
        if not self.covers(path):
            return
        for folder, _, names in os.walk(path):
            for name in names:
                self.save(os.path.join(folder, name))
        # A newer file is a run's own, perhaps of another worker.
        if (before := signature(path)) is None or before[1] >= 1e9 * self._started:
            return
        if not _mode(copy := os.path.join(self._store, quote(path, safe=os.sep).lstrip(os.sep))):
            os.makedirs(os.path.dirname(copy), exist_ok=True)
            copy_file(path, partial := os.path.join(self._store, "%partial"))
            if signature(path) == before:
                os.replace(partial, copy)


def _tree(top: str) -> Iterator[str]:
    yield top
    for folder, folders, names in os.walk(top, followlinks=True):
        hidden = [each for each in folders if each.startswith((".", "__pycache__"))]
        environments = [each for each in folders if _mode(os.path.join(folder, each, "pyvenv.cfg"))]
        folders[:] = [each for each in folders if each not in hidden + environments]
        yield from (os.path.join(folder, name) for name in folders + names if ".sqlite" not in name)


def _named_upwards(path: str, folder: str) -> Iterator[str]:
    """Yields what a file names as "../something" outside the folder, seen from there or from the file itself."""
    with suppress(OSError), open(path, "rb") as file:
        for word, start in product(set(_PATH_UPWARDS.findall(file.read())), (folder, os.path.dirname(path))):
            named = os.path.abspath(os.path.join(start, os.fsdecode(word)))
            if _mode(named) and os.path.commonpath([named, folder]) not in (named, folder):
                yield named


def restore(store: str) -> None:
    """Puts back the files of a `Backups` that have changed."""
    for folder, _, names in os.walk(store):
        for copy in (os.path.join(folder, name) for name in names if name != "%partial"):
            path = os.path.abspath(os.path.join(os.sep, unquote(os.path.relpath(copy, store))))
            if signature(path) != signature(copy):
                os.makedirs(os.path.dirname(path), exist_ok=True)
                copy_file(copy, path)


def signature(path: str) -> Signature:
    """It is None for anything but a plain file."""
    try:
        found = _stat(path)
    except (OSError, ValueError):
        return None
    return (found.st_size, found.st_mtime_ns) if stat.S_ISREG(found.st_mode) else None


def by_stem(folder: str) -> dict[str, list[str]]:
    """Lists a folder, by the part of each name before its first dot."""
    names = defaultdict(list)
    with suppress(OSError, ValueError):
        for name in os.listdir(folder):
            names[name.partition(".")[0]].append(name)
    return names


def family(path: str, listing: dict[str, list[str]]) -> list[str]:
    """Gives the path, and those that add a suffix to it, as the files of an OpenSees database do."""
    folder, name = os.path.split(path)
    others = (each for each in listing.get(name.partition(".")[0], ()) if each.startswith(f"{name}."))
    return [path, *(os.path.join(folder, each) for each in others if not each.endswith(".py"))]


def _mode(path: str) -> int:
    try:
        return _stat(path).st_mode
    except (OSError, ValueError):
        return 0


def copy_file(source: str, target: str) -> None:
    """Does what `shutil.copy2` does, whose Windows call wine lacks."""
    shutil.copyfile(source, target)
    shutil.copystat(source, target)
