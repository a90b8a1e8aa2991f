"""Adds to a result how it came about."""

import math
import platform
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any, TypeVar

import numpy as np

from rbdo.errors import listing
from rbdo.evaluation.effort import scan_spacing
from rbdo.evaluation.sketches import Responses, responses_of, sketches_of
from rbdo.evaluation.study import Study
from rbdo.problem import description
from rbdo.problem.choice import Property
from rbdo.problem.design_variables import allowed_near
from rbdo.problem.earthquake import Shaking
from rbdo.problem.model import Note
from rbdo.problem.problem import Problem, dependences_of, earthquake_of, labels_of
from rbdo.problem.yearly import Year
from rbdo.results.base import Details, Result, designs_to_plot
from rbdo.results.check import NOT_READ, CheckResult
from rbdo.results.optimization import CurveResult, Iteration, OptimizationResult
from rbdo.results.trade_off import TradeOffResult

T = TypeVar("T", bound=Result)
Labelled = TypeVar("Labelled", bound=Result | Iteration)

_PERIODS = tuple(np.geomspace(0.05, 5, 25).round(3).tolist())
_MOST_SPECTRA = 100
_OF_THE_WHOLE_PROBLEM = (CheckResult, CurveResult, OptimizationResult, TradeOffResult)


def detailed(study: Study, result: T, *, is_finished: bool = False, with_sketches: bool = False) -> T:
    designs = designs_to_plot(result) if with_sketches else []
    sketches = tuple(sketches_of(study, designs))
    methods, reasons = gradient_methods(study)
    versions = _versions(*(name for model in study.models.members for name in model.packages))
    is_whole = is_finished and isinstance(result, _OF_THE_WHOLE_PROBLEM)
    quake = earthquake_of(study.problem)
    records = quake.records[:_MOST_SPECTRA] if quake and is_finished else ()
    design = getattr(result, "design", None) or study.chain.space.named(study.chain.space.start)
    responses = responses_of(study, designs[-1]) if designs and not records else Responses({}, {})
    details = Details(
        variables=description.of_variables(study.problem),
        correlations=tuple(map(description.of_correlation, study.problem.correlations)),
        limits={each.name: description.of_limits(each.lower, each.upper) for each in study.problem.constraints},
        gradients=methods,
        reasons=reasons,
        versions=dict(versions),
        sketches=sketches,
        notes=(*description.hints(study.problem), *(_notes(study) if is_whole else ())),
        effort=study.evaluator.effort.name,
        title=study.problem.title,
        date=date.today().isoformat(),
        descriptions=dict(study.problem.descriptions),
        definitions=description.of_failures(study.problem),
        formulas=description.of_formulas(study.problem),
        targets=description.of_targets(study.problem),
        responses=responses.by_place,
        responses_at_failure=responses.by_limit_state,
        probes=study.probes,
        unseen_width=scan_spacing(study.probes) if study.probes else None,
        periods=_PERIODS if records else (),
        spectra=tuple(tuple(each.spectrum(_PERIODS).tolist()) for each in records),
        earthquake=None if quake is None else description.of_shaking(quake, design),
    )
    return replace(_with_labels(study.problem, result), details=details, runs=study.scheduler.counts)


def _with_labels(problem: Problem, result: Labelled) -> Labelled:
    changes: dict[str, Any] = {}
    if hasattr(result, "design"):
        changes["choices"] = labels_of(problem, result.design)
    for name in ("history", "points"):
        if hasattr(result, name):
            changes[name] = tuple(_with_labels(problem, each) for each in getattr(result, name))
    return replace(result, **changes)


def gradient_methods(study: Study) -> tuple[dict[str, str], dict[str, str]]:
    """Gives each variable's method and, for those that an OpenSees model reads, the reason for it."""
    if not study.first_runs:
        return {}, {}
    methods = {}
    reasons = {}
    properties = {each.name for each in study.problem.design_variables if isinstance(each, Property)}
    notes = {i: study.notes(i) for i in study.first_runs}
    for name in study.chain.names:
        by_model = {i: _method(study, i, name) for i, run in study.first_runs.items() if name in run.read}
        kinds = set(by_model.values())
        if not kinds and name in properties:
            continue
        if not kinds:
            methods[name] = NOT_READ if study.problem.model else "not read by a limit state"
        elif name not in study.trust.varying:
            methods[name] = "not needed"
        else:
            mixed = "DDM in part" if study.problem.model else "finite differences"
            methods[name] = mixed if len(kinds) > 1 else kinds.pop()
            known = {i: _reason(study, i, name, notes[i][name]) for i in by_model if name in notes[i]}
            if known:
                reasons[name] = _joined(study, known)
    return methods, reasons


def _joined(study: Study, reasons: dict[int, str]) -> str:
    """Names the load cases only where their reasons differ."""
    distinct = set(reasons.values())
    if len(distinct) == 1:
        return distinct.pop()
    return "\n".join(f"In {study.models.owners[i]}: {text}" for i, text in reasons.items())


def _method(study: Study, i: int, name: str) -> str:
    model = study.chain.differentiators[i]
    if name not in model.direct:
        return "finite differences"
    if study.problem.model is None:
        return "given gradient"
    has_ddm = [name in model.direct_for(used) for used in study.chain.readers.all_responses(i)]
    return "DDM" if all(has_ddm) else "DDM in part" if any(has_ddm) else "finite differences"


def _notes(study: Study) -> Iterator[str]:
    used = study.chain.readers.names_read.union(*dependences_of(study.problem).values())
    if unread := [
        each.name
        for each in study.problem.random_variables
        if each.name not in used and not isinstance(each, Shaking | Year)
    ]:
        yield f"No run or limit state has read random variable {listing(unread)}, so it had no part in any probability."
    for i in range(len(study.models.prefixes)):
        if not study.chain.readers.all_responses(i):
            yield f"Nothing has read a response of {study.models.owners[i]}, so it had no part in the result."
    for variable in (each for each in study.problem.design_variables if each.step is not None):
        for bound, end in ((variable.lower, 0), (variable.upper, -1)):
            if math.isfinite(bound) and not math.isclose(last := allowed_near(variable, bound, 2)[end], bound):
                yield f"{variable.name!r} ends on a multiple of its step, so its bound {bound:g} acts as {last:g}."


def _reason(study: Study, i: int, name: str, note: Note) -> str:
    model = study.chain.differentiators[i]
    used = set().union(*study.chain.readers.all_responses(i))
    if _method(study, i, name) == "DDM":
        return "It agrees with finite differences." if model.is_checked else "It could not be checked."
    if name in model.rejected:
        return "DDM disagrees with finite differences."
    by_gap = defaultdict(list)
    for response, gap in model.gaps.get(name, {}).items():
        if response in used:
            by_gap[gap].append(response)
    gaps = "\n".join(f"For {listing(responses, 4)}: {gap}" for gap, responses in by_gap.items())
    return note.reason or gaps or "DDM broke a run that works without it."


@cache
def _versions(*of_the_model: str) -> dict[str, str]:
    packages = ("rbdo", *of_the_model, "numpy", "scipy")
    return {name: _version_of(name) for name in packages} | {"Python": platform.python_version()}


def _version_of(package: str) -> str:
    """A user's own build of OpenSees has no record of its installation."""
    try:
        return version(package)
    except PackageNotFoundError:
        return "unknown"
