"""What a call asks of its sampling."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from rbdo.errors import FunctionError, ProblemError
from rbdo.evaluation.failures import Failures, recording_failures
from rbdo.execution.stopping import Stopped
from rbdo.validation import positive, set_frozen, whole

_SEED_GAP = 7_000_003


@dataclass(frozen=True)
class SamplingOptions:
    cov: float
    seed: int
    max_runs: int | None = None
    batch: int = 1
    stops_on_failure: bool = False
    with_buffered: bool = False  # also estimate the buffered probability, where the sampler can
    negligible: float = 0.0  # where the estimate only has to show that a probability is below this
    has_small_scatter: bool = False  # as a sample at a similar design has shown

    def __post_init__(self) -> None:
        if positive(self.cov, "cov") >= 1:
            raise ProblemError(f"cov is a fraction below 1, such as 0.02 for 2%, not {self.cov}.")
        set_frozen(self, seed=whole(self.seed, "seed", least=0))

    @property
    def is_rough(self) -> bool:
        return self.negligible > 0

    def afresh(self, count: int) -> "SamplingOptions":
        """Gives the same options with other random numbers for each count, so that no design is judged on its own."""
        return replace(self, seed=self.seed + count * _SEED_GAP)

    def after(self, runs: int) -> "SamplingOptions":
        """Gives the same options, with these runs spent."""
        return self if self.max_runs is None else replace(self, max_runs=max(0, self.max_runs - runs))


@contextmanager
def counting_samples(options: SamplingOptions) -> Iterator[Failures]:
    """Records the failed runs among samples that make up a probability, and ends the study if one must not count."""
    with recording_failures() as failures:
        yield failures
    if bug := failures.first.get("bug"):
        raise FunctionError(bug.details, bug.values)
    if failures and options.stops_on_failure:
        first = next(iter(failures.first.values()))
        raise Stopped("sample-failed", f"A sample failed, and the study was asked to stop then: {first}")
