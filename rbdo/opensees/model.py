"""A finite element model in openseespy."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

from rbdo.arrays import Array
from rbdo.errors import ProblemError, RunFailed, suggestion
from rbdo.opensees.analyses.excitation import duration_analysed
from rbdo.opensees.analyses.pushover import Pushover
from rbdo.opensees.analyses.responses import BaseShear, NodeDisplacement, Response
from rbdo.opensees.analyses.staged import Staged
from rbdo.opensees.analyses.transient import Transient
from rbdo.opensees.ddm.chain import Chain
from rbdo.opensees.ddm.parameter_map import ParameterMap, notes_of, obstacles, topology_hash, trace_parameters
from rbdo.opensees.ddm.parameters import Parameters, partials
from rbdo.opensees.failed_steps import why_failed
from rbdo.opensees.loading import binary_version
from rbdo.opensees.plot_data import sketch
from rbdo.opensees.session import Session
from rbdo.opensees.tracing.commands import intercept_earlier_imports, wipe
from rbdo.problem.model import Model, Note, Responses, Sensitivities, Trials, as_model, checked_responses
from rbdo.problem.positioners import Positioner
from rbdo.problem.random_variables import Variable
from rbdo.problem.values import UserFunction, Values, WithArrays, flattened
from rbdo.validation import check_function, check_name, checks_keywords, items_of, set_frozen

# A drawn pushover curve has at least this many steps. It is a judgement of what looks smooth.
_STEPS_OF_A_CURVE = 20


class _ToBeTraced(tuple[Positioner, ...]):
    """Tells positioners that were left out from an empty list."""


@checks_keywords
@dataclass(frozen=True, eq=False)
class OpenSeesModel:
    """A finite element model in openseespy, which a study runs in worker processes.

    It has two forms. In the script form, `OpenSeesModel(run)`, your function builds the model, analyses it and returns
    the responses. In the staged form, `OpenSeesModel(build, analysis=..., responses=...)`, your function only builds,
    and rbdo does the rest.

    rbdo traces where the variables enter the model. It takes gradients by the direct differentiation method (DDM),
    which gives them along with a run, where that is exact, and by finite differences elsewhere.

    Attributes:
        run: A function of `v`, the mapping from the variables' names to their values. In the script form it returns a
            mapping from the responses' names to numbers or arrays. In the staged form it only builds the model.
        analysis: The `Pushover` or `Transient` of the staged form.
        responses: The quantities that the staged form reads, by name, such as `{"drift": rbdo.DriftRatio(1, 3)}`. A
            limit state then finds them in `v`. A list of quantities is found there as an array.
        positioners: In the staged form, `RandomVariablePositioner` and `DesignVariablePositioner` objects that say
            where the variables enter. By default tracing finds that out.
        ddm: Whether to use DDM where it is exact, which is the default. False asks for finite differences throughout.
        handles_failed_steps: In the script form, True says that the responses stand even where a call of `analyze`
            has failed, as when the script pushes until the solver gives up. The script must then raise `RunFailed`
            itself at a collapse. By default a failed step that the script does not make up for fails the run.
    """

    run: UserFunction
    _: KW_ONLY
    analysis: Pushover | Transient | None = None
    responses: Mapping[str, Any] | None = None
    positioners: Sequence[Positioner] = _ToBeTraced()
    ddm: bool = True
    handles_failed_steps: bool = False

    def __post_init__(self) -> None:
        check_function(self.run, "The first argument of OpenSeesModel")
        if not isinstance(self.positioners, _ToBeTraced):
            set_frozen(self, positioners=items_of(self.positioners, (Positioner,), "positioners"))
        for name in ("ddm", "handles_failed_steps"):
            if not isinstance(getattr(self, name), bool):
                raise ProblemError(f"{name} is True or False, not {getattr(self, name)!r}.")
        if self.handles_failed_steps and self.analysis is not None:
            raise ProblemError("handles_failed_steps is for a script. In the staged form, rbdo makes the steps.")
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
        set_frozen(self, responses=dict(flattened(self.responses)))
        items_of(self.responses.values(), (Response,), "responses")

    def __call__(self, v: Mapping[str, float]) -> Responses:
        """Runs the model once in this process, for example to look at it. This wipes OpenSees' current model.

        Args:
            v: The value of every variable that the model reads, by name.

        Returns:
            The responses, by name.
        """
        intercept_earlier_imports(self.run)
        return WithArrays(_Adapter(self).run(Values(v), ())[0])

    def history(self, v: Mapping[str, float]) -> dict[str, Array]:
        """Runs the staged form once in this process, and reads its responses at every step.

        Args:
            v: The value of every variable that the model reads, by name.

        Returns:
            An array for each response, by name, with its value after gravity and after every step.
        """
        if (staged := self._staged) is None:
            raise ProblemError("Only the staged form of OpenSeesModel has a history.")
        wipe()
        return staged.history(Values(v))

    def capacity_curve(self, v: Mapping[str, float], at: NodeDisplacement | None = None) -> tuple[Array, Array]:
        """Runs a `Pushover` once in this process, and gives its curve of base shear against displacement.

        Args:
            v: The value of every variable that the model reads, by name.
            at: The displacement to follow. By default it is the pushover's `control`.

        Returns:
            Two arrays, with a value after gravity and after every step: the displacement, and the base shear in its
            direction.
        """
        if not isinstance(self.analysis, Pushover) or not isinstance(
            at := at or self.analysis.control, NodeDisplacement
        ):
            raise ProblemError("A capacity curve needs a Pushover with a control, or at=rbdo.NodeDisplacement(...).")
        curve = replace(self, responses={"displacement": at, "base shear": BaseShear(at.dof)}).history(v)
        return curve["displacement"], curve["base shear"]

    @property
    def _staged(self) -> Staged | None:
        return None if self.analysis is None else Staged(self.run, self.analysis, dict(self.responses or {}))


@as_model.register(OpenSeesModel)
class _Adapter(Model):
    """What a study uses of an `OpenSeesModel`."""

    needs_own_process = has_solver_noise = has_plot_data = has_duration = True
    packages = ("openseespy",)

    def __init__(self, given: OpenSeesModel) -> None:
        self._given = given
        is_traced = given.ddm and isinstance(given.positioners, _ToBeTraced)
        self.needs_tracing = is_traced or given.analysis is None
        self.offers_derivatives = is_traced or (given.ddm and bool(given.positioners))

    def definition(self) -> object:
        given = self._given
        positioners = None if isinstance(given.positioners, _ToBeTraced) else given.positioners
        return (
            type(given),
            given.run,
            given.analysis,
            given.responses,
            positioners,
            given.ddm,
            given.handles_failed_steps,
        )

    def solver_version(self) -> str:
        return f"OpenSees {binary_version()}"

    def trace(self, values: Values, trials: Trials) -> tuple[Responses, str]:
        script = self._given._staged or self._given.run
        session = self._session([] if self._given.ddm else None)
        responses = self._listened(script, values, session)
        if all(call.name == "wipe" for call in session.calls):
            raise ProblemError(
                "The OpenSeesModel issued no command that rbdo could hear, so a failed analysis would go unnoticed. "
                "It must use `openseespy.opensees`, or a build that is imported as `opensees`, in its own process. "
                "Give any other model as a plain function, which raises rbdo.RunFailed where it has no answer.",
                code="bad-model",
            )
        return responses, trace_parameters(script, values, responses, session, trials) if self._given.ddm else ""

    def _session(self, positioners: Sequence[Positioner] | None = None) -> Session:
        parameters = None if positioners is None else Parameters(positioners, are_traced=bool(positioners))
        return Session(parameters, is_patient=self._given.handles_failed_steps)

    def run(self, values: Values, by: Collection[str], parameter_map: str = "") -> tuple[Responses, Sensitivities]:
        staged = self._given._staged
        if by and parameter_map:
            return self._differentiated(staged or self._given.run, values, by, ParameterMap.read(parameter_map))
        if staged is None:
            return self._listened(self._given.run, values, self._session()), {}
        wipe()
        return staged.differentiated(values, self._given.positioners, by) if by else (staged(values), {})

    def _listened(self, script: UserFunction, values: Values, session: Session) -> Responses:
        wipe()
        responses = session.run(partial(script, values))
        is_judged = self._given.analysis is None and not self._given.handles_failed_steps
        if is_judged and (reason := why_failed(script, values.unrecorded, responses, session)):
            raise RunFailed(reason)
        return checked_responses(responses)

    def _differentiated(
        self, script: UserFunction, values: Values, by: Collection[str], parameter_map: ParameterMap
    ) -> tuple[Responses, Sensitivities]:
        found = [each for each in parameter_map.found if not each.variables.isdisjoint(by)]
        positioners = [each.positioner for each in found if each.positioner]
        session = self._session(positioners)
        responses = self._listened(script, values, session)
        reason = " ".join(obstacles(session))
        if reason or topology_hash(session.structure) != parameter_map.topology_hash:
            reason = reason or "The script builds another model here than at the start."
            return responses, {name: dict.fromkeys(responses, reason) for name in by}
        return responses, Chain(script, session.calls, found).sensitivities(
            values.unrecorded, responses, parameter_map.scales, by
        )

    def duration(self, values: Values) -> float | None:
        session = self._session()
        self._listened(self._given._staged or self._given.run, values, session)
        return duration_analysed(session)

    def plot_data(self, values: Values) -> dict[str, Any]:
        model = self._given
        if isinstance(self._given.analysis, Pushover):
            model = replace(
                model, analysis=replace(self._given.analysis, steps=max(self._given.analysis.steps, _STEPS_OF_A_CURVE))
            )
        wipe()
        return sketch(partial(model._staged or self._given.run, values))

    def notes(self, values: Mapping[str, float], parameter_map: str) -> dict[str, Note]:
        if parameter_map:
            return notes_of(parameter_map)
        missing = "It has no positioner." if self._given.ddm else "DDM is switched off."
        places: dict[str, list[str]] = {name: [] for name in values}
        for positioner in self._given.positioners:
            first, *rest = positioner.paths
            for name in partials(positioner, values, values):
                places[name].append(" ".join(map(str, first)) + (f" and {len(rest)} more" if rest else ""))
        return {name: Note(tuple(each), "" if each and self._given.ddm else missing) for name, each in places.items()}

    def check_variables(self, variables: Mapping[str, Variable]) -> None:
        for positioner in self._given.positioners:
            name = positioner.quantity
            if not isinstance(name, str):
                continue
            if name not in variables:
                raise ProblemError(
                    f"The {positioner.label} names no variable. {suggestion(name, variables)}", code="unknown-name"
                )
            if not isinstance(variables[name], positioner.variable_type):
                raise ProblemError(
                    f"The {positioner.label} names a variable of the other kind. "
                    "Use DesignVariablePositioner for design and RandomVariablePositioner for random variables.",
                    code="bad-model",
                )
