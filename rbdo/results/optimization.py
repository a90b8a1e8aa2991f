"""What the optimizations return."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from rbdo.errors import listing
from rbdo.results.base import DesignToPlot, Result, designs_to_plot, failed_samples, states_of, summary, what_is_covered
from rbdo.results.governing import far_from_target, governing
from rbdo.results.rates import Rated, rate_tables
from rbdo.results.reliability import exceeds, partial_factors
from rbdo.results.service import InServiceFields, service_tables
from rbdo.results.shaking import hazard_table
from rbdo.results.tables import Block, Folded, Table, design_table, figure, with_interval

_DECOUPLED = "is the decoupled sequential method of Liang, Haukaas and Royset (2007)."
_METHODS = {
    "dsa-mooa": f"DSA-MOOA {_DECOUPLED}",
    "dsa-s": f"DSA-S {_DECOUPLED}",
    "sao": "SAO is sequential approximate optimization, which searches on approximations that runs keep improving.",
    "surrogate": "The surrogate is a Gaussian process that is fitted to the runs.",
    "s-borm": "S-BORM optimizes for the buffered failure probability, which bounds the conventional one from above.",
}


@dataclass(frozen=True, kw_only=True)
class LimitStateResult(Rated, InServiceFields):
    """The reliability of an optimization's final design, for one limit state or for the system.

    Attributes:
        beta: The reliability index, -Phi^-1(pf).
        pf: The failure probability.
        cov: The coefficient of variation of `pf`, which is its standard error as a share of it. It is None without
            sampling.
        method: How `pf` was found: "form", the name of a sampling method, "data", or "bound" where failure is so remote
            that `beta` is only a lower bound. It is "unverified" in a study that was stopped.
        target_beta: The target as a reliability index, or None if it has no conventional target of its own.
        target_pf: The same target as a failure probability, or None.
        form_beta: The reliability index to first order, or NaN where the method did not find it.
        t: The factor by which the decoupled method corrects the first-order beta for the sampled probability. It is 1
            where FORM is exact, and NaN for other methods.
        design_point: The most probable values of the random variables at failure, by name and in their own units.
        importance: Each random variable's share of the variance at the design point, by name. The shares sum to 1.
        buffered_pf: The buffered failure probability, or None if it has no buffered target.
        buffered_cov: The coefficient of variation of `buffered_pf`, or None.
        target_buffered_pf: The target on `buffered_pf`, or None.
        failed_samples: The number of samples whose runs had no answer. `pf` counts them as failures.
        pf_if_failed_safe: The failure probability if those samples are counted as safe, or None without sampling.
        partial_factors: The partial safety factor of each variable with a characteristic value, by name. It is the
            design point over that value for a load, and the inverse for a resistance.
        rate: For failure by an `Earthquake`, the failures a year. `pf` and `beta` are then those for one year, and
            `failed_samples` counts the incremental curves that end in a collapse. Otherwise it is None.
        target_rate: The target on `rate`, or None.
        record_cov: The c.o.v. of `rate` that the choice of records leaves beside `cov`. No further run removes it.
        fragility: The `Fragility` behind `rate`, or None.
        life: For a service life, the `Life` with the index year by year. Otherwise it is None.
        updated: With observations, an `UpdatedVariable` for each random variable that is drawn once, by name.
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
    failed_samples: int = 0
    pf_if_failed_safe: float | None = None
    partial_factors: dict[str, float] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """One entry in the history of an optimization. For the decoupled method it is the state after a task B1.

    Attributes:
        loop: The number of the outer loop, each of which ends with a sampled check of the design.
        cost: The cost of this design, as far as the method knew it then.
        design: The values of the design variables, by name.
        beta: The first-order reliability index of this design as task B1 estimates it, by name. It is empty for other
            methods.
        t: The factor that corrects each first-order beta for the sampled probability, by name. It is empty for other
            methods.
        kept_points: The number of points that the decoupled method keeps as constraints, or of S-BORM's active samples.
        runs: The number of runs so far.
        choices: The label of the row that each `Choice` has, by name. `design` holds the numbers of these rows.
    """

    loop: int
    cost: float
    design: dict[str, float]
    beta: dict[str, float]
    t: dict[str, float]
    kept_points: int
    runs: int
    choices: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class ActiveConstraint:
    """A requirement that holds the optimum where it is, and what relaxing it would save.

    Attributes:
        kind: "target" for the target beta of a limit state or system, "constraint", or "bound" for that of a design
            variable.
        name: The name of the limit state, constraint or design variable.
        side: Whether the "lower" or the "upper" limit holds.
        limit: The value of that limit.
        saving: The fall of the cost for each unit by which the limit is relaxed, to first order.
    """

    kind: str
    name: str
    side: str
    limit: float
    saving: float


@dataclass(frozen=True, kw_only=True)
class NextCheaper:
    value: str
    fault: str


@dataclass(frozen=True, kw_only=True)
class OptimizationResult(Result):
    """A design, as `optimize` and `most_reliable` return it. It also has the fields of `Result`.

    Attributes:
        method: The name of the optimization method.
        design: The values of the design variables, by name.
        cost: The total expected cost: `initial_cost` plus each failure cost times its probability.
        initial_cost: The cost of building alone.
        limit_states: The reliability of the design for each limit state, by name.
        system: Its reliability as a system, or None if the problem has none. Of several, it is the first.
        systems: Its reliability for each system, by name.
        method_reason: Why this method ran in the place of DSA-MOOA or DSA-S, or "" if it did not.
        history: The iterations, beginning with the start design.
        seed: The seed of the random numbers.
        converged: Whether the design can be used. It is False only in the `result` of an error.
        active: The requirements that hold the optimum, if the method finds them. With allowed values, they belong to
            `continuous`.
        next_cheaper: For each `Choice` or variable with allowed values, by name: the `value` among its next cheaper
            ones that comes nearest to being acceptable, and its `fault`. Both are text.
        constraints: The value of each constraint at the design, by name.
        continuous: The optimum without the restriction to allowed values, or None if no variable has any.
        budget: The budget of `most_reliable`, or None.
        start_design_point: The start design's design point, by name. It is found only for the report's drawings.
        choices: The label of the row that each `Choice` has, by name. `design` holds the numbers of these rows.
    """

    method: str
    design: dict[str, float]
    cost: float
    initial_cost: float
    limit_states: dict[str, LimitStateResult]
    system: LimitStateResult | None
    history: tuple[Iteration, ...] = field(repr=False)
    seed: int
    converged: bool
    active: tuple[ActiveConstraint, ...] = field(default=(), repr=False)
    constraints: dict[str, float] = field(default_factory=dict, repr=False)
    continuous: "OptimizationResult | None" = field(default=None, repr=False)
    budget: float | None = None
    start_design_point: dict[str, float] = field(default_factory=dict, repr=False)
    choices: dict[str, str] = field(default_factory=dict)
    systems: dict[str, LimitStateResult] = field(default_factory=dict, repr=False)
    method_reason: str = field(default="", repr=False)
    next_cheaper: dict[str, NextCheaper] = field(default_factory=dict, repr=False)


def systems_in(result: OptimizationResult) -> dict[str, LimitStateResult]:
    """A result from an earlier release has only its `system`."""
    return result.systems or ({} if result.system is None else {"system": result.system})


def how_verified(points: Sequence[OptimizationResult]) -> str:
    estimates = [state for point in points for state in estimates_of(point).values()]
    if not estimates:
        return "with nothing random"
    if any(state.cov is not None for state in estimates):
        return "each design verified by sampling"
    return "to first order only: not verified by sampling"


@states_of.register
def estimates_of(result: OptimizationResult) -> dict[str, LimitStateResult]:
    return result.limit_states | systems_in(result)


def governing_limit_state(result: OptimizationResult) -> str | None:
    """Gives the name of the limit state that uses most of its target, among those with a design point."""
    found = {name: _usage(result, state) for name, state in result.limit_states.items() if state.design_point}
    return max(found, key=found.__getitem__, default=None)


def _usage(result: OptimizationResult, state: LimitStateResult) -> float:
    shared = result.system.target_pf if result.system is not None else None
    return state.pf / (state.target_pf or shared or 1.0)


def main_target(result: OptimizationResult) -> str | None:
    return next(iter(systems_in(result)), None) or governing_limit_state(result)


@designs_to_plot.register
def _designs_of_optimization(result: OptimizationResult) -> list[DesignToPlot]:
    name = governing_limit_state(result) or ""
    states = sorted(result.limit_states.items(), key=lambda item: (item[0] != name, -_usage(result, item[1])))
    return [
        DesignToPlot("start", result.history[0].design, {name: result.start_design_point}),
        DesignToPlot("final", result.design, {name: each.design_point for name, each in states}),
    ]


@summary.register
def _summary_of_optimization(result: OptimizationResult) -> Iterator[Block]:
    estimates = estimates_of(result)
    yield _verdict(result)
    yield " ".join(_costs(result))
    yield _design_table(result)
    yield from _what_governs(result)
    if not estimates:
        yield _constraints(result)
    yield from _buffered_states(estimates)
    far = {name: estimates[name] for name in far_from_target(estimates)}
    near = {name: each for name, each in estimates.items() if name not in far}
    yield from _plain_states(estimates) if result.method == "s-borm" else _states(near)
    yield from rate_tables({name: (each, each.cov) for name, each in estimates.items()}, result.details.targets)
    yield from service_tables(estimates)
    yield from hazard_table(result.details.earthquake)
    yield from failed_samples(estimates)
    if result.method != "s-borm" and (tables := list(_states(far))):
        yield Folded(f"Far from their targets ({len(far)})", tables)
    yield from partial_factors({name: each.partial_factors for name, each in estimates.items()})
    if about := list(_about_the_method(result)):
        yield Folded("About the method", about)


def _constraints(result: OptimizationResult) -> Table:
    limits = result.details.limits
    rows = [(name, f"{value:.4g}", limits.get(name, "")) for name, value in result.constraints.items()]
    return Table(("constraint", "value", "limit"), rows)


def _about_the_method(result: OptimizationResult) -> Iterator[str]:
    if result.method in _METHODS:
        yield _METHODS[result.method]
    if result.method_reason:
        yield f"{result.method_reason} That is why the method is {result.method!r}."
    is_probed = any(each.design_point or each.life or each.updated for each in estimates_of(result).values())
    if result.converged and is_probed:
        yield from what_is_covered(result.details)


def _costs(result: OptimizationResult) -> Iterator[str]:
    risk = result.cost - result.initial_cost
    parts = f" ({result.initial_cost:.5g} to build, {risk:.3g} for the risk of failure)" if abs(risk) > 0 else ""
    unit = f" ({text})" if (text := result.details.descriptions.get("cost")) else ""
    if result.budget is not None:
        yield f"Cost {figure(result.cost, '.5g')}, of a budget of {result.budget:.5g}{unit}."
    else:
        yield f"Total expected cost {figure(result.cost, '.5g')}{parts}{unit}."
    if (continuous := result.continuous) is not None and result.budget is None:
        extra = result.cost - continuous.cost
        share = f" ({extra / abs(continuous.cost):+.1%})" if continuous.cost else ""
        yield f"The allowed values add {extra:.3g}{share} to the continuous optimum of {continuous.cost:.5g}."


def _what_governs(result: OptimizationResult) -> Iterator[Block]:
    targeted = {name: each for name, each in estimates_of(result).items() if each.target_beta is not None}
    if len(targeted) > 1 and (name := governing(targeted)) is not None:
        state = targeted[name]
        yield f"{name!r} is nearest to its target, with the index {state.beta:.2f} against {state.target_beta:.2f}."
    if result.next_cheaper:
        rows = [(name, each.value, each.fault) for name, each in result.next_cheaper.items()]
        yield Table(("variable", "next cheaper", "why not, by the search's estimate"), rows, is_prose=True)


def is_missed(estimate: LimitStateResult) -> bool:
    """Says whether an estimate is above its target by more than its error allows."""
    if estimate.target_buffered_pf is not None:
        pf = estimate.buffered_pf
        cov = estimate.buffered_cov
        return pf is None or exceeds(pf, cov, estimate.target_buffered_pf)
    return estimate.target_pf is not None and exceeds(estimate.pf, estimate.cov, estimate.target_pf)


def _verdict(result: OptimizationResult) -> str:
    states = estimates_of(result).values()
    is_discrete = result.continuous is not None or bool(result.choices)
    kind = "Most reliable" if result.budget is not None else "Buildable" if is_discrete else "Optimal"
    if not result.converged:
        return "NOT CONVERGED. This is where the search stopped, unverified. Do not use it as a design."
    if any(state.method == "data" for state in states):
        return (
            f"{kind} design by {result.method.upper()} for the given data. There is no other sample to confirm it on."
        )
    if result.method not in _METHODS:
        kind = "Feasible"  # nothing shows that a user's own method has found the optimum
    if not states:
        return f"{kind} design by {result.method.upper()}. It meets all constraints, and has no probability to verify."
    if any(state.cov is not None for state in states):
        return f"{kind} design by {result.method.upper()}, verified by sampling."
    return f"{kind} design by {result.method.upper()}, to first order only: not verified by sampling."


def _design_table(result: OptimizationResult) -> Table:
    between = {} if result.continuous is None else {"continuous": result.continuous}
    columns: dict[str, Iteration | OptimizationResult] = {"start": result.history[0], **between, "design": result}
    return design_table("variable", {name: (each.design, each.choices) for name, each in columns.items()})


@dataclass(frozen=True, kw_only=True)
class CurveResult(Result):
    """The optimum at each of several targets, as `cost_curve` returns it. It also has the fields of `Result`.

    Attributes:
        targets: The target reliability indices, in ascending order.
        points: The optimum at each target. Its `runs` and `history` are those that it added.
        limit_states: The names of the limit states or systems whose target was varied.
        seed: The seed of the random numbers.
        converged: Whether all targets were reached. It is False only in the `result` of an error.
    """

    targets: tuple[float, ...]
    points: tuple[OptimizationResult, ...] = field(repr=False)
    limit_states: tuple[str, ...]  # those whose target it is
    seed: int
    converged: bool

    @property
    def costs(self) -> tuple[float, ...]:
        """The total expected cost of each point."""
        return tuple(point.cost for point in self.points)


@summary.register
def _summary_of_curve(result: CurveResult) -> Iterator[Block]:
    if not result.converged:
        yield f"NOT CONVERGED. Only the {len(result.points)} of {len(result.targets)} points below were found."
    else:
        yield f"Cost against target reliability, {how_verified(result.points)}."
    yield f"The target is that of {listing(result.limit_states, len(result.limit_states))}. Any others keep their own."
    rows = []
    for target, point in zip(result.targets, result.points, strict=False):
        worst = max((estimates_of(point)[name] for name in result.limit_states), key=lambda state: state.pf)
        costs = (f"{point.cost:.5g}", f"{point.initial_cost:.5g}")
        rows.append((f"{target:.4g}", *costs, *with_interval(worst.pf, worst.cov), f"{worst.beta:.3f}"))
    yield Table(("target index", "total cost", "to build", "pf", "95% interval", "index"), rows)
    columns = zip(result.targets, result.points, strict=False)
    yield design_table("variable", {f"at {target:.4g}": (each.design, each.choices) for target, each in columns})


def _states(states: Mapping[str, LimitStateResult]) -> Iterator[Table]:
    rows = [
        (
            name,
            s.method,
            figure(s.target_pf, ".3e"),
            *with_interval(s.pf, s.cov),
            figure(s.target_beta, ".3f"),
            figure(s.beta, ".3f"),
        )
        for name, s in states.items()
        if s.rate is None
    ]
    if rows:
        yield Table(("limit state", "method", "target pf", "pf", "95% interval", "target index", "index"), rows)


def _buffered_states(states: Mapping[str, LimitStateResult]) -> Iterator[Block]:
    rows = [
        (name, f"{s.target_buffered_pf:.3e}", *with_interval(s.buffered_pf, s.buffered_cov))
        for name, s in states.items()
        if s.buffered_pf is not None
    ]
    if rows:
        yield Table(("limit state", "target", "buffered pf", "95% interval"), rows)


def _plain_states(states: Mapping[str, LimitStateResult]) -> Iterator[Block]:
    yield Table(
        ("limit state", "method", "pf", "95% interval"),
        [(name, s.method, *with_interval(s.pf, s.cov)) for name, s in states.items()],
    )
