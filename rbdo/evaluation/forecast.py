"""Estimates how many runs, and how much time, the usual calls will take."""

import numpy as np

from rbdo.evaluation.study import Study
from rbdo.problem.problem import earthquake_of, has_rate

# These are typical of the examples. The first two count gradients.
_PER_SEARCH = 7
_PER_OPTIMIZATION = 12
_RUNS_PER_LINE = 3  # with those of a second batch
_RUNS_PER_CURVE, _CURVES = 4, 50  # for a rate


def forecast(study: Study) -> tuple[dict[str, int], dict[str, float]]:
    """Gives the runs by call, and their seconds on one core."""
    chain = study.chain
    effort = study.evaluator.effort
    count = len(study.chain.space.names)
    design, random = (study.trust.varying.intersection(names) for names in (chain.names[:count], chain.names[count:]))
    # Each cost is a pair of runs and seconds.
    plain, with_ddm = (np.array([1, study.scheduler.usual_seconds(has_gradient=each)]) for each in (False, True))
    costs = {call: np.zeros(2) for call in ("form", "sample", "optimize")}
    states = [each for each in study.problem.limit_states if not has_rate(study.problem, each)]
    if (quake := earthquake_of(study.problem)) and (rated := len(study.problem.limit_states) - len(states)):
        lines = rated * _RUNS_PER_CURVE * (len(quake.records) + _CURVES) * plain
        costs["sample"] = lines
        costs["optimize"] = (2 + count / 3) * lines
    for state, i in ((each, i) for each in states for i in chain.readers.models_of(each)):
        model = chain.differentiators[i]
        first = study.first_runs[i]
        direct = model.direct_for(chain.readers.responses(state))
        by_random, by_design = (
            (with_ddm if names & direct else plain)
            + len(names.intersection(first.read) - direct) * (1 + model.is_central) * plain
            for names in (random, design)
        )
        search = _PER_SEARCH * by_random + (2 * effort.probes + 10) * plain
        samples = _RUNS_PER_LINE * effort.min_lines * plain
        costs["form"] += search
        costs["sample"] += search + samples
        costs["optimize"] += search + samples + _PER_OPTIMIZATION * (by_random + by_design)
    costs = {call: cost for call, cost in costs.items() if cost[0]}
    runs = {call: round(cost[0]) for call, cost in costs.items()}
    return runs, {call: float(cost[1]) for call, cost in costs.items()}
