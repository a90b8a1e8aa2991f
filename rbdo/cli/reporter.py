"""Writes the command's report, in a process that has loaded matplotlib while the study ran."""

import gc
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn, Self

from rbdo.execution.backends import processes
from rbdo.execution.backends.launcher import for_a_worker

if TYPE_CHECKING:
    from rbdo.results.base import Result


class Reporter:
    """Without `starts`, or if that process fails for any reason, it writes the report in this one."""

    def __init__(self, *, starts: bool) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        if starts:
            # The threads of a BLAS would only take time to start.
            environment = for_a_worker(os.environ) | {"OPENBLAS_NUM_THREADS": "1"}
            quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
            with suppress(OSError):
                self._started = time.time()
                self._process, self._connection = processes.start(
                    __name__, sys.path, "", gives_way=True, env=environment, **quiet
                )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process is not None:
            self._connection.close()
            processes.kill_family(self._process.pid, self._started)
            self._process.wait()

    def write(self, result: "Result", path: Path, reason: str | None) -> None:
        # A study that has loaded matplotlib itself may have given it a style.
        if self._process is not None and "matplotlib" not in sys.modules:
            with suppress(Exception):
                self._connection.send((result, path.absolute(), reason))
                self._connection.recv()
                return
        from rbdo.report.page import write_report

        write_report(result, path, reason=reason)


def main(handle: int, _: str) -> NoReturn:
    """Is the life of that process. It ends when the command closes the connection, which it also does by dying."""
    command = processes.connection_of(handle)
    gc.disable()
    sys.modules["mpl_toolkits.mplot3d"] = None  # type: ignore[assignment]  # matplotlib then loads without its 3D axes
    from rbdo.execution.settings import available_cores
    from rbdo.report.page import write_page
    from rbdo.report.pictures import load_fonts

    load_fonts()
    cores = available_cores() if processes.forks() else 1
    result, path, reason = command.recv()
    write_page(result, path, reason, cores)
    command.send(None)
    os._exit(0)
