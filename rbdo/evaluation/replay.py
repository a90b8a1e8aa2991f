"""Makes a run from the journal again, with all its messages shown."""

from pathlib import Path

from rbdo.domain.problem import Problem
from rbdo.errors import ProblemError, listing
from rbdo.evaluation.journal_file import JournalRun, stored_runs
from rbdo.evaluation.pool import Pool, local_lanes
from rbdo.evaluation.runs import Models, Request, Run
from rbdo.evaluation.worker import setup_of


def stored_run(journal: Path, name: str | None) -> tuple[JournalRun, str]:
    """The one with this name, or the last that failed; and its plan."""
    stored = [each for each in stored_runs(journal, failed_only=name is None) if each[0].id.startswith(name or "")]
    if not stored:
        raise ProblemError(f"The journal {journal} has no {'failed run' if name is None else f'run {name!r}'}.")
    if name is not None and len(names := dict.fromkeys(run.id for run, _ in stored)) > 1:
        raise ProblemError(f"Several runs begin with {name!r}: {listing(names)}.")
    return stored[-1]


def replay(problem: Problem, stored: JournalRun, plan: str, timeout: float | None) -> Run:
    models = Models(problem)
    if stored.name not in models.owners or set(models.names) != set(stored.values):
        raise ProblemError(
            f"Run {stored.id} is of another problem: of its {stored.name}, with {listing(stored.values)}."
        )
    values = tuple(stored.values[name] for name in models.names)
    request = Request(models.owners.index(stored.name), values, stored.by, plan if stored.by else "")
    with local_lanes(setup_of(models, timeout, shows_messages=True), 1, 1) as lanes:
        ((_, run),) = [each for ended in Pool(lanes).stream([request]) for each in ended]
    if run.bug:
        raise ProblemError(run.bug)
    return run
