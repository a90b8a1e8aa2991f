"""Keeps tied nodes together when OpenSees takes a step back.

Up to version 3.8.0, the handler "Transformation" remembers the displacements of a failed step. In a time history, the
next step then pulls apart the nodes of every `equalDOF`, `rigidLink` and `rigidDiaphragm`, without a message. The
command `domainChange` makes it forget them. OpenSees' own cure is its commit d2ba8e52c.
"""

import sys
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

Command = Callable[..., Any]

_DEFAULT_SUBSTEPS = 10  # as in OpenSees


class _Subdivision(NamedTuple):
    """How a failed step is retried, as the options -numSubLevels and -numSubSteps of `analysis` ask."""

    levels: int = 0
    steps: int = 0


class TiedNodes:
    """Stands in for some commands of one build of OpenSees. In a model without ties, they act as OpenSees' own do."""

    def __init__(self, commands: Mapping[str, Command]) -> None:
        self._commands = commands
        self._handlers: set[str] = set()  # that the script has named since the last wipe
        self._subdivision = _Subdivision()

    def stand_in(self, name: str) -> Command:
        """Gives the function to call for a command."""
        own: dict[str, Command] = {
            "wipe": lambda *arguments: self._forget_handlers("wipe", arguments),
            "wipeAnalysis": lambda *arguments: self._forget_handlers("wipeAnalysis", arguments),
            "reset": lambda *arguments: self._go_back("reset", arguments),
            "restore": lambda *arguments: self._go_back("restore", arguments),
            "constraints": self._constraints,
            "analysis": self._analysis,
            "analyze": self._analyze,
        }
        return own.get(name, self._commands[name])

    def _may_come_apart(self) -> bool:
        # Where a script names no handler, `eigen` chooses "Transformation" for it.
        may_transform = "Transformation" in self._handlers or not self._handlers
        return may_transform and bool(self._commands["getConstrainedNodes"]())

    def _rejoin(self) -> None:
        if self._may_come_apart():
            self._commands["domainChange"]()

    def _forget_handlers(self, name: str, arguments: tuple[Any, ...]) -> Any:
        self._handlers.clear()
        return self._commands[name](*arguments)

    def _go_back(self, name: str, arguments: tuple[Any, ...]) -> Any:
        result = self._commands[name](*arguments)
        self._rejoin()
        return result

    def _constraints(self, *arguments: Any) -> Any:
        result = self._commands["constraints"](*arguments)
        self._handlers.add(arguments[0])
        return result

    def _analysis(self, *arguments: Any) -> Any:
        """Takes over the subdivision of failed steps, since nothing can act between OpenSees' own retries."""
        numbers = {str(option).lstrip("-"): value for option, value in pairwise(arguments)}
        self._subdivision = _Subdivision()
        if "numSubLevels" in numbers and arguments[0] == "Transient" and self._may_come_apart():
            self._subdivision = _Subdivision(numbers["numSubLevels"], numbers.get("numSubSteps", _DEFAULT_SUBSTEPS))
            return self._commands["analysis"]("Transient")
        return self._commands["analysis"](*arguments)

    def _analyze(self, *arguments: Any) -> int:
        is_variable = len(arguments) >= 5
        if is_variable and self._may_come_apart():
            return self._in_variable_steps(*arguments[:5])
        if self._subdivision.levels:
            count, dt = arguments[:2]
            return self._in_subdivided_steps(count, dt, self._subdivision.levels)
        return self._attempt(*arguments)

    def _attempt(self, *arguments: Any) -> int:
        status: int = self._commands["analyze"](*arguments)
        if status != 0:
            self._rejoin()
        return status

    def _in_subdivided_steps(self, count: int, dt: float, levels: int) -> int:
        parts = self._subdivision.steps
        for _ in range(count):
            status = self._attempt(1, dt)
            if status != 0 and levels > 0 and parts > 0:
                status = self._in_subdivided_steps(parts, dt / parts, levels - 1)
            if status != 0:
                return status
        return 0

    def _in_variable_steps(self, count: int, dt: float, shortest: float, longest: float, iterations: int) -> int:
        """Makes the steps of the analysis "VariableTransient" one by one, and sizes them by its rule."""
        duration = count * dt
        elapsed = 0.0
        while elapsed < duration:
            # With this step as the shortest, OpenSees does not retry it.
            status = self._attempt(1, dt, dt, dt, iterations)
            used = self._commands["testIter"]()
            wanted = dt * (iterations / used) if used else longest
            following = shortest - sys.float_info.epsilon if wanted < shortest else min(wanted, longest)
            if status == 0:
                elapsed += dt
            elif dt <= shortest or following == dt:  # the same step would only fail again
                return status
            dt = following
        return 0
