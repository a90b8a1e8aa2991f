"""Any solver that reads files and writes files, as a model."""

import os
import re
import shutil
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path, PurePath

from rbdo.errors import ProblemError, suggestion
from rbdo.execution.journal.fingerprint import file_hash
from rbdo.execution.scratch import copy_file, signature
from rbdo.problem.design_variables import DesignVariable, is_discrete
from rbdo.problem.discrete import Discrete
from rbdo.problem.earthquake import Shaking
from rbdo.problem.model import Model, Note, Responses, Sensitivities, as_model
from rbdo.problem.random_variables import Variable
from rbdo.problem.values import UserFunction, Values, WithArrays
from rbdo.problem.yearly import Year
from rbdo.programs.folder import (
    Reader,
    checked_generated,
    contents_of,
    in_a_fresh_folder,
    remove_unchanged_copy,
    results_in,
    write_files,
)
from rbdo.programs.process import found_program, run_program
from rbdo.programs.values import Aliases, check_aliases, checked_aliases, value_of
from rbdo.validation import check_unique, checks_keywords, items_of, set_frozen

FilePath = str | os.PathLike[str]

OUTPUT = "stdout.txt"
_PLACEHOLDER = re.compile(r"\{\{\s*([^{}:\n]+?)\s*(?::([^{}\n]*?)\s*)?\}\}")
# Many solvers read only 20 characters of a number. So many digits always fit, with a sign and an exponent.
_DIGITS = 13
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?#?0?([1-9]\d*)")
_LEAST_CHANGE = 0.05  # of a standard deviation, which a format must show
# With these, any encoding of a template comes back as it was.
_AS_IT_IS = {"encoding": "utf-8", "errors": "surrogateescape"}


@checks_keywords
@dataclass(frozen=True, eq=False)
class ExternalModel:
    """Another program as a model. Each run has a fresh folder that holds only what is declared here.

    A bad exit status, a time-out and a result that cannot be read are failed runs. Paths are taken from the current
    folder. A relative one keeps its name in the run's folder, and any other only its last part.

    Attributes:
        command: The program and its arguments, as a list. No shell reads it.
        read: A function that is given the run's folder as a `pathlib.Path`, and returns a mapping from the responses'
            names to numbers or arrays. It finds what the program has printed in the file "stdout.txt".
        templates: Input files in which `{{ name }}` stands for a variable's value, as it may in the command.
            `{{ name:12.5e }}` gives it in one of Python's formats.
        files: Other files and folders that the program needs. Those that a run leaves unchanged are gone before `read`.
        variables: Further names for the templates. Each stands for a function of `v`, or for a variable by its name.
        generated: Input files that change from run to run, such as a ground motion. For each name, a function of `v`
            gives a text or an array.
        version: The program's version, in any words. A journal's runs are not used for another.
    """

    command: Sequence[FilePath]
    _: KW_ONLY
    read: Reader | None = None
    templates: Sequence[FilePath] = ()
    files: Sequence[FilePath] = ()
    variables: Aliases = field(default_factory=dict)
    generated: Mapping[str, UserFunction] = field(default_factory=dict)
    version: str = ""
    _program: str = field(init=False, repr=False)
    _texts: dict[str, str] = field(init=False, repr=False)  # of the templates, by their names in the run's folder
    _sources: dict[str, Path] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        words = tuple(str(os.fspath(each)) for each in items_of(self.command, (str, os.PathLike), "command"))
        if not words:
            raise ProblemError('command is a list of the program and its arguments, such as ["solver", "in.txt"].')
        if not callable(self.read):
            raise ProblemError("An ExternalModel needs read=, a function that gives the responses in a run's folder.")
        if not isinstance(self.version, str):
            raise ProblemError(f"version is a text, not {self.version!r}.")
        templates = _declared(self.templates, "templates")
        files = _declared(self.files, "files")
        generated = checked_generated(self.generated)
        check_unique([*(name for name, _ in (*templates, *files)), *generated], "files of a run")
        set_frozen(
            self,
            command=words,
            variables=checked_aliases(self.variables),
            generated=generated,
            _program=found_program(words[0]),
            _texts={name: _text_of(path) for name, path in templates},
            _sources=dict(files),
        )

    def __call__(self, v: Mapping[str, float]) -> Responses:
        """Runs the program once, for example to look at it. Its messages are shown.

        Args:
            v: The value of every variable that the templates read, by name.

        Returns:
            The responses, by name.
        """
        command = [self._program, *(self._filled(str(word), v) for word in self.command[1:])]
        contents = {name: self._filled(text, v).encode(**_AS_IT_IS) for name, text in self._texts.items()}
        contents |= contents_of(self.generated, v)

        def run(folder: Path) -> Responses:
            for name, source in self._sources.items():
                _copy(source, folder / name)
            copies = {path: signature(str(path)) for path in folder.rglob("*") if path.is_file()}
            write_files(folder, contents)
            output = run_program(command, folder)
            for path, as_copied in copies.items():
                if signature(str(path)) == as_copied:
                    remove_unchanged_copy(path)
            if not (folder / OUTPUT).exists():
                (folder / OUTPUT).write_bytes(output)
            assert self.read is not None
            return results_in(folder, self.read)

        return WithArrays(in_a_fresh_folder(run))

    def _filled(self, text: str, v: Mapping[str, float]) -> str:
        def number(placeholder: re.Match[str]) -> str:
            name, style = placeholder.groups()
            value = value_of(name, self.variables, v)
            if style is None:
                return repr(value if isinstance(value, int) else float(f"{value:.{_DIGITS}g}"))
            return _formatted(value, style, placeholder[0])

        return _PLACEHOLDER.sub(number, text)


def _copy(source: Path, target: Path) -> None:
    """It keeps the files' times, so that any change by the run shows."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, copy_function=copy_file, dirs_exist_ok=True)
    else:
        copy_file(str(source), str(target))


def _formatted(value: float, style: str, placeholder: str) -> str:
    try:
        text = format(value, style)
    except ValueError as error:
        raise ProblemError(f"{placeholder} has no format for the number {value!r}: {error}.") from None
    if (width := _WIDTH.match(style)) and len(text) > int(width[1]):
        raise ProblemError(f"{placeholder} cannot hold {text}, which is wider than its field.", code="bad-model")
    return text


def _takes_few_values(variable: Variable) -> bool:
    return (
        is_discrete(variable)
        if isinstance(variable, DesignVariable)
        else isinstance(variable, Discrete | Year | Shaking)
    )


def _check_digits(variable: Variable, style: str, placeholder: str) -> None:
    """Refuses a format that would round away the changes of a variable."""
    if isinstance(variable, DesignVariable):
        value, scale = variable.start, 0.1 * abs(variable.start)
    else:
        try:
            marginal = variable.marginal({})
        except (ProblemError, KeyError):  # it depends on other variables
            return
        value, scale = marginal.mean, marginal.std
    moved = value + _LEAST_CHANGE * scale
    if scale and _formatted(value, style, placeholder) == _formatted(moved, style, placeholder):
        text = f"{placeholder} has too few digits to tell {value:g} from {moved:g}. Give it more, or a format with e."
        raise ProblemError(text, code="bad-model")


def _declared(given: Sequence[FilePath], what: str) -> list[tuple[str, Path]]:
    """Gives each one's name in the run's folder, and its absolute path."""
    found = []
    for each in map(PurePath, items_of(given, (str, os.PathLike), what)):
        path = Path(os.path.abspath(os.path.expanduser(each)))
        if not path.exists():
            raise ProblemError(f"Among the {what}, there is no {path}.", code="cannot-read")
        is_within = not (each.anchor or ".." in each.parts or str(each).startswith("~"))
        found.append((each.as_posix() if is_within else path.name, path))
    return found


def _text_of(template: Path) -> str:
    try:
        text = template.read_bytes().decode(**_AS_IT_IS)
    except OSError as error:
        raise ProblemError(f"Cannot read the template {template}: {error.strerror}.", code="cannot-read") from None
    if not _PLACEHOLDER.search(text):
        raise ProblemError(
            f"The template {template} holds no {{{{ name }}}}. If it has none, put it among the files. "
            "If it has, save it as UTF-8.",
            code="bad-model",
        )
    if "{{" in _PLACEHOLDER.sub("", text):
        raise ProblemError(f"The template {template} has a {{{{ that is not closed on its line.", code="bad-model")
    return text


@as_model.register(ExternalModel)
class _Adapter(Model):
    needs_own_process = has_solver_noise = takes_variables_by_name = True

    def __init__(self, given: ExternalModel) -> None:
        self._given = given

    def run(self, values: Values, by: Collection[str], parameter_map: str = "") -> tuple[Responses, Sensitivities]:
        return dict(self._given(values)), {}

    def definition(self) -> object:
        given = self._given
        hashes = {
            f"{name}/{path.relative_to(source).as_posix()}": file_hash(str(path))
            for name, source in given._sources.items()
            for path in (sorted(source.rglob("*")) if source.is_dir() else [source])
        }
        return (given.command, given._texts, hashes, given.read, given.variables, given.generated)

    def solver_version(self) -> str:
        version = self._given.version.replace(";", ",")  # the journal keeps it between semicolons
        return f"{Path(self._given._program).name} {version}".strip()

    def notes(self, values: Mapping[str, float], parameter_map: str) -> dict[str, Note]:
        places: dict[str, list[str]] = {}
        for name, place in self._placeholders():
            meaning = self._given.variables.get(name, name)
            if isinstance(meaning, str):
                places.setdefault(meaning, []).append(place)
        return {name: Note(tuple(each), "The model is another program.") for name, each in places.items()}

    def check_variables(self, variables: Mapping[str, Variable]) -> None:
        check_aliases(self._given.variables, variables)
        for text in (*map(str, self._given.command), *self._given._texts.values()):
            for found in (each for each in _PLACEHOLDER.finditer(text) if each[2]):
                meaning = self._given.variables.get(found[1], found[1])
                if isinstance(meaning, str) and meaning in variables and not _takes_few_values(variables[meaning]):
                    _check_digits(variables[meaning], found[2], found[0])
        known = [*variables, *self._given.variables]
        for name, place in self._placeholders():
            if name not in known:
                text = f"{place} has {{{{ {name} }}}}, which is no variable. {suggestion(name, known)}"
                raise ProblemError(text, code="unknown-name")

    def _placeholders(self) -> Iterator[tuple[str, str]]:
        """Yields each one's name and its place."""
        for word in self._given.command[1:]:
            yield from ((found[1], "The command") for found in _PLACEHOLDER.finditer(str(word)))
        for file, text in self._given._texts.items():
            for number, line in enumerate(text.split("\n"), start=1):
                yield from ((found[1], f"{file}, line {number}") for found in _PLACEHOLDER.finditer(line))
