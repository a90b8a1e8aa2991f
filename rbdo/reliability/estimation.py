"""Chooses the sampling method, and changes it when its assumptions fail."""

from dataclasses import replace

from rbdo.domain.validation import choice
from rbdo.reliability.design_points import DesignPoints
from rbdo.reliability.importance_sampling import ImportanceSampling
from rbdo.reliability.line_sampling import LineSampling
from rbdo.reliability.sampling import Accuracy, Estimate, Sampler
from rbdo.reliability.surface import Surface

SAMPLERS: dict[str, Sampler] = {sampler._name: sampler for sampler in (ImportanceSampling(), LineSampling())}


def chosen_sampler(method: str | Sampler | None) -> Sampler | None:
    if method is None or isinstance(method, Sampler):
        return method
    return choice(method, SAMPLERS, "sampling method")


def estimate(surface: Surface, found: DesignPoints, sampler: Sampler | None, accuracy: Accuracy) -> Estimate:
    """Without a sampler: lines, which need the fewest runs, unless the limit state does not suit them."""
    if sampler is not None:
        result = sampler._estimate(surface, found.points, accuracy)
        if result.doubt is None:
            return result
        warning = (
            f"The {result.method} sampling of {surface.state._label} may be wrong, because {result.doubt}. "
            "Use importance sampling."
        )
        return replace(result, warnings=(*result.warnings, warning))
    if len(found.points) == 1:
        before = surface.study.runner.counts.total
        result = LineSampling()._estimate(surface, found.points, accuracy, stop_on_doubt=True)
        if result.doubt is None:
            return result
        accuracy = accuracy.after(surface.study.runner.counts.total - before)
    return ImportanceSampling()._estimate(surface, found.points, accuracy)
