"""A record as the support excitation of OpenSees' current model."""

from collections.abc import Sequence

import numpy as np

from rbdo.errors import ProblemError
from rbdo.opensees.loading import opensees
from rbdo.seismic.record import Record
from rbdo.validation import checks_keywords, items_of, positive, whole


@checks_keywords
def apply_motion(motion: Record, g: float, *, directions: Sequence[int] | None = None, tag: int = 9001) -> None:
    """Shakes the supports of OpenSees' current model with a record, from the model's present time on.

    Args:
        motion: The `Record`, as `Earthquake.motion` gives it.
        g: The acceleration of gravity in the model's units, such as 9.81 or 386.1.
        directions: The degree of freedom along which each component acts. By default they are 1 and 2. A 3D model whose
            second axis is vertical needs `(1, 3)`.
        tag: The tag of the time series and of the load pattern. A second component takes the next.
    """
    (motion,) = items_of([motion], (Record,), "motion")
    ops = opensees()
    rows = np.atleast_2d(motion.acceleration)
    dofs = range(1, len(rows) + 1) if directions is None else [whole(each, "A direction") for each in directions]
    if len(dofs) != len(rows):
        raise ProblemError(f"Record {motion.name!r} has {len(rows)} components, but there are {len(dofs)} directions.")
    if len(rows) == 2 and any(len(ops.nodeCoord(node)) < 3 for node in ops.getNodeTags()[:1]):
        raise ProblemError(f"Record {motion.name!r} is a pair, which needs a 3D model.", code="bad-model")
    options = ("-factor", positive(g, "g"), "-startTime", ops.getTime())
    for own, (dof, row) in enumerate(zip(dofs, rows, strict=True), whole(tag, "tag")):
        ops.timeSeries("Path", own, "-dt", motion.dt, "-values", *row.tolist(), *options)
        ops.pattern("UniformExcitation", own, dof, "-accel", own)
