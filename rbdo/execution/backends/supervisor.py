"""A worker's own side. It loads the model once, and runs it in a forked child.

Every run starts from the state after loading: a child makes another run only if its last has left no trace.
"""

import ctypes
import gc
import importlib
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
from types import ModuleType
from typing import NamedTuple, NoReturn

from rbdo.errors import Diagnostic, Failure, FailureKind, FunctionError, ProblemError
from rbdo.execution.backends import program
from rbdo.execution.backends.snapshot import Snapshot
from rbdo.execution.files import file_watch, is_installed
from rbdo.execution.runs import Models, Request, Run
from rbdo.execution.scratch import Backups, Scratch, restore
from rbdo.execution.stopping import SIGNALS
from rbdo.execution.vectorized import VectorRequest
from rbdo.opensees.leftovers import has_leftovers
from rbdo.opensees.tracing.commands import issued, wipe
from rbdo.opensees.tracing.imports import scripts

# A failure quotes this many characters of the model's last output. It is a judgement of what stays readable.
_MESSAGE_LENGTH = 300
_SET_PARENT_DEATH_SIGNAL = 1  # Linux's PR_SET_PDEATHSIG
# Some OpenSees materials never free their DDM history, and the scattered heap slows every later run. A child that has
# grown by this much is replaced. It trades memory against forks, and is a judgement.
_LEAKED_BYTES = 100e6

# A pickled run and, if its child must be replaced, the libraries that it has imported.
_Answer = tuple[bytes, list[str] | None]


class Setup(NamedTuple):
    """All that a worker must take from the calling process, which may be on another node."""

    models: bytes
    argv: list[str]
    path: list[str]
    folder: str
    environment: dict[str, str | None]
    started: float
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
        file_watch().unheard(restore_backups, folder)
        file_watch().unheard(shutil.rmtree, folder, True)
    os._exit(0)


def restore_backups(folder: str) -> None:
    restore(os.path.join(folder, "backups"))


class _Supervisor:
    def __init__(self, study: Connection, setup: Setup, folder: Path) -> None:
        self._study, self._setup, self._log = study, setup, folder / "messages.log"
        self._child: tuple[int, Connection] | None = None
        self._snapshot: Snapshot | None = None
        self._tried: set[str] = set()  # modules to preload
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
            self._scratch = Scratch(str(folder / "scratch"), setup.folder)
            projects = [each for each in (setup.folder, *setup.path) if not is_installed(os.path.join(each, ""))]
            file_watch().redirect(self._scratch, Backups(str(folder / "backups"), projects, setup.started))
            self._models = program.loads(setup.models, self._scratch.original)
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
                run, imported = self._next_run(*self._child, self._time_limit(left.popleft()))
                self._study.send_bytes(run)
                if imported is not None:
                    self.end_child()
                    self._preload(imported)
        if self._child is None and isinstance(self._models, Models):
            self._child = self._fork()  # while the study thinks

    def _preload(self, modules: list[str]) -> None:
        """Imports the libraries that a run has imported, so that the next runs need not."""
        for name in modules:
            if name not in self._tried:
                self._tried.add(name)
                self._snapshot = None
                with suppress(Exception):
                    importlib.import_module(name)

    def _time_limit(self, request: Request | VectorRequest) -> float | None:
        """Gives a request's time limit, in which a derivative may take as long as its finite differences would."""
        more = 0
        if isinstance(request, Request):
            more = len(request.by) + (2 * len(request.trials) + 3 if request.trials else 0)
        return self._setup.timeout and self._setup.timeout * (1 + more)

    def _next_run(self, pid: int, child: Connection, timeout: float | None) -> _Answer:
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
                answer: _Answer = child.recv()
                return answer
        # The connection closes just before the process ends, so it gets a moment to leave its own exit status.
        for _ in range(100):
            if _has_ended(pid):
                break
            time.sleep(0.002)
        status = self.end_child()
        how = f"with status {status}" if status >= 0 else f"by the signal {signal.Signals(-status).name}"
        kind: FailureKind = "killed" if status == -signal.SIGKILL else "crash"
        return self._failed(f"the model ended its process {how}", kind, started)

    def _failed(self, text: str, kind: FailureKind, started: float) -> _Answer:
        failure = Failure(self._with_messages(text), kind)
        return pickle.dumps(Run(failure=failure, seconds=time.monotonic() - started)), []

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
        file_watch().unheard(self._scratch.reset)
        self._snapshot = snapshot = self._snapshot or Snapshot(self._models)
        ours, theirs = Pipe()
        sys.stdout.flush()
        gc.freeze()  # or a collection in the child would copy all of our memory
        if pid := os.fork():
            theirs.close()
            with suppress(ProcessLookupError):
                os.setpgid(pid, pid)
            return pid, ours
        try:
            _die_with_parent(signal.SIGKILL)
            ours.close()
            self._study.close()
            self._work(theirs, snapshot)
            os._exit(0)
        except EOFError:
            pass
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def _work(self, supervisor: Connection, snapshot: Snapshot) -> None:
        count, first_size, watch = len(sys.modules), 0, file_watch()
        issued.clear()
        watch.has_changed_scratch = False
        while True:
            for request in supervisor.recv():
                run, size = self._run(request), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
                first_size = first_size or size
                has_leaked = size > first_size + _LEAKED_BYTES
                if not (has_leaked or watch.has_changed_scratch or has_leftovers() or snapshot.may_have_changed()):
                    supervisor.send((pickle.dumps(run), None))
                    continue
                if run.files and run.files.outputs:
                    wipe()  # a recorder writes the rest of a file that is to be kept only when it is closed
                imported = list(filter(_is_library, list(sys.modules)[count:]))
                supervisor.send((pickle.dumps(run), imported))
                return

    def _run(self, request: Request | VectorRequest) -> Run:
        assert isinstance(self._models, Models)
        if not self._setup.shows_messages:
            os.ftruncate(2, 0)
        try:
            (run,) = self._models.run_all([request])
        except ProblemError as error:
            fatal = Diagnostic(error.code, str(error))
            return Run(fatal=fatal, is_bug=isinstance(error, FunctionError), files=file_watch().last)
        finally:
            sys.stdout.flush()
            sys.stderr.flush()
        if run.failure is not None:
            run.failure = replace(run.failure, reason=self._with_messages(run.failure.reason))
        return run

    def _with_messages(self, failure: str) -> str:
        messages = re.sub(r"Process 0 Terminating|\s+", " ", self._log.read_text(errors="replace")).strip()
        if len(messages) > _MESSAGE_LENGTH:
            messages = "... " + messages[-_MESSAGE_LENGTH:].partition(" ")[2]
        return f"{failure} [its last output: {messages}]" if messages else failure


def _is_library(name: str) -> bool:
    file = vars(sys.modules[name]).get("__file__") if isinstance(sys.modules[name], ModuleType) else None
    return isinstance(file, str) and (is_installed(file) or not file.endswith(".py")) and name not in scripts


def _has_ended(pid: int) -> bool:
    return os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None


def _die_with_parent(number: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, int(number))
