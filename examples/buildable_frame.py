"""The nonlinear six-storey frame with b and h in steps of 50 mm, and bar areas in steps of 100 mm^2.

Run: rbdo optimize examples/buildable_frame.py --out results
"""

from dataclasses import replace

from fe_models import six_storey

STEPS = {"b": 0.05, "h": 0.05, "A": 1e-4}

frame = six_storey.nonlinear()
sizes = [replace(variable, step=STEPS[variable.name[0]]) for variable in frame.design_variables]
problem = replace(frame, variables=[*sizes, *frame.random_variables])
