"""Carries the decoupled method from one target to the next, for a curve of cost against reliability."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from rbdo.arrays import finite
from rbdo.optimization.decoupled.state import State
from rbdo.problem.functions import has_target


def retarget(state: State, names: Collection[str], beta: float) -> None:
    """Gives these limit states, or the system, another target.

    All that was learned stays, and the design goes on along the line through the last two optima.
    """
    _use_latest_samples(state)
    for each in state.requirements:
        if each.target.name in names:
            each.retarget(beta)
    for mode in state.modes:
        if state.series is not None and not has_target(mode.target):
            mode.target_beta = state.series.target_beta / 2
        mode.beta = max(mode.beta, mode.target_beta)
    state.skips_b1 = bool(state.history)
    if state.curve_target is not None:
        state.optima[state.curve_target] = state.program.z
    state.curve_target = beta
    _extrapolate(state, beta)


def _use_latest_samples(state: State) -> None:
    options = state.verification.options
    sampled = [each for each in state.required if each.sampled is not None]
    for each in sampled:
        each.correct_t()
    is_calm = bool(sampled) and all(each.sampled and each.sampled.cov < options.cov / 2 for each in sampled)
    state.verification = replace(state.verification, options=replace(options, has_small_scatter=is_calm))


def _extrapolate(state: State, beta: float) -> None:
    program = state.program
    local = program.local_solution()
    program.move_to(np.maximum(program.z, local.lower))
    if len(state.optima) < 2:
        return
    before, last = list(state.optima)[-2:]
    step = (state.optima[last] - state.optima[before]) * min((beta - last) / (last - before), 2.0)
    ahead = np.clip(state.optima[last] + step, local.lower, local.upper)
    program.prefetch_gradients(ahead)
    if finite(local.values(ahead)):
        program.move_to(ahead)
