"""Records as random variables."""

import io

import numpy as np
import pytest

import rbdo
from tests.helpers import raises, warns
from tests.io.records import CLEAN, NAMES, TABLE, table_of


def test_arrays_mappings_and_data_frames():
    import pandas

    frame = pandas.read_csv(io.StringIO(CLEAN)).rename(columns=str.upper).iloc[:, ::-1]
    for source in (TABLE, TABLE.tolist(), dict(zip(NAMES, TABLE.T, strict=True)), frame, frame.to_records()):
        assert table_of(source).tolist() == TABLE.tolist()
    with raises("bad-data", "row 2", "'Höhe'"):
        rbdo.Data(NAMES, frame.astype("Float64").replace(1e-5, pandas.NA))


def problem_on(records):
    state = rbdo.LimitState("g", lambda v: v["d"] - v["S"], target_buffered_pf=0.4)
    return rbdo.Problem([rbdo.DesignVariable("d", 3.5, 0, 9), records], [state], cost=lambda v: v["d"])


def test_weights_count_by_their_ratios(saved):
    for records in (
        rbdo.Data("S", saved("S,Weight\n1,60\n3,20\n5,20\n9,0\n"), weights="weight"),
        rbdo.Data("S", [1, 3, 5], weights=[0.6, 0.2, 0.2]),
        rbdo.Data("S", [1, 1, 1, 3, 5]),
    ):
        with warns("cov-not-reached"):
            result = rbdo.sample(problem_on(records))
        assert (result.pf, result.buffered_pf) == pytest.approx((0.2, 0.48))


@pytest.mark.parametrize(
    ("make", "code", "facts"),
    [
        (lambda: rbdo.Data(NAMES, "missing.csv"), "cannot-read", ["missing.csv"]),
        (lambda: rbdo.Data(NAMES, TABLE.T), "bad-data", ["(2, 3)"]),
        (lambda: rbdo.Data(NAMES, [[1, 2], [3, "x"]]), "bad-data", ["row 2", "'Höhe'"]),
        (lambda: rbdo.Data("a", np.ma.masked_equal([1, 2], 2)), "bad-data", ["row 2", "'a'"]),
        (lambda: rbdo.Data(["a", "b"], {"a": [1, 2], "b": [1]}), "bad-data", ["'b'", "1 row"]),
        (lambda: rbdo.Data("a", [1, 2], weights=[1, -1]), "bad-data", ["weight", "row 2"]),
        (lambda: rbdo.Data("a", [1, 2], weights=[1]), "bad-data", ["1 weight", "2 rows"]),
        (lambda: rbdo.Data("a", [1, 2], weights=[0, 0]), "bad-data", ["weights", "0"]),
        (lambda: rbdo.Data("a", "a.csv", encoding="ansi-9"), "unknown-name", ["'ansi-9'"]),
        (lambda: rbdo.Data(TABLE, NAMES), "bad-value", ["first argument"]),
        (lambda: problem_on(rbdo.Data("d", [1, 2])), "duplicate-name", ["'d'"]),
        (lambda: rbdo.form(problem_on(rbdo.Data("S", [1, 2]))), "unsupported", ["FORM", "'S'"]),
        (lambda: rbdo.optimize(problem_on(rbdo.Data("S", [1, 2])), "dsa-s"), "unsupported", ["decoupled", "'S'"]),
        (lambda: rbdo.sample(problem_on(rbdo.Data("S", [1, 2])), "line"), "unsupported", ["'line'", "'S'"]),
    ],
)
def test_bad_data(make, code, facts):
    with raises(code, *facts, kind=rbdo.ProblemError):
        make()
