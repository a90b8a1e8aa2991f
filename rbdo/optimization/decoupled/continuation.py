"""Carries the decoupled method from one target to the next, for a curve of cost against reliability."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.optimization.decoupled.state import State
from rbdo.problem.functions import has_target


class Continuation:
    """All that was learned stays, and the design goes on along the line through the last two optima."""

    def __init__(self, state: State, names: Collection[str]) -> None:
        """The target of these limit states, or of the system, is the one that changes."""
        self._state, self._names = state, names
        self._betas: list[float] = []
        self._optima: list[Array] = []  # for each of the betas but the last

    def retarget(self, beta: float) -> None:
        state = self._state
        self._use_latest_samples()
        for each in state.requirements:
            if each.target.name in self._names and not getattr(each, "is_part", False):
                # FORM's error stays about the same as a difference of indices. Both are given over the new target.
                each.correct_t(1 + (each.t - 1) * each.target_beta / beta, 1.0)
                each.target_beta = beta
        for mode in state.modes:
            if state.series is not None and not has_target(mode.target):
                mode.target_beta = state.series.target_beta / 2
            mode.beta = max(mode.beta, mode.target_beta)
        state.skips_b1 = bool(state.history)
        self._extrapolate(beta)

    def _use_latest_samples(self) -> None:
        state, options = self._state, self._state.verification.options
        sampled = [each for each in state.required if each.sampled is not None]
        for each in sampled:
            each.correct_t()
        is_calm = bool(sampled) and all(each.sampled and each.sampled.cov < options.cov / 2 for each in sampled)
        state.verification = replace(state.verification, options=replace(options, has_small_scatter=is_calm))

    def _extrapolate(self, beta: float) -> None:
        program = self._state.program
        z, local = program.z, program.local_solution()
        program.move_to(np.maximum(z, local.lower))
        if self._optima and len(self._optima[-1]) == len(z):  # else a limit state has been split since
            before, last = self._betas[-2:]
            step = (z - self._optima[-1]) * min((beta - last) / (last - before), 2.0)
            ahead = np.clip(z + step, local.lower, local.upper)
            program.prefetch_gradients(ahead)
            program.move_to(ahead if finite(local.values(ahead)) else program.z)
        self._optima += [z] if self._betas else []
        self._betas.append(beta)
