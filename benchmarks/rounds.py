"""Counts the rounds of studies with and without `batch`, and confirms them by the clock. See docs/clusters.md.

python -m benchmarks.rounds counts      # with RECORDS and HAZARD in the environment, earthquakes too
python -m benchmarks.rounds speed_up    # it starts mpiexec, and draws docs/speed-up.svg
python -m benchmarks.rounds dakota      # needs the extra "benchmark"
python -m benchmarks.rounds own_time
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import rbdo
from benchmarks import ROOT, analytic, sleeping
from benchmarks.command import chosen_parts, header, row
from benchmarks.earthquake import BEST_KNOWN
from benchmarks.problems import groups, members, shear
from benchmarks.problems.catalogue import Catalogue
from fe_models import six_storey

BATCH = 64
FIRST_SEED = 3000
RANKS = (1, 8, 16, 32)


def _stepped(problem: rbdo.Problem) -> rbdo.Problem:
    def with_steps(variable):
        is_size = isinstance(variable, rbdo.DesignVariable)
        return replace(variable, step=(variable.upper - variable.lower) / 40) if is_size else variable

    return replace(problem, variables=[with_steps(each) for each in problem.variables])


def _shaken(*start) -> rbdo.Problem:
    return shear.problem(shear.earthquake_of_the_environment(), *start)


# Each has its number of seeds, and gives the call for a seed.
STUDIES = {
    "Members from catalogues": (18, lambda seed: partial(rbdo.optimize, Catalogue(seed).problem)),
    "Small members": (18, lambda seed: partial(rbdo.optimize, members.draw(seed).problem)),
    "Small members, in steps": (18, lambda seed: partial(rbdo.optimize, _stepped(members.draw(seed).problem))),
    "The six-storey frame": (3, lambda _: partial(rbdo.optimize, six_storey.nonlinear())),
}
EARTHQUAKES = {
    "One rate": (3, lambda _: partial(rbdo.sample, _shaken(BEST_KNOWN), limit_state="collapse")),
    "A design for two rates": (1, lambda _: partial(rbdo.optimize, _shaken())),
}


def counts() -> None:
    """Gives medians over the seeds."""
    header("Study", "Seeds", "Runs", "Rounds", f"Runs with `batch={BATCH}`", f"Rounds with `batch={BATCH}`")
    for name, (seeds, call_for) in (STUDIES | (EARTHQUAKES if "RECORDS" in os.environ else {})).items():
        calls = {seed: call_for(seed) for seed in range(FIRST_SEED, FIRST_SEED + seeds)}
        cells = []
        for batch in (1, BATCH):
            with warnings.catch_warnings(action="ignore"):
                runs = [call(seed=seed, batch=batch).runs for seed, call in calls.items()]
            cells += [statistics.median(each.total for each in runs), statistics.median(each.rounds for each in runs)]
        row(name, seeds, *(f"{each:,.0f}" for each in cells))


def _on_ranks(ranks: int, *arguments: object) -> dict:
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)]
    command = [*launcher, sys.executable, "-m", "benchmarks.sleeping", *map(str, arguments)]
    return json.loads(subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout)


def speed_up() -> None:
    """The speed-up is over the runs that the study takes without `batch`, one after another."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.4), layout="constrained")
    header("Problem", "Ranks", "`batch`", "Runs", "Rounds", "Seconds", "Speed-up")
    titles = {"rate": "A design for a rate", "catalogue": "Members from catalogues"}
    for axes, (name, title) in zip(figure.subplots(1, 2, sharey=True), titles.items(), strict=True):
        alone = _on_ranks(1, name, 1)
        for label, has_batch in (("batch = ranks", True), ("without batch", False)):
            gains = [1.0]
            for ranks in RANKS[1:]:
                batch = ranks if has_batch else 1
                found = _on_ranks(ranks, name, batch)
                gains.append(alone["seconds"] / found["seconds"])
            row(title, ranks, batch, found["runs"], found["rounds"], f"{found['seconds']:.0f}", f"{gains[-1]:.1f}")
            axes.plot(RANKS, gains, marker="o", label=label)
        axes.set(title=title, xlabel="ranks", xticks=RANKS)
    figure.axes[0].set(ylabel="speed-up", ylim=0)
    figure.axes[0].legend(frameon=False)
    figure.savefig(ROOT / "docs" / "speed-up.svg", metadata={"Date": None, "Creator": None})


def dakota() -> None:
    """Both have 32 runs at a time, and take differences. Dakota's time is the ideal one, of its sleeps alone."""
    header("Problem", "Solver", "Cost", "Runs", "Rounds", "Seconds")
    ranks = RANKS[-1]
    for name in ("three curves", "cantilever", "Hock-Schittkowski 113"):
        cost, runs, rounds = analytic.by_dakota(analytic.CASES[name], ranks)
        title = name[0].upper() + name[1:]
        row(title, "Dakota", f"{cost:.4f}", runs, rounds, f"{rounds * sleeping.SECONDS:.0f}")
        for solver, options in (("rbdo, FORM alone", ["--form"]), ("rbdo, verified", [])):
            found = _on_ranks(ranks, name, ranks, *options)
            row(title, solver, f"{found['cost']:.4f}", found["runs"], found["rounds"], f"{found['seconds']:.0f}")


def _own_time(count: int) -> tuple[int, str, str]:
    problem = groups.frame(count)
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        runs = rbdo.optimize(problem).runs.total
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return runs, f"{time.process_time() - began:.1f}", f"{megabytes:.0f}"


def own_time() -> None:
    """Each study has a process of its own, and a model that takes next to no time."""
    header("Catalogue groups", "Runs", "Seconds", "Memory, MB")
    for count in (6, 18, 60):
        with ProcessPoolExecutor(1) as pool:
            row(count, *pool.submit(_own_time, count).result())


if __name__ == "__main__":
    for part in chosen_parts(__doc__, counts, speed_up, dakota, own_time):
        part()
