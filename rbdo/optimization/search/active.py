"""What holds the search's optimum, and what relaxing it would save, by the Lagrange multipliers."""

from collections.abc import Iterator, Sequence

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.optimization.local_solution import LocalSolution
from rbdo.optimization.requirements.base import Requirement
from rbdo.optimization.requirements.limit import Limit
from rbdo.optimization.scaling import finite_bounds
from rbdo.optimization.search.entries import Entries
from rbdo.optimization.search.program import DesignProgram
from rbdo.results.optimization import ActiveConstraint

_HOLDS = 0.05  # an index with less than this to spare holds the design, since sampling has moved it by about as much


def active_constraints(
    program: DesignProgram, requirements: Sequence[Requirement], entries: Entries, x: Array
) -> Iterator[ActiveConstraint]:
    """All entries must be continuous."""
    space = entries.space
    scale = program.scale(x)
    by_objective = program.objective.gradient(x, program.auxiliaries(x)) / scale
    by_indices = iter(by_objective[len(x) :])
    cost_gradient = by_objective[: len(x)]
    owners = []
    slopes = []
    for each in requirements:
        components = each.components(x)
        indices = each.indices(components)
        gradients = each.weights(components) @ each.gradients(x)
        if each.is_in_objective:
            cost_gradient = cost_gradient + next(by_indices) * gradients[np.argmin(indices)]
        for index, gradient in zip(indices, gradients, strict=True):
            if index - each.offset - each.level < _HOLDS:
                owners.append(each)
                slopes.append(-gradient)

    rows = np.array([cost_gradient, *slopes]) * space.unit
    solution = LocalSolution(
        space.coordinates(x), *finite_bounds(space), len(x), lambda z: np.zeros(len(rows)), lambda z: rows
    )
    # Each relaxation has an entry for each row, and then for each lower and each upper bound.
    units = np.eye(len(owners) + 2 * len(x))
    relaxations = {}
    for each in dict.fromkeys(owners):
        own_rows = units[[i for i, owner in enumerate(owners) if owner is each]].sum(axis=0)
        if isinstance(each, Limit):
            relaxations["constraint", each.name, each.side, each.limit] = own_rows * each.index_per_unit
        else:
            beta = each.beta(each.level)
            rate = (each.level_for(beta + 1e-4) - each.level_for(beta)) / 1e-4
            relaxations["target", each.name, "lower", beta] = own_rows * rate
    for side, first in (("lower", len(owners)), ("upper", len(owners) + len(x))):
        for i, (name, slope) in enumerate(zip(space.names, space.slopes(x), strict=True)):
            relaxations["bound", name, side, float(x[i])] = units[first + i] / slope
    savings = solution.savings(np.array(list(relaxations.values()))) * scale
    for (kind, name, side, limit), saving in zip(relaxations, savings.tolist(), strict=True):
        if finite(saving):
            yield ActiveConstraint(kind=kind, name=name, side=side, limit=limit, saving=saving)
