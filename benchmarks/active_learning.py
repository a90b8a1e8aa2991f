"""Dakota's EGRA and OpenTURNS' active learning on one RPrepo problem. Part of benchmarks.surrogate.

Both work in standard normal space, as the surrogate's samples do. As a command, this module runs one of them in a
process of its own, which Dakota may end, and prints its probability and its runs.
"""

import os
import re
import subprocess
import sys
import tempfile
from contextlib import suppress

import numpy as np

from benchmarks import ROOT
from benchmarks.command import parser_of
from benchmarks.problems.rprepo import PROBLEMS
from rbdo.problem.problem import transformation_of

SECONDS = 45


def by_peer(peer: str, name: str, seed: int) -> tuple[float, int]:
    """Gives NaN where the peer has ended with an error, or has not ended in time."""
    command = [sys.executable, "-m", "benchmarks.active_learning", peer, name, str(seed)]
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "OMP_NUM_THREADS": "1", "OPENTURNS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder, suppress(subprocess.TimeoutExpired):
        printed = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=SECONDS)
        if found := re.search(r"(?:^pf|-{10}\n +0\.0+e\+00) +(\S+)[\s\S]*^runs (\d+)", printed.stdout, re.MULTILINE):
            return float(found[1]), int(found[2])
    return np.nan, 0


def egra(g, size: int, seed: int) -> None:
    from dakota import environment

    text = f"""
    method global_reliability u_gaussian_process seed {seed + 1} response_levels 0
    variables normal_uncertain {size} means {"0 " * size} std_deviations {"1 " * size}
    interface python analysis_drivers 'g'
    responses response_functions 1 no_gradients no_hessians
    """
    environment.study(
        callbacks={"g": lambda request: {"fns": np.array([g(request["cv"])])}}, input_string=text
    ).execute()


def openturns(g, size: int, seed: int) -> None:
    """Subset simulation and the U function, until the surrogate leaves pf uncertain by 10%. It begins in the tails."""
    import openturns as ot
    from openturns import experimental

    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(size, 1, lambda u: [g(u)])
    points = ot.LHSExperiment(ot.JointDistribution([ot.Uniform(-4, 4)] * size), max(12, 2 * size)).generate()
    covariance, trend = ot.MaternModel([3.0] * size, 2.5), ot.LinearBasisFactory(size).build()
    fitter = ot.GaussianProcessFitter(points, function(points), covariance, trend)
    event = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(size))), ot.Less(), 0.0)
    subset = ot.SubsetSampling(event)
    subset.setBlockSize(1000)
    subset.setMaximumOuterSampling(10)
    learning = experimental.ActiveLearningReliabilityAlgorithm(
        fitter, subset, experimental.ActiveLearningUFunction(0.0, 2.0)
    )
    learning.setConvergenceCriterion(learning.PROBABILITY_UNCERTAINTY)
    learning.setConvergenceCriterionThreshold(0.1)
    learning.setSimulationAlgorithmSeed(seed)
    learning.setMaximumIterations(300)
    learning.run()
    print("pf", learning.getResult().getProbabilityEstimate())


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument("peer", choices=["egra", "openturns"])
    parser.add_argument("problem", choices=PROBLEMS)
    parser.add_argument("seed", type=int)
    options = parser.parse_args()
    problem, points = PROBLEMS[options.problem][0], set()
    transformation = transformation_of(problem, {})

    def g(u):
        points.add(tuple(u))
        values = transformation.to_physical(np.array(u, dtype=float)).tolist()
        return problem.model(dict(zip(transformation.names, values, strict=True)))["margin"]

    globals()[options.peer](g, len(transformation.names), options.seed)
    print("runs", len(points), flush=True)


if __name__ == "__main__":
    main()
