"""Which samples S-BORM works on, and how many."""

import math
from collections.abc import Sequence

import numpy as np

from rbdo.arrays import Array
from rbdo.domain.problem import Problem
from rbdo.errors import ProblemError
from rbdo.evaluation.study import Study
from rbdo.reliability.design_points import DesignPoints
from rbdo.reliability.first_order import FirstOrder, Subject, event_of
from rbdo.reliability.fixed_sample import Draws, rows_needed
from rbdo.reliability.searches.loop import DesignPointSearch
from rbdo.reliability.surface import DesignPoint, index_of

MOST_PLAIN_DRAWS = 20_000_000
_MOST_SINGLE_CALLS = 1_000_000
_MOST_MODEL_RUNS = 50_000
# Around a design point, the buffered probability's c.o.v. is about the root of this over the number of draws.
_WEIGHTED_VARIANCE = 2.5
_FEWEST_WEIGHTED_DRAWS = 200


def plain_count(problem: Problem, subjects: Sequence[Subject], cov: float) -> int:
    """With data, each row is used equally often."""
    needed = rows_needed(min(subject._buffered_target for subject in subjects), cov)
    if (data := problem._data) is None:
        return needed
    return len(data) * (1 if problem._has_only_data else math.ceil(needed / len(data)))


def prefers_weights(problem: Problem, subjects: Sequence[Subject], cov: float) -> bool:
    count, single_calls = plain_count(problem, subjects, cov), sum(not each.vectorized for each in problem.limit_states)
    is_slow = problem.model is not None or count > MOST_PLAIN_DRAWS or count * single_calls > _MOST_SINGLE_CALLS
    return is_slow and problem._data is None


def check_plain_count(problem: Problem, subjects: Sequence[Subject], cov: float) -> None:
    """Before any run."""
    data, count = problem._data, plain_count(problem, subjects, cov)
    target = min(subject._buffered_target for subject in subjects)
    if data is not None:
        # Weights, or distributions beside the data, may put more rows into the tail. That shows only at the end.
        is_plain = problem._has_only_data and data._weights is None
        if len(data) < (rows_needed(target, cov) if is_plain else min(rows_needed(target, cov), 1 / cov**2)):
            raise too_few_rows(problem, target, cov, rows_needed(target, cov))
    most = MOST_PLAIN_DRAWS if problem.model is None else _MOST_MODEL_RUNS
    if count > max(most, 0 if data is None else len(data)):
        remedy = "Raise cov" + (", or leave reliability at its default" if data is None else "")
        raise ProblemError(
            f"A target of {target:g} takes {count:,} plain samples at a c.o.v. of {cov:.1%}, and the limit is "
            f"{most:,}. {remedy}."
        )


def too_few_rows(problem: Problem, target: float, cov: float, needed: int) -> ProblemError:
    assert problem._data is not None
    rows = len(problem._data)
    possible = math.ceil(100 * cov * math.sqrt(needed / rows)) / 100
    advice = f" These rows allow cov={possible:g}." if possible <= 0.5 else ""
    return ProblemError(
        f"A target of {target:g} needs {needed:,} rows for a c.o.v. of {cov:.1%}, and there are {rows:,} in "
        f"{problem._data._owner}.{advice}"
    )


class Centres:
    """The design points of all targets, at about the distance that they will have at the optimum."""

    def __init__(self, study: Study, subjects: Sequence[Subject], search: DesignPointSearch) -> None:
        self._study, self._subjects, self._search = study, subjects, search
        self._analyses: list[FirstOrder | None] = [None] * len(subjects)
        self._groups: tuple[DesignPoints, ...] = ()
        self._x: Array | None = None
        self.trouble: str | None = None
        self.doubts: tuple[str, ...] = ()

    def move_to(self, x: Array) -> None:
        if self._x is not None and (self._x == x).all():
            return
        analyses = [
            FirstOrder.search(event_of(self._study, subject, x), self._search, None, earlier)
            for subject, earlier in zip(self._subjects, self._analyses, strict=True)
        ]
        self._x, self._analyses = x, list(analyses)
        self.doubts = tuple(text for each in analyses for text in each.found.doubts)
        self.trouble = (
            " ".join(each.found.trouble for each in analyses if each.found.trouble and each.found.constant != 0) or None
        )
        pairs = zip(self._subjects, analyses, strict=True)
        groups = tuple(
            _moved(each.found, subject._buffered_target) for subject, each in pairs if not each.found.trouble
        )
        if groups:
            self._groups = groups
        elif self.trouble is None:
            self.trouble = " ".join(str(each.found.trouble) for each in analyses)

    @property
    def exist(self) -> bool:
        return bool(self._groups)

    def draws(self, cov: float, seed: tuple[int, ...]) -> Draws:
        count = max(math.ceil(_WEIGHTED_VARIANCE / cov**2), _FEWEST_WEIGHTED_DRAWS)
        return Draws(self._study, len(self._groups) * count, seed, self._groups)


def _moved(found: DesignPoints, target: float) -> DesignPoints:
    """The buffer begins nearer than failure. A far point keeps a share, since the next design may lean on it."""
    index = max(index_of(target), 0.1)
    lags = [float(np.clip(point.beta - max(found.nearest.beta, index), 0.0, 0.7)) for point in found.points]
    points = [
        DesignPoint((index + lag) * each.direction, each.gradient) for lag, each in zip(lags, found.points, strict=True)
    ]
    return DesignPoints(tuple(points), found.active, index)
