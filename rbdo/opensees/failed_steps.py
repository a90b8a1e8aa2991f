"""Judges whether a script made up for its failed steps: it must get as far as it would have if none had failed."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from rbdo.opensees.session import Session
from rbdo.opensees.tracing.analysis_state import Progress, Settings, Stage
from rbdo.opensees.tracing.commands import Arguments, Call
from rbdo.opensees.tracing.replay import Replay, Untraceable
from rbdo.problem.values import UserFunction

# A shortfall below this share of a step is round-off in the sum of the increments. The size is a judgement.
_ROUND_OFF = 1e-6
_CLOCKS = ("getTime", "getLoadFactor")


def why_failed(script: UserFunction, values: Mapping[str, float], session: Session) -> str:
    """Gives the reason why the run has failed, or "" if it completed the analysis that the script asked for."""
    statuses = [call.result for call in session.calls if call.name == "analyze" and isinstance(call.result, int)]
    if session.has_hidden_failure:
        return "a step did not converge, which the print flag of the script's test hides from analyze"
    if statuses and statuses[-1]:
        return f"the script's last call of analyze returned {statuses[-1]}"
    if not any(statuses):
        return ""
    ideal = _AllStepsSucceed(session.calls)
    with suppress(Untraceable):  # What it covered before it left the record still counts.
        ideal.play(script, values)
    for stage, wanted in ideal.progress.items() if not ideal.is_endless else ():
        step, reached = ideal.steps[stage], session.progress[stage]
        # A loop that steers by its progress may end within the step that it had to cut.
        allowed = ideal.turns[stage] * step if reached < wanted and _steers(script, values, session, stage) else 0.0
        if wanted - reached > max(allowed, _ROUND_OFF * step):
            measure = "steps" if stage.control is None else "displacement" if stage.control else "time or load factor"
            return (
                f"a call of analyze failed, and the script went on to cover only {reached:g} of {wanted:g} in {measure}"
            )
    return ""


class _AllStepsSucceed(Replay):
    """A replay in which every step succeeds.

    Queries about progress get the sum of the increments, and others their latest answer.
    """

    def __init__(self, calls: list[Call]) -> None:
        super().__init__(())
        self._answers = {(call.name, repr(call.arguments)): call.result for call in calls if call.result is not None}
        # A failed run may have been cut very short, so the replay gets many more commands. The limit trades the time
        # lost on an endless loop against mistaking a long analysis for one, and is a judgement.
        self._left = 10 * len(calls) + 100_000
        self._settings = Settings()
        self._positions: dict[Arguments, float] = defaultdict(float)
        self._direction = 0.0
        self.progress: Progress = defaultdict(float)
        self.steps: Progress = defaultdict(float)  # the longest
        self.turns: Progress = defaultdict(lambda: 1.0)

    @property
    def is_endless(self) -> bool:
        """Whether the script loops until a result tells it to stop. The real run then got that result."""
        return self._left <= 0

    def __call__(self, name: str, function: Callable[..., Any], arguments: Arguments) -> Any:
        self._left -= 1
        if self.is_endless:
            self.depart("it does not end")
        self._settings.note(name, arguments)
        if name in ("wipe", "reset"):
            self._positions.clear()
        elif name == "setTime" or (name == "loadConst" and arguments):
            self._positions[()] = arguments[-1]
        elif name == "analyze":
            return self._advance(arguments)
        if name in _CLOCKS and not self._settings.control:
            return self._positions[()]
        if name == "nodeDisp" and (arguments == self._settings.control or not self._positions.get(arguments)):
            return self._positions[arguments] if len(arguments) == 2 else self._answers.get((name, repr(arguments)))
        return self._positions.get(arguments) if name == "nodeDisp" else self._answers.get((name, repr(arguments)))

    def _advance(self, analyzed: Arguments) -> int:
        stage, step = self._settings.stage_of(analyzed), self._settings.increment(analyzed) or 1.0
        if self._settings.increment(analyzed) == 0:
            return 0
        self._positions[stage.control or ()] += analyzed[0] * step
        self.progress[stage] += analyzed[0] * abs(step)
        self.steps[stage] = max(self.steps[stage], abs(step))
        self.turns[stage] += 2 * (step * self._direction < 0)
        self._direction = step
        return 0


class _Misinformed(Replay):
    """A replay in which the queries about one stage's progress give twice the true value."""

    def __init__(self, calls: list[Call], stage: Stage) -> None:
        super().__init__(calls)
        self._stage = stage

    def answer(self, call: Call) -> Any:
        answer = super().answer(call)
        if call.name not in (("nodeDisp",) if self._stage.control else _CLOCKS):
            return answer
        return [2 * each for each in answer] if isinstance(answer, list) else 2 * answer


def _steers(script: UserFunction, values: Mapping[str, float], session: Session, stage: Stage) -> bool:
    """Says whether the script steers by its progress: it would go another way if told that it is twice as far."""
    try:
        (replay := _Misinformed(session.calls, stage)).play(script, values)
    except Untraceable:
        return True
    return bool(replay.others)
