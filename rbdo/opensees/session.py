"""Listens to a real run: records its commands, watches its analyses and, if asked to, differentiates its queries."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rbdo.errors import RunFailed
from rbdo.opensees.commands import Arguments, Call, listening
from rbdo.opensees.course import SETTINGS, Failures, Settings
from rbdo.opensees.ddm import DirectDifferentiation
from rbdo.opensees.imports import importing_afresh, note_importers
from rbdo.opensees.parameters import Parameters
from rbdo.opensees.structure import DEFINING, LOADING, Structure
from rbdo.opensees.table import inexact

# These change neither the model nor its response. The last are the staged form's own.
HARMLESS = frozenset(
    {
        *("test", "recorder", "record", "reactions", "printModel", "logFile", "setPrecision", "start", "stop"),
        *("defaultUnits", "modalProperties", "setMaxOpenFiles", "check_responses", "test_absolutely"),
    }
)
# They give a result, but change the model.
_NO_QUERIES = ("parameter", "addToParameter", "updateParameter", "setParameter", "mesh", "remesh", "restore")
_UNREADABLE = (LookupError, TypeError, ValueError, StopIteration)


class Session:
    """With `parameters`, even none, it also reads the model and follows whether DDM is exact."""

    def __init__(self, parameters: Parameters | None = None) -> None:
        self.calls: list[Call] = []
        self.structure = Structure()
        self._settings = Settings()
        self._failures = Failures(self._settings)
        self.ddm = None if parameters is None else DirectDifferentiation(self.structure, self._settings, parameters)
        self.has_analyzed = False

    def run(self, script: Callable[[], Any], *, is_watched: bool) -> Any:
        with listening(self), importing_afresh():
            result = script()
        if is_watched and (verdict := self._failures.verdict()):
            raise RunFailed(verdict)
        return result

    def __call__(self, name: str, function: Callable[..., Any], arguments: Arguments) -> Any:
        note_importers()
        try:
            result: Any = self._analyze(function, arguments) if name == "analyze" else function(*arguments)
        except Exception as error:
            self.calls.append(Call(name, arguments, error))  # the script may catch it
            raise
        if result is None or name in _NO_QUERIES:
            self.calls.append(Call(name, arguments, result))
            self._note(name, arguments)
        elif name == "aim":
            self.calls.append(Call(name, arguments, result))
            self._settings["integrator"] = result
            if self.ddm is not None:
                self.ddm.aims_at_totals = True
        else:
            self._failures.query(name, arguments)
            self.calls.append(self._answered(name, arguments, result))
        return result

    def _analyze(self, function: Callable[..., int], arguments: Arguments) -> int:
        self.has_analyzed = True
        return self._failures.analyze(function if self.ddm is None else partial(self.ddm.analyze, function), arguments)

    def _note(self, name: str, arguments: Arguments) -> None:
        if name in SETTINGS:
            self._settings[name] = arguments
        elif name in ("wipe", "wipeAnalysis", "reset"):
            if name != "reset":
                self._settings.clear()
            if name != "wipeAnalysis":
                self._failures.restart(is_wiped=name == "wipe")
        elif name in DEFINING:
            self._failures.define(name, arguments)
        if self.ddm is not None:
            self._follow(self.ddm, name, arguments)

    def _follow(self, ddm: DirectDifferentiation, name: str, arguments: Arguments) -> None:
        if name in DEFINING:
            if self.has_analyzed and name not in LOADING:
                ddm.spoil(inexact("for a model that is built again or changed after its first step"))
            try:
                self.structure.add(name, arguments)
            except _UNREADABLE:
                ddm.spoil(inexact(f"with this form of the command {name}"))
        elif name in ("wipe", "wipeAnalysis"):
            ddm.forget_analysis()
            if name == "wipe" and not self.has_analyzed:
                self.structure.clear()
        elif not (name in SETTINGS or name in HARMLESS or (name, *arguments) == ("remove", "recorders")):
            ddm.spoil(inexact(f"with the command {name}"))

    def _answered(self, name: str, arguments: Arguments, result: Any) -> Call:
        kept = list(result) if isinstance(result, list) else result  # the script may change its own
        if self.ddm is None or not holds_floats(result):
            return Call(name, arguments, kept)
        return Call(name, arguments, kept, *self.ddm.rates(name, arguments, result))


def holds_floats(result: Any) -> bool:
    if isinstance(result, list | dict):
        return any(map(holds_floats, result.values() if isinstance(result, dict) else result))
    return isinstance(result, float)
