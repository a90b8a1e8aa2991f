"""The cheapest design of allowed values on the surrogate, by branch and bound."""

import numpy as np

from rbdo.arrays import Array
from rbdo.evaluation.evaluator import Evaluator
from rbdo.optimization.surrogate.program import Program, Solution
from rbdo.problem.design_variables import allowed_near, is_discrete

_MOST_NODES = 60  # It bounds the time, and is a judgement.


def solve_with_allowed_values(evaluator: Evaluator, program: Program, radius: float) -> Solution:
    """Searches among the allowed values within the radius, and the next one beyond it each way."""
    variables, space = evaluator.problem.design_variables, evaluator.space
    discrete = [i for i, each in enumerate(variables) if is_discrete(each)]

    def neighbours(z: Array, i: int) -> list[float]:
        """The nearer comes last."""
        x = space.design(z)
        values = [space.coordinates(np.r_[x[:i], each, x[i + 1 :]])[i] for each in allowed_near(variables[i], x[i], 1)]
        return sorted(values, key=lambda each: -abs(each - z[i]))

    lower, upper = program.box(radius)
    for i in discrete:
        lower[i], upper[i] = min(neighbours(lower, i)), max(neighbours(upper, i))
    best, nodes, count = None, [(lower, upper, program.centre)], 0
    while nodes and (best is None or count < _MOST_NODES):
        lower, upper, start = nodes.pop()
        found, count = program.solve(lower, upper, start), count + 1
        if best is not None and found.cost >= best.cost - 1e-4:
            continue
        nearest = {i: neighbours(found.z, i)[-1] for i in discrete}
        i = max(discrete, key=lambda i: abs(nearest[i] - found.z[i]))
        if abs(nearest[i] - found.z[i]) < 1e-6:
            found.z[discrete], best = list(nearest.values()), found
            continue
        for end in neighbours(found.z, i):
            bounds = lower.copy(), upper.copy()
            bounds[int(end < found.z[i])][i] = end
            nodes.append((*bounds, found.z))
    assert best is not None
    return best
