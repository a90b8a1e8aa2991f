"""What the evaluation layer asks of a model. Any callable from values to responses is one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from rbdo.domain.values import Values, real
from rbdo.domain.variables import Variable
from rbdo.errors import ProblemError

Responses = Mapping[str, float]
Sensitivities = Mapping[
    str, Mapping[str, float | str]
]  # by variable, then by response; a string says why there is none
Trials = Mapping[str, Sequence[float]]  # other values that each variable may take
Model = Callable[[Mapping[str, float]], Responses]


class Note(NamedTuple):
    """Where a variable enters a model and, if the model has no derivatives by it, why not."""

    enters: tuple[str, ...] = ()
    reason: str = ""


class DifferentiatedModel(ABC):
    """A model that can give derivatives along with its responses."""

    _needs_own_process: ClassVar[bool] = False

    @abstractmethod
    def _offers_derivatives(self) -> bool:
        """Whether it is worth asking for any."""

    @abstractmethod
    def _run(self, values: Values, by: Collection[str], plan: str = "") -> tuple[Responses, Sensitivities]:
        """The responses, and their derivatives by those of the variables `by` that it can give."""

    def _essence(self) -> object:
        """All that its runs depend on."""
        return self

    def _needs_survey(self) -> bool:
        """Whether it gives derivatives only by the plan of a survey."""
        return False

    def _survey(self, values: Values, trials: Trials) -> tuple[Responses, str]:
        """One plain run, and the plan for all later ones."""
        raise NotImplementedError

    def _sketch(self, values: Values) -> dict[str, Any]:
        """The fields of a `Sketch` that it can give. Only a model that needs its own process is asked."""
        raise NotImplementedError

    def _notes(self, values: Mapping[str, float], plan: str) -> dict[str, Note]:
        return {}

    def _check_variables(self, variables: Mapping[str, Variable]) -> None:  # noqa: B027
        """Raise `ProblemError` if the model does not fit the problem's variables."""


def checked_responses(responses: object, variables: Collection[str]) -> Responses:
    if not isinstance(responses, Mapping) or not responses:
        raise ProblemError(f"The model must return a mapping from names to numbers, not {responses!r}.")
    for name in responses:
        if name in variables:
            raise ProblemError(f"Duplicate name {name!r}: it is both a variable and a response of the model.")
    return {name: real(value, f"model's response {name!r}") for name, value in responses.items()}
