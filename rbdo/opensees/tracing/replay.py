"""Runs a script again without OpenSees: its commands are compared with a record, which also answers its queries."""

import builtins
import io
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from rbdo.opensees.session import HARMLESS
from rbdo.opensees.tracing.commands import Arguments, Call, listening
from rbdo.opensees.tracing.imports import importing_afresh, note_importers
from rbdo.opensees.tracing.structure import DEFINING
from rbdo.problem.model import checked_responses
from rbdo.problem.values import UserFunction, Values

Slot = tuple[int, int]  # the number of a defining command, and the position of an argument


class Untraceable(Exception):
    """The script did not follow its record. `is_other_model` tells other commands from an error in the script."""

    def __init__(self, what: str, *, is_other_model: bool) -> None:
        super().__init__(what)
        self.is_other_model = is_other_model


class _Stop(BaseException):
    """Ends a replay. It is no `Exception`, so that the script's own handlers do not catch it."""


class Replay:
    """One run of a script against its record.

    `moves` collects how far the arguments of defining commands differ from the record, and `others` names the other
    commands whose arguments differ.
    """

    def __init__(self, calls: Sequence[Call]) -> None:
        self._calls = iter(calls)
        self._number = 0
        self._has_analyzed = False
        self._departure = ""
        self.moves: dict[Slot, float] = {}
        self.others: dict[str, None] = {}

    def play(self, script: UserFunction, values: Mapping[str, float]) -> dict[str, float]:
        silence = io.StringIO()
        try:
            with (
                listening(self),
                _keeping_nothing(),
                importing_afresh(),
                redirect_stdout(silence),
                redirect_stderr(silence),
                warnings.catch_warnings(action="ignore"),
            ):
                responses = dict(checked_responses(script(Values(values))))
        except (_Stop, Exception, SystemExit) as error:
            if not self._departure:
                raise Untraceable(f"it raises {type(error).__name__}: {error}", is_other_model=False) from None
        if self._departure or (left := next(self._calls, None)) is not None:
            raise Untraceable(self._departure or f"it leaves out a {left and left.name}", is_other_model=True)
        return responses

    def __call__(self, name: str, function: Callable[..., Any], arguments: Arguments) -> Any:
        note_importers()
        call = next(self._calls, None)
        if call is None or call.name != name:
            self.depart(f"it issues another {name}")
        assert call is not None
        if arguments != call.arguments and name not in HARMLESS:
            self._compare(call, arguments)
        if call.result is None:
            if name == "wipe" and not self._has_analyzed:
                self._number = 0
            self._number += name in DEFINING
            return None
        self._has_analyzed |= name == "analyze"
        if isinstance(call.result, Exception):
            raise call.result
        return self.answer(call)

    def answer(self, call: Call) -> Any:
        return list(call.result) if isinstance(call.result, list) else call.result

    def move(self, slot: Slot, distance: float) -> None:
        self.moves[slot] = distance

    def _compare(self, call: Call, arguments: Arguments) -> None:
        if len(arguments) != len(call.arguments):
            self.depart(f"it issues another {call.name}")
        for position, (old, new) in enumerate(zip(call.arguments, arguments, strict=True)):
            if old == new:
                continue
            if not (isinstance(old, float | int) and isinstance(new, float | int) and isinstance(new - old, float)):
                self.depart(f"it issues another {call.name}")
            if call.name in DEFINING:
                self.move((self._number, position), new - old)
            else:
                self.others[call.name] = None

    def depart(self, how: str) -> None:
        self._departure = self._departure or how
        raise _Stop


@contextmanager
def recorders_aside(calls: Sequence[Call]) -> Iterator[bool]:
    """Hides the recorders' files, so that a replay shows whether the script reads them. Says if there are any."""
    words = {word for call in calls if call.name == "recorder" for word in call.arguments if isinstance(word, str)}
    files = {Path(word).absolute() for word in words if os.path.isfile(word)}
    with ExitStack() as stack:
        for file in files:
            with suppress(OSError):  # another worker may share it
                stack.callback(_put_back, file.rename(file.with_name(f"{file.name}.aside")), file)
        yield bool(files)


def _put_back(aside: Path, file: Path) -> None:
    with suppress(OSError):  # the script may have cleared its folder
        aside.replace(file)


@contextmanager
def _keeping_nothing() -> Iterator[None]:
    """Keeps a replay's figures, which are not real, out of logs and out of files beyond the current folder."""
    original = builtins.open
    here = os.getcwd() + os.sep

    def diverted(file: Any, mode: str = "r", *arguments: Any, **options: Any) -> Any:
        is_named = isinstance(file, str | os.PathLike)
        if is_named and ("a" in mode or ("w" in mode and not os.path.abspath(file).startswith(here))):
            file = os.devnull
        return original(file, mode, *arguments, **options)

    builtins.open = io.open = diverted
    try:
        yield
    finally:
        builtins.open = io.open = original
