"""The commands of `rbdo` and their flags."""

import argparse
import re
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from rbdo.evaluation.effort import EFFORTS
from rbdo.execution.settings import ON_FAILURE
from rbdo.optimization.selection import METHODS, STUDY_METHODS
from rbdo.reliability.form.searches.automatic import SEARCHES
from rbdo.reliability.inverse.analysis import INVERSE_METHODS
from rbdo.reliability.sampling.selection import SAMPLERS
from rbdo.reliability.sorm import FORMULAS


def parsed(words: Sequence[str] | None) -> argparse.Namespace:
    """A flag with several values, such as --targets, would take a study's file for one more. So that goes first."""
    words = list(sys.argv[1:] if words is None else words)
    for place in range(2, len(words)):
        is_of_a_flag = words[place - 1].startswith("-") or words[place].startswith("-")
        if re.search(r"\.py(:\w+)?$", words[place]) and not is_of_a_flag:
            words.insert(1, words.pop(place))
            break
    return parser().parse_args(words)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="rbdo",
        description="Reliability-based design optimization of structures. Also runs under mpiexec.",
        epilog="Exit status: 0 done, 1 not converged, 2 bad input, 130 or 143 interrupted.",
    )
    top.add_argument("--version", action="version", version=f"rbdo {version('rbdo')}")
    commands = top.add_subparsers(dest="command", required=True)
    reliability = ["form", *SAMPLERS]
    suits = "(default: the sampling method that suits the problem)"

    optimizing = commands.add_parser("optimize", help="find the cheapest design that meets the targets")
    curving = commands.add_parser("curve", help="find the cost for each of several target indices")
    trading = commands.add_parser(
        "trade-off", help="find the designs from the least cost to the least of something else"
    )
    for command, methods in ((optimizing, METHODS), (curving, STUDY_METHODS)):
        command.add_argument("--method", choices=list(methods), default="automatic", help="(default: %(default)s)")
    for command in (optimizing, curving, trading):
        command.add_argument("--reliability", choices=reliability, help=f"how the targets are verified {suits}")
        command.add_argument(
            "--cov", type=float, help="c.o.v. to sample to (default: 0.02, and 0.05 for data, s-borm or a rate)"
        )
    curving.add_argument("--targets", type=float, nargs="+", required=True, metavar="INDEX", help="such as 2.5 3 3.5")
    curving.add_argument(
        "--limit-state",
        action="append",
        metavar="NAME",
        help="whose target varies; may be repeated (default: the systems', else all)",
    )
    trading.add_argument(
        "--objective", required=True, metavar="NAME", help="the second objective: a function of v in the study's file"
    )
    trading.add_argument("--points", type=int, default=5, metavar="N", help="the most designs (default: %(default)s)")
    optimizing.add_argument(
        "--budget", type=float, metavar="COST", help="find the most reliable design within it instead"
    )
    optimizing.add_argument(
        "--starts", type=int, metavar="N", help="for s-borm: the start design and N - 1 random ones"
    )

    comparing = commands.add_parser("compare", help="size a steel building by the code and by reliability")
    comparing.add_argument("target", metavar="TARGET", help="study.py (defining `building`) or study.py:name")
    comparing.add_argument(
        "--designs",
        nargs="+",
        choices=["start", "code", "target", "equal"],
        default=["code", "target", "equal"],
        help="(default: code target equal)",
    )
    comparing.add_argument("--cov", type=float, help="c.o.v. to sample to (default: 0.02)")

    assessing = commands.add_parser("assess", help="find the failure probability of one design")
    assessing.add_argument("--method", choices=[*reliability, "sorm", *FORMULAS], help=suits)
    assessing.add_argument("--cov", type=float, help="c.o.v. to sample to (default: 0.02, and 0.05 for a rate)")
    assessing.add_argument("--max-runs", type=int, metavar="N", help="give up sampling after this many runs")

    inverting = commands.add_parser("inverse", help="find the value of one design variable that gives the target index")
    inverting.add_argument("--solve-for", required=True, metavar="NAME", help="the design variable")
    inverting.add_argument("--method", choices=list(INVERSE_METHODS), help="(default: automatic)")

    checking = commands.add_parser("check", help="validate, try the model at a few points and verify its gradients")

    replaying = commands.add_parser("replay", help="make a run of the journal again, with all its messages shown")
    replaying.add_argument(
        "--run", metavar="ID", help="as a failure's message gives it (default: the last that failed)"
    )

    reporting = commands.add_parser("report", help="make report.html again from result.json, without any run")
    reporting.add_argument("folder", type=Path, metavar="DIR", help="the folder of a study, or its result.json")

    for command in (assessing, inverting):
        command.add_argument(
            "--design",
            action="append",
            default=[],
            metavar="NAME=VALUE|FILE",
            help="a change to the start design, or the result.json that holds a design; may be repeated",
        )
        command.add_argument("--limit-state", metavar="NAME", help="needed if there are several and no system")
    for command in (optimizing, curving, trading, assessing, inverting):
        command.add_argument(
            "--search", choices=list(SEARCHES), default="automatic", help="for design points (default: %(default)s)"
        )
        command.add_argument(
            "--probes", type=int, metavar="N", help="for other design points (default: 32 if frugal, 200 if thorough)"
        )
    for command in (optimizing, curving, trading, assessing, comparing):
        command.add_argument("--seed", type=int, default=0, help="(default: %(default)s)")
    analyses = (optimizing, curving, trading, assessing, inverting, checking)
    for command in (*analyses, replaying):
        command.add_argument(
            "target", metavar="TARGET", help="study.py (defining `problem`), study.py:name or package.module:name"
        )
    for command in (*analyses, comparing, replaying):
        command.add_argument("--out", type=Path, metavar="DIR", help="the folder of the result, report and journal")
        command.add_argument("--journal", type=Path, metavar="FILE", help="where runs are kept (default: in --out)")
        command.add_argument("--run-timeout", type=float, metavar="SECONDS", help="after which a run has failed")
    for command in (*analyses, comparing):
        _add_execution(command)
    return top


def _add_execution(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--effort",
        choices=list(EFFORTS),
        help="how many runs the safeguards may spend (default: frugal with a model, else thorough)",
    )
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
        "--batch", type=int, default=1, metavar="N", help="keep N workers busy: more runs, in fewer rounds"
    )
