"""Runs a script on Python's own Tcl interpreter, with the commands of OpenSees bound to openseespy.

rbdo then hears every command, so tracing, DDM and the judgement of failed steps work as for a script in Python.
"""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stderr, suppress
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from rbdo.errors import ProblemError
from rbdo.opensees.loading import opensees
from rbdo.programs.tcl.drift import DriftRecorder
from rbdo.programs.tcl.translation import Call, Translator, Untranslatable, has_a_body

_ADVICE = "If the program OpenSees runs this script, give TclModel that program as its executable=."
_ADVICE_ON_A_RESPONSE = "Does the model have that node or element, and that degree of freedom?"
# The program gives the time to six decimals. Loops that wait for a time rely on some rounding, or take a step more.
_DIGITS_OF_THE_TIME = 12
# A body runs where its command was called, so that it sees the script's variables.
_WITH_BODIES = """
foreach name {pattern section} {
    proc ::$name args [string map [list NAME $name] {
        if {[::rbdo::NAME {*}$args]} {uplevel 1 [lindex $args end]}
    }]
}
unset name
proc ::print args {
    if {[llength $args] && [lindex $args 0] ni {node ele -node -ele -integrator -algorithm}} {printModel {*}$args}
}
proc ::rbdo::leave {} {interp cancel -unwind}
"""


def check_has_tcl() -> None:
    try:
        import tkinter  # noqa: F401
    except ImportError as error:
        raise ProblemError(
            f"This Python has no Tcl interpreter ({error}). Install its package tkinter, or give TclModel the program "
            "OpenSees as its executable=.",
            code="unsupported",
        ) from None


def run_on_openseespy(main: Path) -> None:
    import tkinter

    tcl = tkinter.Tcl().tk
    bridge = _Bridge(tcl, main.parent)
    here = os.getcwd()
    try:
        tcl.call("source", "-encoding", "utf-8", main.as_posix())
    except tkinter.TclError as error:
        if "unwound" not in str(error):  # which is how every run ends
            raise
    finally:
        bridge.close(here)
    if bridge.error is not None:
        raise bridge.error


class _Echo(io.StringIO):
    """It passes each message on at once, since OpenSees may end the process after it."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(text)
        self._stream.flush()
        return super().write(text)


class _Bridge:
    def __init__(self, tcl: Any, root: Path) -> None:
        self.error: BaseException | None = None  # which has ended the script
        self._tcl = tcl
        self._root = root.as_posix()
        self._ops = opensees()
        self._translator = Translator(tcl.splitlist)
        self._drifts: list[DriftRecorder] = []
        self._commands = {
            f"::rbdo::{name}" if name in ("pattern", "section") else name: name
            for name, function in vars(self._ops).items()
            if callable(function) and not name.startswith("_") and not isinstance(function, type)
        }
        tcl.eval("namespace eval ::rbdo {}; set argc 0; set argv {}; set argv0 OpenSees")
        for command, name in self._commands.items():
            tcl.createcommand(command, partial(self._answer, name))
        tcl.eval(_WITH_BODIES)

    def close(self, folder: str) -> None:
        """The interpreter and its commands hold each other, so neither would be freed."""
        self._tcl.eval("foreach channel [chan names file*] {catch {close $channel}}")
        # Unlike Python's, Tcl's own cd is not turned to a worker's copy of the folder.
        self._tcl.call("cd", folder)
        for command in (*self._commands, "::rbdo::real_wipe", "::rbdo::real_recorder"):
            with suppress(Exception):
                self._tcl.deletecommand(command)

    def _answer(self, name: str, *words: str) -> object:
        """No exception can pass through Tcl. So the script is ended, past all its catches, and the error is kept."""
        try:
            return self._run(name, words)
        except BaseException as error:
            self.error = self.error or error
            with suppress(Exception):
                self._tcl.eval("::rbdo::leave")
            return ""

    def _run(self, name: str, words: Sequence[str]) -> object:
        is_with_a_body = has_a_body(name, words)
        # The folder's name changes from run to run, and a replay must issue the same commands.
        own = [os.path.relpath(word) if word.startswith(self._root) else word for word in words]
        own = own[:-1] if is_with_a_body else own
        result = None
        try:
            for call in self._translator.calls(name, own):
                result = self._carried_out(call)
        except (Untranslatable, self._ops.OpenSeesError, IndexError, ValueError) as error:
            command = " ".join([name, *own])[:200]
            place = self._tcl.eval("::rbdo::place")
            advice = _ADVICE_ON_A_RESPONSE if place == "a response" else _ADVICE
            text = f"openseespy cannot run the command in {place}: {command}\n{str(error).strip()}\n{advice}"
            raise ProblemError(text, code="unsupported") from None
        if name in ("pattern", "section"):
            return int(is_with_a_body)
        if name == "getTime":
            return float(f"{result:.{_DIGITS_OF_THE_TIME}g}")
        return "" if result is None else tuple(result) if isinstance(result, list) else result

    def _carried_out(self, call: Call) -> Any:
        kind = (call.name, *call.arguments[:1])
        if kind == ("recorder", "Drift"):
            self._drifts.append(DriftRecorder.of(call.arguments[1:]))
            call = self._drifts[-1].call
        result = self._called(call.name, call.arguments)
        while kind in (("remove", "recorders"), ("wipe",)) and self._drifts:
            self._drifts.pop().write()
        return result

    def _called(self, name: str, arguments: Sequence[object]) -> Any:
        """openseespy gives its reason for an error only as a message."""
        messages = _Echo(sys.stderr)
        try:
            with redirect_stderr(messages):
                return getattr(self._ops, name)(*arguments)
        except (self._ops.OpenSeesError, SystemError):
            raise Untranslatable(messages.getvalue()[-400:] or "It gives no reason.") from None
