"""The settings of an analysis as a script changes them, and whether the script made up for its failed steps."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from rbdo.opensees.commands import Arguments, unheard

SETTINGS = frozenset({"constraints", "numberer", "system", "test", "algorithm", "integrator", "analysis"})

_ROUND_OFF = 1e-6  # of a step


class Settings(dict[str, Arguments]):
    """The latest arguments of each such command."""

    def kind(self, name: str, default: str) -> str:
        return str(self[name][0]) if name in self else default

    @property
    def is_transient(self) -> bool:
        return self.kind("analysis", "Static") != "Static"

    @property
    def integrator(self) -> str:
        return self.kind("integrator", "Newmark" if self.is_transient else "LoadControl")

    @property
    def control(self) -> Arguments:
        """The node and dof that are pushed. Empty where time, or the load factor, measures the progress."""
        return self["integrator"][1:3] if self.integrator == "DisplacementControl" and not self.is_transient else ()

    def increment(self, analyzed: Arguments) -> float | None:
        """The progress of a step, at least. None where the integrator does not say."""
        if self.is_transient:
            return float(analyzed[1]) if len(analyzed) > 1 else None
        if self.integrator not in ("LoadControl", "DisplacementControl"):
            return None
        sizes = [
            size for size in self.get("integrator", ("", 1.0))[1 + len(self.control) :] if not isinstance(size, str)
        ]
        return math.copysign(min(abs(size) for size in sizes[:1] + sizes[2:3]), sizes[0])


class Status(int):
    """What a failed `analyze` returns. It notes whether the script looks at it."""

    is_seen = False


def _noting(name: str) -> Callable[..., Any]:
    def method(status: Status, *other: Any) -> Any:
        status.is_seen = True
        return getattr(int, name)(status, *other)

    return method


for _operator in [
    "eq",
    "ne",
    "lt",
    "le",
    "gt",
    "ge",
    "bool",
    "hash",
    "int",
    "float",
    "abs",
    "neg",
    "add",
    "radd",
    "sub",
    "rsub",
    "mul",
    "rmul",
    "or",
    "ror",
]:
    setattr(Status, f"__{_operator}__", _noting(f"__{_operator}__"))


class _Debt(NamedTuple):
    """What a failed call of `analyze` left undone."""

    status: Status
    control: Arguments
    goal: float
    step: float | None
    model: list[tuple[str, Arguments]]  # the commands that had defined it
    was_watched: bool  # whether the script had asked how far it was


class Failures:
    """A failed `analyze` is made up for if the script notices it and gets, under the same loads, to where it led."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._model: list[tuple[str, Arguments]] = []
        self._debt: _Debt | None = None
        self._is_last_failed = self._is_restarted = self._is_watching = False
        self._owed_at_end = 0.0
        self._verdict = ""

    def define(self, name: str, arguments: Arguments) -> None:
        self._model.append((name, arguments))

    def restart(self, *, is_wiped: bool) -> None:
        self._is_restarted = True
        if is_wiped:
            self._model = []

    def query(self, name: str, arguments: Arguments) -> None:
        if self._debt is not None:
            self._debt.status.is_seen |= name == "getTime"
        if control := self._settings.control:
            self._is_watching |= name == "nodeDisp" and arguments in (control, control[:1])
        else:
            self._is_watching |= name in ("getTime", "getLoadFactor")

    def analyze(self, function: Callable[..., int], arguments: Arguments) -> int:
        control, step = self._settings.control, self._settings.increment(arguments)
        if self._debt is not None and not self._debt.status.is_seen:
            self._abandon("and the script ignored that")
        elif self._debt is not None and self._model != self._debt.model and not self._is_restarted:
            self._abandon("and the script went on to other loads")
        before, owed_before = _position(control), self._owed()
        status = function(*arguments)
        self._is_last_failed, was_watching, self._is_watching = status != 0, self._is_watching, False
        if status != 0:
            status = Status(status)
            if self._debt is None:
                goal = before + (step or 0.0) * arguments[0]
                self._debt, self._is_restarted = (
                    _Debt(status, control, goal, step, list(self._model), was_watching),
                    False,
                )
            self._debt = self._debt._replace(status=status)
        elif self._debt is not None and self._model == self._debt.model:
            owed = self._owed()
            if owed <= _ROUND_OFF:
                self._debt = None
            elif owed > owed_before and control == self._debt.control and not self._is_restarted:
                self._abandon("and the script turned back without getting there")
        self._owed_at_end = self._owed()
        return status

    def verdict(self) -> str:
        """Why the script's responses are not those of the analysis that it asked for. Empty if they are."""
        if self._is_last_failed and not self._verdict:
            return f"the script's last call of analyze returned {int(self._debt.status if self._debt else 0)}"
        # A loop that watches its progress may end within the step that it had cut.
        if self._debt and not (self._debt.was_watched and self._is_watching and self._owed_at_end < 1 - _ROUND_OFF):
            self._abandon("and the script never got there")
        return self._verdict

    def _owed(self) -> float:
        """In steps."""
        debt = self._debt
        if debt is None or self._model != debt.model:
            return 0.0 if debt is None else math.inf
        return (debt.goal - _position(debt.control)) / debt.step if debt.step else 0.0

    def _abandon(self, how: str) -> None:
        assert self._debt is not None
        measure = "a displacement" if self._debt.control else "a time or load factor"
        where = f" on its way to {measure} of {self._debt.goal:g}" if self._debt.step else ""
        self._verdict = self._verdict or f"a call of analyze failed{where}, {how}"
        self._debt = None


def _position(control: Arguments) -> float:
    return float(unheard.nodeDisp(*control) if control else unheard.getTime())
