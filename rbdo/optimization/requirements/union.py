"""The reliability index of a system whose modes of failure are planes in standard normal space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rbdo.arrays import Array
from rbdo.probability.beta import beta_from_pf, normal_density
from rbdo.reliability.systems.polyhedra import Polyhedron, union_faces, union_probability

_NEGLIGIBLE = 1.8  # a plane this far beyond the nearest has under 0.1% of its probability
_FARTHEST = 8.0  # beyond this, probabilities are too near to 0 or 1 to tell the planes apart
_LEAST_PF = 1e-100


@dataclass(frozen=True)
class Union:
    """The system fails beyond all planes of any one cut-set. A cut-set lists the places of its planes in `alphas`."""

    alphas: Array
    cut_sets: Sequence[Sequence[int]]

    def beta(self, betas: Array) -> float:
        if len(betas) == 1:
            return float(betas[0])
        shift = self._shift(betas)
        polyhedra = self._polyhedra(betas + shift).values()
        # With no tolerance to reach, the integral always takes the same points. It is then nearly smooth in the betas.
        pf = union_probability(list(polyhedra), tolerance=np.inf)[0]
        return beta_from_pf(min(max(pf, _LEAST_PF), 1 - 1e-15)) - shift

    def weights(self, betas: Array) -> Array:
        """Gives the derivatives of `beta`."""
        shift = self._shift(betas)
        polyhedra = self._polyhedra(betas + shift)
        places = [place for cut_set in polyhedra for place in cut_set]
        weights = np.zeros(len(betas))
        if len(places) == 1:
            weights[places] = 1.0
            return weights
        densities = [density for density, _ in union_faces(list(polyhedra.values()))]
        np.add.at(weights, places, densities)
        return weights / normal_density(self.beta(betas) + shift)

    def _shift(self, betas: Array) -> float:
        """Gives the move of all planes that brings the system within range, so that a far design has a slope too."""
        rough = min(betas[list(cut_set)].max() for cut_set in self.cut_sets)
        return float(np.clip(rough, 0.0, _FARTHEST) - rough)

    def _polyhedra(self, betas: Array) -> dict[tuple[int, ...], Polyhedron]:
        singles = [betas[cut_set[0]] for cut_set in self.cut_sets if len(cut_set) == 1]
        farthest = max(min(singles, default=np.inf), 1.0) + _NEGLIGIBLE
        near = [list(cut_set) for cut_set in self.cut_sets if betas[list(cut_set)].max() < farthest]
        offsets = np.clip(betas, -_FARTHEST, 2 * _FARTHEST)
        return {tuple(cut_set): Polyhedron(self.alphas[cut_set], offsets[cut_set]) for cut_set in near}
