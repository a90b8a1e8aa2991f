"""Finds the Problem that a command line names."""

import importlib
import inspect
import runpy
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from rbdo.errors import Error, ProblemError, suggestion
from rbdo.evaluation.analysis import being_loaded
from rbdo.problem.problem import Problem
from rbdo.problem.values import UserFunction


class Loaded(NamedTuple):
    problem: Problem
    source: str
    names: dict[str, Any]  # all that the source defines

    def function(self, name: str) -> UserFunction:
        functions = [key for key, value in self.names.items() if callable(value) and not key.startswith("_")]
        if not callable(self.names.get(name)):
            text = f"{self.source} defines no function {name!r}. {suggestion(name, functions)}"
            raise ProblemError(text, code="unknown-name")
        function: UserFunction = self.names[name]
        return function


def load(target: str) -> Loaded:
    """Loads `study.py`, `study.py:name` or `package.module:name`, which is a Problem or a function that returns one."""
    source, _, name = target.rpartition(":")
    if not source or not name.isidentifier():
        source = target
        name = "problem"
    names = _guarded(source, lambda: _names_in(source))
    if name not in names:
        candidates = [key for key, value in names.items() if isinstance(value, Problem) or _is_factory(value)]
        raise ProblemError(f"{source} defines no {name!r}. {suggestion(name, candidates)}", code="unknown-name")
    found = _guarded(target, names[name]) if callable(names[name]) else names[name]
    if not isinstance(found, Problem):
        raise ProblemError(
            f"{name!r} in {source} is no rbdo.Problem, and does not return one: {found!r}.", code="cannot-load"
        )
    return Loaded(found, source, names)


def _names_in(source: str) -> dict[str, Any]:
    path = Path(source)
    if path.suffix == ".py" or path.is_file() or len(path.parts) > 1:
        if not path.is_file():
            raise ProblemError(f"There is no file {source}.", code="cannot-load")
        sys.path.insert(0, str(path.resolve().parent))
        token = being_loaded.set(source)
        try:
            # The file is not importable under this name, so its functions travel to the workers whole.
            return runpy.run_path(source, run_name="__study__")
        finally:
            being_loaded.reset(token)
    sys.path.append(str(Path.cwd()))
    try:
        return vars(importlib.import_module(source))
    except ModuleNotFoundError as error:
        if error.name and f"{source}.".startswith(f"{error.name}."):
            raise ProblemError(f"There is no module or file {source!r}.", code="cannot-load") from None
        raise


def _guarded(what: str, work: Callable[[], Any]) -> Any:
    try:
        return work()
    except Error:
        raise
    except Exception as error:
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if frame.filename != __file__ and not frame.filename.startswith("<frozen")
        ]
        trace = "".join([*traceback.format_list(frames), *traceback.format_exception_only(error)])
        raise ProblemError(f"Loading {what} raised an error:\n{trace.rstrip()}", code="cannot-load") from error


def _is_factory(value: object) -> bool:
    return inspect.isfunction(value) and not value.__name__.startswith("_") and not inspect.signature(value).parameters
