"""The public calls `form` and `sorm`."""

from collections.abc import Mapping
from functools import partial
from typing import Unpack

import numpy as np

from rbdo.domain.problem import Problem, check_distributions, check_problem, chosen_design, chosen_subject
from rbdo.domain.system import System
from rbdo.domain.validation import choice
from rbdo.errors import ProblemError
from rbdo.evaluation.conduct import conduct
from rbdo.evaluation.execution import Execution, JournalPath, Limits
from rbdo.evaluation.study import Study
from rbdo.probability.nataf import Nataf
from rbdo.reliability.first_order import FirstOrder, surfaces_of
from rbdo.reliability.searches.choice import chosen_search
from rbdo.reliability.searches.loop import DesignPointSearch
from rbdo.reliability.second_order import FORMULAS, second_order
from rbdo.reliability.stages import begun, finished, searched, unfinished
from rbdo.reliability.surface import probability
from rbdo.results.reliability import ReliabilityResult


def form(
    problem: Problem,
    method: str | DesignPointSearch | None = None,
    design: Mapping[str, float] | None = None,
    *,
    limit_state: str | None = None,
    start: Mapping[str, float] | None = None,
    sensitivities: bool = True,
    workers: int | None = None,
    journal: JournalPath = None,
    **limits: Unpack[Limits],
) -> ReliabilityResult:
    """The first-order reliability index of the start design, or of `design`.

    `method` is the design-point search. It starts from the medians, or from the random variables' values in `start`.
    The index's `sensitivities` take one more gradient, by the design variables.
    """
    check_problem(problem)
    execution = Execution(workers, journal, **limits)
    check_distributions(problem, "FORM")
    search = chosen_search(method)
    subject, values = chosen_subject(problem, limit_state), chosen_design(problem, design)
    u = None if start is None else Nataf(problem, values).standard(start)
    free = {
        each.name: i for i, each in enumerate(problem.design_variables) if sensitivities and each.lower < each.upper
    }

    def work(study: Study) -> ReliabilityResult:
        first = searched(begun(study, subject, values, design_varies=bool(free)), search, u)
        for surface in surfaces_of(first.event).values():
            surface.is_probing = True  # a design variable may be a key into a table
        slopes = {} if first.found.trouble else _sensitivities(first, free)
        return finished(subject, first, first.found.trouble, first.found.warnings, sensitivities=slopes)

    return conduct(problem, values, execution, work, partial(unfinished, subject, values))


def sorm(
    problem: Problem,
    method: str = "hohenbichler",
    design: Mapping[str, float] | None = None,
    *,
    limit_state: str | None = None,
    search: str | DesignPointSearch | None = None,
    workers: int | None = None,
    journal: JournalPath = None,
    **limits: Unpack[Limits],
) -> ReliabilityResult:
    """The second-order failure probability, by the formula of "hohenbichler" or "breitung"."""
    check_problem(problem)
    execution = Execution(workers, journal, **limits)
    check_distributions(problem, "SORM")
    choice(method, FORMULAS, "SORM formula")
    finder = chosen_search(search)
    subject, values = chosen_subject(problem, limit_state), chosen_design(problem, design)
    if isinstance(subject, System) and not subject._is_series:
        raise ProblemError("SORM takes a limit state or a series system. For other systems, use `form` or `sample`.")

    def work(study: Study) -> ReliabilityResult:
        first = searched(begun(study, subject, values), finder)
        found, surfaces = first.found, surfaces_of(first.event)
        if found.trouble is not None:
            return finished(subject, first, found.trouble, (), method=method)
        second = second_order([(surfaces[name], each) for name, each in first.members.items()], method)
        fields = {
            "method": method,
            "beta": second.beta,
            "pf": probability(second.beta),
            "curvatures": second.curvatures,
        }
        return finished(subject, first, second.trouble, (*found.warnings, *second.warnings), **fields)

    return conduct(problem, values, execution, work, partial(unfinished, subject, values))


def _sensitivities(first: FirstOrder, places: Mapping[str, int]) -> dict[str, float]:
    slopes = first.index_gradient(list(places.values())) if places else np.empty(0)
    if np.isnan(slopes).all() and len(places) > 1:
        slopes = np.concatenate([first.index_gradient([place]) for place in places.values()])
    return dict(zip(places, slopes.tolist(), strict=True))
