"""The command `rbdo`: arguments in, one library call, files out."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rbdo.domain.problem import Problem
from rbdo.errors import Error, NotConverged, ProblemError, StudyWarning
from rbdo.evaluation.mpi import on_root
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

_DONE, _NOT_CONVERGED, _BAD_INPUT, _INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not cost the summary.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return on_root(lambda: _run(_parser().parse_args(arguments)))
    except Error as error:
        print(f"rbdo: {error}", file=sys.stderr)
        return _BAD_INPUT if isinstance(error, ProblemError) else _NOT_CONVERGED
    except KeyboardInterrupt:
        print("rbdo: interrupted", file=sys.stderr)
        return _INTERRUPTED


def _run(options: argparse.Namespace) -> int:
    problem = load_problem(options.target)
    if options.out is not None:
        prepare_folder(options.out)
    reason = None
    with progress(), warnings.catch_warnings():
        warnings.simplefilter("ignore", StudyWarning)  # the summary has them
        try:
            result = options.analysis(problem, options)
        except NotConverged as error:
            result, reason = error.result, str(error)
    try:
        if options.out is not None:
            print(f"Wrote {write_result(options.out, options.command, result, reason)}", file=sys.stderr)
    finally:
        print(summary(result), flush=True)
    if reason is not None:
        raise NotConverged(reason)
    return _DONE


def _optimize(problem: Problem, options: argparse.Namespace) -> Result:
    shared: dict[str, Any] = {"search": _search(options), "workers": options.workers}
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
    return check(problem, workers=options.workers)


def _search(options: argparse.Namespace) -> DesignPointSearch:
    return replace(SEARCHES[options.search], probes=options.probes)


def _one_design(options: argparse.Namespace) -> dict[str, Any]:
    return {"design": _design(options.design), "limit_state": options.limit_state, "workers": options.workers}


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
        epilog="Exit status: 0 done, 1 not converged, 2 bad input.",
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
    for command, analysis in analyses.items():
        command.add_argument(
            "target", metavar="TARGET", help="study.py (defining `problem`), study.py:name or package.module:name"
        )
        command.add_argument(
            "--workers", type=int, metavar="N", help="processes (default: all cores for OpenSees, otherwise 1)"
        )
        command.add_argument("--out", type=Path, metavar="DIR", help="write DIR/result.json")
        command.set_defaults(analysis=analysis)
    return parser
