"""The load cases of a building. Each is one model, and has the checks that read its responses."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

import rbdo
from fe_models.building.analysis import Analysis, State, drift_name
from fe_models.building.codes import Code, Steel
from fe_models.building.groups import Beams
from fe_models.building.loads import VARIABLE_LOADS, Arrangement, Factors
from fe_models.members import TINY, Array, Check, Diagram, MemberForces, Numbers, Shape
from fe_models.shapes import chosen_section

import openseespy.opensees as ops

Values = Mapping[str, Numbers]

_SHARES = np.linspace(0, 1, 21)[1:-1, None, None]  # of a beam's span, at which its deflection is found


class _Points(Mapping[str, Numbers]):
    """The `v` of a vectorized function, with its points on an axis before those of the arrangement and the member."""

    def __init__(self, v: Values) -> None:
        self._v = v

    def __getitem__(self, name: str) -> Numbers:
        value = self._v[name]
        if isinstance(value, float):
            return value
        if value.ndim == 1:
            # A check is much quicker with a plain number.
            return float(value[0]) if len(value) == 1 or (value == value[0]).all() else value[:, None, None]
        has_points = value.ndim == 4
        return np.moveaxis(value, -1, 0) if has_points else value

    def __iter__(self) -> Iterator[str]:
        return iter(self._v)

    def __len__(self) -> int:
        return len(self._v)


@dataclass(frozen=True)
class Fixed:
    """The factors of a code's combination, which no random variable changes."""

    factors: Factors

    def __call__(self, v: Values) -> Factors:
        return self.factors


@dataclass(frozen=True)
class Basis:
    """What all load cases of a building share. `fy` and `E` are the nominal ones, in the model's units."""

    analysis: Analysis
    code: Code
    fy: float
    E: float
    resistance_factor: float
    imperfection: float
    random_names: tuple[str, ...]


@dataclass(frozen=True)
class Case:
    """One run of its model analyses all its arrangements."""

    name: str
    basis: Basis
    factors: Callable[[Values], Factors]
    arrangements: tuple[Arrangement, ...]

    @property
    def model(self) -> rbdo.OpenSeesModel:
        # PDelta has no DDM. The analysis raises RunFailed itself.
        return rbdo.OpenSeesModel(self.run, ddm=False, handles_failed_steps=True)

    def run(self, v: Values) -> dict[str, Array]:
        return self.basis.analysis.forces(self.state(v), self.arrangements)

    def with_responses(self, v: Values) -> Values:
        """Makes one run in this process, and gives what a limit state would be given."""
        ops.wipe()
        return {**v, **{f"{self.name}.{name}": value for name, value in self.run(v).items()}}

    def state(self, v: Values) -> State:
        return State(self._sections(v), self.factors(v), self.basis.E, imperfection=0.0)

    def forces(self, group: str, v: Values, scale: Numbers = 1.0) -> MemberForces:
        analysis = self.basis.analysis
        responses = v[f"{self.name}.{group}"] if analysis.forces_of[group] else None
        area = chosen_section(group, v)["area"]
        return analysis.member_forces(group, responses, area, self.factors(v), self.arrangements, scale)

    def _sections(self, v: Values) -> dict[str, Shape]:
        return {group: chosen_section(group, v) for group in self.basis.analysis.grid.groups}


@dataclass(frozen=True)
class Strength(Case):
    """A combination of the code, with nominal steel and the code's resistance factor."""

    @property
    def label(self) -> str:
        return str(self.factors({}))

    def state(self, v: Values) -> State:
        basis = self.basis
        return State(self._sections(v), self.factors(v), basis.code.stiffness * self.modulus(v), basis.imperfection)

    def modulus(self, v: Values) -> Numbers:
        return self.basis.E

    def steel(self, group: str, v: Values) -> Steel:
        basis = self.basis
        return Steel(basis.fy, basis.E, basis.resistance_factor, basis.resistance_factor)

    def load_effect(self, v: Values) -> Numbers:
        return 1.0

    def unbraced(self, group: str) -> Array:
        analysis = self.basis.analysis
        given = analysis.grid.groups[group].unbraced
        return analysis.lengths[group] if given is None else np.minimum(given, analysis.lengths[group])

    def check(self, group: str, v: Values) -> Check:
        """Its arrays are by arrangement and member."""
        forces = self.forces(group, v, self.load_effect(v))
        steel = self.steel(group, v)
        is_free = self.basis.analysis.grid.groups[group].has_free_lower_flange
        # The search also asks about sections that lie between the rows of a table, and these may have no strength.
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.basis.code.check(chosen_section(group, v), forces, steel, self.unbraced(group), is_free)

    def utilizations(self, group: str, v: Values) -> Array:
        """Gives that of each member, in its worst arrangement. `v` may hold several points, which then are the rows."""
        return np.asarray(self.check(group, _Points(v)).utilization.max(axis=-2))

    def utilization(self, group: str, v: Values) -> Numbers:
        """The largest utilization of any member of a group, in any check."""
        return self.utilizations(group, v).max(axis=-1)


@dataclass(frozen=True)
class RandomStrength(Strength):
    """The same analysis and the same checks, with random variables in the place of all partial factors."""

    @property
    def label(self) -> str:
        return f"the largest {self.name} load"

    def modulus(self, v: Values) -> Numbers:
        return v["E"] * self.basis.E

    def steel(self, group: str, v: Values) -> Steel:
        bending_factor = v[self._bending_model(group)]
        return Steel(v["fy"] * self.basis.fy, self.modulus(v), v["buckling_model"], bending_factor)

    def _bending_model(self, group: str) -> str:
        members = self.basis.analysis.grid.groups[group]
        cannot_buckle = isinstance(members, Beams) and members.unbraced == 0 and not members.has_free_lower_flange
        return "bending_model" if cannot_buckle else "buckling_model"

    def acts(self, variable: str, group: str) -> bool:
        """Says whether a random variable has any part in this case, for this group."""
        idle = {f"{self.name}_companion", *VARIABLE_LOADS, "bending_model"} - {self.name, self._bending_model(group)}
        return variable not in idle

    def load_effect(self, v: Values) -> Numbers:
        return v["load_effect"] if "load_effect" in self.basis.random_names else 1.0

    def margin(self, group: str, v: Values) -> Numbers:
        """Minus the logarithm of the largest utilization of any member of a group, in any check."""
        return _margin(self.utilization(group, v))

    def margin_of_some(self, group: str, members: list[int], v: Values) -> Numbers:
        return _margin(self.utilizations(group, v)[..., members].max(axis=-1))


def _margin(utilization: Numbers) -> Numbers:
    """A utilization is a product of random factors, so its logarithm is nearly linear. That saves FORM's iterations."""
    return -np.log(utilization + TINY)


@dataclass(frozen=True)
class Drift(Case):
    def run(self, v: Values) -> dict[str, Array]:
        return self.basis.analysis.drifts(self.state(v), self.arrangements)

    def constraints(self, limit: float) -> list[rbdo.ConstraintFunction]:
        grid = self.basis.analysis.grid
        names = [drift_name(storey + 1, axis) for axis in grid.axes for storey in range(len(grid.storeys))]
        return [rbdo.ConstraintFunction(name, partial(self._share, name, limit), upper=1) for name in names]

    def _share(self, name: str, limit: float, v: Values) -> float:
        """A storey's largest drift ratio, over its limit."""
        return float(np.abs(v[f"{self.name}.{name}"]).max() / limit)


@dataclass(frozen=True)
class Deflection(Case):
    def constraints(self, limit: float) -> list[rbdo.ConstraintFunction]:
        groups = self.basis.analysis.grid.groups
        return [
            rbdo.ConstraintFunction(f"deflection of {name}", partial(self._share, name, limit), upper=1)
            for name, each in groups.items()
            if isinstance(each, Beams)
        ]

    def _share(self, group: str, limit: float, v: Values) -> float:
        """A group's largest deflection from the line between a beam's ends, as a share of the span, over its limit."""
        forces = self.forces(group, v)
        first, second = forces.moments_x
        at = _SHARES
        from_load = Diagram(forces).span_moment * (1 + at - at**2) / 3
        from_ends = (first * (2 - at) + second * (1 + at)) / 6
        stiffness = self.basis.E * chosen_section(group, v)["Ix"]
        over_span = at * (1 - at) * forces.length * (from_load + from_ends) / stiffness
        return float(np.abs(over_span).max() / limit)
