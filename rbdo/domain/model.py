"""What the evaluation layer asks of a model. Any callable from values to responses is one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from typing import ClassVar

from rbdo.domain.values import Values
from rbdo.domain.variables import Variable

Responses = Mapping[str, float]
Sensitivities = Mapping[str, Responses]  # by variable, then by response
Model = Callable[[Mapping[str, float]], Responses]


class DifferentiatedModel(ABC):
    """A model that can give derivatives along with its responses."""

    _needs_own_process: ClassVar[bool] = False

    @abstractmethod
    def _offers_derivatives(self) -> bool:
        """Whether it is worth asking for any."""

    @abstractmethod
    def _run(self, values: Values, by: Collection[str]) -> tuple[Responses, Sensitivities]:
        """The responses, and their derivatives by those of the variables `by` that it can give."""

    def _check_variables(self, variables: Mapping[str, Variable]) -> None:  # noqa: B027
        """Raise `ProblemError` if the model does not fit the problem's variables."""
