"""What the reliability analyses return."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from rbdo.results.base import DesignToPlot, Result, designs_to_plot, failed_samples, summary
from rbdo.results.tables import Block, Table, figure, with_interval

_MOST_IMPORTANT = 8


@dataclass(frozen=True, kw_only=True)
class DesignPointResult:
    """A locally nearest point of failure: of one limit state, or of those of a cut-set together."""

    limit_states: tuple[str, ...]
    beta: float
    values: dict[str, float] = field(repr=False)
    importance: dict[str, float] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class ReliabilityResult(Result):
    """The reliability of one design. `cov` is None for FORM and SORM, which have no sampling error.

    `sensitivities` are the derivatives of `form`'s index by the design variables, `curvatures` are `sorm`'s at the
    nearest point, and `components` are the first-order indices of a system's limit states. `pf` counts the
    `failed_samples`, whose runs had no answer, as failures, and `pf_if_failed_safe` counts them as safe.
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


def misses_target(result: ReliabilityResult) -> bool:
    """By more than two standard errors or, without sampling, than a search's tolerance."""
    pf, cov, target = result.pf, result.cov, result.target_pf or result.target_buffered_pf
    if result.target_buffered_pf is not None and result.buffered_pf is not None:
        pf, cov = result.buffered_pf, result.buffered_cov
    return target is not None and pf * (1 - 2 * max(cov or 0.0, 0.002)) > target


def _against_the_target(result: ReliabilityResult) -> str:
    verb = "MISSES" if misses_target(result) else "meets"
    if result.target_buffered_pf is None:
        return "" if result.target_pf is None else f" It {verb} the target of {result.target_pf:.3g}."
    if result.buffered_pf is not None:
        return f" The buffered one, {result.buffered_pf:.3g}, {verb} its target of {result.target_buffered_pf:.3g}."
    # The buffered probability is the larger one, so this one can only refute the design.
    verb = "MISSES" if misses_target(result) else "does not decide"
    return f" It {verb} the buffered target of {result.target_buffered_pf:.3g}."


@designs_to_plot.register
def _designs_of_reliability(result: ReliabilityResult) -> list[DesignToPlot]:
    return [DesignToPlot("design", result.design, result.design_point)]


@summary.register
def _summary_of_reliability(result: ReliabilityResult) -> Iterator[Block]:
    if not result.converged:
        yield "NOT CONVERGED. Do not use these figures."
    else:
        how = (
            "an approximation without an error bar"
            if result.cov is None
            else f"sampled to a c.o.v. of {result.cov:.1%}"
        )
        yield f"The failure probability is {result.pf:.3g}, {how}.{_against_the_target(result)}"
    row = (result.limit_state, result.method, *with_interval(result.pf, result.cov))
    yield Table(
        ("limit state", "method", "pf", "95% interval", "index", "FORM index"),
        [(*row, figure(result.beta, ".4f"), figure(result.form_beta, ".4f"))],
    )
    yield from failed_samples({result.limit_state: result})
    if result.buffered_pf is not None:
        yield "Buffered pf {} (95% interval {})".format(*with_interval(result.buffered_pf, result.buffered_cov))
    if result.components:
        yield Table(
            ("limit state", "FORM index"), [(name, figure(beta, ".4f")) for name, beta in result.components.items()]
        )
    if len(result.design_points) > 1:
        rows = [
            (
                " and ".join(point.limit_states),
                f"{point.beta:.4f}",
                max(point.importance, key=point.importance.__getitem__),
            )
            for point in result.design_points[:_MOST_IMPORTANT]
        ]
        yield Table(("design point of", "index", "mainly"), rows)
    yield from most_important(result.importance, result.design_point)
    if result.sensitivities:
        rows = [
            (name, f"{result.design[name]:.5g}", figure(slope, ".4g")) for name, slope in result.sensitivities.items()
        ]
        yield Table(("design variable", "value", "index per unit"), rows)


@dataclass(frozen=True, kw_only=True)
class InverseResult(Result):
    """The `value` of the design variable `solve_for`. `beta` and the rest come from a forward analysis there."""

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


@designs_to_plot.register
def _designs_of_inverse(result: InverseResult) -> list[DesignToPlot]:
    return [DesignToPlot("design", result.design, result.design_point)]


@summary.register
def _summary_of_inverse(result: InverseResult) -> Iterator[Block]:
    if not result.converged:
        yield "NOT CONVERGED. Do not use these figures."
    yield (
        f"{result.solve_for} = {result.value:.6g} gives {result.limit_state} the first-order index "
        f"{figure(result.beta, '.4f')} (target {result.target_beta:.4f}). It is not verified by sampling."
    )
    yield from most_important(result.importance, result.design_point)


def most_important(importance: Mapping[str, float], design_point: Mapping[str, float]) -> Iterator[Table]:
    names = sorted(importance, key=lambda name: -importance[name])[:_MOST_IMPORTANT]
    if names:
        rows = [(name, f"{importance[name]:.1%}", f"{design_point[name]:.5g}") for name in names]
        yield Table(("variable", "importance", "design point"), rows)
