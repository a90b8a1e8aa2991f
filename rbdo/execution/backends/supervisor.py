"""A worker's own side. It loads the model once, and runs it in a forked child that it can replace in milliseconds."""

import ctypes
import logging
import os
import pickle
import re
import resource
import select
import shutil
import signal
import sys
import time
import traceback
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import NamedTuple, NoReturn

from rbdo.errors import Diagnostic, Failure, FailureKind, ProblemError
from rbdo.execution.files import file_watch
from rbdo.execution.runs import Models, Request, Run
from rbdo.execution.scratch import Scratch
from rbdo.execution.stopping import SIGNALS
from rbdo.execution.vectorized import VectorRequest

# A failure quotes this many characters of the model's last output. It is a judgement of what stays readable.
_MESSAGE_LENGTH = 300
_SET_PARENT_DEATH_SIGNAL = 1  # Linux's PR_SET_PDEATHSIG
# Some OpenSees materials never free their DDM history, and the scattered heap slows every later run. A child that has
# grown by this much is replaced. It trades memory against forks, and is a judgement.
_LEAKED_BYTES = 100e6
_GOES_ON, _RETIRES = b"+", b"-"


class Setup(NamedTuple):
    models: bytes
    argv: list[str]
    timeout: float | None = None
    shows_messages: bool = False


def main(descriptor: int, folder: str) -> NoReturn:
    """Serves until the study closes the connection, which it also does by dying."""
    study = Connection(descriptor)
    os.set_inheritable(descriptor, False)
    for number in SIGNALS:
        # A scheduler signals every process of a job. The study decides what that means, and no run fails by it.
        signal.signal(number, lambda *_: None)
    supervisor = None
    try:
        supervisor = _Supervisor(study, pickle.loads(study.recv_bytes()), Path(folder))
        while True:
            supervisor.serve(pickle.loads(study.recv_bytes()))
    except (EOFError, ConnectionError):
        pass
    finally:
        if supervisor is not None:
            supervisor.end_child()
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


class _Supervisor:
    def __init__(self, study: Connection, setup: Setup, folder: Path) -> None:
        self._study, self._setup, self._log = study, setup, folder / "messages.log"
        self._child: tuple[int, Connection] | None = None
        self._models: Models | str  # or why they could not be loaded
        sys.argv[:] = setup.argv
        self._log.touch()
        if setup.shows_messages:
            logging.getLogger("rbdo.opensees").setLevel(logging.DEBUG)
        else:
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            self._divert_messages()
        _die_with_parent(signal.SIGKILL)  # while it loads, it would not notice
        try:
            file_watch().scratch = Scratch(folder / "scratch", Path.cwd())
            self._models = pickle.loads(setup.models)
            self._models.watches_files = True
        except BaseException as error:
            reason = self._with_messages(f"{type(error).__name__}: {error}")
            self._models = f"A worker process could not load the model. {reason}"
        _die_with_parent(0)

    def _divert_messages(self) -> None:
        """Sends what OpenSees writes to the log. What the user prints stays visible."""
        sys.stdout = os.fdopen(os.dup(1), "w", buffering=1)
        log = os.open(self._log, os.O_WRONLY | os.O_APPEND)
        os.dup2(log, 1)
        os.dup2(log, 2)

    def serve(self, requests: Sequence[Request | VectorRequest]) -> None:
        """Sends each run as soon as it has ended."""
        left = deque(requests)
        while left and isinstance(self._models, str):
            left.pop()
            self._study.send_bytes(pickle.dumps(Run(fatal=Diagnostic("worker-failed", self._models))))
        while left:
            _, child = self._child = self._child or self._fork()
            with suppress(ConnectionError):  # its end shows below
                child.send(list(left))
            while left and self._child is not None:
                self._study.send_bytes(self._next_run(*self._child, self._time_limit(left[0])))
                left.popleft()

    def _time_limit(self, request: Request | VectorRequest) -> float | None:
        """Gives a request's time limit, in which a derivative may take as long as its finite differences would."""
        more = (
            len(request.by) + 2 * len(request.trials) + 2 * bool(request.trials) if isinstance(request, Request) else 0
        )
        return self._setup.timeout and self._setup.timeout * (1 + more)

    def _next_run(self, pid: int, child: Connection, timeout: float | None) -> bytes:
        started = time.monotonic()
        poller = select.poll()
        poller.register(child, select.POLLIN)
        poller.register(self._study, 0)  # only its end
        # A process that the model has started may keep the connection open after the child's end. So the child is also
        # looked at every 0.2 s, which is a judgement of what delays a failure little.
        while not (ready := dict(poller.poll(1000 * min(0.2, timeout or 1)))) and not _has_ended(pid):
            if timeout is not None and time.monotonic() - started > timeout:
                self.end_child()
                return self._failed(f"the run passed its time limit of {timeout:g} s", "timeout", started)
        if self._study.fileno() in ready:
            raise EOFError
        with suppress(EOFError, OSError):
            if ready:
                message = child.recv_bytes()
                if message[:1] == _RETIRES:
                    self.end_child()
                return message[1:]
        # The connection closes just before the process ends, so it gets a moment to leave its own exit status.
        for _ in range(100):
            if _has_ended(pid):
                break
            time.sleep(0.002)
        status = self.end_child()
        how = f"with status {status}" if status >= 0 else f"by the signal {signal.Signals(-status).name}"
        kind: FailureKind = "killed" if status == -signal.SIGKILL else "crash"
        return self._failed(f"the model ended its process {how}", kind, started)

    def _failed(self, text: str, kind: FailureKind, started: float) -> bytes:
        return pickle.dumps(Run(failure=Failure(self._with_messages(text), kind), seconds=time.monotonic() - started))

    def end_child(self) -> int:
        """Ends the child and all that it has started, and gives its exit status."""
        if self._child is None:
            return 0
        (pid, connection), self._child = self._child, None
        connection.close()
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

    def _fork(self) -> tuple[int, Connection]:
        ours, theirs = Pipe()
        sys.stdout.flush()
        if pid := os.fork():
            theirs.close()
            with suppress(ProcessLookupError):
                os.setpgid(pid, pid)
            return pid, ours
        try:
            _die_with_parent(signal.SIGKILL)
            ours.close()
            self._study.close()
            self._work(theirs)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def _work(self, supervisor: Connection) -> None:
        first_size = None
        while True:
            for request in supervisor.recv():
                run, size = self._run(request), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
                first_size = first_size or size
                has_leaked = size > first_size + _LEAKED_BYTES
                supervisor.send_bytes((_RETIRES if has_leaked else _GOES_ON) + pickle.dumps(run))
                if has_leaked:
                    return

    def _run(self, request: Request | VectorRequest) -> Run:
        assert isinstance(self._models, Models)
        if not self._setup.shows_messages:
            os.ftruncate(2, 0)
        try:
            (run,) = self._models.run_all([request])
        except ProblemError as error:
            return Run(fatal=Diagnostic(error.code, str(error)))
        finally:
            sys.stdout.flush()
            sys.stderr.flush()
        if run.failure is not None:
            run.failure = replace(run.failure, reason=self._with_messages(run.failure.reason))
        if (pyplot := sys.modules.get("matplotlib.pyplot")) is not None:
            pyplot.close("all")  # a script's figures would pile up
        return run

    def _with_messages(self, failure: str) -> str:
        messages = re.sub(r"Process 0 Terminating|\s+", " ", self._log.read_text(errors="replace")).strip()
        if len(messages) > _MESSAGE_LENGTH:
            messages = "... " + messages[-_MESSAGE_LENGTH:].partition(" ")[2]
        return f"{failure} [its last output: {messages}]" if messages else failure


def _has_ended(pid: int) -> bool:
    return os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None


def _die_with_parent(number: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, int(number))
