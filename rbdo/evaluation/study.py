"""One call of the library. It puts the parts of the evaluation together, makes the first run, and keeps the warnings.

No algorithm sees a `Study`. They get its `evaluator`, or a `LimitStateFunction` from that.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.errors import Diagnostic, ProblemError
from rbdo.evaluation.chain_rule import ChainRule
from rbdo.evaluation.effort import Effort
from rbdo.evaluation.evaluator import Evaluator
from rbdo.evaluation.failures import recording_failures
from rbdo.evaluation.gradient_trust import GradientTrust
from rbdo.evaluation.model_evaluator import ModelEvaluator
from rbdo.evaluation.precision import EXACT, NOISY
from rbdo.evaluation.repeatability import Repeatability
from rbdo.evaluation.sensitivities import Point
from rbdo.evaluation.shaking import check_shaking, cut_records
from rbdo.evaluation.slips import Slips
from rbdo.evaluation.time_outs import TimeOuts
from rbdo.evaluation.unused import check_all_are_used
from rbdo.evaluation.whole_numbers import Interpolation, whole_variables
from rbdo.evaluation.years import check_years
from rbdo.execution.concurrency import together
from rbdo.execution.runs import Models, Request, Run
from rbdo.execution.scheduler import Scheduler
from rbdo.problem.data import Recorded
from rbdo.problem.earthquake import doubts_of
from rbdo.problem.functions import ConstraintFunction, LimitState, ProblemFunction
from rbdo.problem.model import Note
from rbdo.problem.observations import observed
from rbdo.problem.problem import Problem, earthquake_of, has_rate, is_in_service
from rbdo.problem.values import ResponseNeeded


class Study:
    def __init__(self, problem: Problem, models: Models, scheduler: Scheduler, effort: Effort) -> None:
        precision = EXACT if problem.model is None else NOISY
        self.problem = problem
        self.models = models
        self.scheduler = scheduler
        self.chain = ChainRule(problem, models, scheduler, precision.difference_step, effort)
        self.slips = Slips(self.chain, scheduler)
        self._time_outs = TimeOuts()
        scheduler.foresee = self._time_outs.foreseen
        scheduler.review = self._review
        self.trust = GradientTrust(self.chain, models)
        self.evaluator: Evaluator = ModelEvaluator(self.chain, self.trust, scheduler, effort, precision)
        self.repeatability = Repeatability(self.chain.readers, scheduler, models.owners, effort)
        self.first_runs: dict[int, Run] = {}  # by model
        self.probes: int | None = None  # of the call's search, for the report
        self.has_begun = False  # whether every function has worked at the start
        self._first_values: dict[str, float] = {}
        self._cut_records: list[Diagnostic] = []
        self._not_elementwise: list[LimitState] = []
        self._doubts: dict[str, Diagnostic] = {}  # of single runs, by their text

    def begin(
        self, x: Array, functions: Sequence[ProblemFunction], *, design_varies: bool, every_case: bool = False
    ) -> None:
        """Runs the model once and tries every function, so that bad input shows before any long work."""
        chain = self.chain
        functions = [*functions, *map(observed, self.problem.observations)]
        origin = np.zeros(chain.dimension)
        point = chain.point(x, origin)
        states = [function for function in functions if isinstance(function, LimitState)]
        differentiated = [each for each in functions if self._is_differentiated(each)]
        varying = chain.names if design_varies else chain.names[len(x) :]
        needs_gradients = any(isinstance(each, LimitState | ConstraintFunction) for each in differentiated)
        if states and not needs_gradients:
            varying = []
            self.trust.will_differentiate = False
        self._make_first_runs(functions, states, point, varying, every_case=every_case)
        for function in functions:
            self._check_has_value(function, x)
        check_all_are_used(self.models, chain, functions, design_varies=design_varies)
        check_years(chain, x, functions)
        check_shaking(chain, x, functions, self.first_runs)
        self._cut_records = cut_records(chain, self.models, self.scheduler, point.values, self.first_runs)
        self.has_begun = True
        if design_varies:
            chain.hold_whole(whole_variables(chain, x, functions))
            x = Interpolation(chain).nearest(x)
        self.repeatability.remember(point.values.tolist(), self.first_runs, functions)
        together([partial(self.trust.verify, i, differentiated, chain.point(x, origin)) for i in self.first_runs])
        for state in states:
            self._try_vectorized(state, x)

    def _review(self, runs: dict[Request, Run]) -> dict[Request, Run]:
        self._time_outs.note(runs)
        self._doubts |= {str(run.doubt): run.doubt for run in runs.values() if run.doubt}
        return self.slips.review(runs)

    def _is_differentiated(self, function: ProblemFunction) -> bool:
        """A service life takes no derivative. Nor does a rate, and DDM through a time history would be dear."""
        if not isinstance(function, LimitState):
            return True
        return not (has_rate(self.problem, function) or is_in_service(self.problem))

    def _make_first_runs(
        self,
        functions: Sequence[ProblemFunction],
        states: Sequence[LimitState],
        point: Point,
        varying: Sequence[str],
        *,
        every_case: bool,
    ) -> None:
        chain = self.chain
        is_free = dict(zip(chain.names, point.least < point.most, strict=True))
        self.trust.varying = {name for name in varying if is_free[name]}
        self._first_values = dict(zip(chain.names, point.values.tolist(), strict=True))
        readers = states or (functions if self.problem.model else ())
        self._start(sorted({i for each in readers for i in chain.readers.models_of(each)}), point, varying)
        if self.models.prefixes:
            self._start_load_cases(functions, point, varying, every_case=every_case)

    def _check_has_value(self, function: ProblemFunction, x: Array) -> None:
        medians = np.zeros(self.chain.dimension) if isinstance(function, LimitState) else None
        with recording_failures() as failures:
            if not finite(self.chain.value(function, x, medians)):
                text = f"The {function.label} has no value at the start: {failures}"
                raise ProblemError(text, code="first-run-failed")

    def _start(self, models: Sequence[int], point: Point, varying: Sequence[str]) -> None:
        for i, run in zip(models, together([partial(self._first_run, i, point, varying) for i in models]), strict=True):
            self.first_runs[i] = run
            if run.failure is not None:
                raise ProblemError(
                    f"The first run{f' of {self.models.owners[i]}' * bool(self.models.prefixes)} failed: "
                    f"{run.failure}. The model must run at the design that a study starts from, "
                    "with the random variables at their medians. If it collapses there, start from a stronger one."
                    + (f"\n{run.failure.details}" if run.failure.kind == "bug" else ""),
                    code="first-run-failed",
                )
            if self.problem.model is not None and not self.models.prefixes:
                self.chain.readers.response_names = tuple(run.responses)

    def _start_load_cases(
        self, functions: Sequence[ProblemFunction], point: Point, varying: Sequence[str], *, every_case: bool
    ) -> None:
        """Starts each when a function first asks for it, so that one which none reads costs no run."""
        readers = self.chain.readers
        wanted = set(range(len(self.models.members)) if every_case else ())
        while True:
            self._start(sorted(wanted - self.first_runs.keys()), point, varying)
            for function in functions:
                with suppress(ResponseNeeded, ProblemError):  # an error is raised where the functions are tried
                    readers.apply(function, point.values, self.first_runs)
                wanted.update(readers.models_of(function))
            if wanted <= self.first_runs.keys():
                return

    def _first_run(self, i: int, point: Point, varying: Sequence[str]) -> Run:
        differentiator = self.chain.differentiators[i]
        model = self.models.members[i]
        if not model.needs_tracing:
            return differentiator.start(point, varying if model.offers_derivatives else ())
        if (run := differentiator.trace(point, varying if model.offers_derivatives else ())).failure is not None:
            return run
        return differentiator.start(point, [name for name, note in self.notes(i).items() if not note.reason])

    def note_probes(self, given: int | None) -> None:
        self.probes = self.evaluator.effort.probes_for(given)

    def notes(self, model: int) -> dict[str, Note]:
        """Gives what a model knows of the variables."""
        return self.models.members[model].notes(self._first_values, self.chain.differentiators[model].parameter_map)

    def _try_vectorized(self, state: LimitState, x: Array) -> None:
        """Takes a limit state in blocks only if that gives the same values as single points do.

        A sum or a maximum over the wrong axis mixes the points of a block, and raises no error.
        """
        if not state.vectorized or self.problem.model is not None:
            return
        chain = self.chain
        points = np.random.default_rng(0).standard_normal((2, self.chain.dimension))
        # The tails, at a usual beta, try the branches that only matter near failure.
        tails = chain.transformation(x).joint_tail(4.0)
        try:
            singly = chain.sample([state], x, np.vstack([points, tails, -tails]))
            points = np.vstack([points, tails, -tails])
        except ProblemError:
            singly = chain.sample([state], x, points)
        chain.takes_blocks.add(state)
        # Vectorized arithmetic may round differently. The tolerance is a judgement, far below any mixing of points.
        rounding = 1e-9 * np.nan_to_num(np.abs(singly[0, :2])).max()
        if not np.allclose(chain.sample([state], x, points), singly, rtol=1e-9, atol=rounding, equal_nan=True):
            chain.takes_blocks.remove(state)
            self._not_elementwise.append(state)

    def warnings(self) -> Iterator[Diagnostic]:
        for state in self._not_elementwise:
            yield Diagnostic(
                "not-vectorizable",
                f"The vectorized {state.label} gives other values for several points at once than for each alone, "
                "so it got one point at a time.",
            )
        for i in (i for i in self.first_runs if self.models.members[i].takes_variables_by_name):
            yield from (Diagnostic("other-unit", each.doubt) for each in self.notes(i).values() if each.doubt)
        yield from self.trust.warnings()
        yield from self.slips.warnings()
        yield from self._time_outs.warnings()
        yield from self._cut_records
        yield from self._doubts.values()
        if quake := earthquake_of(self.problem):
            yield from doubts_of(quake)
        yield from (
            doubt for each in self.problem.random_variables if isinstance(each, Recorded) for doubt in each.doubts
        )
