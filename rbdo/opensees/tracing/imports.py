"""Scripts that build their model by importing another script."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_modules_before: set[str] = set()
_importers: set[str] = set()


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
    if len(sys.modules) == len(_modules_before):
        return
    frame: Any = sys._getframe()
    while frame := frame.f_back:
        name = frame.f_globals.get("__name__")
        if frame.f_code.co_name == "<module>" and name in sys.modules and name not in _modules_before:
            _importers.add(name)
