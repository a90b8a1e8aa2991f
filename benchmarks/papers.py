"""Measures the frames of docs/papers.md. Run it with nothing else on the machine.

python -m benchmarks.papers [frames] [tools]
"""

import time

import rbdo
from benchmarks.command import chosen_parts, row
from fe_models import six_storey

SOLVERS = {
    "SQP": (rbdo.SQPNonlinSingleIneqOpt, rbdo.SQPNonlinMultiIneqOpt),
    "Polak-He": (rbdo.PolakHeNonlinSingleIneqOpt, rbdo.PolakHeNonlinMultiIneqOpt),
}


def measure(frame: str, variant: str, reliability: str | None, b1: str = "SQP", b3: str = "SQP", seed: int = 0) -> None:
    method = rbdo.DSOptimizationAnalysis(variant, ball_solver=SOLVERS[b1][0](), design_solver=SOLVERS[b3][1]())
    started = time.perf_counter()
    result = rbdo.optimize(getattr(six_storey, frame)(), method, reliability, seed=seed)
    drift = result.limit_states["drift"]
    cells = [frame, variant, drift.method, b1, b3, seed, f"{result.cost:.3f}", f"{drift.pf:.3e}", f"{drift.t:.4f}"]
    cells += [result.runs.total, result.runs.with_gradient, f"{time.perf_counter() - started:.0f}"]
    row(*cells)


def frames() -> None:
    measure("linear", "dsa-mooa", "form")
    measure("linear", "dsa-mooa", None)
    measure("nonlinear", "dsa-mooa", None)
    print("start:", rbdo.sample(six_storey.nonlinear(), "line", cov=0.005).pf, flush=True)


def tools() -> None:
    for b1, b3 in (("SQP", "SQP"), ("Polak-He", "SQP"), ("SQP", "Polak-He"), ("Polak-He", "Polak-He")):
        measure("linear", "dsa-mooa", "form", b1, b3)


if __name__ == "__main__":
    parts = chosen_parts(__doc__, frames, tools)
    print("| frame | method | task A2 | B1 | B3 | seed | cost | pf | t | runs | with DDM | seconds |")
    for part in parts:
        part()
