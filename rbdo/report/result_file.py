"""The file result.json."""

import json
import math
import os
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rbdo.errors import Error, ProblemError
from rbdo.report.summary import Result

FORMAT = 1


def prepare_folder(folder: Path) -> None:
    """Find out now, not after the study, whether its result can be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ProblemError(f"Cannot write to the folder {folder}: {error.strerror}.") from None
    if (folder / "result.json").is_dir():
        raise ProblemError(f"Cannot write {folder / 'result.json'}: it is a folder.")


def write_result(folder: Path, command: str, result: Result, reason: str | None) -> Path:
    """Replaces the file in one step, so that a crash leaves the old one whole."""
    content = {"format": FORMAT, "command": command, **asdict(result), "reason": reason}
    path, draft = folder / "result.json", folder / f".result.json.{os.getpid()}"
    try:
        draft.write_text(json.dumps(_strict(content), indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise Error(f"Cannot write {path}: {error.strerror}.") from None
    return path


def read_design(path: Path) -> dict[str, float]:
    if path.is_dir():
        path /= "result.json"
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise ProblemError(f"Cannot read {path}: {error.strerror}.") from None
    except ValueError as error:
        raise ProblemError(f"{path} is not JSON: {error}.") from None
    if not isinstance(content, dict) or not isinstance(content.get("design"), dict):
        raise ProblemError(f"{path} holds no design. Expected the result.json of an optimization.")
    if content.get("format") != FORMAT:
        raise ProblemError(f"{path} has format {content.get('format')!r}, and this release reads format {FORMAT}.")
    return dict(content["design"])


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
