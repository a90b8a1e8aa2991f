"""The two ways in which a supervisor gets a process for its runs."""

import gc
import importlib
import os
import pickle
import sys
import time
import traceback
from abc import ABC, abstractmethod
from contextlib import suppress
from multiprocessing.connection import Pipe
from pathlib import Path

from rbdo.execution.backends import processes
from rbdo.execution.backends.runner import Runner, Setup


class Children(ABC):
    """It has one child at a time."""

    connection: processes.Connection = None  # to that child, if there is one
    is_loading = False  # then the child says when it is ready
    _pid = 0
    _started = 0.0

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def status(self, *, waits: bool = False) -> int | None:
        """Gives the child's exit status, or None while it lives."""

    def preload(self, modules: list[str]) -> None:  # noqa: B027
        """Imports the libraries that a run has imported, so that the next children need not."""

    def end(self) -> int:
        """Ends the child and all that it has started, and gives its exit status."""
        if self.connection is None:
            return 0
        processes.kill_family(self._pid, self._started)
        self.connection.close()
        self.connection = None
        return self.status(waits=True) or 0


class Forked(Children):
    """The supervisor loads the model once, and each child is a copy of it."""

    def __init__(self, setup: Setup, folder: Path, study: processes.Connection) -> None:
        processes.die_with_parent()  # while it loads, it would not notice
        self._runner = Runner(setup, folder)
        self._study = study
        processes.die_with_parent(wanted=False)
        self._tried: set[str] = set()
        self._status: int | None = None

    def start(self) -> None:
        self._runner.prepare()
        self.connection, theirs = Pipe()
        sys.stdout.flush()
        gc.freeze()  # or a collection in the child would copy all of our memory
        self._pid = os.fork()
        self._status = None
        if self._pid:
            theirs.close()
            with suppress(ProcessLookupError):
                os.setpgid(self._pid, self._pid)
            return
        try:
            processes.die_with_parent()
            self.connection.close()
            self._study.close()
            self._runner.work(theirs)
            os._exit(0)
        except EOFError:
            pass
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def status(self, *, waits: bool = False) -> int | None:
        if self._status is None and (ended := os.waitpid(self._pid, 0 if waits else os.WNOHANG))[0]:
            self._status = os.waitstatus_to_exitcode(ended[1])
        return self._status

    def preload(self, modules: list[str]) -> None:
        for name in (name for name in modules if name not in self._tried):
            self._tried.add(name)
            self._runner.snapshot = None
            with suppress(Exception):
                importlib.import_module(name)


class Spawned(Children):
    """Each child is a new Python, which loads the model itself."""

    def __init__(self, setup: Setup, folder: Path) -> None:
        self._setup = setup
        self._folder = folder

    def start(self) -> None:
        self._started = time.time()
        self.is_loading = True
        self._process, self.connection = processes.start(Runner.__module__, sys.path, str(self._folder))
        self._pid = self._process.pid
        with suppress(OSError):  # its end shows later
            self.connection.send_bytes(pickle.dumps(self._setup))

    def status(self, *, waits: bool = False) -> int | None:
        return self._process.wait() if waits else self._process.poll()
