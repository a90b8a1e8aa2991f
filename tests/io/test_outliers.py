"""Rows that are no records."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import rbdo
from tests.helpers import raises, warns

SNOW = np.random.default_rng(0).gumbel(100, 15, 500).round(1)


def checked(values):
    return rbdo.check(
        rbdo.Problem(
            [rbdo.Data("snow", values)], [rbdo.LimitState("g", lambda v: 300 - v["snow"], target_buffered_pf=0.1)]
        )
    )


@pytest.mark.parametrize(
    "extra", [[SNOW.sum()], [round(SNOW.sum()), SNOW.mean()], [9999] * 3, [999.9], [-99], [-9999, 9999]]
)
def test_a_total_or_a_code_is_refused_by_its_row(extra):
    with raises("bad-data", "row 50", "'snow'"):
        rbdo.Data("snow", np.r_[SNOW, extra])


def test_another_far_value_is_warned_of():
    with warns("data-outlier", "row 501", 1875):
        checked(np.r_[SNOW, 1875])


def test_the_check_shows_what_was_read():
    assert f"500 rows, least {SNOW.min():g}, mean {SNOW.mean():g}, greatest {SNOW.max():g}" in str(checked(SNOW))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(["normal", "gumbel", "exponential"]), st.integers(100, 5000))
def test_ordinary_records_pass(seed, family, count):
    assert checked(getattr(np.random.default_rng(seed), family)(10, size=count)).warnings == ()
