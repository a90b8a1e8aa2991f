"""A shear building: one yielding spring for each storey, and one mass for each floor."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import accumulate

import numpy as np

import rbdo
from fe_models.quantities import Quantity, check_quantity, size, value
from fe_models.time_history import peak_drifts
from rbdo.validation import items_of, number, positive

import openseespy.opensees as ops


class ShearBuilding:
    """A building whose floors only sway, for time histories in OpenSees. Storeys count from the bottom.

    Each storey is a bilinear spring with kinematic hardening, less the P-delta effect of the weight above it. Each of
    the lists has an entry for each storey: a number, a variable, a variable's name or a function of `v`.

    Args:
        storeys: The height of each storey, as numbers.
        masses: The mass of the floor above each storey.
        stiffnesses: The elastic shear stiffness of each storey.
        strengths: The shear force at which each storey yields.
        g: The acceleration of gravity in the model's units, such as 9.81.
        hardening: The stiffness after yielding as a share of the elastic one, by default 0.02.
        damping: The damping ratio, by default 0.05. The damping is proportional to the masses.
        damping_period: The period at which it has this ratio. By default it is the building's first, without P-delta.
    """

    def __init__(
        self,
        storeys: Sequence[float],
        *,
        masses: Sequence[Quantity],
        stiffnesses: Sequence[Quantity],
        strengths: Sequence[Quantity],
        g: float,
        hardening: float = 0.02,
        damping: Quantity = 0.05,
        damping_period: float | None = None,
    ) -> None:
        self._heights = [positive(each, "Each height in storeys") for each in items_of(storeys, (object,), "storeys")]
        lists = {"masses": masses, "stiffnesses": stiffnesses, "strengths": strengths}
        self._masses, self._stiffnesses, self._strengths = (
            items_of(each, (object,), name) for name, each in lists.items()
        )
        for name, entries in lists.items():
            if len(entries) != len(self._heights) or not self._heights:
                raise rbdo.ProblemError(f"{name} needs an entry for each of the {len(self._heights)} storeys.")
            for each in entries:
                check_quantity(each, f"Each entry of {name}")
        check_quantity(damping, "damping")
        self._g = positive(g, "g")
        self._hardening = number(hardening, "hardening")
        self._damping = damping
        self._damping_period = None if damping_period is None else positive(damping_period, "damping_period")

    def period(self, v: Mapping[str, float]) -> float:
        """Gives the first period of the elastic building, without P-delta.

        Args:
            v: The values of the variables that the masses and stiffnesses depend on, by name.

        Returns:
            The period. As an `Earthquake`'s period, this method makes the intensity follow the design.
        """
        masses, springs = (
            np.array([size(each, v, "a mass or stiffness") for each in given])
            for given in (self._masses, self._stiffnesses)
        )
        drifts = (np.eye(len(masses)) - np.eye(len(masses), k=-1)) / np.sqrt(masses)
        return 2 * math.pi / math.sqrt(np.linalg.eigvalsh(drifts.T * springs @ drifts)[0])

    def model(self, earthquake: rbdo.Earthquake, *, collapse_drift: float = 0.1) -> rbdo.OpenSeesModel:
        """Makes the time history of the building, for `rbdo.Problem(model=...)`.

        Args:
            earthquake: The `Earthquake` that shakes it.
            collapse_drift: The drift ratio at which a run stops, by default 0.1.

        Returns:
            The model. Its responses are the peak drift ratios `drift1`, `drift2`, ... and the largest of them, `drift`.
        """
        (quake,) = items_of([earthquake], (rbdo.Earthquake,), "earthquake")
        run = partial(self._run, quake, positive(collapse_drift, "collapse_drift"))
        return rbdo.OpenSeesModel(run, ddm=False, handles_failed_steps=True)

    def _run(self, quake: rbdo.Earthquake, collapse_drift: float, v: Mapping[str, float]) -> dict[str, float]:
        masses = [size(each, v, "a mass") for each in self._masses]
        above = list(accumulate(masses[::-1]))[::-1]
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        ops.node(0, 0.0)
        ops.fix(0, 1)
        for i, (stiffness, strength) in enumerate(zip(self._stiffnesses, self._strengths, strict=True)):
            floor = i + 1
            tag = 3 * i + 1
            ops.node(floor, 0.0, "-mass", masses[i])
            ops.uniaxialMaterial(
                "Steel01", tag, size(strength, v, "a strength"), size(stiffness, v, "a stiffness"), self._hardening
            )
            ops.uniaxialMaterial("Elastic", tag + 1, -above[i] * self._g / self._heights[i])
            ops.uniaxialMaterial("Parallel", tag + 2, tag, tag + 1)
            ops.element("zeroLength", floor, i, floor, "-mat", tag + 2, "-dir", 1)
        period = self._damping_period or self.period(v)
        ops.rayleigh(4 * math.pi * value(self._damping, v) / period, 0.0, 0.0, 0.0)
        return peak_drifts(quake.motion(v), self._g, range(len(masses) + 1), self._heights, collapse_drift)
