"""What the environment says about mpiexec or srun. Asking MPI would start it on a laptop too."""

import os
import sys
from contextlib import suppress
from typing import Any

_LAUNCHERS = (("PMI_RANK", "PMI_SIZE"), ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"))

_leads = False
_FIRST_ENVIRONMENT = dict(os.environ)


def changed_environment() -> dict[str, str | None]:
    """Gives the variables that the program has set or removed, which the other ranks know nothing of."""
    names = _FIRST_ENVIRONMENT.keys() | os.environ.keys()
    return {name: os.environ.get(name) for name in names if os.environ.get(name) != _FIRST_ENVIRONMENT.get(name)}


def launched() -> tuple[int, int]:
    """Gives this process's rank, and the number of ranks."""
    for rank, size in _LAUNCHERS:
        if size in os.environ:
            return int(os.environ.get(rank, 0)), int(os.environ[size])
    if "PMIX_RANK" in os.environ and "SLURM_STEP_NUM_TASKS" in os.environ:
        return int(os.environ["PMIX_RANK"]), int(os.environ["SLURM_STEP_NUM_TASKS"])
    return 0, 1


def is_root() -> bool:
    return launched()[0] == 0


def is_parallel() -> bool:
    return launched()[1] > 1


def take_the_lead() -> None:
    """Notes that this rank tells the others when and how to end."""
    global _leads
    _leads = True


def end_all_ranks_on_an_error() -> None:
    """Makes an uncaught error on one rank end the job, since the other ranks would wait for it for ever."""
    previous = sys.excepthook

    def hook(*error: Any) -> None:
        previous(*error)
        sys.stderr.flush()
        if _leads:
            return
        with suppress(ImportError, RuntimeError):
            from mpi4py import MPI

            MPI.COMM_WORLD.Abort(1)

    if is_parallel():
        sys.excepthook = hook
