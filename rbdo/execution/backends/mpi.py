"""Studies under mpiexec: rank 0 drives the algorithm, and every rank, 0 included, keeps one worker busy.

The other ranks enter `_serve` at the script's first study and stay there, so the rest of the script, with all
that it prints and writes, runs once. A script that imports mpi4py itself may go on to communicate, so there
each study returns on every rank. Nothing waits inside MPI, which would spin on a core.
"""

import atexit
import hashlib
import signal
import socket
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

from rbdo.errors import Error, Interrupted, ProblemError
from rbdo.execution.backends.launcher import ALONE, is_parallel, launched, take_the_lead
from rbdo.execution.backends.pool import PATIENCE, LocalWorkers, local_workers
from rbdo.execution.backends.runner import Setup
from rbdo.execution.runs import Request, Run
from rbdo.execution.settings import cores_of_a_rank
from rbdo.execution.stopping import SIGNALS, StopMonitor
from rbdo.execution.vectorized import VectorRequest

T = TypeVar("T")

# Rank 0 sleeps at most this many seconds while another rank is on its last run. It trades that rank's wait against the
# time taken from rank 0's own worker, and is a judgement.
_LONGEST_LEADING_NAP = 0.003


@dataclass
class _Job:
    comm: Any
    all_ranks_return: bool
    hosts: int
    status: int = 0  # with which the other ranks end


@cache
def _job() -> _Job:
    script_uses_mpi = "mpi4py.MPI" in sys.modules
    advice = f"If each process is meant to do a study of its own, set {ALONE}=1."
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise ProblemError(
            f"A launcher has started this process, but mpi4py finds no MPI library ({error}). "
            f"Load the site's MPI, or install the mpich package. {advice}",
            code="mpi-error",
        ) from None
    # Where MPI has joined several ranks, another number is an outer launcher's.
    rank, size = launched()
    if MPI.COMM_WORLD.size == 1 and (size or rank):
        raise ProblemError(
            f"A launcher has started {size or 'several'} ranks, but mpi4py sees 1, so each would do the whole study. "
            f"Use the mpiexec of the MPI library that mpi4py loads, or srun with --mpi=pmi2 or --mpi=pmix. {advice}",
            code="mpi-error",
        )
    comm, made = MPI.COMM_WORLD.Idup()
    _await(made.Test)
    choice = bytearray([script_uses_mpi])
    _await(comm.Ibcast(choice).Test)
    job = _Job(comm, bool(choice[0]), _count_hosts(comm))
    if comm.rank == 0 and not job.all_ranks_return:
        take_the_lead()
        atexit.register(lambda: _announce(comm, "exit", job.status or int(hasattr(sys, "last_value"))))
    return job


def _count_hosts(comm: Any) -> int:
    own = hashlib.sha256(socket.gethostname().encode()).digest()
    gathered = bytearray(len(own) * comm.size)
    _await(comm.Iallgather(own, gathered).Test)
    return len({bytes(gathered[first : first + len(own)]) for first in range(0, len(gathered), len(own))})


def set_exit_status(status: int) -> None:
    """Sets the exit status of the other ranks, which cannot see how rank 0 ends."""
    if is_parallel() and _job.cache_info().currsize:
        _job().status = status


def ranks() -> int:
    return int(_job().comm.size) if is_parallel() else 1


def hosts() -> int:
    return _job().hosts if is_parallel() else 1


def on_root(study: Callable[[], T]) -> T:
    """Does a study once, on rank 0, while any other ranks serve it."""
    if not is_parallel():
        return study()
    job = _job()
    if job.comm.rank != 0:
        served: T = _serve(job.comm)
        return served
    if not job.all_ranks_return:
        return study()
    try:
        result = study()
    except BaseException as error:
        _announce(
            job.comm,
            "raise",
            error if isinstance(error, Error | Interrupted) else Error(f"Rank 0: {error!r}", code="mpi-error"),
        )
        raise
    _announce(job.comm, "return", result)
    return result


class _RankWorkers:
    """The workers of an MPI job, each with the number of its rank. Worker 0 is this rank's own."""

    def __init__(self, comm: Any, own: LocalWorkers, monitor: StopMonitor) -> None:
        self._comm = comm
        self._own = own
        self._monitor = monitor
        self._usual_wait = 0.0
        self._owed: Counter[int] = Counter()  # runs, by the other ranks

    def __len__(self) -> int:
        return int(self._comm.size)

    def send(self, rank: int, requests: Sequence[Request | VectorRequest]) -> None:
        if rank == 0:
            self._own.send(0, requests)
        else:
            self._comm.send(("run", requests), rank)
            self._owed[rank] += len(requests)

    def receive(self, timeout: float) -> list[tuple[int, Run]]:
        started = time.monotonic()
        ended = self._own.receive(0.0)
        while True:
            while (message := _next_message(self._comm)) is not None:
                rank, kind, content = message.recv()
                if kind == "signal":
                    self._monitor.notice(content)
                else:
                    ended += [(rank, run) for run in content]
                    self._owed[rank] -= len(content)
            waited = time.monotonic() - started
            if ended or waited > timeout:
                self._usual_wait = (self._usual_wait + waited) / 2
                return ended
            nap = self._nap(waited)
            if nap < 0.001:  # a wait on a connection lasts whole milliseconds
                time.sleep(nap)
            ended = self._own.receive(nap if nap >= 0.001 else 0.0)

    def _nap(self, waited: float) -> float:
        """Gives the seconds to sleep before the next look for messages.

        Each look takes time from this rank's worker, so they are frequent only while a rank is on its last run.
        """
        waited = max(waited, self._usual_wait)
        return min(_nap(waited), _LONGEST_LEADING_NAP) if 1 in self._owed.values() else min(waited, PATIENCE) / 2


@contextmanager
def rank_workers(setup: Setup, monitor: StopMonitor) -> Iterator[_RankWorkers]:
    comm = _job().comm
    with local_workers(setup, 1, cores_of_a_rank()) as own:
        _announce(comm, "work", setup)
        try:
            yield _RankWorkers(comm, own, monitor)
        finally:
            # Runs that are still on their way must not reach the next study.
            endings = [comm.isend(("end", None), rank) for rank in range(1, comm.size)]
            working = comm.size - 1
            while working:
                working -= _await(partial(_next_message, comm)).recv()[1] == "ended"
            _await(lambda: all(ending.Test() for ending in endings))


def _announce(comm: Any, order: str, content: object) -> None:
    sent = [comm.isend((order, content), rank) for rank in range(1, comm.size)]
    _await(lambda: all([each.Test() for each in sent]))  # noqa: C419


def _serve(comm: Any) -> Any:
    signals: list[int] = []
    with ExitStack() as stack:
        for number in SIGNALS:
            # Rank 0 could not wind up without the others.
            stack.callback(signal.signal, number, signal.signal(number, lambda number, _: signals.append(number)))
        try:
            while (message := _await(partial(_next_message, comm)).recv())[0] == "work":
                signals.clear()
                _work(comm, message[1], signals)
        except BaseException:
            traceback.print_exc()
            comm.Abort(1)
    order, content = message
    if order == "exit":
        sys.exit(content)
    if order == "raise":
        raise content
    return content


def _work(comm: Any, setup: Setup, signals: list[int]) -> None:
    with local_workers(setup, 1, cores_of_a_rank()) as own:
        awaited = 0
        idle_since = time.monotonic()
        while True:
            if signals:
                comm.send((comm.rank, "signal", signals.pop()), 0)
            if (message := _next_message(comm)) is not None:
                order, requests = message.recv()
                if order == "end":
                    break
                own.send(0, requests)
                awaited += len(requests)
            elif not awaited:
                time.sleep(_nap(time.monotonic() - idle_since))
            elif ended := own.receive(PATIENCE):
                while more := own.receive(0.0):
                    ended += more
                _await(comm.isend((comm.rank, "runs", [run for _, run in ended]), 0).Test)
                awaited = awaited - len(ended)
                idle_since = time.monotonic()
    _await(comm.isend((comm.rank, "ended", None), 0).Test)


def _next_message(comm: Any) -> Any:
    """Gives the next message, or None.

    It probes three times, since a probe that finds nothing may only just have fetched a message from the network.
    """
    return comm.improbe() or comm.improbe() or comm.improbe() or None


def _await(look: Callable[[], Any]) -> Any:
    started = time.monotonic()
    while not (found := look()):
        time.sleep(_nap(time.monotonic() - started))
    return found


def _nap(waited: float) -> float:
    """Gives the seconds to sleep: few while an answer is likely, and later enough to leave the core to others."""
    # A sleep adds at most a fifth to a long wait. That and the bounds trade delay against polling, by judgement.
    return min(max(waited / 5, 1e-4), 0.01)
