"""What `trade_off` returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from rbdo.results.base import Result, summary
from rbdo.results.optimization import OptimizationResult, how_verified
from rbdo.results.tables import Block, Table, design_table


@dataclass(frozen=True, kw_only=True)
class TradeOffResult(Result):
    """The designs from the least cost to the least second objective. It also has the fields of `Result`.

    Attributes:
        name: What the second objective is called.
        points: The designs, the cheapest first. Each meets all targets. Its `runs` and `history` are those that it
            added.
        values: The second objective of each design, which falls from one to the next.
        seed: The seed of the random numbers.
        converged: Whether the study came to its end. It is False only in the `result` of an error.
    """

    name: str
    points: tuple[OptimizationResult, ...] = field(repr=False)
    values: tuple[float, ...]
    seed: int
    converged: bool

    @property
    def costs(self) -> tuple[float, ...]:
        """The total expected cost of each design."""
        return tuple(point.cost for point in self.points)


@summary.register
def _summary_of_trade_off(result: TradeOffResult) -> Iterator[Block]:
    if result.converged:
        yield f"Cost against {result.name}, {how_verified(result.points)}."
    else:
        yield f"NOT CONVERGED. Only the {len(result.points)} designs below were found."
    rows = []
    for i, (cost, value) in enumerate(zip(result.costs, result.values, strict=True)):
        price = f"{(cost - result.costs[i - 1]) / (result.values[i - 1] - value):.3g}" if i else "-"
        rows.append((f"{i + 1}", f"{cost:.5g}", f"{value:.5g}", price))
    yield Table(("design", "total cost", result.name, "price of each unit saved"), rows)
    columns = {f"design {number}": (each.design, each.choices) for number, each in enumerate(result.points, start=1)}
    yield design_table("variable", columns)
