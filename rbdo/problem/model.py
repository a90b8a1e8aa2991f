"""What rbdo asks of a model. `as_model` makes one of whatever the user gives as `Problem(model=...)`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import singledispatch
from typing import Any, NamedTuple

from rbdo.errors import ProblemError
from rbdo.problem.random_variables import Variable
from rbdo.problem.values import Values, flattened, real

Responses = Mapping[str, float]
# Sensitivities are by variable, and then by response. A string says why there is no derivative.
Sensitivities = Mapping[str, Mapping[str, float | str]]
Trials = Mapping[str, Sequence[float]]  # other values that each variable may take
ModelFunction = Callable[[Mapping[str, float]], Responses]


class Note(NamedTuple):
    """Where a variable enters a model and, if the model has no derivatives by it, why not."""

    enters: tuple[str, ...] = ()
    reason: str = ""
    doubt: str = ""  # whether it is in the model's unit


class Model(ABC):
    """Named responses for the variables' values, and perhaps their derivatives."""

    needs_own_process = False  # it has global state, or can crash
    has_solver_noise = False  # which is then measured, to choose the step of finite differences
    has_plot_data = False
    has_duration = False
    offers_derivatives = False
    needs_tracing = False  # its first run must be made by `trace`, whose parameter map its derivatives need
    takes_variables_by_name = False  # so that a misspelt one would raise no error
    packages: tuple[str, ...] = ()  # whose versions a result records

    @abstractmethod
    def run(self, values: Values, by: Collection[str], parameter_map: str = "") -> tuple[Responses, Sensitivities]:
        """Gives the responses, and their derivatives by those of the variables `by` that it can."""

    @abstractmethod
    def definition(self) -> object:
        """Gives all of the user's own that its runs depend on, for the journal."""

    def solver_version(self) -> str:
        """Names the program that makes its runs, for the journal."""
        return ""

    def trace(self, values: Values, trials: Trials) -> tuple[Responses, str]:
        """Makes one plain run, and gives the parameter map for all later ones."""
        raise NotImplementedError

    def plot_data(self, values: Values) -> dict[str, Any]:
        """Gives the fields of a `Sketch` that it can."""
        raise NotImplementedError

    def duration(self, values: Values) -> float | None:
        """Makes one run, and gives the seconds that its time history lasts, if it has one."""
        raise NotImplementedError

    def notes(self, values: Mapping[str, float], parameter_map: str) -> dict[str, Note]:
        return {}

    def own_names(self, parameter_map: str) -> list[str]:
        """Gives the names of its other variables, one of which a misspelt variable may have meant."""
        return []

    def check_variables(self, variables: Mapping[str, Variable]) -> None:  # noqa: B027
        """Raises `ProblemError` if the model does not fit the problem's variables."""


@singledispatch
def as_model(given: ModelFunction) -> Model:
    """Gives the `Model` for what the user gave.

    A class that knows more than its responses, such as `OpenSeesModel`, registers its own adapter here.
    """
    return _FunctionModel(given)


class _FunctionModel(Model):
    def __init__(self, function: ModelFunction) -> None:
        self._function = function

    def definition(self) -> object:
        return self._function

    def run(self, values: Values, by: Collection[str], parameter_map: str = "") -> tuple[Responses, Sensitivities]:
        try:
            return self._function(values), {}
        except Exception as error:
            if type(error).__name__ != "OpenSeesError":
                raise
            raise ProblemError(
                "The model raised OpenSeesError. Give an openseespy script as rbdo.OpenSeesModel(run), which "
                "wipes the model between runs.",
                code="bad-model",
            ) from None


def checked_responses(responses: object) -> Responses:
    """Gives what a model returned as single numbers, with each entry of an array under its own name."""
    if not isinstance(responses, Mapping) or not responses:
        raise ProblemError(
            f"The model must return a mapping from names to numbers, not {responses!r}.", code="function-error"
        )
    flat = dict(responses if _are_finite_floats(responses) else flattened(responses))
    if _are_finite_floats(flat):  # a building has thousands
        return flat
    return {name: real(value, f"model's response {name!r}") for name, value in flat.items()}


def _are_finite_floats(responses: Mapping[str, Any]) -> bool:
    return set(map(type, responses.values())) == {float} and math.isfinite(sum(responses.values()))


def load_cases(given: ModelFunction | Mapping[str, ModelFunction]) -> dict[str, ModelFunction]:
    """Gives each model by the name of its load case. A model that stands alone has the name ""."""
    return dict(given) if isinstance(given, Mapping) else {"": given}
