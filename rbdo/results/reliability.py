"""What the reliability analyses return."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist

from rbdo.errors import listing
from rbdo.results.base import DesignToPlot, Result, designs_to_plot, failed_samples, states_of, summary, what_is_covered
from rbdo.results.governing import far_from_target, governing
from rbdo.results.rates import Rated, rate_tables
from rbdo.results.service import InServiceFields, period_of, service_tables
from rbdo.results.shaking import hazard_table
from rbdo.results.tables import Block, Folded, Table, figure, with_interval

# A summary's tables show this many rows, which keeps it to about a screen.
_MOST_IMPORTANT = 8


@dataclass(frozen=True, kw_only=True)
class DesignPointResult:
    """One design point: a most probable way to fail, of one limit state or of those of a cut-set together.

    Attributes:
        limit_states: The names of the limit states that fail there.
        beta: Its distance from the origin of standard normal space, which is negative if the origin fails.
        values: The values of the random variables there, by name and in their own units.
        importance: Each random variable's share of the variance there, by name. The shares sum to 1.
    """

    limit_states: tuple[str, ...]
    beta: float
    values: dict[str, float] = field(repr=False)
    importance: dict[str, float] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class ReliabilityResult(Result, Rated, InServiceFields):
    """The reliability of one design, as `form`, `sorm` and `sample` return it. It also has the fields of `Result`.

    Attributes:
        limit_state: The name of what was analysed, which is "system" for a system.
        method: How `pf` was found: "form", the name of a SORM formula or of a sampling method, or "data".
        beta: The reliability index, -Phi^-1(pf).
        pf: The failure probability.
        cov: The coefficient of variation of `pf`, which is its standard error as a share of it. It is None for FORM and
            SORM, whose error is not known.
        form_beta: The reliability index to first order, or NaN if FORM did not run.
        samples: The number of samples, or 0 without sampling. One sample may take several runs.
        seed: The seed of the random numbers, or None without sampling.
        design: The values of the design variables that were analysed, by name.
        design_point: The most probable values of the random variables at failure, by name and in their own units.
        importance: Each random variable's share of the variance at the design point, by name. The shares sum to 1.
        design_points: All design points that were found, the nearest first. Without FORM it is empty, and so are
            `design_point` and `importance`.
        sensitivities: The derivatives of beta by the design variables, by name and per unit of each. Only `form` gives
            them.
        curvatures: The principal curvatures of the surface g = 0 at the nearest design point, in standard normal space.
            A positive one makes failure less likely than FORM says. Only `sorm` gives them.
        components: The first-order beta of each limit state of a system, by name.
        converged: Whether the figures can be used. It is False only in the `result` of an error.
        buffered_pf: The buffered failure probability, if there is a buffered target and the sampler can estimate it.
            Otherwise it is None.
        buffered_cov: The coefficient of variation of `buffered_pf`, or None.
        failed_samples: The number of samples whose runs had no answer. `pf` counts them as failures.
        pf_if_failed_safe: The failure probability if those samples are counted as safe, or None without sampling.
        target_pf: The target as a failure probability, or None if there is no conventional one.
        target_buffered_pf: The target on `buffered_pf`, or None.
        others: The results for the problem's other targets, from `assess` or from `sample` for rates.
        groups: From `assess`, a result for each group of limit states with the same target: that any of them fails.
        cost: From `assess`, what the design costs to build, or None if the problem has no cost.
        constraints: From `assess`, each constraint's value at the design, by name.
        broken_constraints: The names of those that do not hold.
        partial_factors: The partial safety factor of each variable with a characteristic value, by name. It is the
            design point over that value for a load, and the inverse for a resistance.
        choices: The label of the row that each `Choice` has, by name. `design` holds the numbers of these rows.
        rate: For failure by an `Earthquake`, the failures a year. `pf` and `beta` are then those for one year, and
            `failed_samples` counts the incremental curves that end in a collapse. Otherwise it is None.
        target_rate: The target on `rate`, or None.
        record_cov: The c.o.v. of `rate` that the choice of records leaves beside `cov`. No further run removes it.
        fragility: The `Fragility` behind `rate`, or None.
        life: For a service life, the `Life` with the index year by year. Otherwise it is None.
        updated: With observations, an `UpdatedVariable` for each random variable that is drawn once, by name.
    """

    limit_state: str
    method: str
    beta: float
    pf: float
    cov: float | None
    form_beta: float
    samples: int
    seed: int | None
    design: dict[str, float] = field(repr=False)
    design_point: dict[str, float] = field(repr=False)
    importance: dict[str, float] = field(repr=False)
    design_points: tuple[DesignPointResult, ...] = field(repr=False)
    sensitivities: dict[str, float] = field(repr=False)
    curvatures: tuple[float, ...] = field(repr=False)
    components: dict[str, float] = field(repr=False)
    converged: bool
    buffered_pf: float | None = None
    buffered_cov: float | None = None
    failed_samples: int = 0
    pf_if_failed_safe: float | None = None
    target_pf: float | None = None
    target_buffered_pf: float | None = None
    others: tuple["ReliabilityResult", ...] = field(default=(), repr=False)
    constraints: dict[str, float] = field(default_factory=dict, repr=False)
    broken_constraints: tuple[str, ...] = field(default=(), repr=False)
    partial_factors: dict[str, float] = field(default_factory=dict, repr=False)
    choices: dict[str, str] = field(default_factory=dict, repr=False)
    groups: tuple["ReliabilityResult", ...] = field(default=(), repr=False)
    cost: float | None = field(default=None, repr=False, compare=False)


def is_unacceptable(result: ReliabilityResult) -> bool:
    return any(map(misses_target, (result, *result.others))) or bool(result.broken_constraints)


def misses_target(result: ReliabilityResult) -> bool:
    """Says whether pf passes its target by more than two standard errors or, without sampling, a search's tolerance."""
    pf = result.pf
    cov = result.cov
    target = result.target_pf or result.target_buffered_pf
    if result.target_buffered_pf is not None and result.buffered_pf is not None:
        pf = result.buffered_pf
        cov = result.buffered_cov
    return target is not None and exceeds(pf, cov, target)


def exceeds(pf: float, cov: float | None, target: float) -> bool:
    # Near beta = 3, an error of 1e-3 in beta changes pf by about 0.3%, which the floor on the c.o.v. allows for.
    return not pf * (1 - 2 * min(max(cov or 0.0, 0.003), 0.25)) <= target


def _against_the_target(result: ReliabilityResult) -> str:
    verb = "MISSES" if misses_target(result) else "meets"
    is_close = verb == "meets" and result.cov is not None and result.pf > (result.target_pf or 1)
    within = ", within the sampling error" if is_close else ""
    if result.target_rate is not None:
        return f" It {verb} the target of {result.target_rate:.3g}{within}."
    if result.target_buffered_pf is None:
        if result.target_pf is None:
            return ""
        index = -NormalDist().inv_cdf(result.target_pf)
        return f" It {verb} the target of {result.target_pf:.3g}{within}. That target is index {index:.3f}."
    if result.buffered_pf is not None:
        return f" The buffered one, {result.buffered_pf:.3g}, {verb} its target of {result.target_buffered_pf:.3g}."
    # The buffered probability is the larger one, so this one can only refute the design.
    verb = "MISSES" if misses_target(result) else "does not decide"
    return f" It {verb} the buffered target of {result.target_buffered_pf:.3g}."


def _probabilities(results: Sequence[ReliabilityResult], *, has_targets: bool) -> Iterator[Table]:
    headings = ["limit state", "method", "pf", "95% interval", "index", "FORM index"]
    if has_targets:
        headings.append("target")
    rows = []
    for each in (each for each in results if each.rate is None and not math.isnan(each.pf)):
        row = [each.limit_state, each.method, *with_interval(each.pf, each.cov)]
        row += [figure(each.beta, ".4f"), figure(each.form_beta, ".4f")]
        target = each.target_pf or each.target_buffered_pf
        verdict = "" if target is None else f"{target:.3g}, {'MISSED' if misses_target(each) else 'met'}"
        rows.append((*row, verdict) if has_targets else tuple(row))
    if rows:
        yield Table(tuple(headings), rows)


@states_of.register
def parts_of(result: ReliabilityResult) -> dict[str, ReliabilityResult]:
    """Gives the result of each target by name, the governing one first."""
    parts = {each.limit_state: each for each in (result, *result.others)}
    first = governing(parts) or result.limit_state
    return {first: parts[first]} | parts


def _opening(result: ReliabilityResult) -> str:
    if not result.converged:
        return "NOT CONVERGED. Do not use these figures."
    main, *others = parts_of(result).values()
    how = "an approximation without an error bar" if main.cov is None else f"sampled to a c.o.v. of {main.cov:.1%}"
    own = f" of {main.limit_state!r}" if others else ""
    what = f"probability{own}{period_of(main.life)} is {main.pf:.3g}"
    if main.rate is not None:
        what = f"rate{own} is {main.rate:.3g} a year"
    sentences = []
    if missed := [each.limit_state for each in (main, *others) if others and misses_target(each)]:
        sentences.append(f"The design MISSES the target of {listing(missed)}.")
    if result.broken_constraints:
        sentences.append(f"The design BREAKS the constraint {listing(result.broken_constraints)}.")
    if others:
        sentences.append(f"{main.limit_state!r} governs.")
    return " ".join([*sentences, f"The failure {what}, {how}.{_against_the_target(main)}"])


@designs_to_plot.register
def _designs_of_reliability(result: ReliabilityResult) -> list[DesignToPlot]:
    points: dict[str, Mapping[str, float]] = {}
    for part in parts_of(result).values():
        for point in part.design_points:  # the nearest comes first. Those of a system are its members'.
            points |= {name: point.values for name in point.limit_states if name not in points}
    return [DesignToPlot("design", result.design, points)]


@summary.register
def _summary_of_reliability(result: ReliabilityResult) -> Iterator[Block]:
    parts = parts_of(result)
    main = next(iter(parts.values()))
    far = [parts[name] for name in far_from_target(parts)]
    near = [each for name, each in parts.items() if name not in far_from_target(parts)]
    yield _opening(result)
    if result.cost is not None:
        yield f"The design costs {figure(result.cost, '.5g')} to build."
    yield from _probabilities([*near, *result.groups], has_targets=bool(result.others))
    yield from rate_tables({name: (each, each.cov) for name, each in parts.items()}, result.details.targets)
    yield from service_tables(parts)
    yield from hazard_table(result.details.earthquake)
    yield from failed_samples(parts)
    if tables := list(_probabilities(far, has_targets=True)):
        yield Folded(f"Far from their targets ({len(far)})", tables)
    if result.converged and (main.life or main.updated or (main.design_point and main.beta > 0)):
        yield from what_is_covered(result.details)
    if result.constraints:
        yield _constraints(result)
    if main.buffered_pf is not None:
        yield "Buffered pf {} (95% interval {})".format(*with_interval(main.buffered_pf, main.buffered_cov))
    yield from _modes(main)
    yield from most_important(main.importance, main.design_point)
    yield from partial_factors({name: each.partial_factors for name, each in parts.items()})
    if main.sensitivities:
        yield _sensitivities(main)


def _constraints(result: ReliabilityResult) -> Table:
    rows = []
    for name, value in result.constraints.items():
        holds = "NO" if name in result.broken_constraints else "yes"
        rows.append((name, f"{value:.5g}", result.details.limits.get(name, ""), holds))
    return Table(("constraint", "value", "limits", "holds"), rows)


def _modes(result: ReliabilityResult) -> Iterator[Table]:
    if result.components:
        members = [(name, figure(beta, ".4f")) for name, beta in result.components.items()]
        yield Table(("limit state", "FORM index"), members)
    if len(result.design_points) > 1:
        rows = []
        for point in result.design_points[:_MOST_IMPORTANT]:
            mainly = max(point.importance, key=point.importance.__getitem__)
            rows.append((" and ".join(point.limit_states), f"{point.beta:.4f}", mainly))
        yield Table(("design point of", "index", "mainly"), rows)


def _sensitivities(result: ReliabilityResult) -> Table:
    rows = [(name, f"{result.design[name]:.5g}", figure(slope, ".4g")) for name, slope in result.sensitivities.items()]
    return Table(("design variable", "value", "index per unit"), rows)


@dataclass(frozen=True, kw_only=True)
class InverseResult(Result):
    """The value of a design variable that meets a target, as `inverse_form` returns it.

    It also has the fields of `Result`.

    Attributes:
        solve_for: The name of the design variable.
        value: The value that was found for it.
        limit_state: The name of what was analysed, which is "system" for a system.
        method: The name of the inverse method.
        target_beta: The reliability index that was asked for.
        beta: The first-order reliability index at `value`, from a separate FORM analysis.
        pf: The first-order failure probability there. It is not verified by sampling.
        iterations: The number of steps of the inverse method, with any further FORM analyses.
        design: The values of all design variables, by name, with `value` among them.
        design_point: The most probable values of the random variables at failure, by name and in their own units.
        importance: Each random variable's share of the variance at the design point, by name. The shares sum to 1.
        converged: Whether `beta` meets the target. It is False only in the `result` of an error.
        choices: The label of the row that each `Choice` has, by name. `design` holds the numbers of these rows.
    """

    solve_for: str
    value: float
    limit_state: str
    method: str
    target_beta: float
    beta: float
    pf: float
    iterations: int
    design: dict[str, float] = field(repr=False)
    design_point: dict[str, float] = field(repr=False)
    importance: dict[str, float] = field(repr=False)
    converged: bool
    choices: dict[str, str] = field(default_factory=dict, repr=False)


@designs_to_plot.register
def _designs_of_inverse(result: InverseResult) -> list[DesignToPlot]:
    return [DesignToPlot("design", result.design, {result.limit_state: result.design_point})]


@summary.register
def _summary_of_inverse(result: InverseResult) -> Iterator[Block]:
    if not result.converged:
        yield "NOT CONVERGED. Do not use these figures."
    yield (
        f"{result.solve_for} = {result.value:.6g} gives {result.limit_state} the first-order index "
        f"{figure(result.beta, '.4f')} (target {result.target_beta:.4f}). It is not verified by sampling."
    )
    yield from most_important(result.importance, result.design_point)


def partial_factors(by_target: Mapping[str, Mapping[str, float]]) -> Iterator[Block]:
    rows = [
        (target, name, f"{factor:.3f}") for target, factors in by_target.items() for name, factor in factors.items()
    ]
    if rows:
        yield Folded("Partial safety factors", [Table(("limit state", "variable", "partial factor"), rows)])


def most_important(importance: Mapping[str, float], design_point: Mapping[str, float]) -> Iterator[Table]:
    names = sorted(importance, key=lambda name: -importance[name])[:_MOST_IMPORTANT]
    if names:
        rows = [(name, f"{importance[name]:.1%}", f"{design_point[name]:.5g}") for name in names]
        yield Table(("variable", "importance", "design point"), rows)
