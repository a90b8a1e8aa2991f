"""A child process that runs models, keeps their chatter off the terminal, and is replaced when it dies or leaks."""

import ctypes
import io
import marshal
import os
import pickle
import re
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Sequence
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle
import psutil

from rbdo.errors import Error, ProblemError
from rbdo.evaluation.blocks import Block
from rbdo.evaluation.runs import Models, Request, Run
from rbdo.evaluation.scratch import Scratch

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_LAUNCHER_PREFIXES = ("PMI_", "PMIX_", "OMPI_")
_MESSAGE_LENGTH = 300
_SET_PARENT_DEATH_SIGNAL = 1
# Some OpenSees materials never free their DDM history, and the scattered heap slows every later run.
_LEAKED_BYTES = 100e6
# loky would replace a leaking process by one that has not loaded the model.
_NO_RECYCLING_BY_LOKY = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}

_models: Models  # in the child


def pack(models: Models) -> bytes:
    try:
        return pickle.dumps(([os.path.abspath(folder) for folder in sys.path], _dumps(models)))
    except Exception as error:
        raise ProblemError(
            f"The model cannot be sent to a worker process ({error}). "
            "Make what cannot be pickled, such as an open file, inside the function that uses it."
        ) from error


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle drops the names of source files, which a traceback needs."""

    def reducer_override(self, item: object) -> Any:
        if isinstance(item, CodeType):
            return marshal.loads, (marshal.dumps(item),)
        return super().reducer_override(item)


def _dumps(item: object) -> bytes:
    _Pickler(file := io.BytesIO()).dump(item)
    return file.getvalue()


class Worker:
    def __init__(self, packed_models: bytes) -> None:
        self._packed_models = packed_models
        self._process: Any = None
        self._first_size: int | None = None
        self._closed = False
        self._lock = threading.Lock()  # an interrupted study closes the worker from another thread
        self._folder = Path(tempfile.mkdtemp(prefix="rbdo-")).resolve()
        self._log = str(self._folder / "messages.log")
        Path(self._log).touch()

    def run_all(self, requests: Sequence[Request | Block]) -> list[Run]:
        self.start()
        try:
            runs, size = self._process.submit(_run_all, requests, self._log).result()
        except BrokenProcessPool:
            self._stop()
            if len(requests) > 1:
                return [run for request in requests for run in self.run_all([request])]
            return [Run(failure=_with_messages("the model ended its process", self._log))]
        self._first_size = self._first_size or size
        if size > self._first_size + _LEAKED_BYTES:
            self._stop()
            self._launch()  # it loads while the other workers take their turns
        return list(runs)

    def start(self) -> None:
        """Returns when the model is loaded."""
        if self._process is None:
            self._launch()
        try:
            self._loading.result()
        except Exception as error:
            self._stop()
            reason = _with_messages(f"{type(error).__name__}: {error}", self._log)
            raise ProblemError(f"A worker process could not load the model. {reason}") from error

    def _launch(self) -> None:
        from loky import ProcessPoolExecutor

        with self._lock:
            if self._closed:
                raise Error("The worker was stopped.")
            # One pool for each process: a crash breaks a whole pool, and should cost one run.
            self._process = ProcessPoolExecutor(
                1, env={**_ONE_THREAD, **os.environ, "MPLBACKEND": "agg", **_NO_RECYCLING_BY_LOKY}
            )
            self._loading = self._process.submit(_prepare, self._packed_models, self._log)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        self._stop()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _stop(self) -> None:
        process, self._process, self._first_size = self._process, None, None
        if process is not None:
            process.shutdown(kill_workers=True)


def _prepare(packed_models: bytes, log: str) -> None:
    global _models
    # The study decides what an interrupt means, and its workers do not outlive it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    # A rank's child is no part of the MPI job, even if the user's module imports mpi4py.
    for name in list(os.environ):
        if name.startswith(_LAUNCHER_PREFIXES) and not name.endswith("_RANK"):
            del os.environ[name]
    # What the user prints stays visible. What OpenSees writes goes to the log.
    sys.stdout = os.fdopen(os.dup(1), "w", buffering=1)
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND)
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)
    sys.path[:], models = pickle.loads(packed_models)
    Scratch(Path(log).with_name("scratch"), Path.cwd())
    _models = pickle.loads(models)


def _run_all(requests: Sequence[Request | Block], log: str) -> tuple[list[Run], int]:
    runs = []
    for request in requests:
        sys.stderr.flush()
        os.ftruncate(2, 0)
        (run,) = _models.run_all([request])
        if run.failure is not None:
            sys.stderr.flush()
            run.failure = _with_messages(run.failure, log)
        runs.append(run)
        if (pyplot := sys.modules.get("matplotlib.pyplot")) is not None:
            pyplot.close("all")  # a script's figures would pile up
    return runs, psutil.Process().memory_info().rss


def _with_messages(failure: str, log: str) -> str:
    with open(log, errors="replace") as file:
        # After a crash, Python adds its stack, which says nothing about the model.
        messages = re.sub(r"(Fatal Python error: .*)\n[\s\S]*", r"\1", file.read())
    messages = " ".join(messages.replace("Process 0 Terminating", "").split())
    if len(messages) > _MESSAGE_LENGTH:
        messages = "... " + messages[-_MESSAGE_LENGTH:].partition(" ")[2]
    return f"{failure} [its last output: {messages}]" if messages else failure
