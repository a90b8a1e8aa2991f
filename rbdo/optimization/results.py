"""Assembles the result of an optimization."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from rbdo.arrays import Array
from rbdo.evaluation.study import Study
from rbdo.reliability.surface import probability
from rbdo.results.optimization import Iteration, LimitStateResult, OptimizationResult


def optimization_result(
    study: Study,
    x: Array,
    states: Mapping[str, LimitStateResult],
    *,
    method: str,
    history: Sequence[Iteration],
    seed: int,
    warnings: Iterable[str],
    converged: bool,
) -> OptimizationResult:
    """`states` holds the system's result too."""
    objective, system, value_of = study.problem.objective, study.problem.system, partial(study.value, x=x)
    return OptimizationResult(
        method=method,
        design=study.space.named(x),
        cost=objective._total(value_of, {name: state.pf for name, state in states.items()}),
        initial_cost=value_of(objective.initial_cost),
        limit_states={name: state for name, state in states.items() if system is None or name != system.name},
        system=None if system is None else states[system.name],
        constraints={each.name: value_of(each) for each in study.problem.constraints},
        history=tuple(history),
        seed=int(seed),
        runs=study.runner.counts,
        warnings=(*warnings, *study.unread_design_variables()),
        converged=converged,
    )


def best_so_far(study: Study, history: Sequence[Iteration], *, method: str, seed: int) -> OptimizationResult:
    """Of a study that was stopped: the latest design that met its targets to first order, or else the latest."""
    problem = study.problem
    owners = [*problem.limit_states, *filter(None, [problem.system])]
    targets = {owner.name: owner._target_index for owner in owners if owner._has_target}

    def index(entry: Iteration, name: str) -> float:
        is_member = problem.system is None or name != problem.system.name
        return entry.beta.get(name, math.nan) / (entry.t.get(name, 1.0) if is_member else 1.0)

    start = Iteration(
        loop=0, cost=math.nan, design=study.space.named(study.space.start), beta={}, t={}, kept_points=0, runs=0
    )
    history = history or [start]
    feasible = (e for e in reversed(history) if all(index(e, name) > target - 0.01 for name, target in targets.items()))
    best = next(feasible, history[-1])
    states = {
        owner.name: LimitStateResult(
            beta=index(best, owner.name),
            pf=probability(index(best, owner.name)),
            cov=None,
            method="unverified",
            target_beta=targets.get(owner.name),
            target_pf=probability(targets[owner.name]) if owner.name in targets else None,
            form_beta=best.beta.get(owner.name, math.nan),
            t=best.t.get(owner.name, math.nan),
            design_point={},
            importance={},
        )
        for owner in owners
    }
    return OptimizationResult(
        method=method,
        design=best.design,
        cost=best.cost,
        initial_cost=math.nan if problem.objective.failure_costs else best.cost,
        system=None if problem.system is None else states.pop(problem.system.name),
        limit_states=states,
        history=tuple(history),
        seed=int(seed),
        runs=study.runner.counts,
        warnings=(*study.warnings(), "The design is unverified: the study was stopped before its end."),
        converged=False,
    )
