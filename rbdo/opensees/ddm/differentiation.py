"""Keeps DDM on through a run, and gives the derivatives of those queries for which it is exact at the time."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from rbdo.errors import ProblemError
from rbdo.opensees.ddm import support
from rbdo.opensees.ddm.parameters import Parameters
from rbdo.opensees.ddm.support import inexact
from rbdo.opensees.tracing.analysis_state import Settings
from rbdo.opensees.tracing.commands import Arguments, raw_ops
from rbdo.opensees.tracing.structure import BEAMS, Structure

# These are a query's derivatives and the reason for any gap in them, as a `Call` holds them.
Derivatives = tuple[list[list[float]] | None, str]

_SYSTEMS = ("BandGeneral", "BandSPD", "ProfileSPD", "FullGeneral", "SparseGeneral", "SparseSYM", "UmfPack", "Mumps")
_MOTIONS = {"nodeDisp": "sensNodeDisp", "nodeVel": "sensNodeVel", "nodeAccel": "sensNodeAccel"}
_CLOCKS = ("getTime", "getLoadFactor")
# This share of a derivative may be lost to the sway under gravity. It is a judgement: a fifth of what the gradient
# check tolerates.
_NEGLIGIBLE = 2e-4
# This share of the loads changes no response that a solver resolves, and still strains fibres beyond round-off.
_SLIGHT = 1e-8
_PUSHED = "under DisplacementControl"
_LOAD_FACTOR = inexact(
    "by a load unless its pattern has been ramped once to a factor of exactly 1",
    substitute="the real magnitude in `load`, a Linear time series, and steps that add up to 1",
)


class DirectDifferentiation:
    """Follows a run's analysis, and gives the derivatives of its queries while DDM is exact.

    `blockers` holds the reasons why the state of the model has no exact derivatives any more.
    """

    def __init__(self, structure: Structure, settings: Settings, parameters: Parameters) -> None:
        self._structure = structure
        self._settings = settings
        self._parameters = parameters
        self.blockers: dict[str, None] = {}
        self.has_pushed = self.has_shaken = False  # under displacement control; in a transient analysis
        self.aims_at_totals = False  # whether a push aims at displacements that do not depend on the variables
        self._steps = 0
        self._is_linear: bool | None = None
        self._has_static_integrator = False
        self._control: Arguments = ()
        self._direction = 0.0
        self._push_start = (0.0, 0.0)  # displacement and time
        self._sway: list[float] = []  # derivatives of the control displacement before the push
        self._factors: dict[int, float] = {}  # of the patterns that hold a parameter; NaN after a detour

    def forget_analysis(self) -> None:
        self._has_static_integrator = False

    def block(self, reason: str) -> None:
        self.blockers[reason] = None

    def analyze(self, function: Callable[..., int], *arguments: Any) -> int:
        settings = self._settings
        tags = self._parameters.tags
        for reason in filter(None, [support.crash(self._structure), *self._faults_of_settings(arguments)]):
            self.block(reason)
        if settings.control and not self.has_pushed:
            self._begin_push(arguments)
        if tags and not self.blockers:
            self._attach()
        if tags and not self.blockers:
            # Every new integrator starts with sensitivities off.
            raw_ops.sensitivityAlgorithm("-computeAtEachStep")
        elif tags and self._steps:
            raw_ops.sensitivityAlgorithm("-computeByCommand")
        time = raw_ops.getTime()
        status = function(*arguments)
        if status == 0 or raw_ops.getTime() != time:
            self._steps += arguments[0] if status == 0 else 1
            try:
                self._note_progress()
            except support.UNREADABLE:
                self.block(support.UNKNOWN_FORM)
        self._has_static_integrator |= not settings.is_transient
        return status

    def strain_slightly(self) -> None:
        """Makes a tiny step before a ramp, since the DDM of SteelMP is wrong in the step that first strains it."""
        structure = self._structure
        steels = self._steels
        if not steels or any(structure.series_of(each) != "Linear" for each in structure.patterns):
            return
        raw_ops.test("NormDispIncr", 1e100, 1)  # so small a step need not be in equilibrium
        raw_ops.integrator("LoadControl", _SLIGHT)
        # Only by its own strength and modulus does the steel take derivatives along from that step.
        if self._parameters.may_reach(steels, ("fy", "sigmaY", "E")):
            self.analyze(raw_ops.analyze, 1)
        else:
            self._steps += raw_ops.analyze(1) == 0
        raw_ops.setTime(0.0)

    @property
    def _steels(self) -> set[int]:
        return {tag for tag, material in self._structure.materials.items() if material[0] == "SteelMP"}

    def _attach(self) -> None:
        try:
            self._parameters.attach(more_loads_follow=True)
        except ProblemError as error:
            if not self._parameters.are_traced:
                raise
            self.block(str(error))

    def _faults_of_settings(self, analyzed: Arguments) -> Iterator[str]:
        settings = self._settings
        if (handler := settings.kind("constraints", "Plain")) not in ("Plain", "Transformation"):
            yield inexact(f"with the constraints {handler}, which crash with it", substitute="Transformation")
        if (system := settings.kind("system", "ProfileSPD")) not in _SYSTEMS:
            yield inexact(f"with the system {system}", substitute="BandGeneral")
        if settings.is_transient:
            yield from self._faults_of_a_transient(analyzed)
        elif settings.integrator not in ("LoadControl", "DisplacementControl"):
            yield inexact(f"with the integrator {settings.integrator}", substitute="LoadControl")
        if self.has_pushed and (settings.control, self._direction_of(analyzed)) != (self._control, self._direction):
            yield inexact("once a push under DisplacementControl reverses or gives way to another analysis")
        if settings.control and any(self._parameters.paths("loadPattern")):
            yield inexact(f"by loads {_PUSHED}")

    def _faults_of_a_transient(self, analyzed: Arguments) -> Iterator[str]:
        settings = self._settings
        if settings.integrator != "Newmark" or len(settings.get("integrator", ())) > 3 or len(analyzed) > 3:
            yield inexact(f"with the integrator {settings.integrator} here", substitute="plain Newmark")
        if self._has_static_integrator:
            yield inexact("while a static integrator exists", substitute="wipeAnalysis after gravity")
        _, current, initial, committed = self._structure.damping
        if current or committed or (initial and any(e.kind in BEAMS[1:] for e in self._structure.elements.values())):
            substitute = "damping by mass or, with dispBeamColumn, by initial stiffness"
            yield inexact("with this stiffness-proportional damping", substitute=substitute)

    def _direction_of(self, analyzed: Arguments) -> float:
        return math.copysign(1.0, self._settings.increment(analyzed) or 0.0)

    def _begin_push(self, analyzed: Arguments) -> None:
        self._control, self._direction = self._settings.control, self._direction_of(analyzed)
        self._push_start = (raw_ops.nodeDisp(*self._control), raw_ops.getTime())
        is_fixed = self.aims_at_totals or self.blockers or not self._steps
        self._sway = self._zeros() if is_fixed else self._each(raw_ops.sensNodeDisp, *self._control)
        self.has_pushed = True

    def _note_progress(self) -> None:
        algorithm = self._settings.get("algorithm", ("Newton",))
        # DDM reuses the algorithm's last matrix.
        if algorithm[0] != "NewtonLineSearch" and algorithm != ("Newton",):
            if self._is_linear is None:
                self._is_linear = support.is_linear(self._structure)
            if not (self._is_linear and algorithm in (("Linear",), ("ModifiedNewton",), ("KrylovNewton",))):
                self.block(inexact(f"with the algorithm {' '.join(map(str, algorithm))}", substitute="Newton"))
        self.has_shaken |= self._settings.is_transient
        for pattern in {int(path[1]) for _, path in self._parameters.paths("loadPattern")}:
            if pattern in self._structure.patterns:
                factor = raw_ops.getLoadFactor(pattern)
                before = self._factors.get(pattern, 0.0)
                is_ramp = self._structure.series_of(pattern) in ("Linear", "Constant") and factor >= before
                is_held = pattern in self._structure.held or not self._settings.is_transient
                self._factors[pattern] = factor if is_ramp and is_held else math.nan

    def derivatives(self, name: str, arguments: Arguments, result: Any) -> Derivatives:
        """Gives the derivatives of a query that has just returned this result, a number or a list of them."""
        items = list(range(1, len(result) + 1)) if isinstance(result, list) else [arguments[-1] if arguments else 0]
        if name == "nodeCoord":
            return self._of_coordinates(arguments[0], items)
        if name in _CLOCKS and self._follows_the_clock():
            return [self._zeros()], ""
        if reason := self._why_not(name):
            return None, reason
        if not self._steps:
            return [self._zeros()] * len(items), ""
        if name == "base_shear":
            return self._of_base_shear(arguments[0])
        if name in _CLOCKS:
            return self._of_load_factor(*arguments)
        if not self.has_pushed:
            return self._of_response(name, arguments, items)
        if name == "nodeDisp" and (arguments[0], *items) == self._control:
            return [self._sway], ""
        return None, inexact(f"for {name} {_PUSHED}, only for the load factor", substitute="LoadControl")

    def _why_not(self, query: str) -> str:
        """Gives the reason why this query has no exact derivatives now, whatever its arguments."""
        if query not in (*_MOTIONS, *_CLOCKS, "sectionForce", "base_shear"):
            advice = "getLoadFactor times the load, for a base shear" if query == "nodeReaction" else ""
            return inexact(f"for {query}", substitute=advice)
        if self.blockers:
            return " ".join(self.blockers)
        if self._steps == 1 and self._steels:
            return inexact("with SteelMP after a single step", substitute="two steps")
        return ""

    def _of_coordinates(self, node: int, axes: list[int]) -> Derivatives:
        paths = set(self._parameters.paths("node"))
        wanted = [("node", node, "coord", axis) for axis in axes]
        return [[float((tag - 1, path) in paths) for tag in self._parameters.tags] for path in wanted], ""

    def _of_response(self, name: str, arguments: Arguments, items: list[int]) -> Derivatives:
        """Gives those of a node's motion or a section's force."""
        if name == "sectionForce":
            if not support.has_section_force_ddm(self._structure, arguments[0]):
                return None, inexact("for the sectionForce of an inelastic section")
            rows = [self._each(_of_section_force, *arguments[:2], component) for component in items]
        elif name != "nodeDisp" and not self.has_shaken:
            rows = [self._zeros() for _ in items]
        else:
            rows = [self._each(getattr(raw_ops, _MOTIONS[name]), arguments[0], dof) for dof in items]
        # The tolerance only allows for the round-off in a sum of load steps.
        unsettled = [
            column
            for column, path in self._parameters.paths("loadPattern")
            if not abs(self._factors.get(int(path[1]), 1.0) - 1) < 1e-9
        ]
        for row in rows:
            for column in unsettled:
                row[column] = math.nan
        return rows, _LOAD_FACTOR

    def _follows_the_clock(self) -> bool:
        """Says whether the time is the sum of the script's own increments."""
        return not self.has_pushed and (
            self._settings.is_transient or self._settings.integrator == "LoadControl" or not self._steps
        )

    def _of_load_factor(self, pattern: int | None = None) -> Derivatives:
        structure = self._structure
        pushed = structure.rising_patterns()
        if pushed and pattern is not None and pattern not in pushed:
            return [self._zeros()], ""
        time = raw_ops.getTime()
        if (
            len(pushed) != 1
            or raw_ops.getLoadFactor(pushed[0]) != time
            or any(load.pattern in pushed for load in structure.element_loads.values())
        ):
            substitute = "one pushed pattern of nodal loads with a plain Linear time series, after loadConst"
            return None, inexact("for this load factor", substitute=substitute)
        if support.has_concrete_in_force_beams(structure):
            return None, inexact(f"{_PUSHED} with concrete in a forceBeamColumn", substitute="dispBeamColumn")
        # OpenSees holds the total displacement fixed, but increments add to the sway under gravity.
        travel = raw_ops.nodeDisp(*self._control) - self._push_start[0]
        rise = time - self._push_start[1]
        derivatives = [
            derivative if abs(rise * sway) <= _NEGLIGIBLE * abs(derivative * travel) else math.nan
            for derivative, sway in zip(self._each(raw_ops.sensLambda, pushed[0]), self._sway, strict=True)
        ]
        return [derivatives], inexact(f"{_PUSHED} by a variable that moves the control node under gravity")

    def _of_base_shear(self, dof: int) -> Derivatives:
        """Gives the derivatives of the base shear, which by equilibrium is the sum of the loads."""
        structure = self._structure
        if self.has_shaken or (structure.element_loads and not self._has_fixed_element_loads()):
            return None, inexact("for the base shear with inertia, or with element loads that move")
        if self.has_pushed:
            derivatives, gap = self._of_load_factor()
            pushed = structure.rising_patterns()
            total = sum(load.values[dof - 1] for load in structure.nodal_loads.values() if load.pattern in pushed)
            return derivatives and [[total * derivative for derivative in derivatives[0]]], gap
        row = self._zeros()
        for column, (_, pattern, kind, *place) in self._parameters.paths("loadPattern"):
            if kind != "loadAtNode":
                row[column] = math.nan
            elif place[-1] == dof and pattern in structure.patterns:
                row[column] += raw_ops.getLoadFactor(pattern)
        return [row], inexact("for the base shear by an element load")

    def _has_fixed_element_loads(self) -> bool:
        elements = self._structure.elements.values()
        is_rigid = all(self._structure.geometry_of(element) == "Linear" for element in elements)
        return is_rigid and not any(self._parameters.paths("node"))

    def _zeros(self) -> list[float]:
        return [0.0] * len(self._parameters.tags)

    def _each(self, sensitivity: Callable[..., float], *arguments: Any) -> list[float]:
        offset = (
            0.0
            if self._parameters.dummy_parameter is None
            else sensitivity(*arguments, self._parameters.dummy_parameter)
        )
        return [sensitivity(*arguments, tag) - offset for tag in self._parameters.tags]


def _of_section_force(element: int, point: int, component: int, tag: int) -> float:
    # The rest of the list lies beyond OpenSees' vector.
    return float(raw_ops.sensSectionForce(element, point, component, tag)[0])
