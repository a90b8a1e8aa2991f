"""Turns positioners into OpenSees parameters, and their sensitivities into those of the variables."""

import io
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import redirect_stderr, suppress

from rbdo.domain.positioners import Path, Positioner
from rbdo.domain.values import Values, call, real
from rbdo.errors import ProblemError, RunFailed
from rbdo.opensees.loading import opensees


class Parameters:
    """One OpenSees parameter for each positioner that depends on a variable in `by`."""

    def __init__(self, positioners: Sequence[Positioner], values: Values, by: Collection[str]) -> None:
        self._partials: dict[int, dict[str, float]] = {}
        self._unattached: list[tuple[int, Positioner, Path]] = []
        known = values.unrecorded
        for tag, positioner in enumerate(positioners if by else (), start=1):
            if partials := _partials(positioner, known, by):
                # All parameters must exist before the first step: a later one can crash OpenSees.
                opensees().parameter(tag)
                self._partials[tag] = partials
                self._unattached += [(tag, positioner, path) for path in positioner.paths]

    def __bool__(self) -> bool:
        return bool(self._partials)

    def attach(self, *, more_loads_follow: bool) -> None:
        """Connect the parameters to what has been built so far."""
        ops, waiting, messages = opensees(), [], io.StringIO()
        patterns = ops.getPatterns()
        with redirect_stderr(messages):
            for tag, positioner, path in self._unattached:
                if more_loads_follow and path[0] == "loadPattern" and path[1] not in patterns:
                    waiting.append((tag, positioner, path))
                    continue
                try:
                    ops.addToParameter(tag, *path)
                except ops.OpenSeesError:
                    messages.write(" ")
                # OpenSees reports a path that leads nowhere only by a message.
                if messages.tell():
                    raise ProblemError(
                        f"The {positioner._label} matches nothing at {path}. "
                        f"OpenSees says: {' '.join(messages.getvalue().split())}"
                    )
        self._unattached = waiting

    def check_used(self, read: Collection[str]) -> None:
        for partials in self._partials.values():
            for name in partials:
                if name not in read:
                    raise ProblemError(
                        f"Variable {name!r} has a positioner, but the model never reads v[{name!r}]. "
                        "A positioner only says where a value sits; the model must put it there."
                    )

    def chain(self, sensitivities: Mapping[str, Callable[[int], float]]) -> dict[str, dict[str, float]]:
        """Derivatives by variable and response, from each response's derivative by a parameter's tag."""
        total: dict[str, dict[str, float]] = {}
        for tag, partials in self._partials.items():
            for response, sensitivity in sensitivities.items():
                by_parameter = sensitivity(tag)
                for name, partial in partials.items():
                    derivatives = total.setdefault(name, {})
                    derivatives[response] = derivatives.get(response, 0.0) + by_parameter * partial
        return total


def _partials(positioner: Positioner, known: Mapping[str, float], by: Collection[str]) -> dict[str, float]:
    """Derivatives of the positioned quantity by the variables in `by` that it depends on."""
    quantity, owner = positioner.quantity, positioner._label
    if isinstance(quantity, str):
        return {quantity: 1.0} if quantity in by else {}

    def at(name: str, value: float) -> float:
        return real(call(quantity, Values({**known, name: value}), owner), owner)

    probe, partials = Values(known), {}
    call(quantity, probe, owner)
    for name in sorted(probe.read.intersection(by)):
        step = 1e-6 * (abs(known[name]) or 1.0)
        partials[name] = float("nan")
        with suppress(RunFailed):
            partials[name] = (at(name, known[name] + step) - at(name, known[name] - step)) / (2 * step)
    return partials
