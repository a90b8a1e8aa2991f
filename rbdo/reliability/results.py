"""What the reliability analyses return."""

from dataclasses import dataclass, field

from rbdo.evaluation.runner import Runs


@dataclass(frozen=True, kw_only=True)
class ReliabilityResult:
    """The reliability of one design. `cov` is None for FORM, which has no sampling error."""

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
    runs: Runs
    warnings: tuple[str, ...]
    converged: bool
