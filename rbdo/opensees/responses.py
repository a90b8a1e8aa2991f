"""Quantities that are read from an analysed model, with their DDM sensitivities."""

from dataclasses import dataclass

from rbdo.domain.validation import settle, whole
from rbdo.errors import ProblemError
from rbdo.opensees.loading import opensees


@dataclass(frozen=True)
class NodeDisplacement:
    """The displacement or rotation of a node. `dof` counts from 1."""

    node: int
    dof: int

    def __post_init__(self) -> None:
        settle(
            self,
            node=whole(self.node, "The node of a NodeDisplacement", least=0),
            dof=whole(self.dof, "The dof of a NodeDisplacement"),
        )

    def _check(self, name: str) -> None:
        # sensNodeDisp would return garbage for these.
        ops = opensees()
        if self.node not in ops.getNodeTags():
            raise ProblemError(f"Response {name!r} is at node {self.node}, which the model does not have.")
        if self.dof > len(ops.nodeDisp(self.node)):
            raise ProblemError(f"Response {name!r} is at dof {self.dof}, which node {self.node} lacks.")

    def _value(self) -> float:
        return float(opensees().nodeDisp(self.node, self.dof))

    def _sensitivity(self, parameter: int) -> float:
        return float(opensees().sensNodeDisp(self.node, self.dof, parameter))
