"""The command `rbdo`: arguments in, one library call, files out."""

import argparse
import io
import shlex
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rbdo.domain.problem import Problem
from rbdo.errors import Error, Interrupted, NotConverged, ProblemError, StudyWarning
from rbdo.evaluation.execution import ON_FAILURE, Execution
from rbdo.evaluation.mpi import on_root, set_exit_status
from rbdo.evaluation.replay import replay, stored_run
from rbdo.optimization.analyses import METHODS, optimize
from rbdo.optimization.sborm.settings import SBORM
from rbdo.reliability.analyses import form, sorm
from rbdo.reliability.check import check
from rbdo.reliability.inverse.analysis import INVERSE_METHODS, inverse_form
from rbdo.reliability.samplers.choice import SAMPLERS
from rbdo.reliability.sampling import sample
from rbdo.reliability.searches.choice import SEARCHES
from rbdo.reliability.searches.loop import DesignPointSearch
from rbdo.reliability.second_order import FORMULAS
from rbdo.report.progress import progress
from rbdo.report.result_file import prepare_folder, read_design, write_result
from rbdo.report.summary import Result, summary
from rbdo.target import load_problem

_DONE, _NOT_CONVERGED, _BAD_INPUT, _BY_A_SIGNAL = 0, 1, 2, 128


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not cost the summary.
        sys.stdout.reconfigure(errors="backslashreplace")
    status = _NOT_CONVERGED
    try:
        status = on_root(lambda: _command(_parser().parse_args(arguments)))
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
    problem = load_problem(options.target)
    return _replay(problem, options) if options.command == "replay" else _study(problem, options)


def _study(problem: Problem, options: argparse.Namespace) -> int:
    if options.out is not None:
        prepare_folder(options.out)
    ending: NotConverged | Interrupted | None = None
    with progress(), warnings.catch_warnings():
        warnings.simplefilter("ignore", StudyWarning)  # the summary has them
        try:
            result = options.analysis(problem, options)
        except (NotConverged, Interrupted) as error:
            result, ending = error.result, error
    try:
        if options.out is not None:
            print(
                f"Wrote {write_result(options.out, options.command, result, str(ending) if ending else None)}",
                file=sys.stderr,
            )
    finally:
        with suppress(BrokenPipeError):
            print(summary(result), flush=True)
    if result.runs.failed and (journal := _journal(options)):
        command = shlex.join(["rbdo", "replay", options.target, "--journal", str(journal)])
        print(f"To see why a run failed: {command} [--run ID]", file=sys.stderr)
    if ending is not None:
        raise ending
    return _DONE


def _replay(problem: Problem, options: argparse.Namespace) -> int:
    if (journal := _journal(options)) is None:
        raise ProblemError("Say where the run is, by --out DIR or --journal FILE.")
    stored, plan = stored_run(journal, options.run)
    print(f"Run {stored.id}{' with gradients' * bool(stored.by)}, with v = {stored.values}", flush=True)
    print(
        f"In the study it {f'failed: {stored.failure}' if stored.failure else f'gave {stored.responses}'}", flush=True
    )
    run = replay(problem, stored, plan, options.run_timeout)
    print(f"Now it {f'fails: {run.failure}' if run.failure else f'gives {run.responses}'}")
    if run.failure and run.failure.details:
        print(run.failure.details)
    return _NOT_CONVERGED if run.failure else _DONE


def _journal(options: argparse.Namespace) -> Path | None:
    journal: Path | None = options.journal or (options.out and options.out / "journal.sqlite")
    return journal


def _execution(options: argparse.Namespace) -> dict[str, Any]:
    return {field.name: getattr(options, field.name) for field in fields(Execution)} | {"journal": _journal(options)}


def _optimize(problem: Problem, options: argparse.Namespace) -> Result:
    shared: dict[str, Any] = {"search": _search(options), **_execution(options)}
    if options.starts is not None and options.method != "s-borm":
        raise ProblemError("--starts needs --method s-borm.")
    method = options.method if options.starts is None else SBORM(starts=options.starts)
    return optimize(problem, method, options.reliability, options.cov, options.seed, **shared)


def _assess(problem: Problem, options: argparse.Namespace) -> Result:
    search, shared = _search(options), _one_design(options)
    if options.method == "form":
        return form(problem, search, **shared)
    if options.method == "sorm":
        return sorm(problem, search=search, **shared)
    if options.method in FORMULAS:
        return sorm(problem, options.method, search=search, **shared)
    return sample(problem, options.method, options.cov, options.seed, options.max_runs, search=search, **shared)


def _inverse(problem: Problem, options: argparse.Namespace) -> Result:
    return inverse_form(problem, options.solve_for, options.method, search=_search(options), **_one_design(options))


def _check(problem: Problem, options: argparse.Namespace) -> Result:
    return check(problem, **_execution(options))


def _search(options: argparse.Namespace) -> DesignPointSearch:
    return replace(SEARCHES[options.search], probes=options.probes)


def _one_design(options: argparse.Namespace) -> dict[str, Any]:
    return {"design": _design(options.design), "limit_state": options.limit_state, **_execution(options)}


def _design(entries: Sequence[str]) -> dict[str, float]:
    design = {}
    for entry in entries:
        name, equals, value = entry.rpartition("=")
        if not equals or Path(entry).is_file():
            design.update(read_design(Path(entry)))
            continue
        try:
            design[name.strip()] = float(value)
        except ValueError:
            raise ProblemError(f"In --design {entry}, {value!r} is not a number.") from None
    return design


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rbdo",
        description="Reliability-based design optimization of structures. Also runs under mpiexec.",
        epilog="Exit status: 0 done, 1 not converged, 2 bad input, 130 or 143 interrupted.",
    )
    parser.add_argument("--version", action="version", version=f"rbdo {version('rbdo')}")
    commands = parser.add_subparsers(dest="command", required=True)
    reliability = ["form", *SAMPLERS]
    suits = "(default: the sampling method that suits the problem)"

    optimizing = commands.add_parser("optimize", help="find the cheapest design that meets the targets")
    optimizing.add_argument("--method", choices=list(METHODS), default="dsa-mooa", help="(default: %(default)s)")
    optimizing.add_argument("--reliability", choices=reliability, help=f"how the targets are verified {suits}")

    optimizing.add_argument("--cov", type=float, help="c.o.v. to sample to (default: 0.02, and 0.05 for s-borm)")
    optimizing.add_argument(
        "--starts", type=int, metavar="N", help="for s-borm: the start design and N - 1 random ones"
    )

    assessing = commands.add_parser("assess", help="find the failure probability of one design")
    assessing.add_argument("--method", choices=[*reliability, "sorm", *FORMULAS], help=suits)
    assessing.add_argument("--cov", type=float, default=0.02, help="c.o.v. to sample to (default: %(default)s)")
    assessing.add_argument("--max-runs", type=int, metavar="N", help="give up sampling after this many runs")

    inverting = commands.add_parser("inverse", help="find the value of one design variable that gives the target index")
    inverting.add_argument("--solve-for", required=True, metavar="NAME", help="the design variable")
    inverting.add_argument("--method", choices=list(INVERSE_METHODS), help="(default: automatic)")

    checking = commands.add_parser("check", help="validate, run the model once and verify its gradients")

    replaying = commands.add_parser("replay", help="make a run of the journal again, with all its messages shown")
    replaying.add_argument(
        "--run", metavar="ID", help="as a failure's message gives it (default: the last that failed)"
    )

    for command in (assessing, inverting):
        command.add_argument(
            "--design",
            action="append",
            default=[],
            metavar="NAME=VALUE|FILE",
            help="a change to the start design, or the result.json that holds a design; may be repeated",
        )
        command.add_argument("--limit-state", metavar="NAME", help="needed if there are several and no system")
    for command in (optimizing, assessing, inverting):
        command.add_argument(
            "--search", choices=list(SEARCHES), default="automatic", help="for design points (default: %(default)s)"
        )
        command.add_argument(
            "--probes", type=int, metavar="N", help="for other design points (default: 5 with a model, else 200)"
        )
    for command in (optimizing, assessing):
        command.add_argument("--seed", type=int, default=0, help="(default: %(default)s)")
    analyses = {optimizing: _optimize, assessing: _assess, inverting: _inverse, checking: _check}
    for command in (*analyses, replaying):
        command.add_argument(
            "target", metavar="TARGET", help="study.py (defining `problem`), study.py:name or package.module:name"
        )
        command.add_argument("--out", type=Path, metavar="DIR", help="the folder of result.json and journal.sqlite")
        command.add_argument("--journal", type=Path, metavar="FILE", help="where runs are kept (default: in --out)")
        command.add_argument("--run-timeout", type=float, metavar="SECONDS", help="after which a run has failed")
    for command, analysis in analyses.items():
        _add_execution(command)
        command.set_defaults(analysis=analysis)
    return parser


def _add_execution(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--workers", type=int, metavar="N", help="processes (default: all cores for OpenSees, otherwise 1)"
    )
    command.add_argument("--run-budget", type=int, metavar="N", help="stop after this many new runs")
    command.add_argument("--time-budget", type=float, metavar="SECONDS", help="stop after this time")
    command.add_argument(
        "--on-failure",
        choices=list(ON_FAILURE),
        default="count",
        help="count a sample whose run fails as a failure, or stop (default: %(default)s)",
    )
    command.add_argument(
        "--batch", type=int, default=1, metavar="N", help="draw samples in multiples of N, to fill as many ranks"
    )
