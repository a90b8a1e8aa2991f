"""What an optimization returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from rbdo.arrays import Array
from rbdo.evaluation.runner import Runs
from rbdo.evaluation.study import Study


@dataclass(frozen=True, kw_only=True)
class LimitStateResult:
    """The reliability of the final design.

    `method` is "form", a sampling method, or "bound" where failure is so remote that `beta` is only a lower
    bound. `cov` is None without sampling. The targets are None for a member of a system that has none of its own.
    The buffered figures are S-BORM's.
    """

    beta: float
    pf: float
    cov: float | None
    method: str
    target_beta: float | None
    target_pf: float | None
    form_beta: float
    t: float
    design_point: dict[str, float] = field(repr=False)
    importance: dict[str, float] = field(repr=False)
    buffered_pf: float | None = None
    buffered_cov: float | None = None
    target_buffered_pf: float | None = None


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """The state after a task B1. `beta` is the first-order index of this design, estimated from that task."""

    loop: int
    cost: float
    design: dict[str, float]
    beta: dict[str, float]
    t: dict[str, float]
    kept_points: int
    runs: int


@dataclass(frozen=True, kw_only=True)
class OptimizationResult:
    """`cost` is the total expected cost: `initial_cost` plus each failure cost times its probability."""

    method: str
    design: dict[str, float]
    cost: float
    initial_cost: float
    limit_states: dict[str, LimitStateResult]
    system: LimitStateResult | None
    history: tuple[Iteration, ...] = field(repr=False)
    seed: int
    runs: Runs
    warnings: tuple[str, ...]
    converged: bool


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
    objective, system, cost_of = study.problem.objective, study.problem.system, partial(study.value, x=x)
    return OptimizationResult(
        method=method,
        design=study.space.named(x),
        cost=objective._total(cost_of, {name: state.pf for name, state in states.items()}),
        initial_cost=cost_of(objective.initial_cost),
        limit_states={name: state for name, state in states.items() if system is None or name != system.name},
        system=None if system is None else states[system.name],
        history=tuple(history),
        seed=int(seed),
        runs=study.runner.counts,
        warnings=tuple(warnings),
        converged=converged,
    )
