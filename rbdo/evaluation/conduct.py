"""Opens what a study needs, does it, and turns the way it ended into a result or an error."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

from rbdo.domain.problem import Problem
from rbdo.errors import Interrupted, NotConverged, StudyWarning
from rbdo.evaluation import mpi
from rbdo.evaluation.details import detailed
from rbdo.evaluation.dispatch import Dispatch, Stream, in_this_process
from rbdo.evaluation.execution import Execution, available_cores
from rbdo.evaluation.journal import Journal
from rbdo.evaluation.launcher import is_parallel, is_root
from rbdo.evaluation.pool import Lanes, Pool, local_lanes
from rbdo.evaluation.runner import Runner
from rbdo.evaluation.runs import Models
from rbdo.evaluation.stopping import Stopped, Watch
from rbdo.evaluation.study import Study
from rbdo.evaluation.worker import setup_of
from rbdo.results.base import Result

T = TypeVar("T", bound=Result)

being_loaded: ContextVar[str | None] = ContextVar("being_loaded", default=None)  # the command's study file


def conduct(
    problem: Problem,
    design: dict[str, float],
    execution: Execution,
    work: Callable[[Study], T],
    so_far: Callable[[Study, Stopped], T],
) -> T:
    """Do `work`, and raise the result's warnings as Python warnings. `so_far` gives a result without any run."""

    def on_root() -> T:
        if source := being_loaded.get():
            advice = 'If that is not meant, put the call under `if __name__ == "__main__":`.'
            logging.getLogger("rbdo").warning("%s starts a study of its own as it is loaded. %s", source, advice)
        watch, models = Watch(execution.time_budget), Models(problem)
        with watch.listening(), watch.deferring(), ExitStack() as stack:
            stream = stack.enter_context(_stream(models, execution, watch))
            path = execution.journal_path
            journal = None if path is None else stack.enter_context(Journal(path, models, execution.run_timeout))
            dispatch = Dispatch(stream, journal, watch, execution.run_budget)
            study = Study(problem, models, Runner(dispatch.run_all), execution)
            study.remarks += journal.remarks if journal else []
            try:
                with watch.deferring(wanted=False):
                    study.nataf(np.array(list(design.values())))  # refuses impossible distributions, as workers load
                    watch.check()
                    return detailed(study, work(study), is_finished=True)
            except Stopped as stop:
                advice = "" if journal is None else " The same call goes on from the journal."
                message, result = f"{stop}{advice}", detailed(study, so_far(study, stop))
                raise (
                    Interrupted(message, result, stop.signal) if stop.signal else NotConverged(message, result)
                ) from None
            except NotConverged as error:
                error.result = detailed(study, error.result)
                if (exception := study.last_exception) and (exception.kind == "bug" or exception in str(error)):
                    error.args = (f"{error}\n{exception.details}",)
                raise

    result = mpi.on_root(on_root)
    for message in result.warnings if is_root() else ():
        warnings.warn(message, StudyWarning, stacklevel=3)
    return result


@contextmanager
def _stream(models: Models, execution: Execution, watch: Watch) -> Iterator[Stream]:
    is_isolated = execution.run_timeout is not None or any(model._needs_own_process for model in models.members)
    if not (is_parallel() or is_isolated or (execution.workers or 1) > 1):
        models.watches_files = execution.journal is not None
        yield in_this_process(models, watch, one_by_one=models.watches_files or watch.has_deadline)
        return
    from threadpoolctl import threadpool_limits

    setup = setup_of(models, execution.run_timeout)
    with ExitStack() as stack:
        lanes: Lanes
        if is_parallel():
            lanes = stack.enter_context(mpi.rank_lanes(setup, watch))
        else:
            cores = available_cores()
            count = execution.workers or (cores if models.members[0]._needs_own_process else 1)
            lanes = stack.enter_context(local_lanes(setup, count, cores // count))
        # The threads of a BLAS spin for a while after each call, on the workers' cores.
        stack.enter_context(threadpool_limits(1))
        yield Pool(lanes).stream
