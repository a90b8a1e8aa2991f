"""Measures the figures of docs/six-storey-frame.md. Run it with nothing else on the machine.

python scripts/benchmark.py [linear] [nonlinear] [tools] [confirm]
"""

import sys
import time

import rbdo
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
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def linear() -> None:
    for variant in ("dsa-mooa", "dsa-s"):
        for reliability in ("form", None):
            measure("linear", variant, reliability)


def nonlinear() -> None:
    measure("nonlinear", "dsa-s", None)
    for seed in range(5):
        measure("nonlinear", "dsa-mooa", None, seed=seed)


def tools() -> None:
    for b1, b3 in (("SQP", "SQP"), ("Polak-He", "SQP"), ("SQP", "Polak-He"), ("Polak-He", "Polak-He")):
        measure("linear", "dsa-mooa", "form", b1, b3)
    for b1 in SOLVERS:
        measure("nonlinear", "dsa-mooa", "form", b1)


def confirm() -> None:
    problem = six_storey.nonlinear()
    print("start:", rbdo.sample(problem, "line", cov=0.005), flush=True)
    design = rbdo.optimize(problem).design
    print("optimum:", design, rbdo.sample(problem, "importance", seed=1, design=design), flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (linear, nonlinear, tools, confirm)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"Unknown part {', '.join(unknown)}. Choose from {', '.join(parts)}.")
    print("| frame | method | task A2 | B1 | B3 | seed | cost | pf | t | runs | with DDM | seconds |")
    for name in sys.argv[1:] or parts:
        parts[name]()
