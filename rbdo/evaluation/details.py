"""Adds to a result how it came about, and the sketches for its report."""

import math
import platform
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import TypeVar

import numpy as np

from rbdo.errors import listing
from rbdo.evaluation.study import Study
from rbdo.execution.runs import Request
from rbdo.problem import description
from rbdo.problem.design_variables import allowed_near
from rbdo.problem.model import Note
from rbdo.problem.problem import dependences_of, named_variables
from rbdo.results.base import DesignToPlot, Details, Result, Sketch, designs_to_plot
from rbdo.results.check import CheckResult
from rbdo.results.optimization import CurveResult, OptimizationResult

T = TypeVar("T", bound=Result)

_OF_THE_WHOLE_PROBLEM = (CheckResult, CurveResult, OptimizationResult)


def detailed(study: Study, result: T, *, is_finished: bool = False, with_sketches: bool = False) -> T:
    sketches = tuple(_sketches(study, designs_to_plot(result))) if with_sketches else ()
    methods, reasons = gradient_methods(study)
    versions = _versions(*study.models.members[0].packages)
    is_whole = is_finished and isinstance(result, _OF_THE_WHOLE_PROBLEM)
    details = Details(
        variables={each.name: description.of_variable(each) for each in named_variables(study.problem)},
        correlations=tuple(map(description.of_correlation, study.problem.correlations)),
        limits={each.name: description.of_limits(each.lower, each.upper) for each in study.problem.constraints},
        gradients=methods,
        reasons=reasons,
        versions=dict(versions),
        sketches=sketches,
        notes=(*description.hints(study.problem), *(_notes(study) if is_whole else ())),
        effort=study.evaluator.effort.name,
    )
    return replace(result, details=details, runs=study.scheduler.counts)


def gradient_methods(study: Study) -> tuple[dict[str, str], dict[str, str]]:
    """Gives each variable's method and, for those that an OpenSees model reads, the reason for it."""
    has_model = study.problem.model is not None

    def method(name: str) -> str:
        readers = [study.chain.differentiators[i] for i, run in study.first_runs.items() if name in run.read]
        if not readers:
            return "not read by the model" if has_model else "not read by a limit state"
        if name not in study.trust.varying:
            return "not needed"
        if not all(name in model.direct for model in readers):
            return "finite differences"
        if not has_model:
            return "given gradient"
        has_ddm = [name in readers[0].direct_for(used) for used in study.chain.responses_read.values() if used]
        return "DDM" if all(has_ddm) else "DDM in part" if any(has_ddm) else "finite differences"

    if not study.first_runs:
        return {}, {}
    methods = {name: method(name) for name in study.chain.names}
    notes = {name: note for name, note in study.notes.items() if not methods[name].startswith("not ")}
    return methods, {name: _reason(study, name, note, methods[name]) for name, note in notes.items()}


def _notes(study: Study) -> Iterator[str]:
    used = study.chain.names_read.union(*dependences_of(study.problem).values())
    if unread := [each.name for each in study.problem.random_variables if each.name not in used]:
        yield f"No run or limit state has read random variable {listing(unread)}, so it had no part in any probability."
    for variable in (each for each in study.problem.design_variables if each.step is not None):
        for bound, end in ((variable.lower, 0), (variable.upper, -1)):
            if math.isfinite(bound) and not math.isclose(last := allowed_near(variable, bound, 2)[end], bound):
                yield f"{variable.name!r} ends on a multiple of its step, so its bound {bound:g} acts as {last:g}."


def _reason(study: Study, name: str, note: Note, method: str) -> str:
    model, used = study.chain.differentiators[0], set().union(*study.chain.responses_read.values())
    if method == "DDM":
        return "It agrees with finite differences." if model.is_checked else "It could not be checked."
    if name in model.rejected:
        return "DDM disagrees with finite differences."
    by_gap = defaultdict(list)
    for response, gap in model.gaps.get(name, {}).items():
        if response in used:
            by_gap[gap].append(response)
    gaps = "\n".join(f"For {listing(responses, 4)}: {gap}" for gap, responses in by_gap.items())
    return note.reason or gaps or "DDM broke a run that works without it."


def _sketches(study: Study, designs: list[DesignToPlot]) -> Iterator[Sketch]:
    requests = {}
    for label, design, point in designs:
        means = study.chain.point(np.array(list(design.values())), None).values.tolist()
        requests[label, "the means"] = Request(0, tuple(means), is_sketch=True)
        if point:
            requests[label, "the design point"] = Request(0, (*design.values(), *point.values()), is_sketch=True)
    for (label, at), run in zip(requests, study.scheduler.run(list(requests.values()), keep=False), strict=True):
        members = run.sketch.get("members", ()) if at == "the means" else ()
        curve = {name: tuple(run.sketch.get(name, ())) for name in ("displacements", "base_shears")}
        yield Sketch(design=label, at=at, members=tuple(map(tuple, members)), **curve)


@cache
def _versions(*of_the_model: str) -> dict[str, str]:
    packages = ("rbdo", *of_the_model, "numpy", "scipy")
    return {name: version(name) for name in packages} | {"Python": platform.python_version()}
