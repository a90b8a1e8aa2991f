"""A ground motion, and its elastic spectrum."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from rbdo.arrays import Array, finite
from rbdo.errors import ProblemError
from rbdo.seismic.components import Component, component_named
from rbdo.validation import check_name, checks_keywords, items_of, number, positive, set_frozen

# The peak is looked for at this many instants in a period at least, as PEER does.
_INSTANTS = 10


@checks_keywords
@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """A ground motion: one component, or the two horizontal ones that shake a 3D model together.

    Attributes:
        name: Its name in results.
        dt: The time step, in seconds.
        acceleration: The ground acceleration at each step from time 0, in g. A pair has a row for each component.
        direction: Its direction as its file says it, such as "90", "N-S" or "UP". It is "" if that is not known.
        station: Where it was recorded, or "".
        event: Which earthquake it is of, or "". Two components with the same station and event make a pair.
    """

    name: str
    dt: float
    acceleration: Array
    _: KW_ONLY
    direction: str = ""
    station: str = ""
    event: str = ""

    def __post_init__(self) -> None:
        check_name(self.name, "Record")
        items_of([self.direction, self.station, self.event], (str,), f"The description of record {self.name!r}")
        owner = f"The acceleration of record {self.name!r}"
        try:
            values = np.array(self.acceleration, dtype=float)
        except (TypeError, ValueError):
            raise ProblemError(f"{owner} must be a list of numbers, or two of one length.", code="bad-data") from None
        if values.shape[:-1] not in ((), (2,)) or values.ndim == 0 or values.shape[-1] < 2:
            raise ProblemError(
                f"{owner} must have the shape (steps,) or (2, steps), not {values.shape}.", code="bad-data"
            )
        if not finite(values) or not values.any(axis=-1).all():
            raise ProblemError(f"{owner} is all zeros, or holds NaN or infinity.", code="bad-data")
        values.flags.writeable = False
        set_frozen(self, dt=positive(self.dt, f"dt of record {self.name!r}"), acceleration=values)

    @property
    def steps(self) -> int:
        """The number of its values in time."""
        return int(self.acceleration.shape[-1])

    def spectrum(
        self, periods: Sequence[float] | Array, damping: float = 0.05, *, component: str = "geometric mean"
    ) -> Array:
        """Gives the elastic response spectrum.

        Args:
            periods: The periods, in seconds. At 0 the spectrum is the peak ground acceleration.
            damping: The damping ratio.
            component: What the spectrum of a pair is: the "geometric mean" of its components', the median ("RotD50")
                or the largest ("RotD100") over all directions, or that of the first component ("single").

        Returns:
            The pseudo-acceleration Sa at each period, in g.
        """
        checked = [number(each, "A period") for each in np.atleast_1d(periods).tolist()]
        if min(checked, default=0) < 0 or not 0 <= number(damping, "damping") < 1:
            raise ProblemError("A spectrum needs periods from 0 up, and a damping ratio below 1, such as 0.05.")
        kind = component_named(component)
        rows = np.atleast_2d(self.acceleration)
        if kind in ("RotD50", "RotD100") and len(rows) == 1:
            raise ProblemError(f"{kind} needs a pair, and record {self.name!r} is a single component.")
        return np.array([_peak(_responses(rows, self.dt, period, damping), kind) for period in checked])

    def __repr__(self) -> str:
        peak = np.abs(self.acceleration).max()
        direction = f", direction {self.direction}" if self.direction else ""
        return f"<Record {self.name!r}: {self.steps} steps of {self.dt:g} s, peak {peak:.3g} g{direction}>"


def _responses(rows: Array, dt: float, period: float, damping: float) -> Array:
    """Gives an oscillator's pseudo-acceleration in time, for each component.

    The recurrence is exact for an acceleration that is linear between the steps.
    """
    if period < dt / _INSTANTS:  # so stiff an oscillator moves with the ground
        return rows
    from scipy import signal

    parts = math.ceil(_INSTANTS * dt / period - 1e-9)
    if parts > 1:
        steps = np.arange(rows.shape[1])
        rows = np.array([np.interp(np.arange(steps[-1] * parts + 1) / parts, steps, row) for row in rows])
    omega = 2 * math.pi / period
    top, bottom, _ = signal.cont2discrete(([omega**2], [1, 2 * damping * omega, omega**2]), dt / parts, "foh")
    return np.asarray(signal.lfilter(top.ravel(), bottom, rows))


def _peak(responses: Array, component: Component) -> float:
    peaks = np.abs(responses).max(axis=1)
    if component == "single":
        return float(peaks[0])
    if component == "geometric mean":
        return float(np.prod(peaks) ** (1 / len(peaks)))
    angles = np.radians(np.arange(180))
    by_direction = [np.abs(math.cos(angle) * responses[0] + math.sin(angle) * responses[1]).max() for angle in angles]
    return float(np.median(by_direction) if component == "RotD50" else np.max(by_direction))
