"""Keeps a region in which the model hangs from being mapped run by run. Each run there costs the whole time limit.

Where one plane parts all runs that have timed out from all that have worked, a run that lies as far beyond it as they
do is not made. It counts as timed out. Now and then one is made all the same, so that a wrong plane is found out.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy

from rbdo.arrays import Array
from rbdo.errors import Diagnostic, Failure
from rbdo.execution.runs import Request, Run

_FEWEST = 4  # time-outs, before a plane is believed
_REMEMBERED = 2000  # runs that have worked
_AUDIT_FACTOR = 4  # a run is made all the same whenever the number of those left out has grown by this factor


@dataclass(frozen=True)
class _Plane:
    slopes: Array
    offset: float

    def beyond(self, values: Sequence[float]) -> float:
        return float(self.slopes @ values) - self.offset


@dataclass
class _LoadCase:
    worked: deque[tuple[float, ...]] = field(default_factory=lambda: deque(maxlen=_REMEMBERED))
    timed_out: list[tuple[float, ...]] = field(default_factory=list)
    plane: _Plane | None = None


class TimeOuts:
    def __init__(self) -> None:
        self._cases = defaultdict[int, _LoadCase](_LoadCase)
        self._left_out = 0
        self._next_audit = _AUDIT_FACTOR

    def foreseen(self, requests: Sequence[Request]) -> dict[Request, Run]:
        """Gives a failed run for each request that need not be made."""
        depths = {
            each: plane.beyond(each.values) for each in requests if (plane := self._cases[each.model].plane) is not None
        }
        beyond = sorted((each for each, depth in depths.items() if depth >= 0), key=depths.__getitem__)
        if beyond and self._left_out + len(beyond) >= self._next_audit:
            self._next_audit = _AUDIT_FACTOR * (self._left_out + len(beyond))
            del beyond[0]
        self._left_out += len(beyond)
        return {each: Run(failure=Failure("it lies among runs that have timed out", "timeout")) for each in beyond}

    def note(self, runs: dict[Request, Run]) -> None:
        changed = set()
        for request, run in runs.items():
            case = self._cases[request.model]
            if run.failure is None:
                case.worked.append(request.values)
                if case.plane is not None and case.plane.beyond(request.values) >= 0:
                    changed.add(request.model)
            elif run.failure.kind == "timeout":
                case.timed_out.append(request.values)
                changed.add(request.model)
        for case in (self._cases[each] for each in changed):
            has_enough = len(case.timed_out) >= _FEWEST and len(case.worked) >= _FEWEST
            case.plane = _parting(np.array(case.worked), np.array(case.timed_out)) if has_enough else None

    def warnings(self) -> Iterator[Diagnostic]:
        if self._left_out:
            yield Diagnostic(
                "failed-samples",
                f"{self._left_out} runs were not made, because they lie among runs that have timed out. They were "
                "counted as timed out too, and so as failures.",
            )


def _parting(worked: Array, timed_out: Array) -> _Plane | None:
    """Gives the plane in as few variables as will do, by a linear program (Bradley and Mangasarian 1998)."""
    centre = worked.mean(axis=0)
    scales = np.vstack([worked, timed_out]).std(axis=0)
    scales[scales <= 1e-9 * np.abs(centre)] = np.inf
    rows = np.vstack([worked - centre, centre - timed_out]) / scales
    sides = np.r_[np.full(len(worked), -1.0), np.ones(len(timed_out))]
    # The unknowns are the positive and the negative parts of the slopes, and the offset.
    size = len(centre)
    solution = scipy.optimize.linprog(
        np.r_[np.ones(2 * size), 0.0],
        A_ub=np.c_[rows, -rows, sides],
        b_ub=np.full(len(rows), -1.0),
        bounds=[(0, None)] * (2 * size) + [(None, None)],
    )
    if not solution.success:
        return None
    slopes = (solution.x[:size] - solution.x[size:-1]) / scales
    return _Plane(slopes, float((timed_out @ slopes).min()))
