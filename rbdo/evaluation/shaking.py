"""Makes sure that what has a rate feels the earthquake and all of it, and that nothing else does."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import Diagnostic, ProblemError
from rbdo.evaluation.chain_rule import ChainRule
from rbdo.evaluation.readers import ByModel
from rbdo.execution.runs import Models, Request
from rbdo.execution.scheduler import Scheduler
from rbdo.problem.earthquake import AT_REST, parts_of
from rbdo.problem.functions import LimitState, ProblemFunction
from rbdo.problem.problem import Problem, earthquake_of, has_rate, systems_with
from rbdo.seismic.record import Record

# A function is tried at the first of these intensities, in g, at which the structure stands.
_TRIED = (1.0, 0.2, 2 * AT_REST)


def check_shaking(chain: ChainRule, x: Array, functions: Sequence[ProblemFunction], first: ByModel) -> None:
    problem = chain.problem
    origin = np.zeros(chain.dimension)
    if (quake := earthquake_of(problem)) is None:
        return
    name = parts_of(quake)[1].name
    row = chain.point(x, origin).values.tolist()
    column = chain.names.index(name) - len(x)
    shaken = chain.given({quake.name: 1.0})

    def feels(function: ProblemFunction) -> bool:
        read = chain.readers.apply(function, row, first)[1]
        return name in read or any(
            name in run.read and chain.readers.responses(function, i) for i, run in first.items()
        )

    def value(function: ProblemFunction, intensity: float) -> float:
        return shaken.value(function, x, math.log(intensity) * np.eye(chain.dimension)[column])

    for function in functions:
        if isinstance(function, LimitState) and has_rate(problem, function):
            if not any(map(feels, _with_its_systems(problem, function, functions))):
                raise ProblemError(
                    f"The {function.label} does not depend on the earthquake, so it has no rate. Its model must call "
                    "`motion(v)`. If no earthquake bears on it, give it a target_pf or a target_beta.",
                    code="bad-model",
                )
        elif feels(function):
            strong = next(filter(math.isfinite, map(partial(value, function), _TRIED)), math.nan)
            if not math.isclose(strong, value(function, AT_REST), rel_tol=1e-6):
                raise ProblemError(
                    f"The {function.label} depends on the earthquake's intensity. Only a limit state with a rate may: "
                    "give it target_rate, or target_pf with years.",
                    code="bad-model",
                )


def _with_its_systems(problem: Problem, state: LimitState, functions: Sequence[ProblemFunction]) -> list[LimitState]:
    """Gives all members of its systems, since one that feels the earthquake is enough to give a system a rate."""
    members = [name for system in systems_with(problem, state) for name in system.members]
    if state.name not in members:
        return [state]
    return [each for each in functions if isinstance(each, LimitState) and each.name in members]


def cut_records(
    chain: ChainRule, models: Models, scheduler: Scheduler, start: Array, first: ByModel
) -> list[Diagnostic]:
    """Runs the longest records at an intensity that does no harm, so that no script has a reason to stop early.

    A script may leave out the quiet end of a record. A `Transient` refuses any cut in these runs, before the long work.
    """
    if (quake := earthquake_of(chain.problem)) is None:
        return []
    name = parts_of(quake)[0].name
    column = chain.names.index(name)
    shaken = [i for i, run in first.items() if name in run.read and models.members[i].has_duration]
    requests = [
        Request(i, (*start[:column].tolist(), float(number), *start[column + 1 :].tolist()), is_timing=True)
        for i in shaken
        for number in _longest(quake.records)
    ]
    doubts = {}  # one for each model
    for request, run in zip(requests, scheduler.run(requests), strict=True):
        record = quake.records[round(request.values[column])]
        strong_end = _last_strong_step(record) * record.dt
        if run.duration is not None and run.duration < strong_end:
            doubts[request.model] = Diagnostic(
                "record-cut",
                f"The {models.owners[request.model]} analyses only {run.duration:.4g} s of record {record.name!r}, "
                f"which shakes strongly until {strong_end:.4g} s. Its rates may be far too low. Analyse each record "
                "for its own `motion.steps * motion.dt` seconds.",
            )
    return list(doubts.values())


def _longest(records: Sequence[Record]) -> list[int]:
    """Gives the records that a time history of a fixed length, in seconds or in steps, would cut first."""
    dts = np.array([each.dt for each in records])
    all_steps = np.array([each.steps for each in records])
    strong_steps = np.array([_last_strong_step(each) for each in records])
    return sorted({int(lengths.argmax()) for lengths in (all_steps * dts, strong_steps * dts, strong_steps)})


def _last_strong_step(record: Record) -> int:
    """Gives the step by which 95% of the Arias intensity has arrived, which ends the significant duration."""
    energy = np.cumsum((np.atleast_2d(record.acceleration) ** 2).sum(axis=0))
    return int(np.searchsorted(energy, 0.95 * energy[-1]))
