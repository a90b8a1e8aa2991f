"""Scripts that build their model by importing another script."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_modules_before: set[str] = set()
_importers: set[str] = set()
_modules_counted = 0

# The modules that issued commands while they were imported, outside a run. A worker must not preload them.
scripts: set[str] = set()


@contextmanager
def importing_afresh() -> Iterator[None]:
    """Unloads, at the end, each module that issued commands while it was imported.

    Such a module is part of the script, and must issue them in every run.
    """
    if len(_modules_before) != len(sys.modules):
        _modules_before.clear()
        _modules_before.update(sys.modules)
    try:
        yield
    finally:
        while _importers:
            package, _, last = (name := _importers.pop()).rpartition(".")
            sys.modules.pop(name, None)
            getattr(sys.modules.get(package), "__dict__", {}).pop(last, None)


def note_importers() -> None:
    if len(sys.modules) != len(_modules_before):
        _importers.update(name for name in _being_imported() if name not in _modules_before)


def note_scripts() -> None:
    global _modules_counted
    if len(sys.modules) != _modules_counted:  # else no import has begun since the last look
        _modules_counted = len(sys.modules)
        scripts.update(_being_imported())


def _being_imported() -> Iterator[str]:
    frame: Any = sys._getframe()
    while frame := frame.f_back:
        if frame.f_code.co_name == "<module>" and (name := frame.f_globals.get("__name__")) in sys.modules:
            yield name
