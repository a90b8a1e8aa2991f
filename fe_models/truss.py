"""Plane trusses of brittle members, and the sequences of member failures that bring them down."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

import rbdo

# A force below this share of the largest is taken for round-off, by judgement. Such a member cannot fail next.
_NO_FORCE = 1e-9


@dataclass(frozen=True)
class Truss:
    """A plane pin-jointed truss of brittle members, all with the same axial stiffness EA.

    Nodes and members count from 1. It is analysed by numpy, and needs no OpenSees.

    Attributes:
        nodes: The coordinates (x, y) of each node.
        members: The numbers of the two nodes of each member.
        supports: The fixed directions of each supported node, "x", "y" or "xy", by the node's number.
        loads: The force (x, y) on each loaded node when the load variable is 1, by the node's number.
    """

    nodes: Sequence[tuple[float, float]]
    members: Sequence[tuple[int, int]]
    supports: Mapping[int, str]
    loads: Mapping[int, tuple[float, float]]

    def __post_init__(self) -> None:
        for node in (*(end for ends in self.members for end in ends), *self.supports, *self.loads):
            if node not in range(1, len(self.nodes) + 1):
                raise rbdo.ProblemError(f"The truss has no node {node!r}. Its nodes count from 1 to {len(self.nodes)}.")
        for pair in (*self.nodes, *self.members, *self.loads.values()):
            if np.shape(pair) != (2,):
                raise rbdo.ProblemError(f"A truss's nodes, members and loads are pairs of numbers, not {pair!r}.")
        for node, directions in self.supports.items():
            if directions not in ("x", "y", "xy"):
                raise rbdo.ProblemError(f"The support at node {node} must be 'x', 'y' or 'xy', not {directions!r}.")
        if 0 in self.lengths:
            raise rbdo.ProblemError(f"Member {self.lengths.index(0) + 1} of the truss has no length.")
        if self.forces() is None:
            raise rbdo.ProblemError("The intact truss is a mechanism.")

    @property
    def lengths(self) -> list[float]:
        """The length of each member."""
        return [math.dist(self.nodes[start - 1], self.nodes[end - 1]) for start, end in self.members]

    def forces(self, failed: Sequence[int] = ()) -> NDArray[np.float64] | None:
        """Analyses the truss under the unit load.

        Args:
            failed: The numbers of the members that have failed, and so carry nothing. By default it is intact.

        Returns:
            The axial force of each member, positive in tension, or None if what is left is a mechanism.
        """
        if unknown := set(failed).difference(range(1, len(self.members) + 1)):
            raise rbdo.ProblemError(f"The truss has no member {unknown.pop()!r}.")
        stretches = np.zeros((len(self.members), len(self.nodes), 2))
        load = np.zeros((len(self.nodes), 2))
        free = np.ones((len(self.nodes), 2), dtype=bool)
        for i, ((start, end), length) in enumerate(zip(self.members, self.lengths, strict=True)):
            axis = np.subtract(self.nodes[end - 1], self.nodes[start - 1]) / length
            stretches[i, [start - 1, end - 1]] = np.array([-axis, axis]) * (i + 1 not in failed)
        for node, force in self.loads.items():
            load[node - 1] = force
        for node, directions in self.supports.items():
            free[node - 1] = ["x" not in directions, "y" not in directions]
        compatibility = stretches[:, free]
        # The entries are direction cosines, so a singular value below this tolerance is round-off.
        if np.linalg.matrix_rank(compatibility, tol=1e-9) < free.sum():
            return None
        tensions = compatibility / np.array(self.lengths)[:, None]
        return np.asarray(tensions @ np.linalg.solve(compatibility.T @ tensions, load[free]))

    def failure_sequences(self, failed: Sequence[int] = ()) -> Iterator[list[tuple[int, float]]]:
        """Finds each order in which members can fail, one after another, until a mechanism forms.

        Args:
            failed: The numbers of the members that have failed already. By default it is intact.

        Yields:
            A list for each order, with each member's number and its force under the unit load when it fails.
        """
        if (forces := self.forces(failed)) is None:
            yield []
            return
        for member, force in enumerate(forces.tolist(), 1):
            if abs(force) > _NO_FORCE * np.abs(forces).max():
                yield from ([(member, force), *rest] for rest in self.failure_sequences([*failed, member]))

    def collapse(
        self, load: str, areas: Sequence[str], strengths: Sequence[str]
    ) -> tuple[list[rbdo.LimitState], list[list[str]]]:
        """Describes the collapse of the truss as a system of limit states.

        Args:
            load: The name of the variable that multiplies the unit load.
            areas: The name of each member's variable for its area.
            strengths: The name of each member's variable for its strength, as a stress in tension or compression.

        Returns:
            The vectorized limit states, and the cut-sets for an `rbdo.System`, with one for each sequence of failures.
        """
        if not len(areas) == len(strengths) == len(self.members):
            raise rbdo.ProblemError(f"Give an area and a strength for each of the {len(self.members)} members.")
        states = {}
        cut_sets = []
        for sequence in self.failure_sequences():
            cut_sets.append([f"member {member} under {abs(force):.6g}" for member, force in sequence])
            for name, (member, force) in zip(cut_sets[-1], sequence, strict=True):
                margin = partial(_margin, areas[member - 1], strengths[member - 1], abs(force), load)
                states[name] = rbdo.LimitState(name, margin, vectorized=True)
        return list(states.values()), cut_sets


def _margin(area: str, strength: str, force: float, load: str, v: Mapping[str, float]) -> float:
    return v[area] * v[strength] - force * abs(v[load])
