"""What each command does, and its exit status."""

import argparse
import io
import shlex
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from rbdo.api.assessment import assess
from rbdo.api.optimization import cost_curve, most_reliable, optimize, trade_off
from rbdo.api.reliability import check, form, inverse_form, sample, sorm
from rbdo.cli.arguments import parsed
from rbdo.cli.load import Building, load
from rbdo.cli.progress import progress
from rbdo.errors import Error, FunctionError, Interrupted, NotConverged, ProblemError, StudyWarning
from rbdo.execution.backends.mpi import on_root, set_exit_status
from rbdo.execution.replay import replay, stored_run
from rbdo.execution.settings import Execution
from rbdo.io.result_file import keep_other_result, load_with_reason, prepare_folder, read_design, write_result
from rbdo.optimization.sborm.method import SBORM
from rbdo.problem.problem import Problem, choices_of
from rbdo.reliability.form.searches.automatic import SEARCHES
from rbdo.reliability.form.searches.base import DesignPointSearch
from rbdo.reliability.sorm import FORMULAS
from rbdo.results.base import Result

# These are the exit statuses. As in a shell, that after a signal is 128 plus the signal's number.
_DONE = 0
_NOT_CONVERGED = 1
_BAD_INPUT = 2
_BY_A_SIGNAL = 128


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not cost the summary.
        sys.stdout.reconfigure(errors="backslashreplace")
    status = _NOT_CONVERGED
    try:
        status = on_root(lambda: _command(parsed(arguments)))
    except Error as error:
        print(f"rbdo: {error}", file=sys.stderr)
        status = _BAD_INPUT if isinstance(error, ProblemError) else _NOT_CONVERGED
    except KeyboardInterrupt as interrupt:
        print(f"rbdo: {str(interrupt) or 'interrupted'}", file=sys.stderr)
        status = _BY_A_SIGNAL + getattr(interrupt, "signal", signal.SIGINT)
    except SystemExit as ending:
        status = int(ending.code or 0) if isinstance(ending.code, int | None) else status
        raise
    finally:
        set_exit_status(status)
    return status


def _command(options: argparse.Namespace) -> int:
    if options.command == "report":
        folder = options.folder if options.folder.is_dir() else options.folder.parent
        return _report(folder, *load_with_reason(options.folder))
    if options.command == "compare":
        building = load(options.target, ("building", "problem")).building
        return _study(partial(_compare, building, options), options)
    loaded = load(options.target)
    problem = loaded.problem
    if options.command == "trade-off":
        options.function = loaded.function(options.objective)
    if options.command == "replay":
        return _replay(problem, options)
    return _study(partial(_ANALYSES[options.command], problem, options), options)


def _study(analysis: Callable[[], Result], options: argparse.Namespace) -> int:
    if options.out is not None:
        prepare_folder(options.out)
    ending: Error | Interrupted | None = None
    with progress(), warnings.catch_warnings():
        warnings.simplefilter("ignore", StudyWarning)  # the summary has them
        try:
            result = analysis()
        except (NotConverged, Interrupted) as error:
            result = error.result
            ending = error
        except FunctionError as error:
            if error.result is None:
                raise
            result = error.result
            ending = error
    result = replace(result, details=replace(result.details, source=Path(options.target).name))
    reason = None if ending is None else str(ending)
    try:
        if options.out is not None:
            if kept := keep_other_result(options.out, options.command):
                print(f"Kept the earlier result as {kept}", file=sys.stderr)
            print(f"Wrote {write_result(options.out, options.command, result, ending)}", file=sys.stderr)
    finally:
        with suppress(BrokenPipeError):
            print(result, flush=True)
    if options.out is not None:
        _report(options.out, result, reason)
    if result.runs.failed and (journal := _journal(options)):
        command = shlex.join(["rbdo", "replay", options.target, "--journal", str(journal)])
        print(f"To see why a run failed: {command} [--run ID]", file=sys.stderr)
    if ending is not None:
        raise ending
    return _DONE


def _report(folder: Path, result: Result, reason: str | None) -> int:
    from rbdo.report.page import write_report  # matplotlib is loaded only for a report

    path = write_report(result, folder / "report.html", reason=reason)
    print(f"Wrote {path}", file=sys.stderr)
    return _DONE


def _replay(problem: Problem, options: argparse.Namespace) -> int:
    if (journal := _journal(options)) is None:
        raise ProblemError("Say where the run is, by --out DIR or --journal FILE.")
    stored, parameter_map = stored_run(journal, options.run)
    print(f"Run {stored.id}{' with gradients' if stored.by else ''}, with v = {stored.values}", flush=True)
    print(
        f"In the study it {f'failed: {stored.failure}' if stored.failure else f'gave {stored.responses}'}", flush=True
    )
    run = replay(problem, stored, parameter_map, options.run_timeout)
    print(f"Now it {f'fails: {run.failure}' if run.failure else f'gives {run.responses}'}")
    if run.failure and run.failure.details:
        print(run.failure.details)
    return _NOT_CONVERGED if run.failure else _DONE


def _journal(options: argparse.Namespace) -> Path | None:
    journal: Path | None = options.journal or (options.out and options.out / "journal.sqlite")
    return journal


def _execution(options: argparse.Namespace) -> dict[str, Any]:
    given = vars(options) | {"journal": _journal(options), "sketches": options.out is not None}
    return {field.name: given[field.name] for field in fields(Execution)} | {"effort": options.effort}


def _optimize(problem: Problem, options: argparse.Namespace) -> Result:
    shared: dict[str, Any] = {"search": _search(options), **_execution(options)}
    if options.starts is not None and options.method != "s-borm":
        raise ProblemError("--starts needs --method s-borm.", code="unsupported")
    method = options.method if options.starts is None else SBORM(starts=options.starts)
    if options.budget is not None:
        return most_reliable(
            problem, options.budget, options.method, options.reliability, options.cov, options.seed, **shared
        )
    return optimize(problem, method, options.reliability, options.cov, options.seed, **shared)


def _curve(problem: Problem, options: argparse.Namespace) -> Result:
    shared: dict[str, Any] = {"limit_state": options.limit_state, "search": _search(options), **_execution(options)}
    return cost_curve(
        problem, options.targets, options.method, options.reliability, options.cov, options.seed, **shared
    )


def _trade_off(problem: Problem, options: argparse.Namespace) -> Result:
    shared: dict[str, Any] = {name: getattr(options, name) for name in ("reliability", "cov", "seed")}
    shared |= {"search": _search(options), **_execution(options)}
    return trade_off(problem, options.function, options.points, name=options.objective, **shared)


def _compare(building: Building, options: argparse.Namespace) -> Result:
    shared = _execution(options) | {"sketches": False}  # its report has drawings of its own
    return building.compare(options.designs, cov=options.cov, seed=options.seed, **shared)


def _assess(problem: Problem, options: argparse.Namespace) -> Result:
    search = _search(options)
    settings = {name: getattr(options, name) for name in ("method", "cov", "seed", "max_runs")}
    if options.limit_state is None:
        return assess(problem, _design(problem, options.design), search=search, **settings, **_execution(options))
    one = _one_design(problem, options)
    if options.method == "form":
        return form(problem, search, **one)
    if options.method == "sorm":
        return sorm(problem, search=search, **one)
    if options.method in FORMULAS:
        return sorm(problem, options.method, search=search, **one)
    return sample(problem, search=search, **settings, **one)


def _inverse(problem: Problem, options: argparse.Namespace) -> Result:
    return inverse_form(
        problem, options.solve_for, options.method, search=_search(options), **_one_design(problem, options)
    )


def _check(problem: Problem, options: argparse.Namespace) -> Result:
    return check(problem, **_execution(options))


def _search(options: argparse.Namespace) -> DesignPointSearch:
    return replace(SEARCHES[options.search], probes=options.probes)


def _one_design(problem: Problem, options: argparse.Namespace) -> dict[str, Any]:
    return {"design": _design(problem, options.design), "limit_state": options.limit_state, **_execution(options)}


def _design(problem: Problem, entries: Sequence[str]) -> dict[str, float | str]:
    design: dict[str, float | str] = {}
    for entry in entries:
        name, equals, value = entry.rpartition("=")
        if not equals or Path(entry).is_file():
            design.update(read_design(Path(entry)))
            continue
        try:
            design[name.strip()] = (
                value if name.strip() in (each.name for each in choices_of(problem)) else float(value)
            )
        except ValueError:
            raise ProblemError(f"In --design {entry}, {value!r} is not a number.") from None
    return design


_ANALYSES = {
    "optimize": _optimize,
    "curve": _curve,
    "trade-off": _trade_off,
    "assess": _assess,
    "inverse": _inverse,
    "check": _check,
}
