"""Limit states that fail together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

from rbdo.domain.functions import CostFunction, Targeted
from rbdo.domain.validation import settle
from rbdo.errors import ProblemError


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
        settle(self, cut_sets=cut_sets)
        self._check_target()

    @property
    def _label(self) -> str:
        return "system"

    @cached_property
    def _minimal_cut_sets(self) -> list[tuple[str, ...]]:
        """Without repetitions, and without those that fail only when a smaller one does."""
        distinct = {frozenset(cut_set): tuple(dict.fromkeys(cut_set)) for cut_set in self.cut_sets}
        return [names for key, names in distinct.items() if not any(other < key for other in distinct)]

    @cached_property
    def _members(self) -> list[str]:
        return list(dict.fromkeys(name for cut_set in self._minimal_cut_sets for name in cut_set))

    @property
    def _is_series(self) -> bool:
        return all(len(cut_set) == 1 for cut_set in self._minimal_cut_sets)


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
