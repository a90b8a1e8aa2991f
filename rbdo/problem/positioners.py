"""Where a variable sits in an OpenSees model."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import ClassVar

from rbdo.errors import ProblemError
from rbdo.problem.design_variables import DesignVariable
from rbdo.problem.random_variables import Uncertain, Variable
from rbdo.problem.values import UserFunction
from rbdo.validation import set_frozen

Path = tuple[str | int | float, ...]


@dataclass(frozen=True, init=False)
class Positioner:
    """A quantity, and the places where an OpenSees model holds it."""

    quantity: str | UserFunction
    paths: tuple[Path, ...]

    variable_type: ClassVar[type]

    def __init__(self, quantity: str | Variable | UserFunction, *paths: Path) -> None:
        named = quantity.name if isinstance(quantity, Variable) else quantity
        if not (isinstance(named, str) or callable(named)):
            raise ProblemError(
                f"{type(self).__name__} takes a variable, its name or a function of v first, not {named!r}."
            )
        set_frozen(self, quantity=named)
        if not paths or not all(isinstance(path, tuple | list) and len(path) > 1 for path in paths):
            raise ProblemError(f"The {self.label} needs paths such as ('element', 1, 'E'), not {paths!r}.")
        set_frozen(self, paths=tuple(tuple(map(self._built_in, path)) for path in paths))

    def _built_in(self, word: object) -> str | int | float:
        # OpenSees does not recognise numpy's numbers.
        if isinstance(word, Integral):
            return int(word)
        if isinstance(word, Real):
            return float(word)
        if isinstance(word, str):
            return str(word)
        raise ProblemError(f"A path of the {self.label} holds {word!r}, which is no word or number.")

    @property
    def label(self) -> str:
        """Its name in messages."""
        quantity = getattr(self.quantity, "__name__", self.quantity)
        return f"{type(self).__name__} of {quantity!r}"


class DesignVariablePositioner(Positioner):
    """Says where a staged `OpenSeesModel` holds a design variable, so that DDM can differentiate by it.

    It is optional: without positioners, rbdo traces the model. A positioner only says where a value sits, and the model
    must still put it there.

    Args:
        quantity: The design variable, its name, or a function of `v` that gives the held quantity, such as b h^3 / 12.
        *paths: One tuple for each place, with what OpenSees' `addToParameter` takes after the tag, such as `("element",
            1, "A")`.
    """

    variable_type = DesignVariable


class RandomVariablePositioner(Positioner):
    """Says where a staged `OpenSeesModel` holds a random variable, so that DDM can differentiate by it.

    It is optional: without positioners, rbdo traces the model. A positioner only says where a value sits, and the model
    must still put it there.

    Args:
        quantity: The random variable, its name, or a function of `v` that gives the held quantity.
        *paths: One tuple for each place, with what OpenSees' `addToParameter` takes after the tag, such as
            `("loadPattern", 2, "loadAtNode", 5, 1)`.
    """

    variable_type = Uncertain
