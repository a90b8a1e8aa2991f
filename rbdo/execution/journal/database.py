"""The journal's SQLite file: its format, its lock, and what each way of going wrong is called."""

import json
import os
import sqlite3
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rbdo.errors import Error, ProblemError

FORMAT = 1

_APPLICATION = int.from_bytes(b"rbdo")
# These seconds let a short reader finish, and still refuse a second job promptly. The value is a judgement.
_WAIT_FOR_A_LOCK = 2.0
_SCHEMA = f"""
BEGIN;
CREATE TABLE models (id INTEGER PRIMARY KEY, name TEXT NOT NULL, variables TEXT NOT NULL, created TEXT NOT NULL);
CREATE TABLE fingerprints (model INTEGER NOT NULL, fingerprint TEXT NOT NULL, PRIMARY KEY (model, fingerprint));
CREATE TABLE files (model INTEGER NOT NULL, path TEXT NOT NULL, sha256 TEXT, PRIMARY KEY (model, path));
CREATE TABLE runs (model INTEGER NOT NULL, key TEXT NOT NULL, failed INTEGER NOT NULL, content TEXT NOT NULL,
                   crc32 INTEGER NOT NULL);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
# This many hexadecimal digits name a run. Two of 100,000 runs share them with a probability of about 0.5%.
KEY_SHOWN = 10


@dataclass(frozen=True, kw_only=True)
class JournalRun:
    """One run of a model, as the journal has stored it.

    Attributes:
        id: The name of the run, which messages quote and `rbdo replay` takes.
        model: The number of the model's version in this journal. A change to the model gives a new number.
        name: What was run: "model", or the label of a limit state where the problem has no model.
        values: The value of every variable, by name.
        by: The names of the variables by which derivatives were asked for.
        responses: The responses, by name. It is empty if the run failed.
        sensitivities: The derivatives, by variable and then by response. A string says why there is none.
        failure: Why the run failed, or None if it did not.
        kind: The kind of the failure, such as "crash" or "timeout", or None.
        seconds: The time that the run took.
    """

    id: str
    model: int
    name: str
    values: dict[str, float]
    by: tuple[str, ...]
    responses: dict[str, float]
    sensitivities: dict[str, dict[str, float | str]]
    failure: str | None
    kind: str | None
    seconds: float


def read_journal(path: str | os.PathLike[str]) -> list[JournalRun]:
    """Reads all runs from a journal, for example to look at those that failed.

    Args:
        path: The journal's file, or a folder that holds it as "journal.sqlite".

    Returns:
        A list with a `JournalRun` for each run, in the order in which they ended.

    Raises:
        ProblemError: If there is no journal, if it is damaged, or if another job is using it.
    """
    return [run for run, _ in stored_runs(path)]


def stored_runs(path: str | os.PathLike[str], *, failed_only: bool = False) -> Iterator[tuple[JournalRun, str]]:
    """Yields each stored run, with the parameter map of its model."""
    file = Path(path) / "journal.sqlite" if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise ProblemError(f"There is no journal {file}.", code="cannot-read")
    with explained(file), closing(connect(file, is_writing=False)) as database:
        parameter_maps = {}
        models = {
            model: (name, json.loads(names))
            for model, name, names in database.execute("SELECT id, name, variables FROM models")
        }
        for model, key, failed, text, crc in database.execute(
            "SELECT model, key, failed, content, crc32 FROM runs ORDER BY rowid"
        ):
            content = verified(text, crc)
            (name, variables) = models[model]
            if "plan" in content:
                parameter_maps[model] = content["plan"]
            if failed or not failed_only:
                run = JournalRun(
                    id=key[:KEY_SHOWN],
                    model=model,
                    name=name,
                    values=dict(zip(variables, content["values"], strict=True)),
                    by=tuple(content.get("by", ())),
                    responses=content.get("responses", {}),
                    sensitivities=content.get("sensitivities", {}),
                    failure=content.get("failure"),
                    kind=content.get("kind"),
                    seconds=content["seconds"],
                )
                yield run, parameter_maps.get(model, "")


def connect(path: Path, *, is_writing: bool) -> sqlite3.Connection:
    """Opens a journal. A writer keeps the file locked until it closes it.

    SQLite's rollback journal needs no shared memory, unlike its write-ahead log, and so is safe on a network file
    system.
    """
    database = sqlite3.connect(path, timeout=_WAIT_FOR_A_LOCK, isolation_level=None)
    try:
        application, version, tables = (
            database.execute(query).fetchone()[0]
            for query in ("PRAGMA application_id", "PRAGMA user_version", "SELECT count(*) FROM sqlite_master")
        )
        is_new = is_writing and not (application or version or tables)
        if not is_new and application != _APPLICATION:
            raise ProblemError(f"{path} is no journal of rbdo. It was left as it is.", code="damaged-file")
        if version > FORMAT:
            raise ProblemError(
                f"The journal {path} has format {version}, which is newer than this release's {FORMAT}. Update rbdo.",
                code="newer-format",
            )
        if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(" ".join(verdict.split()))
        if is_writing:
            database.executescript(
                "PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = FULL; BEGIN EXCLUSIVE; COMMIT"
            )
        if is_writing and not database.execute("PRAGMA user_version").fetchone()[0]:
            database.executescript(_SCHEMA)
    except BaseException:
        database.close()
        raise
    return database


def checksum(text: str) -> int:
    return zlib.crc32(text.encode())


def verified(text: object, crc: int) -> dict[str, Any]:
    if not isinstance(text, str) or checksum(text) != crc:
        raise sqlite3.DatabaseError("a run does not match its checksum")
    return dict(json.loads(text))


def _has_locks(folder: Path) -> bool:
    """NFS without its lock service answers as if every file were locked, even a new one."""
    try:
        with (
            tempfile.TemporaryDirectory(dir=folder) as own,
            closing(sqlite3.connect(Path(own, "trial"), timeout=0)) as trial,
        ):
            trial.execute("BEGIN EXCLUSIVE")
    except (OSError, sqlite3.Error) as error:
        return not any(word in (getattr(error, "sqlite_errorname", None) or "") for word in ("BUSY", "LOCK"))
    return True


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turns SQLite's errors into ones that say what is wrong with the journal, and what to do."""
    try:
        yield
    except (sqlite3.Error, UnicodeDecodeError, json.JSONDecodeError) as error:
        name = getattr(error, "sqlite_errorname", None) or ""
        if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")) and _has_locks(path.parent):
            raise ProblemError(
                f"Another job is using the journal {path}. Wait for it to end, or give this one another folder.",
                code="journal-locked",
            ) from None
        if "LOCK" in name or "BUSY" in name:
            raise ProblemError(
                f"The file system of the journal {path} has no locks. Put it on another.", code="no-file-locks"
            ) from None
        if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            raise Error(
                f"Cannot write the journal {path}: the disk is full, over its quota or failing ({error}). "
                "The runs that it holds are safe. Make room, and start the study again.",
                code="cannot-write",
            ) from None
        if name.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_PERM")):
            raise ProblemError(f"Cannot open the journal {path} for writing: {error}.", code="cannot-write") from None
        raise ProblemError(
            f"The journal {path} is damaged, or no journal ({error}). It was left as it is. "
            "Move it away to start afresh.",
            code="damaged-file",
        ) from None
