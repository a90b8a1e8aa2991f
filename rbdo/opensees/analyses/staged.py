"""The staged form as a script, and its derivatives by the user's own positioners."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import ProblemError
from rbdo.opensees.analyses.pushover import Pushover
from rbdo.opensees.analyses.responses import Ask, Peak, Response, check_responses
from rbdo.opensees.analyses.transient import Transient
from rbdo.opensees.ddm.parameters import Parameters, partials
from rbdo.opensees.ddm.support import inexact
from rbdo.opensees.loading import opensees
from rbdo.opensees.session import Session
from rbdo.problem.model import Responses, Sensitivities
from rbdo.problem.positioners import Positioner
from rbdo.problem.values import UserFunction, Values


@dataclass(frozen=True)
class Staged:
    """A model's build function, analysis and responses, joined into one script that can be called with `v`."""

    build: UserFunction
    analysis: Pushover | Transient
    responses: dict[str, Response]

    def __call__(self, v: Mapping[str, float]) -> Responses:
        self._begin(v)
        return {name: float(reading[0]) for name, reading in self._readings(v, _values_only).items()}

    def history(self, v: Mapping[str, float]) -> dict[str, Array]:
        self._begin(v)
        rows = [[each.read(_values_only)[0] for each in self.responses.values()] for _ in self.analysis.run_steps(v)]
        return {
            name: np.maximum.accumulate(column) if isinstance(response, Peak) else column
            for (name, response), column in zip(self.responses.items(), np.transpose(rows), strict=True)
        }

    def differentiated(
        self, values: Values, positioners: Sequence[Positioner], by: Collection[str]
    ) -> tuple[Responses, Sensitivities]:
        by_positioner = [(each, partials(each, values.unrecorded, by)) for each in positioners]
        refused = self._without_ddm(by_positioner)
        wanted = [(each, found) for each, found in by_positioner if found.keys() - refused.keys()]
        parameters = Parameters([each for each, _ in wanted])
        session = Session(parameters)
        gaps = dict[str, None]()
        ask = partial(_with_derivatives, session, len(wanted), gaps)

        def script() -> dict[str, Array]:
            self._begin(values)
            parameters.attach(more_loads_follow=True)
            return self._readings(values, ask)

        readings: dict[str, Array] = session.run(script)
        parameters.attach(more_loads_follow=False)
        total = _by_variable([found for _, found in wanted], readings, values)
        gap = " ".join(gaps) or "OpenSees' DDM gave NaN."
        sensitivities: dict[str, Mapping[str, float | str]] = {}
        for name, row in total.items():
            derivatives = [each if math.isfinite(each) else gap for each in row.tolist()]
            sensitivities[name] = dict(zip(readings, derivatives, strict=True))
        for name in refused:
            sensitivities[name] = dict.fromkeys(readings, inexact("by a load under DisplacementControl"))
        return {name: float(reading[0]) for name, reading in readings.items()}, sensitivities

    def _without_ddm(self, by_positioner: Sequence[tuple[Positioner, Mapping[str, float]]]) -> dict[str, None]:
        """Gives the variables in the loads of a push. A parameter in such a load would spoil the others."""
        if not isinstance(self.analysis, Pushover) or self.analysis.control is None:
            return {}
        loads = [found for each, found in by_positioner if any(path[0] == "loadPattern" for path in each.paths)]
        return {name: None for found in loads for name in found}

    def _begin(self, v: Mapping[str, float]) -> None:
        self.build(v)
        opensees()  # in case that has loaded none
        check_responses(self.responses)

    def _readings(self, v: Mapping[str, float], ask: Ask) -> dict[str, Array]:
        peaks = {name: each for name, each in self.responses.items() if isinstance(each, Peak)}
        largest: dict[str, Array] = {}
        for _ in self.analysis.run_steps(v):
            for name, peak in peaks.items():
                reading = peak.read(ask)
                if name not in largest or not reading[0] <= largest[name][0]:
                    largest[name] = reading
        return {name: largest[name] if name in peaks else each.read(ask) for name, each in self.responses.items()}


def _by_variable(
    by_parameter: Sequence[Mapping[str, float]], readings: Mapping[str, Array], values: Values
) -> dict[str, Array]:
    """Applies the chain rule, from each parameter's derivatives by the variables to those of the responses."""
    total: dict[str, Array] = {}
    for found, derivatives in zip(by_parameter, np.transpose(list(readings.values()))[1:], strict=True):
        for name, partial_derivative in found.items():
            _check_read(name, values)
            total[name] = total.get(name, 0.0) + derivatives * partial_derivative
    return total


def _values_only(query: Callable[..., Any], *arguments: Any) -> Array:
    return np.array(query(*arguments), dtype=float).reshape(-1, 1)


def _with_derivatives(
    session: Session, count: int, gaps: dict[str, None], query: Callable[..., Any], *arguments: Any
) -> Array:
    values = _values_only(query, *arguments)
    call = session.calls[-1]
    derivatives = np.full((len(values), count), np.nan) if call.derivatives is None else np.array(call.derivatives)
    if call.gap and np.isnan(derivatives).any():
        gaps[call.gap] = None
    return np.hstack([values, derivatives])


def _check_read(name: str, values: Values) -> None:
    if name not in values.read:
        raise ProblemError(
            f"Variable {name!r} has a positioner, but the model never reads v[{name!r}]. "
            "A positioner only says where a value sits; the model must put it there.",
            code="bad-model",
        )
