"""What the search tells of its design: its doubts, what holds it, or why there is none."""

from collections.abc import Iterator

import numpy as np

from rbdo.arrays import Array
from rbdo.errors import Diagnostic, NotConverged
from rbdo.evaluation.constraints import broken_constraints
from rbdo.evaluation.variations import Variations
from rbdo.optimization import diagnostics
from rbdo.optimization.method import Candidate, Findings
from rbdo.optimization.requirements.base import Verdict
from rbdo.optimization.requirements.limit import Limit
from rbdo.optimization.requirements.probability import Probability
from rbdo.optimization.results import best_so_far
from rbdo.optimization.search.active import active_constraints
from rbdo.optimization.search.descent import Descent
from rbdo.optimization.search.entries import Design
from rbdo.optimization.search.objective import HighestIndex
from rbdo.results.optimization import ActiveConstraint, NextCheaper

_DOUBTFUL_CORRECTION = 0.05  # of the cost: what sampling has added to that of FORM's optimum
_NEXT_CHEAPER = 3  # rows. The very next one is often of another series, and far from fit.


def candidate_of(descent: Descent, design: Design, verdict: Verdict) -> Candidate:
    active: list[ActiveConstraint] = []
    if not (descent.entries.has_discrete or isinstance(descent.program.objective, HighestIndex)):
        active = list(active_constraints(descent.program, descent.requirements, descent.entries, design.x))
    return Candidate(
        descent.entries.space.named(design.x),
        warnings=[*verdict.warnings, *_doubts(descent, design), *_about_gradients(descent, design, active)],
        findings=Findings(verdict.estimates, tuple(active), next_cheaper=dict(_next_cheaper(descent, design))),
    )


def _next_cheaper(descent: Descent, design: Design) -> Iterator[tuple[str, NextCheaper]]:
    """Yields what keeps each row or allowed value from being a cheaper one, with all others as they are."""
    entries = descent.entries
    if isinstance(descent.program.objective, HighestIndex):
        return
    by_entry = _cheaper_rows(descent, design)
    shortfalls = _shortfalls(descent, design, [each for cheaper in by_entry.values() for each in cheaper])
    for i, cheaper in by_entry.items():
        best = min(cheaper, key=lambda each: max(shortfalls[each].max(), 0.0))
        worst = descent.requirements[int(shortfalls[best].argmax())]
        fault = "it would save too little, or add to the risk of failure what it saves"
        if worst.is_missed_by(best.x):
            fault = f"the {worst.label} {worst.reached(worst.index(best.x))}"
        yield entries.name(i), NextCheaper(value=entries.label(best, i), fault=fault)


def _shortfalls(descent: Descent, design: Design, others: list[Design]) -> dict[Design, Array]:
    """Gives each requirement's shortfall, for designs that differ little from this one."""
    if not others:
        return {}
    variations = Variations.of(descent.entries.space, design.x, np.array([each.x for each in others]))
    columns = []
    for each in descent.requirements:
        columns.append([each.level + each.offset - each.least_index(row) for row in each.table(variations)])
    shortfalls = dict(zip(others, np.transpose(columns), strict=True))
    for tried in (each for each in others if each in descent.trials):
        shortfalls[tried] = np.array([each.shortfall(tried.x) for each in descent.requirements])
    return shortfalls


def _cheaper_rows(descent: Descent, design: Design) -> dict[int, list[Design]]:
    """Gives a few designs for each discrete entry, in which it alone is a little cheaper to build."""
    entries = descent.entries
    everything = entries.candidates(design, 0.0, np.zeros(len(design.x), dtype=bool))
    found = {}
    for i in np.flatnonzero(entries.is_discrete).tolist():
        others = [entries.changed(design, i, value) for value in everything[i]]
        costs = {each: descent.program.objective.cost_of_building(each.x) for each in others}
        cheaper = sorted((each for each in others if costs[each] < costs.get(design, 0.0)), key=costs.__getitem__)
        if cheaper:
            found[i] = cheaper[-_NEXT_CHEAPER:]
    return found


def infeasible(descent: Descent) -> Diagnostic:
    evaluator = descent.context.evaluator
    x = descent.trials.least_infeasible().x
    missed = [each for each in descent.requirements if each.is_missed_by(x) and not isinstance(each, Limit)]
    sentences = [
        f"The target of {each.label} cannot be met within {diagnostics.within(evaluator)}: "
        f"the best design found {each.reached(each.index(x))}."
        for each in missed
    ]
    sentences += diagnostics.out_of_reach(evaluator, x, broken_constraints(evaluator, x))
    return Diagnostic("infeasible", " ".join(sentences))


def refusal(descent: Descent, reason: Diagnostic) -> NotConverged:
    descent.end_history_with(descent.trials.best() or descent.trials.least_infeasible())
    return NotConverged(reason, best_so_far(descent.context))


def _doubts(descent: Descent, design: Design) -> Iterator[Diagnostic]:
    if descent.designs_left <= 0:
        yield diagnostics.maybe_not_cheapest(f"the search was ended after {descent.most_designs} designs.")
    if descent.is_blocked:
        yield diagnostics.maybe_not_cheapest(
            "the optimizer could not go on. A function may have a kink or noise there."
        )
    if isinstance(descent.program.objective, HighestIndex):
        (highest,) = [each for each in descent.requirements if each.is_in_objective]
        if highest.index(design.x) > 0.99 * highest.highest:
            yield diagnostics.capped(highest.beta(highest.highest))
    else:
        yield from _held_by_nothing(descent, design)


def _about_gradients(descent: Descent, design: Design, active: list[ActiveConstraint]) -> Iterator[Diagnostic]:
    """Where the targets leave a choice among designs, the slopes of FORM's index have made it."""
    space = descent.entries.space
    by_form = {each.name: each for each in descent.requirements if isinstance(each, Probability)}
    if not by_form or descent.entries.has_discrete:
        return
    held = [each for each in active if each.kind == "target" and each.name in by_form]
    has_a_choice = np.sum(space.least < space.most) > sum(each.kind != "bound" for each in active)
    correction = sum(each.saving * abs(by_form[each.name].offset) for each in held)
    if has_a_choice and diagnostics.is_too_rough(descent.context.evaluator):
        yield diagnostics.maybe_not_cheapest("the model is too rough for its gradients. Try the method 'surrogate'.")
    elif has_a_choice and correction > _DOUBTFUL_CORRECTION * abs(descent.trials.cost(design)):
        yield diagnostics.maybe_not_cheapest("FORM has guided the search, and is far off. Try the method 'surrogate'.")


def _held_by_nothing(descent: Descent, design: Design) -> Iterator[Diagnostic]:
    targets = [each for each in descent.requirements if each.is_reliability]
    yield from diagnostics.held_by_no_target(
        [(each.beta(each.index(design.x)), each.beta(each.level)) for each in targets]
    )
    # The next row or step alone may explain a good deal to spare.
    spare = 1.0 if descent.entries.has_discrete else 0.1
    is_held = any(each.shortfall(design.x) >= -spare for each in descent.requirements)
    if not is_held and descent.trials.cost(design) < descent.trials.cost(descent.entries.start):
        evaluator = descent.context.evaluator
        yield from diagnostics.sign_of_g(evaluator, evaluator.problem.limit_states)
