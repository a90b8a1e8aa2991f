"""Lets serial algorithms run side by side, so that the runs which they ask for form one batch."""

from collections.abc import Callable, Sequence
from contextvars import copy_context
from typing import Any, NamedTuple, TypeVar

from greenlet import getcurrent, greenlet

from rbdo.errors import ProblemError

T = TypeVar("T")
Serve = Callable[[list[Any]], list[Any]]  # gives an answer for each of a list of requests


class _Job(greenlet):  # type: ignore[misc]
    """An algorithm that pauses whenever it needs runs."""


class _Pause(NamedTuple):
    serve: Serve
    requests: list[Any]


def together(jobs: Sequence[Callable[[], T]]) -> list[T]:
    """Advances independent jobs in turn, and gives what each returns.

    Only one job executes at a time and their order is fixed, so the result is that of a serial loop.
    """
    if len(jobs) == 1:
        return [jobs[0]()]
    running = [_Job(job) for job in jobs]
    for job in running:
        job.gr_context = copy_context()
    # Each entry is what a paused job asks for, or what a finished one returned.
    latest: list[Any] = [job.switch() for job in running]
    while paused := [i for i, job in enumerate(running) if not job.dead]:
        serve = latest[paused[0]].serve
        paused = [i for i in paused if latest[i].serve == serve]  # a cost function may start a study of its own
        try:
            answers = iter(merged(serve, [request for i in paused for request in latest[i].requests]))
        except ProblemError:
            for i in paused:
                latest[i] = _resume_alone(running[i], latest[i])
            continue
        for i in paused:
            latest[i] = running[i].switch([next(answers) for _ in latest[i].requests])
    return latest


def merged(serve: Serve, requests: list[Any]) -> list[Any]:
    """Gives `serve(requests)`. Inside `together`, these requests are first joined with those of the other jobs."""
    current = getcurrent()
    return list(current.parent.switch(_Pause(serve, requests))) if isinstance(current, _Job) else serve(requests)


def _resume_alone(job: _Job, pause: _Pause) -> Any:
    """Makes sure that an error reaches the job whose run it was."""
    try:
        answers = merged(*pause)
    except ProblemError as error:
        return job.throw(error)
    return job.switch(answers)
