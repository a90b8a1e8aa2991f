"""The folder of one run, which nothing else writes to."""

import io
import shutil
import stat
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path, PurePath
from typing import Any, TypeVar

import numpy as np

from rbdo.errors import Failure, ProblemError, RunFailed, listing
from rbdo.execution.files import file_watch
from rbdo.problem.model import Responses, checked_responses
from rbdo.problem.values import UserFunction
from rbdo.validation import check_function

T = TypeVar("T")
Reader = Callable[[Path], Mapping[str, Any]]


def in_a_fresh_folder(work: Callable[[Path], T]) -> T:
    """Does the work in an empty folder, and removes that. Its files are none of the user's, so they are not watched."""

    def do() -> T:
        # A worker clears its scratch folder even after a run that was killed.
        folder = Path(tempfile.mkdtemp(prefix="rbdo-run-", dir=file_watch().scratch_root)).resolve()
        try:
            return work(folder)
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    result: T = file_watch().unwatched(do)
    return result


def checked_generated(generated: object) -> dict[str, UserFunction]:
    if not isinstance(generated, Mapping):
        raise ProblemError(f"generated maps the names of files to functions of v, and is not {generated!r}.")
    for name, function in generated.items():
        if not isinstance(name, str) or PurePath(name).anchor or ".." in PurePath(name).parts:
            raise ProblemError(f"A generated file needs a name within the run's folder, not {name!r}.")
        check_function(function, f"The content of {name!r}")
    return dict(generated)


def contents_of(generated: Mapping[str, UserFunction], v: Mapping[str, float]) -> dict[str, bytes]:
    return {name: _as_bytes(function(v), name) for name, function in generated.items()}


def write_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    for name, content in contents.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        # A replay of a script turns `open` away from files outside the current folder.
        with io.BufferedWriter(io.FileIO(path, "w")) as file:
            file.write(content)


def remove_unchanged_copy(copy: Path) -> None:
    """One of the user's files may be an old result, which `read` must not find."""
    copy.chmod(stat.S_IWRITE)  # Windows removes no read-only file
    copy.unlink()


def results_in(folder: Path, read: Reader) -> Responses:
    """A program that has given up leaves files that are missing or cut short, so any error fails only this run."""
    try:
        found = read(folder)
    except (RunFailed, ProblemError):
        raise
    except Exception as error:
        text = f"its results could not be read: {type(error).__name__}: {error}".replace(str(folder), ".")
        if isinstance(error, OSError):
            files = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
            text += f" (the run has left {listing(files) if files else 'no file'})"
        raise RunFailed(Failure(text, "exception")) from error
    return checked_responses(found)


def _as_bytes(content: object, name: str) -> bytes:
    """An array is written with a line for each of its rows."""
    if isinstance(content, str):
        return content.encode()
    numbers = np.asarray(content)
    if numbers.dtype.kind not in "iuf" or numbers.ndim not in (1, 2):
        raise ProblemError(f"The content of {name!r} must be a text or an array of numbers, not {content!r}.")
    rows = numbers.reshape(len(numbers), -1).tolist()
    return "".join(" ".join(map(repr, row)) + "\n" for row in rows).encode()
