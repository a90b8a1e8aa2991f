"""Limit states that fail together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial

from rbdo.errors import ProblemError
from rbdo.problem.functions import CostFunction, LimitState, Targeted
from rbdo.validation import checks_keywords, items_of, positive, set_frozen


@checks_keywords
@dataclass(frozen=True, eq=False)
class System(Targeted):
    """Fails when all limit states of any one of the `cut_sets` fail.

    A series system is `[["a"], ["b"]]` and a parallel one `[["a", "b"]]`. The targets are those of a
    `LimitState`.
    """

    cut_sets: Sequence[Sequence[str]]
    _: KW_ONLY
    target_beta: float | None = None
    target_pf: float | None = None
    target_buffered_pf: float | None = None
    failure_cost: CostFunction | float | None = None

    name = "system"

    def __post_init__(self) -> None:
        cut_sets = tuple(_filled(cut_set) for cut_set in _filled(self.cut_sets))
        for name in (name for cut_set in cut_sets for name in cut_set):
            if not isinstance(name, str):
                raise ProblemError(f"A cut-set of the system holds the names of limit states, not {name!r}.")
        set_frozen(self, cut_sets=cut_sets)
        super().__post_init__()

    @property
    def label(self) -> str:
        return "system"

    @cached_property
    def minimal_cut_sets(self) -> list[tuple[str, ...]]:
        """Without repetitions, and without those that fail only when a smaller one does."""
        distinct = {frozenset(cut_set): tuple(dict.fromkeys(cut_set)) for cut_set in self.cut_sets}
        return [names for key, names in distinct.items() if not any(other < key for other in distinct)]

    @cached_property
    def members(self) -> list[str]:
        return list(dict.fromkeys(name for cut_set in self.minimal_cut_sets for name in cut_set))

    @property
    def is_series(self) -> bool:
        return all(len(cut_set) == 1 for cut_set in self.minimal_cut_sets)


Target = LimitState | System  # what has a failure probability


def cut_sets_of(target: Target) -> list[tuple[str, ...]]:
    return target.minimal_cut_sets if isinstance(target, System) else [(target.name,)]


@checks_keywords
def limit_on_largest(
    responses: Sequence[str],
    limit: float,
    *,
    target_beta: float | None = None,
    target_pf: float | None = None,
    target_buffered_pf: float | None = None,
    failure_cost: CostFunction | float | None = None,
) -> tuple[list[LimitState], System]:
    """The limit states and the series system which say that the magnitude of none of these responses passes `limit`.

    Their maximum as one limit state would have no gradient at the ties that an optimum has.
    """
    names, bound = items_of(responses, (str,), "responses"), positive(limit, "limit")
    if not names:
        raise ProblemError("limit_on_largest needs the name of at least one response.")
    system = System(
        [[name] for name in names],
        target_beta=target_beta,
        target_pf=target_pf,
        target_buffered_pf=target_buffered_pf,
        failure_cost=failure_cost,
    )
    return [LimitState(name, partial(_to_spare, name, bound)) for name in names], system


def _to_spare(name: str, limit: float, v: Mapping[str, float]) -> float:
    return limit - abs(v[name])


def _filled(items: object) -> tuple[object, ...]:
    if isinstance(items, Iterable) and not isinstance(items, str | Mapping):
        # A set has no order that is the same in every process.
        collected = tuple(sorted(items, key=str) if isinstance(items, set | frozenset) else items)
        if collected:
            return collected
    raise ProblemError(
        f"cut_sets is a list of non-empty lists of names, which {items!r} does not fit. "
        "A series system is [['a'], ['b']] and a parallel one [['a', 'b']]."
    )
