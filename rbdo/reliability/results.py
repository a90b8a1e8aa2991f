"""What the reliability analyses return."""

from dataclasses import dataclass, field

from rbdo.evaluation.runner import Runs


@dataclass(frozen=True, kw_only=True)
class DesignPointResult:
    """A locally nearest point of failure: of one limit state, or of those of a cut-set together."""

    limit_states: tuple[str, ...]
    beta: float
    values: dict[str, float] = field(repr=False)
    importance: dict[str, float] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class ReliabilityResult:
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
    runs: Runs
    warnings: tuple[str, ...]
    converged: bool
    buffered_pf: float | None = None
    buffered_cov: float | None = None
    failed_samples: int = 0
    pf_if_failed_safe: float | None = None


@dataclass(frozen=True, kw_only=True)
class InverseResult:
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
    runs: Runs
    warnings: tuple[str, ...]
    converged: bool
