"""The study's side of a worker process."""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

from rbdo.errors import Diagnostic, Error, Failure, ProblemError
from rbdo.execution.backends import processes, program, supervisor
from rbdo.execution.backends.launcher import changed_environment, for_a_worker
from rbdo.execution.backends.runner import Setup
from rbdo.execution.runs import Models, Request, Run
from rbdo.execution.settings import thread_limits
from rbdo.execution.vectorized import VectorRequest

# A worker that ends this often in a row is taken to be unable to load. It is a judgement: once may be bad luck.
_MOST_RELAUNCHES = 3


def setup_of(models: Models, timeout: float | None, *, shows_messages: bool = False) -> Setup:
    try:
        pickled = program.dumps(models)
    except Exception as error:
        raise ProblemError(
            f"The model cannot be sent to a worker process ({error}). "
            "Make what cannot be pickled, such as an open file, inside the function that uses it.",
            code="worker-failed",
        ) from error
    path = [os.path.abspath(folder) for folder in sys.path]
    return Setup(
        pickled,
        sys.argv,
        path,
        os.getcwd(),
        changed_environment(),
        time.time(),
        processes.forks(),
        timeout,
        shows_messages,
    )


class Worker:
    """One worker process, which is started at once. `connection` is readable when `receive` has a run."""

    def __init__(self, setup: Setup, cores: int) -> None:
        self._setup = setup
        self._cores = cores
        self.pending: deque[Request | VectorRequest] = deque()
        self._relaunches = 0
        self._launch()

    def _launch(self) -> None:
        environment = for_a_worker({**os.environ, **self._setup.environment})
        # Another node may have its packages in other folders.
        path = list(dict.fromkeys([*self._setup.path, *map(os.path.abspath, sys.path)]))
        try:
            self._folder = os.path.realpath(tempfile.mkdtemp(prefix="rbdo-"))
            self._started = time.time()
            self._process, self.connection = processes.start(
                supervisor.__name__,
                path,
                self._folder,
                cwd=self._setup.folder,
                env={**environment, **thread_limits(self._cores), "MPLBACKEND": "agg"},
            )
        except OSError as error:
            raise Error(f"A worker process cannot be started: {error}.", code="worker-failed") from None
        self._has_setup = False

    def prepare(self) -> None:
        """Sends the model, once. With a large model, this waits until the process has started."""
        if not self._has_setup:
            self._has_setup = True
            self._post(self._setup)

    def send(self, requests: Sequence[Request | VectorRequest]) -> None:
        self.prepare()
        self.pending += requests
        self._post(requests)

    def _post(self, content: object) -> None:
        with suppress(OSError):  # `receive` will meet its end
            self.connection.send_bytes(pickle.dumps(content))

    def receive(self) -> Run:
        try:
            run: Run = pickle.loads(self.connection.recv_bytes())
            self._relaunches = 0
        except (EOFError, OSError):
            return self._replace()
        self.pending.popleft()
        return run

    def _replace(self) -> Run:
        """Starts another worker where the supervising process itself has ended, as by a kill from outside."""
        self.close()
        self.pending.popleft()
        self._relaunches += 1
        left, self.pending, status = list(self.pending), deque(), self._process.returncode
        self._launch()
        self.send(left)
        if self._relaunches >= _MOST_RELAUNCHES:
            return Run(
                fatal=Diagnostic(
                    "worker-failed", f"A worker process could not load the model. It keeps ending with status {status}."
                )
            )
        return Run(failure=Failure(f"its worker process ended with status {status}", "killed"))

    def close(self) -> None:
        self.connection.close()
        with suppress(subprocess.TimeoutExpired):
            # These seconds are a judgement of what tidying up takes. One that is still loading has nothing to tidy.
            self._process.wait((0.5 if self._setup.forks else 2.0) * self._has_setup)
        if self._process.returncode != 0:
            processes.kill_family(self._process.pid, self._started)
            self._process.wait()
        supervisor.restore_backups(self._folder)  # unless it has done so itself
        shutil.rmtree(self._folder, ignore_errors=True)
