"""Makes the approximations, from the runs and the derivatives at an anchor."""

from collections import defaultdict
from functools import partial

import numpy as np

from rbdo.arrays import Array, Indices, finite, length
from rbdo.errors import RunFailed
from rbdo.evaluation.approximation import Approximation
from rbdo.evaluation.chain_rule import ChainRule
from rbdo.evaluation.expansion import RECIPROCAL, Expansion, powered
from rbdo.evaluation.sensitivities import Point, response_array
from rbdo.evaluation.whole_numbers import cell_around
from rbdo.execution.concurrency import together
from rbdo.execution.runs import Run
from rbdo.problem.functions import ProblemFunction

_SLIGHT = 0.05  # slopes that together make up this share of a function's are not worth their differences
_FEWEST_KEPT = 6  # fewer would not pay for the run that checks them
_CHECK_STEP = 0.02  # in the logarithms of the design variables


class Anchors:
    """Makes approximations, and lets those share an anchor whose points are near one another."""

    def __init__(self) -> None:
        self._points = defaultdict[tuple[int, bytes], list[Point]](list)  # by load case and design

    def approximation(
        self,
        chain: ChainRule,
        function: ProblemFunction,
        x: Array,
        u: Array | None,
        within: float,
        earlier: Approximation | None,
    ) -> Approximation | None:
        """An anchor `within` so many standard deviations will do. None says that a run failed.

        The slight slopes of an `earlier` approximation are kept, if one run in which they all move confirms them.
        """
        if not chain.has_distributions(x):
            return None
        cases = chain.readers.models_of(function) if chain.needs_run(function, x) else []
        # All anchors are chosen before the first run, so that jobs side by side ask for the same runs.
        points = {case: self._anchor(chain, case, x, u, within) for case in cases}
        slight = _slight_variables(chain, earlier, cases)
        if earlier is not None and len(slight) >= max(_FEWEST_KEPT, chain.effort.batch):
            cheap = _approximation(chain, function, x, u, points, earlier, slight)
            if cheap is None or _is_confirmed(cheap, earlier, points, slight):
                return cheap
        return _approximation(chain, function, x, u, points, None, np.empty(0, dtype=int))

    def _anchor(self, chain: ChainRule, case: int, x: Array, u: Array | None, within: float) -> Point:
        own = chain.point(x, u)
        is_read = np.isin(chain.names, list(chain.differentiators[case].read))

        def distance(other: Point) -> float:
            return length(((other.values - own.values) / np.maximum(own.scales, 1e-100))[is_read])

        known = self._points[case, x.tobytes()]
        nearest = min(known, key=distance, default=None)
        if nearest is not None and distance(nearest) <= within:
            return nearest
        known.append(own)
        return own


def at_one_design(chain: ChainRule, function: ProblemFunction, x: Array, u: Array) -> Approximation | None:
    """Gives an approximation that holds only at this design. None says that a run failed."""
    point = chain.point(x, u)
    random = range(len(x), len(chain.names))
    used = chain.readers.responses(function)
    expansions = {}
    for case in chain.readers.models_of(function) if used else ():
        model = chain.differentiators[case]
        run = model.run_for(point, random, used)
        if run.failure is not None:
            return None
        slopes = model.derivatives(point, run, random, used)
        if not finite(slopes[:, [name in used for name in run.responses]]):
            return None
        by_design = np.zeros((len(x), len(run.responses)))
        expansions[case] = _anchored(chain, point, run, by_design, np.nan_to_num(slopes))
    return Approximation(chain, function, x, u, expansions)


def _slight_variables(chain: ChainRule, earlier: Approximation | None, cases: list[int]) -> Indices:
    """Gives the design variables that hardly act through the responses, and whose slopes take a run each."""
    if earlier is None or list(earlier.expansions) != cases or chain.whole or chain.parameters:
        return np.empty(0, dtype=int)
    direct = set().union(*(chain.differentiators[case].direct for case in cases))
    differenced = np.flatnonzero(earlier.approximated & ~np.isin(chain.space.names, list(direct)))
    if len(differenced) < _FEWEST_KEPT:
        return np.empty(0, dtype=int)
    sizes = np.abs(earlier.effects[differenced])
    order = np.argsort(sizes)
    return np.asarray(differenced[order[np.cumsum(sizes[order]) <= _SLIGHT * earlier.total_slope]])


def _is_confirmed(cheap: Approximation, earlier: Approximation, points: dict[int, Point], slight: Indices) -> bool:
    chain = cheap.chain
    space = chain.space
    x = cheap.x
    random = np.random.default_rng(0)
    steps = _CHECK_STEP * random.uniform(0.5, 1, len(x)) * random.choice([-1, 1], len(x)) * space.slopes(x) / space.unit
    moved = x.copy()
    moved[slight] = np.clip(x + steps, space.least, space.most)[slight]
    errors = {}
    for case, point in points.items():
        expansion = cheap.expansions[case]
        (run,) = chain.differentiators[case].run_at([np.r_[moved, point.values[len(x) :]]])
        responses = np.array([run.responses.get(name, np.nan) for name in expansion.names])
        errors[case] = responses - expansion.at(space.logarithms(moved), expansion.values)
    return abs(cheap.effect_of(errors)) < _SLIGHT / 2 * _CHECK_STEP * earlier.total_slope


def _approximation(
    chain: ChainRule,
    function: ProblemFunction,
    x: Array,
    u: Array | None,
    points: dict[int, Point],
    earlier: Approximation | None,
    kept: Indices,
) -> Approximation | None:
    found = together([partial(_expansion, chain, case, point, x, u, kept) for case, point in points.items()])
    expansions = {case: each for case, each in zip(points, found, strict=True) if each is not None}
    if len(expansions) < len(points):
        return None
    for case, each in expansions.items():
        if earlier is not None and each.names == earlier.expansions[case].names:
            expansions[case] = each.with_slopes_of(earlier.expansions[case], kept)
    return Approximation(chain, function, x, u, expansions)


def _expansion(
    chain: ChainRule, case: int, point: Point, x: Array, u: Array | None, left_out: Indices
) -> Expansion | None:
    model = chain.differentiators[case]
    used = set[str]().union(*chain.readers.all_responses(case))
    wanted = np.setdiff1d(np.arange(len(chain.names)), left_out).tolist()
    run = model.run_for(point, wanted, used)
    if run.failure is not None:
        return None
    slopes = np.zeros((len(chain.names), len(run.responses)))
    read = [i for i in wanted if chain.names[i] in run.read]
    slopes[read] = model.derivatives(point, run, read, used)
    if not finite(slopes[:, [name in used for name in run.responses]]):
        return None
    slopes = np.nan_to_num(slopes)
    space = chain.space
    try:
        by_x = chain.tangents(x, u) @ slopes if chain.parameters else slopes[: len(x)]
    except RunFailed:
        return None
    by_design = by_x * (space.slopes(x) / space.unit)[:, None]
    for i in (i for i in chain.whole if chain.names[i] in run.read):
        by_design[i] = _secant(chain, case, point, run, i)
    return _anchored(chain, point, run, by_design, slopes[len(x) :].copy())


def _anchored(chain: ChainRule, point: Point, run: Run, by_design: Array, by_values: Array) -> Expansion:
    z = chain.space.logarithms(point.values[: len(by_design)])
    variables = np.flatnonzero(by_design.any(axis=1))
    return Expansion(
        names=tuple(run.responses),
        anchor_z=z,
        variables=variables,
        by_design=by_design[variables],
        by_values=by_values,
        fitted_powers=np.full(len(run.responses), RECIPROCAL),
        z=z,
        values=point.values[len(z) :],
        responses=response_array(run, run),
    )


def _secant(chain: ChainRule, case: int, point: Point, run: Run, i: int) -> Array:
    """Gives the slopes by a variable that the model takes only at its allowed values, from the next of those."""
    size = len(chain.space.names)
    row = point.values.copy()
    row[i] = max(cell_around(chain, i, row[i]), key=lambda each: abs(each - point.values[i]))
    (other,) = chain.differentiators[case].run_at([row])
    move = chain.space.logarithms(row[:size]) - chain.space.logarithms(point.values[:size])
    return np.nan_to_num((response_array(other, run) - response_array(run, run)) / powered(move[i], RECIPROCAL))
