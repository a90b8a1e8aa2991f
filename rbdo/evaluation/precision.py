"""How closely a function can be resolved. That follows from its noise, whatever its runs cost."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Precision:
    """Steps and tolerances. Those in standard normal space are in units of beta."""

    difference_step: float  # in units of each variable's scale
    curvature_step: float
    design_point: float
    rough_design_point: float  # accepted where a search gets no nearer; it changes beta by its square over 2 beta
    cut_set_point: float
    inverse_steps: float
    inverse_root: float
    inverse_root_of_a_system: float  # whose beta is integrated numerically
    narrowest_bracket: float  # of an unknown's coordinate; a sign change within less is a jump
    task_a1: float
    sborm: float  # in the design's coordinates


# A formula is exact to round-off. These values are judgements, tight enough for the digits that the papers print.
EXACT = Precision(
    difference_step=1e-6,
    curvature_step=0.01,
    design_point=1e-4,
    rough_design_point=0.0,
    cut_set_point=1e-3,
    inverse_steps=1e-4,
    inverse_root=2e-7,
    inverse_root_of_a_system=1e-4,
    narrowest_bracket=1e-9,
    task_a1=1e-5,
    sborm=3e-3,
)
# A model has a solver's noise, and small kinks where fibres yield. Tighter values would spend runs on chasing those.
# These are judgements, with which the fibre frames of the tests converge.
NOISY = Precision(
    difference_step=1e-4,
    curvature_step=0.1,
    design_point=1e-3,
    rough_design_point=0.2,
    cut_set_point=1e-2,
    inverse_steps=1e-3,
    inverse_root=3e-4,
    inverse_root_of_a_system=3e-4,
    narrowest_bracket=1e-4,
    task_a1=1e-4,
    sborm=1e-2,
)
