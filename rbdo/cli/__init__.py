"""The command `rbdo`: arguments in, one library call, files out."""

import argparse
import gc
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import util

from rbdo.cli.reporter import Reporter
from rbdo.execution.backends.launcher import is_root

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Loading the libraries takes longer than a small study, so the report's are loaded beside the others."""
    with _few_collections(), Reporter(starts=arguments is None and is_root() and _has_out()) as reporter:
        from rbdo.cli.commands import run

        if arguments is None:
            _defer_f2py()
            gc.freeze()  # the exit then need not search our modules for garbage
        return run(arguments, reporter)


def _has_out() -> bool:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--out", nargs="?")
    return bool(parser.parse_known_args()[0].out)


def _defer_f2py() -> None:
    """Scipy imports all of numpy, and a third of its loading goes into numpy's Fortran tools, which it never uses."""
    name = "numpy.f2py"
    if name not in sys.modules and (spec := util.find_spec(name)) and spec.loader:
        spec.loader = util.LazyLoader(spec.loader)
        sys.modules[name] = vars(sys.modules["numpy"])["f2py"] = util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])


@contextmanager
def _few_collections() -> Iterator[None]:
    """Imports make many objects and little garbage, and Python would spend much of their time looking for it."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
