"""Starts a Python process with a connection to it, and ends one with all that it has started, on any platform."""

import ctypes
import json
import multiprocessing.connection
import os
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any

from rbdo.errors import ProblemError

Connection = Any  # its class differs by platform

_SET_PARENT_DEATH_SIGNAL = 1  # Linux's PR_SET_PDEATHSIG
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); from {} import main; main(int(sys.argv[2]), sys.argv[3])"
)


def forks() -> bool:
    """Says whether workers make their runs in forked copies. That is unsafe on macOS, and impossible on Windows."""
    method = os.environ.get("RBDO_START_METHOD") or ("fork" if sys.platform == "linux" else "spawn")
    if method not in ("spawn", *["fork"] * hasattr(os, "fork")):
        raise ProblemError(f"RBDO_START_METHOD is 'spawn' or, where the system has it, 'fork'. It is not {method!r}.")
    return method == "fork"


def start(module: str, path: list[str], folder: str, **options: Any) -> tuple["subprocess.Popen[bytes]", Connection]:
    """Calls the module's `main` with the connection's handle and the folder. Ctrl-C does not reach the process."""
    ours, theirs = multiprocessing.connection.Pipe()
    with theirs:
        if sys.platform == "win32":
            os.set_handle_inheritable(theirs.fileno(), True)
            options["startupinfo"] = subprocess.STARTUPINFO(lpAttributeList={"handle_list": [theirs.fileno()]})
            options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
        else:
            options["start_new_session"] = True
            options["pass_fds"] = [theirs.fileno()]
        command = [sys.executable, "-c", _START.format(module), json.dumps(path), str(theirs.fileno()), folder]
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, **options)
    return process, ours


def connection_of(handle: int) -> Connection:
    """Gives the started process its end, which the programs that it starts do not inherit."""
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, False)
        return multiprocessing.connection.PipeConnection(handle)
    os.set_inheritable(handle, False)
    return multiprocessing.connection.Connection(handle)


def kill_family(pid: int, since: float) -> None:
    """Kills a process that leads a group, even one that has ended, and all that it has started since that time."""
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
        return
    import psutil

    # Windows keeps a parent's number after its end. The time keeps out a process that had the number before.
    parents = {each: each.info["ppid"] for each in psutil.process_iter(["ppid"])}
    family = [pid]
    members = [each for each in parents if each.pid == pid]
    for member in family:
        for child in (each for each, parent in parents.items() if parent == member and each.pid not in family):
            with suppress(psutil.Error):
                if child.create_time() >= since - 1:
                    family.append(child.pid)
                    members.append(child)
    for each in members:
        with suppress(psutil.Error):
            each.kill()


def die_with_parent(*, wanted: bool = True) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL) * wanted)


def crash_quietly() -> None:
    """A crash then writes no core file, and opens no dialog."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.SetErrorMode(msvcrt.SEM_FAILCRITICALERRORS | msvcrt.SEM_NOGPFAULTERRORBOX)
    else:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
