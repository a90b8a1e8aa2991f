"""The linear six-storey frame, with a series system of its six storey drifts and a buffered target.

Run: rbdo optimize examples/storey_drifts.py --method s-borm
"""

from dataclasses import replace

import rbdo
from fe_models import six_storey

HEIGHTS = [4.85, 3.65, 3.65, 3.65, 3.65, 3.65]


def drift_to_spare(storey):
    def function(v):
        below = v[f"displacement{storey - 1}"] if storey > 1 else 0.0
        return 0.025 - (v[f"displacement{storey}"] - below) / HEIGHTS[storey - 1]

    return function


states = [rbdo.LimitState(f"storey{storey}", drift_to_spare(storey)) for storey in range(1, 7)]
problem = replace(
    six_storey.linear(),
    limit_states=states,
    system=rbdo.System([[state.name] for state in states], target_buffered_pf=1e-3),
)
