"""Carries DDM through a script's own arithmetic, by replays in which the queries follow their derivatives."""

import itertools
import math
import random
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rbdo.opensees.ddm.parameter_map import TracedParameter
from rbdo.opensees.ddm.support import inexact
from rbdo.opensees.session import holds_floats
from rbdo.opensees.tracing.commands import Call
from rbdo.opensees.tracing.replay import Replay, Slot, Untraceable
from rbdo.problem.model import Responses, Sensitivities
from rbdo.problem.values import UserFunction

# The step is in units of the variable's scale. A replay has no solver's noise, so it only has to balance curvature
# against round-off. Its size is a judgement.
_STEP = 1e-6
# A result without derivatives is perturbed by this share, to see whether a response depends on it. Any share well above
# round-off and too small to change the script's path would do.
_SHAKE = 1e-6
_NOT_FINITE = "OpenSees' DDM gave NaN."


class _Linearized(Replay):
    """A replay in which each query's result follows its derivatives linearly.

    A query without exact derivatives keeps its value, unless its gap is the `shaken` one: then it is perturbed.
    """

    def __init__(self, calls: Sequence[Call], columns: Mapping[Slot, tuple[int | None, float]], shaken: str) -> None:
        super().__init__(calls)
        self._columns = columns
        self._shaken = shaken
        self._changes: dict[int, float] = {}
        self._random = random.Random(0) if shaken else None
        self.gaps: dict[str, None] = {}

    def move(self, slot: Slot, distance: float) -> None:
        super().move(slot, distance)
        column, sign = self._columns.get(slot, (None, 0.0))
        if column is not None:
            self._changes[column] = sign * distance

    def answer(self, call: Call) -> Any:
        if not (self.moves or self.others) or not holds_floats(call.result):
            return super().answer(call)
        if call.derivatives is None:
            return self._unknown(call.result, call.gap)
        answers = []
        for value, derivatives in zip(
            call.result if isinstance(call.result, list) else [call.result], call.derivatives, strict=True
        ):
            change = sum(derivatives[column] * distance for column, distance in self._changes.items())
            answers.append(value + change if math.isfinite(change) else self._unknown(value, call.gap or _NOT_FINITE))
        return answers if isinstance(call.result, list) else answers[0]

    def _unknown(self, value: Any, gap: str) -> Any:
        self.gaps[gap] = None
        if isinstance(value, list):
            return [self._unknown(each, gap) for each in value]
        if isinstance(value, dict):
            return {key: self._unknown(each, gap) for key, each in value.items()}
        if self._random is None or gap != self._shaken or not isinstance(value, float):
            return value
        return value + _SHAKE * self._random.uniform(0.5, 1) * (value or _SHAKE)


class Chain:
    """Differentiates a script's responses by the variables, from the record of one run with DDM."""

    def __init__(self, script: UserFunction, calls: Sequence[Call], found: Sequence[TracedParameter]) -> None:
        """Takes the record of a run whose parameters were the positioners of `found`, in this order."""
        self._script = script
        self._calls = calls
        self._found = found
        self._columns: dict[Slot, tuple[int | None, float]] = {}
        columns = itertools.count()
        for each in found:
            column = None if each.positioner is None else next(columns)
            self._columns |= {slot: (column, sign) for slot, sign in each.slots.items()}

    def sensitivities(
        self, known: Mapping[str, float], responses: Responses, scales: Mapping[str, float], by: Collection[str]
    ) -> Sensitivities:
        result: dict[str, Mapping[str, float | str]] = {}
        for name in by:
            # The floor is about the square root of the round-off, so that the step keeps half of its digits.
            step = max(_STEP * scales[name], 1e-8 * abs(known[name]))
            for side in (1, -1):
                try:
                    result[name] = self._by(known, responses, name, known[name] + side * step)
                    break
                except Untraceable as error:
                    result[name] = dict.fromkeys(responses, f"The script cannot be traced with another value: {error}.")
        return result

    def _by(self, known: Mapping[str, float], base: Responses, name: str, value: float) -> Mapping[str, float | str]:
        values = {**known, name: value}
        replay = _Linearized(self._calls, self._columns, "")
        moved = replay.play(self._script, values)
        if not self._is_covered(replay):
            where = ", ".join(replay.others) or "the model"
            return dict.fromkeys(base, inexact(f"for the way in which it, or a result that it changes, enters {where}"))
        derivatives: dict[str, float | str] = {
            response: (moved.get(response, math.nan) - before) / (value - known[name])
            for response, before in base.items()
        }
        for gap in replay.gaps:
            shaken = _Linearized(self._calls, self._columns, gap)
            try:
                again = shaken.play(self._script, values)
            except Untraceable:
                again = {}
            if shaken.moves != replay.moves or shaken.others:
                return dict.fromkeys(base, f"The script puts a result back into the model. {gap}")
            derivatives |= {response: gap for response in base if again.get(response) != moved.get(response)}
        return derivatives

    def _is_covered(self, replay: Replay) -> bool:
        """Says whether parameters stand for all that moved, and whether the arguments that share one moved alike."""
        if replay.others or not replay.moves.keys() <= self._columns.keys():
            return False
        for each in self._found:
            if not replay.moves.keys().isdisjoint(each.slots):
                distances = [sign * replay.moves.get(slot, 0.0) for slot, sign in each.slots.items()]
                # The tolerance, a judgement, allows for the round-off in steps as short as those above.
                if not math.isclose(min(distances), max(distances), rel_tol=1e-5):
                    return False
        return True
