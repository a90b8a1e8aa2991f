"""A classic Tcl script of OpenSees as a model."""

import json
import os
import warnings
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

from rbdo.errors import ProblemError, RunFailed, StudyWarning, listing
from rbdo.execution.journal.fingerprint import file_hash
from rbdo.opensees.model import OpenSeesModel
from rbdo.problem.model import Model, Note, Responses, Sensitivities, Trials, as_model, checked_responses
from rbdo.problem.random_variables import Variable
from rbdo.problem.values import UserFunction, Values, WithArrays
from rbdo.programs.folder import Reader, checked_generated, contents_of, in_a_fresh_folder, results_in
from rbdo.programs.process import found_program
from rbdo.programs.tcl.bridge import check_has_tcl
from rbdo.programs.tcl.run import Remade, Report, Script
from rbdo.programs.values import Aliases, check_aliases, checked_aliases, value_of
from rbdo.validation import check_name, checks_keywords, set_frozen

_OTHER_UNIT = 20  # a ratio just under that of an inch to a millimetre


@checks_keywords
@dataclass(frozen=True, eq=False)
class TclModel:
    """A Tcl script of OpenSees, which is run unchanged.

    Each variable of the problem takes the place of the script's own `set` or `pset` of that name. A run has a folder of
    its own, with a copy of each file that the script names. A failed analysis that the script does not make up for
    fails the run.

    Attributes:
        script: The path of the script. It runs as if it were started in its own folder.
        responses: A Tcl command for each response, by name, such as `{"sway": "nodeDisp 3 1"}`. They are run when the
            script has ended, before any last `wipe`. One that gives a list is found in `v` as an array.
        read: A function that gives further responses from the run's files, such as those of recorders. It is given the
            run's copy of the script's folder as a `pathlib.Path`, and returns numbers or arrays by their names.
        variables: Further variables of the script. Each stands for a function of `v`, or for a variable by its name, as
            in `{"Iz": "beam.Ix"}`.
        generated: Input files that change from run to run, such as a ground motion. For each name, a function of `v`
            gives a text or an array.
        executable: Your own program OpenSees, by its path or its name. By default the script runs on openseespy, which
            gives exact gradients where it can.
        ddm: Whether to use DDM where it is exact, as for an `OpenSeesModel`. It is True by default.
        handles_failed_steps: True says that the responses stand even where a call of `analyze` has failed. The script
            must then raise an `error` itself at a collapse.
    """

    script: str | os.PathLike[str]
    responses: Mapping[str, str] = field(default_factory=dict)
    _: KW_ONLY
    read: Reader | None = None
    variables: Aliases = field(default_factory=dict)
    generated: Mapping[str, UserFunction] = field(default_factory=dict)
    executable: str | os.PathLike[str] | None = None
    ddm: bool = True
    handles_failed_steps: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.script, str | os.PathLike) or not os.path.isfile(os.path.expanduser(self.script)):
            raise ProblemError(f"There is no script {self.script}.", code="cannot-read")
        commands = self.responses.values() if isinstance(self.responses, Mapping) else [None]
        if not all(isinstance(each, str) and each.strip() for each in commands):
            raise ProblemError('responses maps names to Tcl commands, as in {"sway": "nodeDisp 3 1"}.')
        if not (callable(self.read) or (self.read is None and self.responses)):
            raise ProblemError("A TclModel needs responses, or as read= a function that gives them from its files.")
        for name in self.responses:
            check_name(name, "a response")
        for name in ("ddm", "handles_failed_steps"):
            if not isinstance(getattr(self, name), bool):
                raise ProblemError(f"{name} is True or False, not {getattr(self, name)!r}.")
        if self.executable is None:
            check_has_tcl()
        set_frozen(
            self,
            script=Path(os.path.abspath(os.path.expanduser(self.script))),
            responses=dict(self.responses),
            variables=checked_aliases(self.variables),
            generated=checked_generated(self.generated),
            executable=None if self.executable is None else found_program(self.executable),
        )

    def __call__(self, v: Mapping[str, float]) -> Responses:
        """Runs the script once, for example to look at it. On openseespy, this wipes OpenSees' current model.

        Args:
            v: The values that are to take the place of the script's own, by name. With `{}` it keeps them all.

        Returns:
            The responses, by name.
        """
        values = Values(v)
        responses = as_model(self).run(values, ())[0]
        unused = [name for name in v if name not in values.read]
        if unused and not isinstance(v, Values):  # a study's own `v` also holds what only its limit states use
            text = f"The script never uses {listing(unused)}."
            warnings.warn(StudyWarning(text, code="unknown-name"), stacklevel=2)
        return WithArrays(responses)


@dataclass(frozen=True)
class _Run:
    """The script as a function of `v`. The reports of its calls are kept, if there is a list for them."""

    given: TclModel
    reports: list[Report] | None = None
    hidden: tuple[str, ...] = ()

    def __call__(self, v: Mapping[str, float]) -> Responses:
        given = self.given
        assert isinstance(v, Values)
        # A name with a dot, as of a Choice's column, is none that a script would have.
        plain = {name: float(value) for name, value in v.unrecorded.items() if "." not in name}
        values = plain | {name: value_of(name, given.variables, v) for name in given.variables}
        generated = contents_of(given.generated, v)
        executable = None if given.executable is None else str(given.executable)
        script = Script(Path(given.script), given.responses, executable, given.handles_failed_steps, self.hidden)

        def run(root: Path) -> tuple[Report, Responses]:
            report = script.run(root, values, generated)
            return report, {} if given.read is None else results_in(report.folder, given.read)

        report, from_files = in_a_fresh_folder(run)
        v.read.update(report.used.difference(given.variables))
        for path in report.inputs:
            Path(path).open("rb").close()  # which tells a journal that the run depends on it
        if self.reports is not None:
            self.reports.append(report)
        return checked_responses({**report.responses, **from_files})


def _about_the_unit(name: str, value: float, own: str) -> str:
    """Gives a doubt if the problem's value is of another size than the script's own."""
    try:
        sizes = sorted([abs(value), abs(float(own))])
    except ValueError:
        return ""
    if not 0 < sizes[0] < sizes[1] / _OTHER_UNIT:
        return ""
    return f"{name!r} is {value:.4g} at the start, and takes the place of the script's {own}. Is it in the same unit?"


@as_model.register(TclModel)
class _Adapter(Model):
    """On openseespy it leaves all to an `OpenSeesModel`, and only adds where the script sets each variable."""

    needs_own_process = has_solver_noise = needs_tracing = takes_variables_by_name = True

    def __init__(self, given: TclModel) -> None:
        self._given = given
        self._model = self._model_with(None)
        self.offers_derivatives = self._model.offers_derivatives
        self.has_plot_data = self._model.has_plot_data
        self.has_duration = self._model.has_duration
        self.packages = self._model.packages

    def _model_with(self, reports: list[Report] | None, hidden: tuple[str, ...] = ()) -> Model:
        given = self._given
        run = _Run(given, reports, hidden)
        if given.executable is not None:
            return as_model(run)
        ddm = not self._why_no_ddm()
        return as_model(OpenSeesModel(run, ddm=ddm, handles_failed_steps=given.handles_failed_steps))

    def _why_no_ddm(self) -> str:
        given = self._given
        if given.executable is not None:
            return "The script runs in another program."
        if given.read is not None:
            return "There is no DDM for what is read from files. Substitute: Tcl commands as the responses."
        return "" if given.ddm else "DDM is switched off."

    def run(self, values: Values, by: Collection[str], parameter_map: str = "") -> tuple[Responses, Sensitivities]:
        return self._model.run(values, by, parameter_map and json.loads(parameter_map)["opensees"])

    def trace(self, values: Values, trials: Trials) -> tuple[Responses, str]:
        reports: list[Report] = []
        model = self._model_with(reports)
        responses, own_map = model.trace(values, trials) if model.needs_tracing else (model.run(values, ())[0], "")
        report = reports[0]
        for name in sorted({*report.places, *self._given.variables} - report.used):
            where = f"sets {name} in {report.places[name][0]}, but never uses it" if name in report.places else ""
            raise ProblemError(f"The script {where or f'never uses {name}'}.", code="bad-model")
        for paths in sorted(report.tested):
            if unchanged := tuple(each for each in paths if each not in report.written):
                self._check_for_old_results(unchanged, values)
        places = {}
        doubts = {}
        for name in sorted(report.used):
            meaning = self._given.variables.get(name, name)
            found = dict.fromkeys(report.places.get(name) or ["never set by the script itself"])
            if isinstance(meaning, str):
                places[meaning] = [place if name == meaning else f"as {name}, {place}" for place in found]
                doubts[meaning] = _about_the_unit(meaning, values.unrecorded[meaning], report.own_values.get(name, ""))
        own_names = sorted(report.globals.difference(values.unrecorded, self._given.variables))
        return responses, json.dumps({"places": places, "doubts": doubts, "names": own_names, "opensees": own_map})

    def _check_for_old_results(self, paths: tuple[str, ...], values: Values) -> None:
        """Runs the script without these files. If it then makes one itself, every run would read an old one."""
        try:
            self._model_with(None, hidden=paths).run(Values(values.unrecorded), ())
        except Remade as remade:
            raise ProblemError(
                f"The script writes {Path(remade.path).name} in {remade.place} if that file is missing, and otherwise "
                f"reads the old one, which is of other values. Delete {remade.path}, so that each run makes its own.",
                code="shared-file",
            ) from None
        except (ProblemError, RunFailed):
            return  # it needs them

    def notes(self, values: Mapping[str, float], parameter_map: str) -> dict[str, Note]:
        content: dict[str, Any] = json.loads(parameter_map) if parameter_map else {"places": {}, "opensees": ""}
        own = {name: Note((), self._why_no_ddm()) for name in values}
        if content["opensees"]:
            own = self._model.notes(values, content["opensees"])
        doubts = content.get("doubts", {})
        return {
            name: Note((*content["places"].get(name, ()), *each.enters), each.reason, doubts.get(name, ""))
            for name, each in own.items()
        }

    def own_names(self, parameter_map: str) -> list[str]:
        return list(json.loads(parameter_map or "{}").get("names", ()))

    def definition(self) -> object:
        given = self._given
        settings = (given.executable is None, given.ddm, given.handles_failed_steps)
        return (str(given.script), given.responses, given.read, given.variables, given.generated, settings)

    def solver_version(self) -> str:
        if self._given.executable is None:
            return self._model.solver_version()
        return f"the program OpenSees with the hash {file_hash(str(self._given.executable))[:8]}"

    def plot_data(self, values: Values) -> dict[str, Any]:
        return self._model.plot_data(values)

    def duration(self, values: Values) -> float | None:
        return self._model.duration(values)

    def check_variables(self, variables: Mapping[str, Variable]) -> None:
        check_aliases(self._given.variables, variables)
