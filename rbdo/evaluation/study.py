"""One call of the library: its workers, its first run, its trust in gradients and its warnings."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.domain.functions import LimitState, ProblemFunction
from rbdo.domain.model import Note
from rbdo.domain.problem import Problem
from rbdo.errors import Failure, ProblemError, listing
from rbdo.evaluation.evaluator import Evaluator
from rbdo.evaluation.execution import ON_FAILURE, Execution
from rbdo.evaluation.gradient_check import disagreeing
from rbdo.evaluation.noise import suit_step
from rbdo.evaluation.runner import Runner
from rbdo.evaluation.runs import Models, Run
from rbdo.evaluation.sensitivities import Point
from rbdo.evaluation.stopping import Stopped

_VERY_NOISY = 0.02


class Study(Evaluator):
    def __init__(self, problem: Problem, models: Models, runner: Runner, execution: Execution | None = None) -> None:
        super().__init__(problem, models, runner)
        self.execution = execution or Execution()
        self.history: list[Any] = []  # the iterations of an optimization, which outlast its being stopped
        self.remarks: list[str] = []  # warnings that concern its execution
        self._members = models.members
        self._noise_measures = 0
        self.varying: set[str] = set()
        self.first_runs: dict[int, Run] = {}
        self._first_values: dict[str, float] = {}
        self._confirmed: set[LimitState] = set()
        self._not_elementwise: list[LimitState] = []

    def begin(self, x: Array, functions: Sequence[ProblemFunction], *, design_varies: bool) -> None:
        """Run the model once and try every function, so that bad input shows before any long work."""
        origin = np.zeros(self.dimension)
        point = self.point(x, origin)
        varying = self.names if design_varies else self.names[len(x) :]
        is_free = dict(zip(self.names, point.least < point.most, strict=True))
        self.varying = {name for name in varying if is_free[name]}
        self._first_values = dict(zip(self.names, point.values.tolist(), strict=True))
        states = [function for function in functions if isinstance(function, LimitState)]
        in_use = sorted({self.model_of(state) for state in states})
        for i in in_use:
            run = self.first_runs[i] = self._first_run(i, point, varying)
            if run.failure is not None:
                raise ProblemError(
                    f"The first run failed: {run.failure}. The model must run at the design that a study starts from, "
                    "with the random variables at their medians. If it collapses there, start from a stronger one."
                    + (f"\n{run.failure.details}" if run.failure.kind == "bug" else "")
                )
            if self.problem.model is not None:
                self.response_names = tuple(run.responses)
        for function in functions:
            if not finite(self.value(function, x, origin if isinstance(function, LimitState) else None)):
                raise ProblemError(f"The {function._label} has no value at the start: {self.last_failure}")
        for i in in_use:
            self._verify(i, [each for each in functions if self.model_of(each) == i], self.point(x, origin))
        for state in states:
            if state.vectorized and self.problem.model is None:
                self._try_block(state, x)

    def _first_run(self, i: int, point: Point, varying: Sequence[str]) -> Run:
        model, member = self.models[i], self._members[i]
        if not member._needs_survey():
            return model.start(point, varying if member._offers_derivatives() else ())
        if (run := model.survey(point, varying)).failure is not None:
            return run
        return model.start(point, [name for name, note in self.notes.items() if not note.reason])

    @cached_property
    def notes(self) -> dict[str, Note]:
        """What the problem's model knows of the variables."""
        return self._members[0]._notes(self._first_values, self.models[0].plan)

    def _try_block(self, state: LimitState, x: Array) -> None:
        """A sum or a maximum over the wrong axis mixes the points of a block, and raises no error."""
        points = np.random.default_rng(0).standard_normal((2, self.dimension))
        tails = np.linalg.solve(self.nataf(x).factor, np.full(self.dimension, 4.0))
        try:
            singly = self.sample([state], x, np.vstack([points, tails, -tails]))
            points = np.vstack([points, tails, -tails])
        except ProblemError:
            singly = self.sample([state], x, points)
        self.takes_blocks.add(state)
        rounding = 1e-9 * np.nan_to_num(np.abs(singly[0, :2])).max()
        if not np.allclose(self.sample([state], x, points), singly, rtol=1e-9, atol=rounding, equal_nan=True):
            self.takes_blocks.remove(state)
            self._not_elementwise.append(state)

    def confirm_gradients(self, state: LimitState, x: Array, u: Array, *, again: bool = False) -> bool:
        """Check at a design point, since faults of DDM may show only after yielding.

        That is done once for each limit state, and `again` where a search stalled. False means that some
        variables have just gone over to differences, or to another step, so the search should be repeated.
        """
        if not again:
            if state in self._confirmed:
                return True
            self._confirmed.add(state)
        if not self._has_distributions(x):
            return True
        return self._verify(self.model_of(state), [state], self.point(x, u), again=again)

    def _verify(self, i: int, functions: Sequence[ProblemFunction], point: Point, *, again: bool = False) -> bool:
        model, groups = self.models[i], defaultdict[frozenset[str], set[str]](set)
        for function in functions:
            if used := self.responses_read[function] if self.problem.model else {self.problem.limit_states[i].name}:
                groups[model.direct_for(used)] |= used
        holds = True
        for direct, used in groups.items():
            model.checks += 1
            wrong = disagreeing(model, point, used, model.checks) if direct else []
            if self._is_noise_in_question(i, point, used, wrong, again=again) and suit_step(
                model, point, used, model.checks
            ):
                holds, wrong = False, disagreeing(model, point, used, model.checks) if direct else []
            # A fault seldom comes alone, and smaller ones may have cancelled along that direction.
            while wrong:
                model.rejected += wrong
                model.direct -= set(wrong)
                model.checks += 1
                holds, wrong = False, disagreeing(model, point, used, model.checks) if model.direct_for(used) else []
            if wrong is None:
                # A stalled search often ends where runs fail, which does not undo a check at the design point.
                model.is_checked &= again
            else:
                model.is_checked |= bool(direct)
        return holds

    def _is_noise_in_question(
        self, i: int, point: Point, used: set[str], wrong: list[str] | None, *, again: bool
    ) -> bool:
        """A solver's noise is measured where it may explain trouble and, if there are differences, twice besides:
        at the start, and at a design point, where the model has yielded."""
        if not self._members[i]._needs_own_process:
            return False
        model = self.models[i]
        direct, (run,) = model.direct_for(used), model.run_at([point.values])
        has_differences = not direct.issuperset(self.varying.intersection(run.read))
        self._noise_measures += has_differences
        if wrong or (has_differences and (again or self._noise_measures <= 2)):
            return True
        # A response that is rounded has neither derivatives nor differences.
        rates = model.run_with_sensitivities(point, direct).sensitivities.values()
        return bool(direct) and not any(each.get(response) for each in rates for response in used)

    @contextmanager
    def counting_samples(self) -> Iterator[list[Failure]]:
        """The failures of the runs inside, for samples that make up a probability."""
        with self.collecting_failures() as failures:
            yield failures
        if bug := next((failure for failure in failures if failure.kind == "bug"), None):
            raise ProblemError(f"{bug.details}\nIf that means a collapse, raise rbdo.RunFailed instead.")
        if failures and ON_FAILURE[self.execution.on_failure]:
            raise Stopped(f"A sample failed, and the study was asked to stop then: {failures[0]}")

    def unread_design_variables(self) -> Iterator[str]:
        """A warning. A number left in the model where a variable belongs makes a design that was never analysed."""
        used = self.design_variables_behind(self.names_read)
        if unread := [name for i, name in enumerate(self.space.names) if i not in used and name in self.varying]:
            readers = "Neither the model nor a limit state" if self.problem.model else "No limit state"
            yield f"{readers} reads design variable {listing(unread)}, so no probability depends on its value."

    def warnings(self) -> Iterator[str]:
        yield from self.remarks
        for state in self._not_elementwise:
            yield (
                f"The vectorized {state._label} gives other values for several points at once than for each alone, "
                "so it got one point at a time."
            )
        for i, model in enumerate(self.models):
            source = "DDM" if self.problem.model else f"The gradient of {self.problem.limit_states[i]._label}"
            if wrong := model.rejected:
                yield (
                    f"{source} disagrees with finite differences for {listing(wrong, len(wrong))}. "
                    "Finite differences were used there instead."
                )
            if model.error > _VERY_NOISY:
                yield (
                    f"The model's responses are so noisy that finite differences are off by about {model.error:.0%}. "
                    "Tighten its convergence test, or give its recorders more digits."
                )
            if model.crash is not None:
                yield f"{source} broke a run that works without it, so finite differences were used: {model.crash}"
            is_used = any(map(model.direct_for, filter(None, self.responses_read.values()))) or not self.problem.model
            if model.direct and is_used and not model.is_checked:
                yield f"{source} could not be checked, because the runs for finite differences failed."
