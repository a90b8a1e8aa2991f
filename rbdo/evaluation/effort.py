"""How many runs the algorithms may spend on their safeguards. This is the only place that knows what a run is worth.

Each value trades runs against the risk of a missed failure mode, a dishonest error bar or a needless refusal. All are
judgements. The benchmarks that are named below show what a change does; they did not derive the values.
"""

import math
from dataclasses import dataclass

from rbdo.problem.problem import Problem
from rbdo.validation import choice

MANY_WORKERS = 8  # fewer are kept busy by the runs that are needed anyway


@dataclass(frozen=True, kw_only=True)
class Effort:
    """The settings behind `effort="frugal"` and `effort="thorough"`."""

    name: str

    # FORM. benchmarks/compare_searches.py compares the searches on published problems.
    probes: int  # points at which further design points are looked for
    runs_per_probe: int | None  # where max_runs is given, it allows only one probe for so many
    patience: int  # iterations without progress, after which the next search takes over
    tries_augmented_lagrangian: bool
    corner_iterations: int
    always_confirms_crossing: bool  # or only where no point has failed yet
    screens_variables: bool  # where a rough gradient will do

    # Second starts, where the first search has failed.
    start_radii: tuple[float, ...]
    random_start_directions: int
    max_start_axes: float  # with more variables than this, their axes are not tried
    refined_starts: int  # with 0, the first point that fails is taken as it is

    # SORM and systems.
    curvature_sides: tuple[int, ...]
    misfit_axes: int | None  # along which the paraboloid is checked; None for all
    cut_set_iterations: int
    tries_more_cut_set_starts: bool

    # Inverse FORM.
    max_forward_analyses: int
    scan_reaches: tuple[float, ...]  # in the unknown's coordinate
    max_step_factor: float | None  # on a positive unknown, since the runs that fail beyond it are wasted

    # Sampling. benchmarks/coverage.py measures whether the c.o.v. stays honest.
    max_points: int
    min_lines: int
    min_lines_if_known_to_scatter_little: int
    checked_lines: int  # for a second crossing
    checks_lines_closely: bool
    plays_roulette: bool  # with lines whose first run lands close
    outweighs_dominant_samples: bool
    learns_surrogate: bool  # where lines do not fit
    falls_back_on_subset: bool
    subset_pilot_size: int
    points_beside_data: int

    # Optimization. benchmarks/speed.py counts the decoupled method's runs on the frames.
    presamples: bool  # whether a rough look comes before the first verification
    overdesign_errors: float  # standard errors by which task A3 accepts a design that is too safe
    forgoes_small_savings: bool  # whether it also accepts one that is clearly, but only a little, too safe
    tolerated_system_error: float | None  # in t, below which a system's members are not sampled one by one

    # S-BORM. benchmarks/sborm.py solves its paper's examples.
    max_plain_draws: int
    samples_plainly: bool  # by default where the limit states are quick, and where there is no design point
    scans_each_cut_set: bool
    confirms_strictly: bool

    # After so many runs for each variable FORM gives up, and so does sampling around its design points. Only a call
    # that can do without design points sets it.
    form_runs_per_variable: float = math.inf

    # The workers that the call wants used. With several, rounds are saved at the price of runs.
    batch: int = 1

    @property
    def saves_rounds(self) -> bool:
        return self.batch >= MANY_WORKERS

    def probes_for(self, given: int | None) -> int:
        """A search's own number of probes comes before the effort's."""
        return self.probes if given is None else int(given)


FRUGAL = Effort(
    name="frugal",
    probes=32,
    runs_per_probe=None,
    patience=8,
    tries_augmented_lagrangian=False,
    corner_iterations=15,
    always_confirms_crossing=False,
    screens_variables=True,
    start_radii=(3.0, 6.0),
    random_start_directions=4,
    max_start_axes=12,
    refined_starts=0,
    curvature_sides=(1,),
    misfit_axes=2,
    cut_set_iterations=30,
    tries_more_cut_set_starts=False,
    max_forward_analyses=40,
    scan_reaches=(0, 0.5, 1.5, 4, 16),
    max_step_factor=1.5,
    max_points=50_000,
    min_lines=50,
    min_lines_if_known_to_scatter_little=30,
    checked_lines=3,
    checks_lines_closely=False,
    plays_roulette=True,
    outweighs_dominant_samples=False,
    learns_surrogate=True,
    falls_back_on_subset=False,
    subset_pilot_size=200,
    points_beside_data=1,
    presamples=True,
    overdesign_errors=3.0,
    forgoes_small_savings=True,
    tolerated_system_error=0.03,
    max_plain_draws=50_000,
    samples_plainly=False,
    scans_each_cut_set=False,
    confirms_strictly=False,
)
THOROUGH = Effort(
    name="thorough",
    probes=200,
    runs_per_probe=100,
    patience=25,
    tries_augmented_lagrangian=True,
    corner_iterations=50,
    always_confirms_crossing=True,
    screens_variables=False,
    start_radii=(1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 32.0),
    random_start_directions=64,
    max_start_axes=math.inf,
    refined_starts=4,
    curvature_sides=(1, -1),
    misfit_axes=None,
    cut_set_iterations=100,
    tries_more_cut_set_starts=True,
    max_forward_analyses=150,
    scan_reaches=(0, 0.25, 0.5, 1, 2, 4, 8, 16),
    max_step_factor=None,
    max_points=5_000_000,
    min_lines=200,
    min_lines_if_known_to_scatter_little=200,
    checked_lines=50,
    checks_lines_closely=True,
    plays_roulette=False,
    outweighs_dominant_samples=True,
    learns_surrogate=False,
    falls_back_on_subset=True,
    subset_pilot_size=1000,
    points_beside_data=1_000_000,
    presamples=False,
    overdesign_errors=2.0,
    forgoes_small_savings=False,
    tolerated_system_error=None,
    max_plain_draws=20_000_000,
    samples_plainly=True,
    scans_each_cut_set=True,
    confirms_strictly=True,
)
EFFORTS = {effort.name: effort for effort in (FRUGAL, THOROUGH)}


def scan_spacing(probes: int) -> float:
    """Gives how finely each variable is scanned for thin bands of failure, in standard deviations."""
    return 4.8 / probes


def chosen_effort(problem: Problem, name: str | None) -> Effort:
    """Gives the effort with this name. By default a model's runs are taken to be dear, and a formula's cheap."""
    if name is None:
        return THOROUGH if problem.model is None else FRUGAL
    return choice(name, EFFORTS, "effort")
