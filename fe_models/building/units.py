"""The units in which a building is described. Its model works in their length and their force."""

from dataclasses import dataclass

import rbdo
from fe_models.shapes import DENSITY, KG_PER_LB, METRES
from rbdo.validation import number

_GRAVITY = 9.80665e-3  # kN for a kg
_KN_PER_KIP = 1000 * KG_PER_LB * _GRAVITY


@dataclass(frozen=True)
class Unit:
    name: str
    size: float  # in the model's units
    in_si: float  # in m, kPa or MPa

    def read(self, value: object, what: str, least: float, most: float) -> float:
        """Gives a user's value in the model's units. One outside the limits, which are in SI, is in a wrong unit."""
        given = number(value, what)
        if not least <= given * self.in_si <= most:
            raise rbdo.ProblemError(
                f"{what} is {given:g} {self.name}, and the usual range is {least / self.in_si:.3g} to "
                f"{most / self.in_si:.3g}. Is it in {self.name}?"
            )
        return given * self.size


@dataclass(frozen=True)
class Units:
    length: Unit
    pressure: Unit
    stress: Unit
    section: Unit  # of a section's properties in the report
    force: str
    kilonewtons: float  # in a unit of force
    mass: str
    kilograms: float  # in a unit of mass

    @property
    def moment(self) -> str:
        return f"{self.force} {self.length.name}"

    @property
    def steel_weight(self) -> float:
        """The weight of a unit of volume."""
        return DENSITY * self.length.in_si**3 * _GRAVITY / self.kilonewtons

    def from_megapascals(self, stress: float) -> float:
        return stress / self.stress.in_si * self.stress.size


UNITS = {
    "SI": Units(
        length=Unit("m", 1.0, 1.0),
        pressure=Unit("kPa", 1.0, 1.0),
        stress=Unit("MPa", 1000.0, 1.0),
        section=Unit("cm", 0.01, METRES["cm"]),
        force="kN",
        kilonewtons=1.0,
        mass="kg",
        kilograms=1.0,
    ),
    "US": Units(
        length=Unit("ft", 1.0, METRES["ft"]),
        pressure=Unit("psf", 0.001, _KN_PER_KIP / 1000 / METRES["ft"] ** 2),
        stress=Unit("ksi", 144.0, _KN_PER_KIP / 1000 / METRES["in"] ** 2),
        section=Unit("in", 1 / 12, METRES["in"]),
        force="kip",
        kilonewtons=_KN_PER_KIP,
        mass="lb",
        kilograms=KG_PER_LB,
    ),
}
