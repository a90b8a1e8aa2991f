"""Turns positioners into OpenSees parameters."""

import io
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import redirect_stderr, suppress

from rbdo.errors import ProblemError, RunFailed
from rbdo.opensees.loading import opensees
from rbdo.opensees.tracing.commands import raw_ops
from rbdo.problem.positioners import Path, Positioner
from rbdo.problem.values import Values, call, real


class Parameters:
    """The OpenSees parameters of a run, one for each positioner, with tags that count from 1.

    `are_traced` says that the positioners come from tracing, and not from the user.

    `dummy_parameter` is the tag of one more that leads nowhere. OpenSees adds the same false term to the equation of
    every sensitivity: Newmark the loads under `loadConst`, and SteelMP a stress in its first step. That equation is
    linear, so the dummy's sensitivity is what must be taken from the others.
    """

    def __init__(self, positioners: Sequence[Positioner], *, are_traced: bool = False) -> None:
        self.are_traced = are_traced
        self.dummy_parameter = len(positioners) + 1 if positioners else None
        self.tags = range(1, len(positioners) + 1)
        self._positioners = positioners
        self._unattached: list[tuple[int, Positioner, Path]] | None = None
        # The paths to nodes and loads are few, and are the only ones whose DDM has conditions.
        self._outside_elements = [
            (column, path) for column, each in enumerate(positioners) for path in each.paths if path[0] != "element"
        ]

    def paths(self, target: str) -> Iterator[tuple[int, Path]]:
        """Gives the paths to a "node" or a "loadPattern", each with the position of its positioner."""
        return ((column, path) for column, path in self._outside_elements if path[0] == target)

    def may_reach(self, materials: Collection[int], names: Collection[str]) -> bool:
        """Says whether a parameter may be one of these properties of one of these materials."""
        return any(
            path[-1] in names and (path[-3:-2] != ("material",) or int(path[-2]) in materials)
            for each in self._positioners
            for path in each.paths
        )

    def attach(self, *, more_loads_follow: bool) -> None:
        """Connects the parameters to what has been built so far."""
        if self._unattached is None:
            # All parameters must exist before the first step: a later one can crash OpenSees.
            self._unattached = []
            for tag, positioner in zip(self.tags, self._positioners, strict=True):
                raw_ops.parameter(tag)
                self._unattached += [(tag, positioner, path) for path in positioner.paths]
            if self.dummy_parameter is not None:
                raw_ops.parameter(self.dummy_parameter)
        if not self._unattached:
            return
        waiting = []
        messages = io.StringIO()
        patterns = raw_ops.getPatterns()
        with redirect_stderr(messages):
            for tag, positioner, path in self._unattached:
                if more_loads_follow and path[0] == "loadPattern" and path[1] not in patterns:
                    waiting.append((tag, positioner, path))
                    continue
                try:
                    raw_ops.addToParameter(tag, *path)
                except opensees().OpenSeesError:
                    messages.write(" ")
                # OpenSees reports a path that leads nowhere only by a message.
                if messages.tell():
                    raise ProblemError(
                        f"The {positioner.label} matches nothing at {path}. "
                        f"OpenSees says: {' '.join(messages.getvalue().split())}",
                        code="bad-model",
                    )
        self._unattached = waiting


def partials(positioner: Positioner, known: Mapping[str, float], by: Collection[str]) -> dict[str, float]:
    """Gives the derivatives of the positioned quantity by those variables in `by` that it depends on."""
    quantity = positioner.quantity
    owner = positioner.label
    if isinstance(quantity, str):
        return {quantity: 1.0} if quantity in by else {}

    def at(name: str, value: float) -> float:
        return real(call(quantity, Values({**known, name: value}), owner), owner)

    probe = Values(known)
    found = {}
    call(quantity, probe, owner)
    for name in sorted(probe.read.intersection(by)):
        # This is near the cube root of the round-off, which is the best step for a central difference.
        step = 1e-6 * (abs(known[name]) or 1.0)
        found[name] = float("nan")
        with suppress(RunFailed):
            found[name] = (at(name, known[name] + step) - at(name, known[name] - step)) / (2 * step)
    return found
