"""One run of a script: its folder, the file that starts it, and the report that harness.tcl leaves."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from rbdo.errors import Failure, ProblemError, RunFailed
from rbdo.programs.folder import remove_unchanged_copy, write_files
from rbdo.programs.process import run_program
from rbdo.programs.tcl.bridge import run_on_openseespy

_HERE = Path(__file__).parent
_OPTION = "if the script deals with failed steps itself, give its model handles_failed_steps=True"


class Remade(Exception):
    """The script has written a file that was hidden from it."""

    def __init__(self, path: str, place: str) -> None:
        self.path = path
        self.place = place


@dataclass
class Report:
    folder: Path  # the run's copy of the script's own
    responses: dict[str, float | list[float]] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)  # the variables that the script has read
    globals: set[str] = field(default_factory=set)  # the names of all its global variables
    places: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))  # where it has set them
    own_values: dict[str, str] = field(default_factory=dict)  # what it would have set them to
    inputs: list[str] = field(default_factory=list)  # the user's files that it has named
    tested: set[tuple[str, ...]] = field(default_factory=set)  # those that one command has looked for
    written: set[str] = field(default_factory=set)  # those whose copies it has written or deleted


@dataclass(frozen=True)
class Script:
    path: Path
    responses: Mapping[str, str]
    executable: str | None
    handles_failed_steps: bool
    hidden: tuple[str, ...] = ()  # the user's files that the run does not get

    def run(self, root: Path, values: Mapping[str, float], generated: Mapping[str, bytes]) -> Report:
        """The `root` stands for that of the user's file system, so that a path with ".." works too."""
        folder = root / self.path.parent.relative_to(self.path.anchor)
        folder.mkdir(parents=True, exist_ok=True)
        write_files(folder, generated)
        main = root / "main.tcl"
        write_files(root, {main.name: self._main(root, folder, values, generated).encode("ascii")})
        if self.executable is None:
            run_on_openseespy(main)
        else:
            output = run_program([self.executable, str(main)], folder)
            if b"but going on" in output and not self.handles_failed_steps:
                raise RunFailed(f"a step did not converge, which the print flag of the script's test hides ({_OPTION})")
        return _report_in(root, folder)

    def _main(self, root: Path, folder: Path, values: Mapping[str, float], generated: Collection[str]) -> str:
        lines = [
            "namespace eval ::rbdo {}",
            f"set ::rbdo::root [file normalize {_word(root.as_posix())}]",
            f"set ::rbdo::anchor {_word(Path(self.path.anchor).as_posix())}",
            f"array set ::rbdo::values {_as_list({name: repr(value) for name, value in values.items()})}",
            f"set ::rbdo::responses {_as_list(self.responses)}",
            f"set ::rbdo::generated [list {' '.join(map(_word, generated))}]",
            f"set ::rbdo::hidden [list {' '.join(map(_word, self.hidden))}]",
            f"source {_word((_HERE / 'harness.tcl').as_posix())}",
        ]
        if self.executable is not None:
            lines += ["rename exit ::rbdo::leave"]
        if self.executable is not None and not self.handles_failed_steps:
            lines += [f"source {_word((_HERE / 'steps.tcl').as_posix())}", "::rbdo::watch_steps"]
        return "\n".join([*lines, f"::rbdo::run {_word(folder.as_posix())} {_word(self.path.name)}", ""])


def _word(text: str) -> str:
    """Gives a text as one word of Tcl, in which nothing is substituted."""
    units = text.encode("utf-16-be", errors="surrogatepass").hex(" ", 2).split()
    return "".join(chr(int(unit, 16)) if _is_plain(unit) else f"\\u{unit}" for unit in units) or "{}"


def _is_plain(unit: str) -> bool:
    return re.fullmatch(r"[A-Za-z0-9_./+-]", chr(int(unit, 16))) is not None


def _as_list(pairs: Mapping[str, str]) -> str:
    return f"[list {' '.join(_word(each) for pair in pairs.items() for each in pair)}]"


def _report_in(root: Path, folder: Path) -> Report:
    if not (root / "report.txt").exists():
        raise RunFailed(Failure("OpenSees has ended in the middle of the script", "crash"))
    report = Report(folder)
    for line in (root / "report.txt").read_text(encoding="utf-8", errors="replace").splitlines():
        match line.replace(root.as_posix(), "").split("\t"):
            case ["response", name, text]:
                report.responses[name] = _numbers(name, text)
            case ["used", name]:
                report.used.add(name)
            case ["globals", *names]:
                report.globals.update(names)
            case ["set", name, place, own]:
                report.places[name].append(f"{place}, in place of {own}")
                report.own_values[name] = own
            case ["tested", *paths]:
                report.tested.add(tuple(paths))
            case ["written", path]:
                report.written.add(path)
            case ["remade", path, place]:
                raise Remade(path, place)
            case ["input", path]:
                report.inputs.append(path)
            case ["copy", path, changed, size]:
                _remove_if_unchanged(Path(root.as_posix() + path), int(changed), int(size))
            case ["refused", text]:
                raise ProblemError(text, code="bad-model")
            case ["mistake", text]:
                raise ProblemError(f"{text[0].upper()}{text[1:]}.", code="function-error")
            case ["failed", text]:
                raise RunFailed(Failure(text, "exception"))
            case ["unmade", text]:
                raise RunFailed(f"{text} ({_OPTION})")
    return report


def _remove_if_unchanged(copy: Path, changed: int, size: int) -> None:
    with suppress(OSError):
        if (int(copy.stat().st_mtime), copy.stat().st_size) == (changed, size):
            remove_unchanged_copy(copy)


def _numbers(name: str, text: str) -> float | list[float]:
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        numbers = []
    if not numbers:
        raise ProblemError(f"The response {name!r} must give numbers, not {text!r}.", code="function-error")
    return numbers[0] if len(numbers) == 1 else numbers
