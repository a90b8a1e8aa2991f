"""Studies under mpiexec: rank 0 drives the algorithm, and every rank, 0 included, keeps one worker busy.

The other ranks enter `serve` at the script's first study and stay there, so the rest of the script, with all
that it prints and writes, runs once. A script that imports mpi4py itself may go on to communicate, so there
each study returns on every rank.
"""

import atexit
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple, TypeVar

from rbdo.errors import Error, ProblemError
from rbdo.evaluation.blocks import Block
from rbdo.evaluation.pool import Lane, lane_of, local_lanes
from rbdo.evaluation.runs import Request, Run
from rbdo.evaluation.worker import Worker

T = TypeVar("T")

_LAUNCHERS = (("PMI_RANK", "PMI_SIZE"), ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"))

_worker: Worker  # on ranks other than 0, during a study


class _Job(NamedTuple):
    comm: Any
    all_ranks_return: bool


def _launched() -> tuple[int, int]:
    """Rank and size according to the launcher. Asking MPI would start it on a laptop too."""
    for rank, size in _LAUNCHERS:
        if size in os.environ:
            return int(os.environ.get(rank, 0)), int(os.environ[size])
    if "PMIX_RANK" in os.environ and "SLURM_STEP_NUM_TASKS" in os.environ:
        return int(os.environ["PMIX_RANK"]), int(os.environ["SLURM_STEP_NUM_TASKS"])
    return 0, 1


def is_root() -> bool:
    return _launched()[0] == 0


def is_parallel() -> bool:
    return _launched()[1] > 1


@cache
def _job() -> _Job:
    script_uses_mpi = "mpi4py.MPI" in sys.modules
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise ProblemError(
            f"This process was started by mpiexec, but mpi4py finds no MPI library ({error}). "
            "Load the site's MPI, or install the mpich package."
        ) from None
    if MPI.COMM_WORLD.size != _launched()[1]:
        raise ProblemError(
            f"mpiexec started {_launched()[1]} ranks, but mpi4py sees {MPI.COMM_WORLD.size}. "
            "Use the mpiexec of the MPI library that mpi4py loads."
        )
    comm = MPI.COMM_WORLD.Dup()
    job = _Job(comm, comm.bcast(script_uses_mpi))
    if comm.rank == 0 and not job.all_ranks_return:
        atexit.register(_announce, comm, "exit", None)
    return job


def on_root(study: Callable[[], T]) -> T:
    """Do a study once, with the other ranks, if there are any, serving it."""
    if not is_parallel():
        return study()
    job = _job()
    if job.comm.rank != 0:
        # Rank 0 gets the interrupt too, and could not wind up without the others.
        previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            served: T = _serve(job.comm)
        finally:
            signal.signal(signal.SIGINT, previous)
        return served
    if not job.all_ranks_return:
        return study()
    try:
        result = study()
    except BaseException as error:
        _announce(job.comm, "raise", error if isinstance(error, Error) else Error(f"Rank 0: {error!r}"))
        raise
    _announce(job.comm, "return", result)
    return result


@contextmanager
def rank_lanes(packed_models: bytes) -> Iterator[list[Lane]]:
    from mpi4py.futures import MPICommExecutor

    comm = _job().comm
    _announce(comm, "work", packed_models)
    with ExitStack() as stack:
        try:
            own = stack.enter_context(local_lanes(packed_models, 1))
        finally:
            # The other ranks wait for this, even if the model cannot be loaded.
            executor: Any = stack.enter_context(MPICommExecutor(comm))
        yield own + [lane_of(executor, _run_all)] * (comm.size - 1)


def _announce(comm: Any, order: str, content: object) -> None:
    comm.Ibarrier().Wait()
    comm.bcast((order, content))


def _serve(comm: Any) -> Any:
    global _worker
    from mpi4py.futures import MPICommExecutor

    while True:
        # A blocking call would spin on a core for as long as rank 0 does something else.
        announcement = comm.Ibarrier()
        while not announcement.Test():
            time.sleep(0.005)
        order, content = comm.bcast(None)
        if order == "return":
            return content
        if order == "raise":
            raise content
        if order == "exit":
            sys.exit(0)
        _worker = Worker(content)
        try:
            with suppress(ProblemError):  # it comes again with the first run, and so reaches rank 0
                _worker.start()
            with MPICommExecutor(comm):
                pass
        finally:
            _worker.close()


def _run_all(requests: Sequence[Request | Block]) -> list[Run]:
    return _worker.run_all(requests)
