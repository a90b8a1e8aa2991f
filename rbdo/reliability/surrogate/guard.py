"""Probes the real model for modes of failure that the surrogate does not know."""

import math
from functools import partial

import numpy as np

from rbdo.arrays import Array, length
from rbdo.reliability.form.design_points import DesignPoints
from rbdo.reliability.form.exploration import FURTHER, Exploration
from rbdo.reliability.form.geometry import FARTHEST, DesignPoint, perturbation_direction
from rbdo.reliability.form.observed import ObservedFunction
from rbdo.reliability.form.searches.automatic import AutomaticSearch
from rbdo.reliability.form.searches.base import Search
from rbdo.reliability.surrogate.event import SurrogateEvent

# In few dimensions the tails have few corners, and the surrogate's own runs have been near most. It is a judgement.
_PROBES_FOR_EACH_VARIABLE = 5
# For the surrogate's own error, in units of beta. More would lose modes that share a known one's loads.
_MOST_ALLOWANCE = 1.0


def explore(event: SurrogateEvent, x: Array, beta: float = math.inf) -> Exploration:
    """Finds the surrogate's own design points, which takes no run. Modes far beyond `beta` do not matter."""
    g = ObservedFunction(event.predicted(x))
    probes = min(g.effort.probes, _PROBES_FOR_EACH_VARIABLE * g.dimension * math.ceil(g.effort.probes / 50))
    exploration = Exploration(g, AutomaticSearch(probes=probes, max_iterations=30), beta)
    points = event.proposal.draw(1000)[0]
    for failing in sorted(points[g.values(points) <= 0], key=length)[:1]:
        exploration.follow(failing)
    if not exploration.points:
        direction = perturbation_direction(g.dimension)
        exploration.add(Search(DesignPoint(FARTHEST * direction, -direction)))
    for centre in event.proposal.centres:
        known = (*exploration.points, *exploration.planes)
        if all(each.depth(centre) < -0.3 for each in known) and g.fails(centre):
            exploration.follow(centre)
    return exploration


def finds_new_modes(exploration: Exploration, event: SurrogateEvent, x: Array, beta: float) -> bool:
    """Repeats the probes on the real model. Failure that they find near `beta` joins the proposal."""
    before = [*exploration.points, *exploration.planes]
    exploration.probe(ObservedFunction(real := event.real(x)), partial(_to_safety, event, x))
    new = [each for each in (*exploration.points, *exploration.planes) if all(each is not old for old in before)]
    centres = np.array([each.u + 0.2 * each.alpha for each in new if each.beta < beta + 1.5 * FURTHER])
    if not len(centres) or not len(centres := centres[event.margins(x, centres) > 0.1]):
        return False
    # The search has run a line of points. The surrogate also needs some beside it.
    real.values(np.vstack([centres, *(centres + 0.7 * event.random.standard_normal((3, *centres.shape)))]))
    event.proposal.add(centres)
    return True


def _to_safety(event: SurrogateEvent, x: Array, probe: Array) -> Array:
    """Moves a probe uphill until the surrogate is sure that it is safe, so that a failure there is news."""
    g = event.predicted(x)
    for _ in range(6):
        prediction = event.predict(x, probe[None])
        margin, wary = event.combined(np.hstack([prediction.means, prediction.means - 2 * prediction.stds]))
        steepness = length(gradient := g.gradient(probe))
        shortfall = 0.5 + min((margin - wary) / max(steepness, 1e-9), _MOST_ALLOWANCE) - margin / max(steepness, 1e-9)
        if shortfall < 0.1 or not steepness:
            break
        probe = probe + min(shortfall, 1.5) * gradient / steepness
    return probe


def design_points_of(exploration: Exploration) -> DesignPoints:
    points = tuple(exploration.points)
    return DesignPoints(points, exploration.active, points[0].beta, doubts=tuple(exploration.warnings()))
