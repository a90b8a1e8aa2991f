"""Makes a run from the journal again, with all its messages shown."""

from pathlib import Path

from rbdo.errors import ProblemError, listing
from rbdo.execution.backends.pool import WorkerBackend, local_workers
from rbdo.execution.backends.worker import setup_of
from rbdo.execution.journal.database import JournalRun, stored_runs
from rbdo.execution.runs import Models, Request, Run
from rbdo.problem.problem import Problem


def stored_run(journal: Path, name: str | None) -> tuple[JournalRun, str]:
    """Gives the run with this name, or else the last that failed, with its parameter map."""
    stored = [each for each in stored_runs(journal, failed_only=name is None) if each[0].id.startswith(name or "")]
    if not stored:
        raise ProblemError(
            f"The journal {journal} has no {'failed run' if name is None else f'run {name!r}'}.", code="unknown-name"
        )
    if name is not None and len(names := dict.fromkeys(run.id for run, _ in stored)) > 1:
        raise ProblemError(f"Several runs begin with {name!r}: {listing(names)}.", code="unknown-name")
    return stored[-1]


def replay(problem: Problem, stored: JournalRun, parameter_map: str, timeout: float | None) -> Run:
    models = Models(problem)
    if stored.name not in models.owners or set(models.names) != set(stored.values):
        raise ProblemError(
            f"Run {stored.id} is of another problem: of its {stored.name}, with {listing(stored.values)}.",
            code="bad-model",
        )
    values = tuple(stored.values[name] for name in models.names)
    request = Request(models.owners.index(stored.name), values, stored.by, parameter_map if stored.by else "")
    with local_workers(setup_of(models, timeout, shows_messages=True), 1, 1) as workers:
        ((_, run),) = [each for ended in WorkerBackend(workers).stream([request]) for each in ended]
    if run.fatal:
        raise ProblemError(run.fatal)
    return run
