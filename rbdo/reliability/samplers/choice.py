"""Chooses the sampling method, and changes it when its assumptions fail."""

from dataclasses import replace

from rbdo.domain.validation import choice
from rbdo.reliability.design_points import DesignPoints
from rbdo.reliability.samplers.importance import ImportanceSampling
from rbdo.reliability.samplers.lines import LineSampling
from rbdo.reliability.samplers.loop import Accuracy, Estimate, Sampler
from rbdo.reliability.samplers.monte_carlo import MonteCarlo
from rbdo.reliability.samplers.subset import SubsetSimulation
from rbdo.reliability.surface import Event

SAMPLERS: dict[str, Sampler] = {
    sampler._name: sampler for sampler in (ImportanceSampling(), LineSampling(), SubsetSimulation(), MonteCarlo())
}


def chosen_sampler(method: str | Sampler | None) -> Sampler | None:
    if method is None or isinstance(method, Sampler):
        return method
    return choice(method, SAMPLERS, "sampling method")


def estimate(event: Event, found: DesignPoints | None, sampler: Sampler | None, accuracy: Accuracy) -> Estimate:
    """Without a sampler: the one with the fewest runs whose assumptions hold."""
    if sampler is not None:
        return _with_warning(event, sampler._estimate(event, found, accuracy))
    counts_before = event.study.runner.counts.total

    def attempt(method: Sampler, *, is_last: bool) -> Estimate:
        left = accuracy.after(event.study.runner.counts.total - counts_before)
        return method._estimate(event, found, left, stop_on_doubt=not is_last)

    def is_settled(result: Estimate) -> bool:
        may_go_on = accuracy.max_runs is None and not event.is_costly
        return result.doubt is None and not (result.shortfall and may_go_on)

    assert found is not None
    lines = None if found.has_corners else attempt(LineSampling(), is_last=False)
    if lines is not None and is_settled(lines):
        return lines
    if event.is_costly and lines is not None and lines.missed_failure and lines.shortfall is None:
        return _with_warning(event, lines)
    if event.is_costly:
        # Subset simulation would take far more runs than anyone expects without asking for it.
        result = attempt(ImportanceSampling(), is_last=True)
        return _with_warning(event, replace(result, doubt=lines.doubt) if lines and lines.missed_failure else result)
    result = lines if lines and lines.missed_failure else attempt(ImportanceSampling(), is_last=False)
    if is_settled(result):
        return result
    subset = _with_warning(event, attempt(SubsetSimulation(), is_last=True))
    if not result.missed_failure:
        return subset
    warning = (
        f"The design points of {event.label} are an incomplete picture, so subset simulation was used: {result.doubt}."
    )
    return replace(subset, warnings=(*subset.warnings, warning))


def _with_warning(event: Event, result: Estimate) -> Estimate:
    if result.doubt is None:
        return result
    sturdier = {"line": "subset" if result.missed_failure else "importance", "importance": "subset"}
    remedy = sturdier.get(result.method, "monte-carlo")
    warning = (
        f"The {result.method} sampling of {event.label} may be wrong, because {result.doubt}. "
        f"Use the method {remedy!r}."
    )
    return replace(result, warnings=(*result.warnings, warning))
