"""What the environment says about mpiexec or srun. Asking MPI would start it on a laptop too."""

import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

# The variables with a process's rank and with the number of ranks. Some launchers tell the number only to MPI.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PMI_ID", None),
    ("PMIX_RANK", None),
    ("PALS_RANKID", None),
    ("ALPS_APP_PE", None),
    ("FLUX_TASK_RANK", "FLUX_JOB_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
ALONE = "RBDO_ALONE"  # if this is set, each process does a study of its own

_leads = False
_FIRST_ENVIRONMENT = dict(os.environ)


def changed_environment() -> dict[str, str | None]:
    """Gives the variables that the program has set or removed, which the other ranks know nothing of."""
    names = _FIRST_ENVIRONMENT.keys() | os.environ.keys()
    return {name: os.environ.get(name) for name in names if os.environ.get(name) != _FIRST_ENVIRONMENT.get(name)}


def for_a_worker(environment: Mapping[str, str | None]) -> dict[str, str]:
    """A rank's child is no part of the MPI job, even if the user's module imports mpi4py. It may read its rank."""
    return {ALONE: "1"} | {
        name: value
        for name, value in environment.items()
        if value is not None
        and (not name.startswith(("PMI_", "PMIX_", "OMPI_")) or name in ("PMI_RANK", "OMPI_COMM_WORLD_RANK"))
    }


def launches() -> list[tuple[int, int | None]]:
    """Gives the rank and the number of ranks by each launcher that has left its signs, as an outer one may have."""
    found: list[tuple[int, int | None]] = []
    for rank, size in () if os.environ.get(ALONE) else _LAUNCHERS:
        if rank in _signs_of_a_shell():
            continue
        if os.environ.get(rank, "").isdecimal() and (size is None or os.environ.get(size, "").isdecimal()):
            found.append((int(os.environ[rank]), None if size is None else int(os.environ[size])))
    return found


def _signs_of_a_shell() -> tuple[str, ...]:
    """Gives the variables that only tell of the interactive shell of `srun --pty`, which is no parallel launch."""
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID") != "0":
        return ()
    # A launch from that shell inherits its variables. But its first task has no terminal.
    with suppress(OSError):
        if not os.readlink(f"/proc/{os.environ.get('SLURM_TASK_PID')}/fd/0").startswith("/dev/pts/"):
            return ()
    is_under_hydra = "MPI_LOCALRANKID" in os.environ  # the mpiexec of MPICH and its relatives sets PMI_RANK anew
    return ("SLURM_PROCID", "PMIX_RANK") if is_under_hydra else ("SLURM_PROCID", "PMIX_RANK", "PMI_RANK")


def launched() -> tuple[int, int | None]:
    """Gives this process's rank, and the number of ranks or None if only MPI knows it."""
    signs = launches()
    for rank, size in (each for each in signs if (each[1] or 0) > 1):
        return next(((own, None) for own, known in signs if known is None and own != rank), (rank, size))
    # A launcher that gives no number is at work if it has other ranks, or has left no other sign.
    others = [
        each
        for each in signs
        if each[1] is None and (each[0] or "PMI_PORT" in os.environ or "OMPI_COMM_WORLD_SIZE" not in os.environ)
    ]
    return others[0] if others else (0, 1)


def is_root() -> bool:
    return launched()[0] == 0


def is_parallel() -> bool:
    return launched()[1] != 1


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
