"""A finite element model in openseespy."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

from rbdo.arrays import Array
from rbdo.domain.model import DifferentiatedModel, Note, Responses, Sensitivities, Trials, checked_responses
from rbdo.domain.positioners import Positioner
from rbdo.domain.validation import check_function, check_name, items_of, settle
from rbdo.domain.values import UserFunction, Values
from rbdo.domain.variables import Variable
from rbdo.errors import ProblemError, RunFailed, suggestion
from rbdo.opensees.chain import Chain
from rbdo.opensees.commands import intercept_earlier_imports
from rbdo.opensees.failures import why_failed
from rbdo.opensees.loading import opensees
from rbdo.opensees.parameters import Parameters, partials
from rbdo.opensees.pushover import Pushover
from rbdo.opensees.responses import BaseShear, NodeDisplacement, Response
from rbdo.opensees.session import Session
from rbdo.opensees.sketch import sketch
from rbdo.opensees.staged import Staged
from rbdo.opensees.survey import Plan, notes_of, obstacles, outline, survey
from rbdo.opensees.transient import Transient

_STEPS_OF_A_CURVE = 20


class _ToBeFound(tuple[Positioner, ...]):
    """Tells positioners that were left out from an empty list."""


@dataclass(frozen=True, eq=False)
class OpenSeesModel(DifferentiatedModel):
    """An openseespy model, which a study runs in worker processes.

    `OpenSeesModel(run)`: `run(v)` builds, analyses and returns a mapping of responses.
    `OpenSeesModel(build, analysis=, responses=)`: `build(v)` only builds.

    rbdo finds where the variables enter, and takes gradients by direct differentiation (DDM) where that is exact,
    and by finite differences elsewhere. In the second form, `positioners` may say where instead. `ddm=False` asks for
    finite differences throughout.
    """

    run: UserFunction
    _: KW_ONLY
    analysis: Pushover | Transient | None = None
    responses: Mapping[str, Response] | None = None
    positioners: Sequence[Positioner] = _ToBeFound()
    ddm: bool = True

    _needs_own_process = True

    def __post_init__(self) -> None:
        check_function(self.run, "The first argument of OpenSeesModel")
        if not isinstance(self.positioners, _ToBeFound):
            settle(self, positioners=items_of(self.positioners, (Positioner,), "positioners"))
        if not isinstance(self.ddm, bool):
            raise ProblemError(f"ddm is True or False, not {self.ddm!r}.")
        if self.analysis is None and self.responses is None and not self.positioners:
            return
        if not (
            isinstance(self.analysis, Pushover | Transient) and isinstance(self.responses, Mapping) and self.responses
        ):
            raise ProblemError(
                "A staged OpenSeesModel needs both analysis=rbdo.Pushover(...) or rbdo.Transient(...), and "
                "responses={name: rbdo.NodeDisplacement(...)} or the like."
            )
        for name in self.responses:
            check_name(name, "a response")
        items_of(self.responses.values(), (Response,), "responses")
        settle(self, responses=dict(self.responses))

    def __call__(self, v: Mapping[str, float]) -> Responses:
        """Run once in this process, for example to look at the model. This wipes OpenSees' current model."""
        intercept_earlier_imports(self.run)
        return self._run(Values(v), ())[0]

    def history(self, v: Mapping[str, float]) -> dict[str, Array]:
        """Like a call, but gives each response of the staged form after gravity and after every step."""
        if (staged := self._staged) is None:
            raise ProblemError("Only the staged form of OpenSeesModel has a history.")
        opensees().wipe()
        return staged.history(Values(v))

    def capacity_curve(self, v: Mapping[str, float], at: NodeDisplacement | None = None) -> tuple[Array, Array]:
        """The displacement `at` a node, by default the Pushover's control, and the base shear along it, by step."""
        if not isinstance(self.analysis, Pushover) or not isinstance(
            at := at or self.analysis.control, NodeDisplacement
        ):
            raise ProblemError("A capacity curve needs a Pushover with a control, or at=rbdo.NodeDisplacement(...).")
        curve = replace(self, responses={"displacement": at, "base shear": BaseShear(at.dof)}).history(v)
        return curve["displacement"], curve["base shear"]

    @property
    def _staged(self) -> Staged | None:
        return None if self.analysis is None else Staged(self.run, self.analysis, dict(self.responses or {}))

    def _offers_derivatives(self) -> bool:
        return self.ddm and (bool(self.positioners) or self._needs_survey())

    def _needs_survey(self) -> bool:
        return self.ddm and isinstance(self.positioners, _ToBeFound)

    def _survey(self, values: Values, trials: Trials) -> tuple[Responses, str]:
        script, session = self._staged or self.run, Session(Parameters([]))
        responses = self._listened(script, values, session)
        return responses, survey(script, values, responses, session, trials)

    def _run(self, values: Values, by: Collection[str], plan: str = "") -> tuple[Responses, Sensitivities]:
        staged = self._staged
        if by and plan:
            return self._as_planned(staged or self.run, values, by, Plan.read(plan))
        if staged is None:
            return self._listened(self.run, values, Session()), {}
        opensees().wipe()
        return staged.differentiated(values, self.positioners, by) if by else (staged(values), {})

    def _listened(self, script: UserFunction, values: Values, session: Session) -> Responses:
        opensees().wipe()
        responses = session.run(partial(script, values))
        if self.analysis is None and (reason := why_failed(script, values.unrecorded, session)):
            raise RunFailed(reason)
        return checked_responses(responses, values.unrecorded)

    def _as_planned(
        self, script: UserFunction, values: Values, by: Collection[str], plan: Plan
    ) -> tuple[Responses, Sensitivities]:
        found = [each for each in plan.found if not each.variables.isdisjoint(by)]
        positioners = [each.positioner for each in found if each.positioner]
        session = Session(Parameters(positioners, are_found=True))
        responses = self._listened(script, values, session)
        reason = " ".join(obstacles(session))
        if reason or outline(session.structure) != plan.outline:
            reason = reason or "The script builds another model here than at the start."
            return responses, {name: dict.fromkeys(responses, reason) for name in by}
        return responses, Chain(script, session.calls, found).sensitivities(
            values.unrecorded, responses, plan.scales, by
        )

    def _sketch(self, values: Values) -> dict[str, Any]:
        model = self
        if isinstance(self.analysis, Pushover):
            model = replace(self, analysis=replace(self.analysis, steps=max(self.analysis.steps, _STEPS_OF_A_CURVE)))
        opensees().wipe()
        return sketch(partial(model._staged or self.run, values))

    def _notes(self, values: Mapping[str, float], plan: str) -> dict[str, Note]:
        if plan:
            return notes_of(plan)
        missing = "It has no positioner." if self.ddm else "DDM is switched off."
        places: dict[str, list[str]] = {name: [] for name in values}
        for positioner in self.positioners:
            first, *rest = positioner.paths
            for name in partials(positioner, values, values):
                places[name].append(" ".join(map(str, first)) + (f" and {len(rest)} more" if rest else ""))
        return {name: Note(tuple(each), "" if each and self.ddm else missing) for name, each in places.items()}

    def _check_variables(self, variables: Mapping[str, Variable]) -> None:
        for positioner in self.positioners:
            name = positioner.quantity
            if not isinstance(name, str):
                continue
            if name not in variables:
                raise ProblemError(f"The {positioner._label} names no variable. {suggestion(name, variables)}")
            if not isinstance(variables[name], positioner._kind):
                raise ProblemError(
                    f"The {positioner._label} names a variable of the other kind. "
                    "Use DesignVariablePositioner for design and RandomVariablePositioner for random variables."
                )
