"""What the rest of rbdo asks of a joint distribution."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from rbdo.arrays import Array


class Transformation(ABC):
    """A map from independent standard normals u to the random variables, at one design."""

    names: list[str]  # of the random variables, in their order
    means: Array

    @abstractmethod
    def to_physical(self, u: Array) -> Array:
        """Gives the variables at one point, or at each row of points."""

    @abstractmethod
    def to_standard(self, values: Mapping[str, float]) -> Array:
        """Gives the nearest u at which the named variables have these values."""

    @abstractmethod
    def standard_gradient(self, u: Array, gradient: Array) -> Array:
        """Turns a gradient by the variables into one by u, which is to multiply it by the Jacobian at u."""

    @abstractmethod
    def local_stds(self, u: Array) -> Array:
        """Gives the standard deviation of the normal that matches each variable at u."""

    @abstractmethod
    def importance(self, alpha: Array) -> Array:
        """Gives each variable's share of the variance along the unit vector alpha. The shares sum to 1."""

    @abstractmethod
    def joint_tail(self, distance: float) -> Array:
        """Gives the u at which every variable lies this many of its own standard normal units above its median."""
