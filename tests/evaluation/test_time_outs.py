"""A region in which the model hangs is not mapped run by run."""

import time

import pytest
from scipy import stats

import rbdo
from tests.helpers import may_warn, warns
from tests.tiers import long


@pytest.mark.slow
@pytest.mark.parametrize("slope", [0.5, *long(0.0)])
def test_a_region_that_hangs_is_counted_after_few_time_outs(slope):
    def model(v):
        time.sleep(1e4 if v["b"] + slope * v["a"] > 1.5 else 0)
        return {"margin": 1.5 - v["a"]}

    problem = rbdo.Problem(
        [rbdo.Normal("a", 0, 1), rbdo.Normal("b", 0, 1)], [rbdo.LimitState("g", lambda v: v["margin"])], model=model
    )
    with may_warn("failed-samples"), warns("failed-samples", "were not made"):
        result = rbdo.sample(problem, "monte-carlo", cov=0.05, workers=1, run_timeout=0.25, batch=50)
    safe = stats.norm.expect(lambda a: stats.norm.cdf(1.5 - slope * a), ub=1.5)
    assert result.pf == pytest.approx(1 - safe, rel=3.5 * result.cov)
    assert result.runs.timed_out < result.failed_samples / 3
