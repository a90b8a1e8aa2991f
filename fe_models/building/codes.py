"""What each design code asks for: its combinations of loads, its analysis and its checks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from fe_models import aisc360, en1993, en1993_sections
from fe_models.building.loads import Factors
from fe_models.members import Check, MemberForces, Numbers, Shape


@dataclass(frozen=True)
class Steel:
    """What a check takes the steel to be. The factors multiply its resistances."""

    fy: Numbers
    E: Numbers
    factor: Numbers
    bending_factor: Numbers  # which takes the place of `factor` for bending about the strong axis


class Code(ABC):
    """It is made for one grade of steel, whose yield strength is `fy` in MPa."""

    name: str
    checks: str  # how its checks are made, for a report
    E: float  # in MPa
    strongest: float  # the highest grade that it covers, in MPa
    stiffness: float  # the share of E that an analysis for strength has
    resistance_factor: float
    formulas: Mapping[str, str]
    combinations: tuple[Factors, ...]
    drift_loads: Factors
    drift_limit: float
    statistics: str
    target: str

    def __init__(self, fy: float) -> None:
        self.fy = fy

    def combinations_for(self, load_factor: float) -> list[Factors]:
        """Gives the combinations for a reliability class with this factor on the loads."""
        return list(self.combinations)

    @abstractmethod
    def imperfection(self, height: float) -> float:
        """Gives the notional force on a floor over its weight, for a building that is so many metres high."""

    @abstractmethod
    def why_not_covered(self, section: Shape, millimetres: float) -> str:
        """`millimetres` is the size of the section's unit of length."""

    @abstractmethod
    def check(
        self, section: Shape, forces: MemberForces, steel: Steel, unbraced: Numbers, has_free_lower_flange: bool
    ) -> Check: ...


class AISC360(Code):
    """AISC 360-16 by LRFD and its direct analysis method, with the loads of ASCE 7-16."""

    name = "AISC 360"
    checks = (
        "AISC 360-16, by LRFD and the direct analysis method, so that K is 1. H1-1 is for axial force with bending, "
        "which includes buckling (E3, E7, F2, F3 and F6), and G2-1 is for shear. x is the strong axis."
    )
    E = 29_000 * 6.894757293168361
    strongest = 485.0
    stiffness = aisc360.STIFFNESS
    resistance_factor = 0.9
    formulas = aisc360.FORMULAS
    combinations = (
        Factors(dead=1.4),
        Factors(dead=1.2, live=1.6, snow=0.5),
        Factors(dead=1.2, live=1.0, snow=1.6),
        Factors(dead=1.2, snow=1.6, wind=0.5),
        Factors(dead=1.2, live=1.0, snow=0.5, wind=1.0),
        Factors(dead=0.9, wind=1.0),
    )
    # The wind of about ten years, as a share of that for strength (International Building Code, table 1604.3).
    drift_loads = Factors(dead=1.0, live=0.5, wind=0.42)
    drift_limit = 1 / 400
    statistics = "ASCE 7"
    target = "ASCE 7 II"

    def imperfection(self, height: float) -> float:
        return 0.003  # C2.2b asks for 0.002, and C2.3(c) for 0.001 more where yielding does not lower the stiffness

    def why_not_covered(self, section: Shape, millimetres: float) -> str:
        return aisc360.why_not_covered(section, self.fy, self.E)

    def check(
        self, section: Shape, forces: MemberForces, steel: Steel, unbraced: Numbers, has_free_lower_flange: bool
    ) -> Check:
        factors = (steel.factor, steel.bending_factor)
        return aisc360.check(section, forces, steel.fy, steel.E, unbraced, *factors, has_free_lower_flange)


class EN1993(Code):
    """EN 1993-1-1:2005 with equation 6.10 of EN 1990:2002, at their recommended values for offices and dwellings."""

    name = "EN 1993"
    checks = (
        "EN 1993-1-1:2005 with its recommended values. 6.2.6 is for shear, and 6.2.9 for the section under N and M, "
        "where k_N is 1 - a/2 of equation 6.36. 6.3.2 is for lateral-torsional buckling, by the general case, with C1 "
        "from the moments at the quarter points (Wong and Driver 2010). 6.3.3 is for buckling under N and M, by "
        "annex B. The curves are those of tables 6.2 and 6.4. The buckling length is the member's own, or about the "
        "weak axis the unbraced one. In a check y is the strong axis. In a section's table it is x, Z is the plastic "
        "modulus, and S the elastic one."
    )
    E = 210_000.0
    strongest = 460.0
    stiffness = 1.0
    resistance_factor = 1.0
    formulas = en1993.FORMULAS
    # The factors psi0 are 0.7 for the live load, 0.5 for snow and 0.6 for wind.
    combinations = (
        Factors(dead=1.35, live=1.5, snow=0.75, wind=0.9),
        Factors(dead=1.35, live=1.05, snow=1.5, wind=0.9),
        Factors(dead=1.35, live=1.05, snow=0.75, wind=1.5),
        Factors(dead=1.0, wind=1.5),
    )
    drift_loads = Factors(dead=1.0, live=0.7, snow=0.5, wind=1.0)
    drift_limit = 1 / 300
    statistics = "Eurocode"
    target = "RC2"

    def combinations_for(self, load_factor: float) -> list[Factors]:
        scaled = [Factors(*(round(load_factor * factor, 6) for factor in each)) for each in self.combinations]
        # A dead load that helps keeps its factor of 1.
        return [*scaled[:-1], scaled[-1]._replace(dead=1.0)]

    def imperfection(self, height: float) -> float:
        return min(max(2 / math.sqrt(height), 2 / 3), 1.0) / 200  # by 5.3.2, with no reduction for many columns

    def why_not_covered(self, section: Shape, millimetres: float) -> str:
        if section["tf"] * millimetres > 40.01:
            return "its flanges are over 40 mm thick, and so have a lower yield strength (EN 1993-1-1, table 3.1)"
        return en1993_sections.why_not_covered(section, self._epsilon)

    def check(
        self, section: Shape, forces: MemberForces, steel: Steel, unbraced: Numbers, has_free_lower_flange: bool
    ) -> Check:
        factors = (steel.factor, steel.bending_factor)
        return en1993.check(
            section, forces, steel.fy, steel.E, unbraced, *factors, self._epsilon, has_free_lower_flange
        )

    @property
    def _epsilon(self) -> float:
        return math.sqrt(235 / self.fy)


CODES: dict[str, type[Code]] = {each.name: each for each in (AISC360, EN1993)}
