"""The S-BORM paper's examples, their optima, and a check of a design that shares no code with the library."""

import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np

import rbdo
from benchmarks import ROOT

REFERENCE = json.loads((Path(__file__).parent / "data/buffered.json").read_text())
EXAMPLES = {
    name: runpy.run_path(str(ROOT / f"examples/{name}.py"))["problem"]
    for name in ("beam_bar", "truss_bridge", "substation")
}


def started_at_random(problem, seed):
    random = np.random.default_rng(seed)
    moved = {each: replace(each, start=random.uniform(each.lower, each.upper)) for each in problem.design_variables}
    variables = [moved.get(each) or replace(each, mean=moved.get(each.mean, each.mean)) for each in problem.variables]
    return replace(problem, variables=variables)


def system_values(problem, v):
    members = {state.name: state.function(v) for state in problem.limit_states}
    return np.min([np.max([members[name] for name in cut], axis=0) for cut in problem.system.cut_sets], axis=0)


def counted_buffered_pf(problem, design, count):
    """The share of the worst samples whose running sum is negative."""
    random, parts = np.random.default_rng(12345), []
    for _ in range(max(1, count // 200_000)):
        v = dict(design)
        for each in problem.random_variables:
            mean = design[each.mean.name] if isinstance(each.mean, rbdo.DesignVariable) else each.mean
            is_normal = isinstance(each, rbdo.Normal)
            v[each.name] = random.normal(mean, each.std, 200_000) if is_normal else random.exponential(mean, 200_000)
        parts.append(system_values(problem, v))
    return np.mean(np.cumsum(np.sort(np.concatenate(parts))) < 0)
