"""A finite element model in openseespy."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from rbdo.domain.model import DifferentiatedModel, Responses, Sensitivities
from rbdo.domain.positioners import Positioner
from rbdo.domain.validation import check_function, check_name, items_of, settle
from rbdo.domain.values import UserFunction, Values
from rbdo.domain.variables import Variable
from rbdo.errors import ProblemError, suggestion
from rbdo.opensees.loading import opensees
from rbdo.opensees.parameters import Parameters
from rbdo.opensees.pushover import Pushover
from rbdo.opensees.responses import NodeDisplacement
from rbdo.opensees.script import run_script


@dataclass(frozen=True, eq=False)
class OpenSeesModel(DifferentiatedModel):
    """An openseespy model, which a study runs in worker processes.

    `OpenSeesModel(run)`: `run(v)` builds, analyses and returns a mapping of responses. Its gradients come
    from finite differences.

    `OpenSeesModel(build, analysis=, responses=, positioners=)`: `build(v)` only builds. Variables with a
    positioner get their gradients by direct differentiation (DDM).
    """

    run: UserFunction
    _: KW_ONLY
    analysis: Pushover | None = None
    responses: Mapping[str, NodeDisplacement] | None = None
    positioners: Sequence[Positioner] = ()

    _needs_own_process = True

    def __post_init__(self) -> None:
        check_function(self.run, "The first argument of OpenSeesModel")
        settle(self, positioners=items_of(self.positioners, (Positioner,), "positioners"))
        if self.analysis is None and self.responses is None and not self.positioners:
            return
        if not (isinstance(self.analysis, Pushover) and isinstance(self.responses, Mapping) and self.responses):
            raise ProblemError(
                "A staged OpenSeesModel needs both analysis=rbdo.Pushover(...) and "
                "responses={name: rbdo.NodeDisplacement(...)}."
            )
        for name in self.responses:
            check_name(name, "a response")
        items_of(self.responses.values(), (NodeDisplacement,), "responses")
        settle(self, responses=dict(self.responses))

    def __call__(self, v: Mapping[str, float]) -> Responses:
        """Run once in this process, for example to look at the model. This wipes OpenSees' current model."""
        return self._run(Values(v), ())[0]

    def _offers_derivatives(self) -> bool:
        return bool(self.positioners)

    def _run(self, values: Values, by: Collection[str]) -> tuple[Responses, Sensitivities]:
        opensees().wipe()
        if self.analysis is None or self.responses is None:
            return run_script(self.run, values), {}
        self.run(values)
        for name, response in self.responses.items():
            response._check(name)
        parameters = Parameters(self.positioners, values, by)
        self.analysis._perform(values, parameters)
        parameters.check_used(values.read)
        return (
            {name: response._value() for name, response in self.responses.items()},
            parameters.chain({name: response._sensitivity for name, response in self.responses.items()}),
        )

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
