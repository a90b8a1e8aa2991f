"""A worker's own side. It has a child make the runs, so that a crash, an exit or a hang costs only one."""

import os
import pickle
import shutil
import signal
import tempfile
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, NoReturn

from rbdo.errors import Diagnostic, Failure, FailureKind
from rbdo.execution.backends import processes
from rbdo.execution.backends.children import Children, Forked, Spawned
from rbdo.execution.backends.runner import Answer, Setup, ignore_signals, with_messages
from rbdo.execution.files import file_watch
from rbdo.execution.runs import Request, Run
from rbdo.execution.scratch import restore
from rbdo.execution.vectorized import VectorRequest


def main(handle: int, folder: str) -> NoReturn:
    """Serves until the study closes the connection, which it also does by dying."""
    study = processes.connection_of(handle)
    children = None
    ignore_signals()
    try:
        setup: Setup = pickle.loads(study.recv_bytes())
        Path(folder, "messages.log").touch()
        children = Forked(setup, Path(folder), study) if setup.forks else Spawned(setup, Path(folder))
        supervisor = _Supervisor(study, children, setup.timeout, Path(folder))
        supervisor.serve([])
        while True:
            supervisor.serve(pickle.loads(study.recv_bytes()))
    except (EOFError, ConnectionError):
        pass
    finally:
        if children is not None:
            children.end()
        file_watch().unwatched(restore_backups, folder)
        file_watch().unwatched(os.chdir, tempfile.gettempdir())  # Windows removes no folder that is in use
        file_watch().unwatched(shutil.rmtree, folder, True)
    os._exit(0)


def restore_backups(folder: str) -> None:
    restore(os.path.join(folder, "backups"))


class _Lost(Exception):
    """The child has given no answer."""

    def __init__(self, text: str, kind: FailureKind) -> None:
        self.text = text
        self.kind = kind


class _Supervisor:
    def __init__(self, study: processes.Connection, children: Children, timeout: float | None, folder: Path) -> None:
        self._study = study
        self._children = children
        self._timeout = timeout
        self._folder = folder

    def serve(self, requests: Sequence[Request | VectorRequest]) -> None:
        """Sends each run as soon as it has ended."""
        left = deque(requests)
        children = self._children
        while left:
            if children.connection is None:
                children.start()
            try:
                if children.is_loading:
                    self._next_message(None)
                    children.is_loading = False
            except _Lost as lost:
                text = f"A worker process could not load the model: {with_messages(lost.text, self._folder)}"
                self._study.send_bytes(pickle.dumps(Run(fatal=Diagnostic("worker-failed", text))))
                left.popleft()
                continue
            with suppress(OSError):  # its end shows below
                children.connection.send(list(left))
            while left and children.connection is not None:
                run, imported = self._next_run(left.popleft())
                self._study.send_bytes(run)
                if imported is not None:
                    children.end()
                    children.preload(imported)
        if children.connection is None:
            children.start()  # while the study thinks

    def _next_run(self, request: Request | VectorRequest) -> Answer:
        started = time.monotonic()
        more = 0
        # A derivative may take as long as its finite differences would.
        if isinstance(request, Request):
            more = len(request.by) + (2 * len(request.trials) + 3 if request.trials else 0)
        try:
            answer: Answer = self._next_message(self._timeout and self._timeout * (1 + more))
        except _Lost as lost:
            failure = Failure(with_messages(lost.text, self._folder), lost.kind)
            return pickle.dumps(Run(failure=failure, seconds=time.monotonic() - started)), []
        return answer

    def _next_message(self, timeout: float | None) -> Any:
        started = time.monotonic()
        children = self._children
        # A process that the model has started may keep the connection open after the child's end. So the child is also
        # looked at every 0.2 s, which is a judgement of what delays a failure little.
        while (
            not (ready := wait([children.connection, self._study], min(0.2, timeout or 1)))
            and children.status() is None
        ):
            if timeout is not None and time.monotonic() - started > timeout:
                children.end()
                raise _Lost(f"the run passed its time limit of {timeout:g} s", "timeout")
        if self._study in ready:  # a study sends nothing to a worker that is busy, so this is its end
            raise EOFError
        with suppress(EOFError, OSError):
            if ready or children.connection.poll():
                return children.connection.recv()
        # The connection closes just before the process ends, so it gets a moment to leave its own exit status.
        for _ in range(100):
            if children.status() is not None:
                break
            time.sleep(0.005)
        if (status := children.end()) >= 0:
            raise _Lost(f"the model ended its process with status {status if status < 256 else hex(status)}", "crash")
        name = signal.Signals(-status).name
        raise _Lost(f"the model ended its process by the signal {name}", "killed" if name == "SIGKILL" else "crash")
