"""The derivatives of a frame's roof displacement, in two ways."""

import numpy as np

from rbdo.problem.model import as_model
from rbdo.problem.values import Values


def ddm_and_differences(model, v, step=1e-6):
    _, sensitivities = as_model(model).run(Values(v), list(v))

    def roof(name, factor):
        return model({**v, name: v[name] * factor})["roof_displacement"]

    # Both as elasticities, so that all variables have one scale.
    ddm = [sensitivities[name]["roof_displacement"] * v[name] for name in v]
    return np.array(ddm), np.array([(roof(name, 1 + step) - roof(name, 1 - step)) / (2 * step) for name in v])
