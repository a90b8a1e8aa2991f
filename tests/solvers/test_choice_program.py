"""The program that picks rows, against trying every combination."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from rbdo.solvers.choice_program import ChoiceProgram


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans())
def test_the_cheapest_combination_is_found(seed, has_pair):
    random = np.random.default_rng(seed)
    sizes = random.integers(2, 7, 4)
    costs = [random.uniform(0, 1, size) for size in sizes]
    pair = has_pair * random.uniform(0, 0.5, sizes[:2])
    limits = [[random.normal(0, 0.3, len(each)) - each for each in costs] for _ in range(3)]
    candidates = [np.arange(size, dtype=float) for size in sizes]
    program = ChoiceProgram(candidates, np.ones(4, dtype=bool), costs, {(0, 1): pair} if has_pair else {})
    for tables in limits:
        program.limit(tables, -2.0)

    def total(tables, picks):
        return sum(table[pick] for table, pick in zip(tables, picks, strict=True))

    allowed = {
        picks: total(costs, picks) + pair[picks[:2]]
        for picks in itertools.product(*map(range, sizes))
        if all(total(tables, picks) <= -2.0 for tables in limits)
    }
    found = program.solve()
    assert (found is None) == (not allowed)
    if allowed:
        assert allowed[tuple(found.astype(int))] == pytest.approx(min(allowed.values()))
