"""The process that makes the runs. Every run starts from the state after loading.

A run may leave a trace. A forked process then ends, since another takes milliseconds. A spawned one takes seconds to
start, so it loads the model again where that undoes the trace.
"""

import logging
import os
import pickle
import re
import shutil
import signal
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, NoReturn

import psutil

from rbdo.errors import Diagnostic, FunctionError, ProblemError
from rbdo.execution.backends import processes, program
from rbdo.execution.backends.snapshot import Snapshot
from rbdo.execution.files import file_watch, is_installed, is_users
from rbdo.execution.runs import Models, Request, Run
from rbdo.execution.scratch import Backups, Scratch
from rbdo.execution.stopping import SIGNALS
from rbdo.execution.vectorized import VectorRequest
from rbdo.opensees.leftovers import has_leftovers
from rbdo.opensees.tracing.commands import issued, wipe
from rbdo.opensees.tracing.imports import scripts

# A failure quotes this many characters of the model's last output. It is a judgement of what stays readable.
_MESSAGE_LENGTH = 300
# OpenSees prints these in every run.
_BANNERS = re.compile(r"Process 0 Terminating|OpenSees -- Open System.{0,600}?copyright\.html\)", re.DOTALL)
# Some OpenSees materials never free their DDM history, and the scattered heap slows every later run. A process that has
# grown by this much is replaced. It trades memory against new processes, and is a judgement.
_LEAKED_BYTES = 100e6

# A pickled run and, if its process must be replaced, the libraries that it has imported.
Answer = tuple[bytes, list[str] | None]


class Setup(NamedTuple):
    """All that a worker must take from the calling process, which may be on another node."""

    models: bytes
    argv: list[str]
    path: list[str]
    folder: str
    environment: dict[str, str | None]
    started: float
    forks: bool
    timeout: float | None = None
    shows_messages: bool = False


def main(handle: int, folder: str) -> NoReturn:
    """Is the life of a spawned process."""
    supervisor = processes.connection_of(handle)
    ignore_signals()
    processes.die_with_parent()
    with suppress(EOFError, ConnectionError):
        Runner(pickle.loads(supervisor.recv_bytes()), Path(folder)).work(supervisor)
    os._exit(0)


def ignore_signals() -> None:
    """A scheduler signals every process of a job. The study decides what that means, and no run fails by it."""
    for number in SIGNALS:
        signal.signal(number, lambda *_: None)


def with_messages(failure: str, folder: Path) -> str:
    output = (folder / "messages.log").read_text(encoding="utf-8", errors="replace")
    messages = " ".join(_BANNERS.sub(" ", output).split())
    if len(messages) > _MESSAGE_LENGTH:
        messages = "... " + messages[-_MESSAGE_LENGTH:].partition(" ")[2]
    return f"{failure} [its last output: {messages}]" if messages else failure


class Runner:
    def __init__(self, setup: Setup, folder: Path) -> None:
        self._setup = setup
        self._folder = folder
        self._models: Models | str  # or why they could not be loaded
        self.snapshot: Snapshot | None = None
        if setup.shows_messages:
            logging.getLogger("rbdo.opensees").setLevel(logging.DEBUG)
        else:
            processes.crash_quietly()
            self._divert_messages()
        shutil.rmtree(folder / "scratch", ignore_errors=True)  # that of an earlier process
        self._scratch = Scratch(str(folder / "scratch"), setup.folder)
        projects = [each for each in (setup.folder, *setup.path) if not is_installed(os.path.join(each, ""))]
        file_watch().redirect(self._scratch, Backups(str(folder / "backups"), projects, setup.started))
        self._modules = set(sys.modules)
        self._path = list(sys.path)
        self._environment = dict(os.environ)
        self._load()

    def _load(self) -> None:
        sys.argv[:] = self._setup.argv
        self.snapshot = None
        try:
            self._models = program.loads(self._setup.models, self._scratch.original)
            self._models.watches_files = True
        except BaseException as error:
            reason = with_messages(f"{type(error).__name__}: {error}", self._folder)
            self._models = f"A worker process could not load the model. {reason}"

    def _reload(self) -> None:
        wipe()  # it closes OpenSees' files
        for name in [name for name, each in sys.modules.items() if name not in self._modules and is_users(each)]:
            del sys.modules[name]
        sys.path[:] = self._path
        if os.environ != self._environment:
            os.environ.clear()
            os.environ.update(self._environment)
        file_watch().unwatched(self._scratch.reset)
        self._load()

    def _divert_messages(self) -> None:
        """Sends what OpenSees writes to the log. What the user prints stays visible."""
        with suppress(OSError):  # a program without a console has no output
            sys.stdout = os.fdopen(os.dup(1), "w", buffering=1, errors="backslashreplace")
        log = os.open(self._folder / "messages.log", os.O_WRONLY | os.O_APPEND)
        os.dup2(log, 1)
        os.dup2(log, 2)
        sys.stderr = os.fdopen(2, "w", buffering=1, encoding="utf-8", errors="backslashreplace", closefd=False)

    def prepare(self) -> None:
        """Makes ready for a first run, in this process or in a fork of it."""
        file_watch().unwatched(self._scratch.reset)
        self.snapshot = self.snapshot or Snapshot(self._models)
        issued.clear()
        file_watch().has_changed_scratch = False

    def work(self, supervisor: processes.Connection) -> None:
        """Makes runs until this process must be replaced."""
        count = len(sys.modules)
        first_size = 0
        process = psutil.Process()
        if not self._setup.forks:
            self.prepare()
            supervisor.send(None)  # a time limit does not count the loading
        while True:
            for request in supervisor.recv():
                run = self._run(request)
                size = file_watch().unwatched(process.memory_info).rss
                first_size = first_size or size
                is_spent = size > first_size + _LEAKED_BYTES or has_leftovers(is_strict=self._setup.forks)
                assert self.snapshot is not None
                if not (
                    is_spent or file_watch().has_changed_scratch or has_leftovers() or self.snapshot.may_have_changed()
                ):
                    supervisor.send((pickle.dumps(run), None))
                    continue
                if run.files and run.files.outputs:
                    wipe()  # a recorder writes the rest of a file that is to be kept only when it is closed
                if is_spent or self._setup.forks:
                    supervisor.send((pickle.dumps(run), list(filter(_is_library, list(sys.modules)[count:]))))
                    return
                supervisor.send((pickle.dumps(run), None))
                self._reload()
                self.prepare()

    def _run(self, request: Request | VectorRequest) -> Run:
        if isinstance(self._models, str):
            return Run(fatal=Diagnostic("worker-failed", self._models))
        if not self._setup.shows_messages:
            os.ftruncate(2, 0)
        try:
            (run,) = self._models.run_all([request])
        except ProblemError as error:
            fatal = Diagnostic(error.code, str(error))
            return Run(fatal=fatal, is_bug=isinstance(error, FunctionError), files=file_watch().last)
        finally:
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
        if run.failure is not None:
            run.failure = replace(run.failure, reason=with_messages(run.failure.reason, self._folder))
        return run


def _is_library(name: str) -> bool:
    file = vars(sys.modules[name]).get("__file__") if isinstance(sys.modules[name], ModuleType) else None
    return isinstance(file, str) and (is_installed(file) or not file.endswith(".py")) and name not in scripts
