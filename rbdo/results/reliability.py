"""What the reliability analyses return."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from rbdo.results.base import Result, Scene, failed_samples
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

    @property
    def _misses_target(self) -> bool:
        """By more than two standard errors or, without sampling, than a search's tolerance."""
        pf, cov, target = self.pf, self.cov, self.target_pf or self.target_buffered_pf
        if self.target_buffered_pf is not None and self.buffered_pf is not None:
            pf, cov = self.buffered_pf, self.buffered_cov
        return target is not None and pf * (1 - 2 * max(cov or 0.0, 0.002)) > target

    def _against_the_target(self) -> str:
        verb = "MISSES" if self._misses_target else "meets"
        if self.target_buffered_pf is None:
            return "" if self.target_pf is None else f" It {verb} the target of {self.target_pf:.3g}."
        if self.buffered_pf is not None:
            return f" The buffered one, {self.buffered_pf:.3g}, {verb} its target of {self.target_buffered_pf:.3g}."
        # The buffered probability is the larger one, so this one can only refute the design.
        verb = "MISSES" if self._misses_target else "does not decide"
        return f" It {verb} the buffered target of {self.target_buffered_pf:.3g}."

    def _scenes(self) -> list[Scene]:
        return [Scene("design", self.design, self.design_point)]

    def _blocks(self) -> Iterator[Block]:
        if not self.converged:
            yield "NOT CONVERGED. Do not use these figures."
        else:
            how = (
                "an approximation without an error bar"
                if self.cov is None
                else f"sampled to a c.o.v. of {self.cov:.1%}"
            )
            yield f"The failure probability is {self.pf:.3g}, {how}.{self._against_the_target()}"
        row = (self.limit_state, self.method, *with_interval(self.pf, self.cov))
        yield Table(
            ("limit state", "method", "pf", "95% interval", "index", "FORM index"),
            [(*row, figure(self.beta, ".4f"), figure(self.form_beta, ".4f"))],
        )
        yield from failed_samples({self.limit_state: self})
        if self.buffered_pf is not None:
            yield "Buffered pf {} (95% interval {})".format(*with_interval(self.buffered_pf, self.buffered_cov))
        if self.components:
            yield Table(
                ("limit state", "FORM index"), [(name, figure(beta, ".4f")) for name, beta in self.components.items()]
            )
        if len(self.design_points) > 1:
            rows = [
                (
                    " and ".join(point.limit_states),
                    f"{point.beta:.4f}",
                    max(point.importance, key=point.importance.__getitem__),
                )
                for point in self.design_points[:_MOST_IMPORTANT]
            ]
            yield Table(("design point of", "index", "mainly"), rows)
        yield from most_important(self.importance, self.design_point)
        if self.sensitivities:
            rows = [
                (name, f"{self.design[name]:.5g}", figure(slope, ".4g")) for name, slope in self.sensitivities.items()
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

    def _scenes(self) -> list[Scene]:
        return [Scene("design", self.design, self.design_point)]

    def _blocks(self) -> Iterator[Block]:
        if not self.converged:
            yield "NOT CONVERGED. Do not use these figures."
        yield (
            f"{self.solve_for} = {self.value:.6g} gives {self.limit_state} the first-order index "
            f"{figure(self.beta, '.4f')} (target {self.target_beta:.4f}). It is not verified by sampling."
        )
        yield from most_important(self.importance, self.design_point)


def most_important(importance: Mapping[str, float], design_point: Mapping[str, float]) -> Iterator[Table]:
    names = sorted(importance, key=lambda name: -importance[name])[:_MOST_IMPORTANT]
    if names:
        rows = [(name, f"{importance[name]:.1%}", f"{design_point[name]:.5g}") for name in names]
        yield Table(("variable", "importance", "design point"), rows)
