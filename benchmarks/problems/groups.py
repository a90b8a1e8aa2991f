"""A frame with any number of catalogue groups, whose model takes next to no time."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

import rbdo
from fe_models import steel_shapes

_PLACES = ("outer", "inner", "beam")  # the groups of one storey
_HEIGHT = 4.0
_BAY = 7.0
_E = 2e8


def _names(storeys: int) -> list[list[str]]:
    return [[f"{place} {storey + 1}" for place in _PLACES] for storey in range(storeys)]


def _analyse(storeys: int, v: Mapping[str, Any]) -> dict[str, Any]:
    """The columns of a storey share its shear by their stiffnesses, which its beams lower (Muto's D-values)."""
    inertias = np.array([[v[f"{name}.Ix"] for name in storey] for storey in _names(storeys)])
    above = np.arange(storeys, 0, -1) / storeys
    shears = v["wind"] * 400 * (0.25 + 0.75 * above)
    columns = inertias[:, :2] / _HEIGHT
    restraint = np.outer(inertias[:, 2] / _BAY, [1, 2]) / columns
    stiffnesses = 12 * _E / _HEIGHT**2 * columns * restraint / (2 + restraint)
    sways = shears / (2 * stiffnesses.sum(axis=1))
    moments = stiffnesses * sways[:, None] * _HEIGHT / 2
    gravity = v["gravity"] * 30
    return {
        "drift": sways / _HEIGHT,
        "moment": np.c_[moments, moments[:, 1] + gravity * _BAY**2 / 12],
        "axial": np.outer(gravity * _BAY * 4 * above, [0.5, 1.0, 0.02]),
    }


def _strength(name: str, storey: int, place: int, v: Mapping[str, Any]) -> Any:
    stress = v["axial"][storey, place] / v[f"{name}.area"] + v["moment"][storey, place] / v[f"{name}.Zx"]
    return 1 - stress / v["fy"]


def _drift(storey: int, v: Mapping[str, Any]) -> Any:
    return 1 - 100 * v["drift"][storey]


def _mass(storeys: int, v: Mapping[str, Any]) -> Any:
    lengths = (2 * _HEIGHT, 2 * _HEIGHT, 3 * _BAY)
    return sum(each * v[f"{name}.mass"] for names in _names(storeys) for each, name in zip(lengths, names, strict=True))


def frame(groups: int) -> rbdo.Problem:
    """Each group has a check of its strength, and each storey one of its drift."""
    storeys = groups // len(_PLACES)
    columns = steel_shapes("W12", "m") | steel_shapes("W14", "m")
    beams = steel_shapes("W18", "m") | steel_shapes("W21", "m") | steel_shapes("W24", "m")
    variables: list[Any] = []
    states = []
    for storey, names in enumerate(_names(storeys)):
        states.append(rbdo.LimitState(f"drift {storey + 1}", partial(_drift, storey), target_beta=1.5))
        for place, name in enumerate(names):
            is_beam = _PLACES[place] == "beam"
            variables.append(rbdo.Choice(name, beams, "W24X84") if is_beam else rbdo.Choice(name, columns, "W14X132"))
            states.append(rbdo.LimitState(f"{name} strength", partial(_strength, name, storey, place), target_beta=3))
    variables += [
        rbdo.Gumbel("wind", mean=0.8, cov=0.3),
        rbdo.Normal("gravity", mean=1.05, cov=0.1),
        rbdo.Lognormal("fy", mean=380e3, cov=0.07),
    ]
    return rbdo.Problem(variables, states, model=partial(_analyse, storeys), cost=partial(_mass, storeys))
