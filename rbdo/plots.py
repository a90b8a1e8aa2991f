"""The figures of the report. Each raises `ProblemError` if the result holds nothing for it to draw."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator

from rbdo.errors import ProblemError, suggestion
from rbdo.figures.axes import BLUE, GREY, RED, NothingToDraw as NothingToDraw, axes, literal
from rbdo.figures.building import members
from rbdo.figures.earthquake import fragilities, incremental_curves, risk, spectra
from rbdo.figures.service import service_life, updated_variable
from rbdo.results.base import Result, Sketch
from rbdo.results.optimization import CurveResult, OptimizationResult, estimates_of, main_target
from rbdo.results.reliability import InverseResult, ReliabilityResult, parts_of
from rbdo.results.tables import interval
from rbdo.results.trade_off import TradeOffResult
from rbdo.validation import choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "cost_curve",
    "cost_history",
    "fragilities",
    "frame",
    "importance",
    "incremental_curves",
    "index_history",
    "members",
    "probabilities",
    "pushover",
    "risk",
    "service_life",
    "spectra",
    "t_history",
    "updated_variable",
]

# These limits keep a figure readable at the width of a page. They are judgements.
_MOST_BARS = 12
_MOST_LINES = 6


def probabilities(result: OptimizationResult, ax: "Axes | None" = None) -> "Axes":
    """Draws each failure probability with its 95% interval, over its target. For S-BORM they are the buffered ones.

    Args:
        result: The result of an optimization.
        ax: The matplotlib axes to draw on. By default it makes a new figure.

    Returns:
        The axes.
    """
    rows = {}
    for name, state in estimates_of(result).items():
        is_buffered = state.target_buffered_pf is not None and state.buffered_pf is not None
        pf, cov = (state.buffered_pf or 0.0, state.buffered_cov) if is_buffered else (state.pf, state.cov)
        if (target := state.target_buffered_pf or state.target_pf) and pf >= 0:
            rows[name] = np.array([pf, *(interval(pf, cov) or (pf, pf))]) / target
    ax = axes(ax, rows, "targets")
    names = sorted(rows, key=lambda name: -rows[name][0])[:_MOST_BARS]
    middle, low, high = np.transpose([rows[name] for name in names])
    ax.errorbar(
        middle, range(len(names)), xerr=[middle - low, high - middle], fmt="o", color=BLUE, capsize=4, clip_on=False
    )
    ax.axvline(1.0, color=RED, linewidth=1.2)
    ax.set_yticks(range(len(names)), [literal(name) for name in names])
    kind = "Buffered probability" if result.method == "s-borm" else "Failure probability"
    if any(each.rate is not None for each in estimates_of(result).values()):
        kind += " or rate"
    ax.set(xlim=(0, 1.15 * max(1.0, high.max())), ylim=(len(names) - 0.5, -0.5), xlabel=f"{kind} over its target")
    return ax


def cost_history(result: OptimizationResult, ax: "Axes | None" = None) -> "Axes":
    """Draws the cost at each iteration.

    Args:
        result: The result of an optimization.
        ax: The matplotlib axes to draw on. By default it makes a new figure.

    Returns:
        The axes.
    """
    ax = axes(ax, [each for each in result.history if np.isfinite(each.cost)], "iterations")
    return _by_iteration(ax, {"cost": [each.cost for each in result.history]}, "Cost")


def index_history(result: OptimizationResult, ax: "Axes | None" = None) -> "Axes":
    """Draws the first-order beta at each iteration, for the limit states that end nearest to failure.

    Args:
        result: The result of an optimization by the decoupled method.
        ax: The matplotlib axes to draw on. By default it makes a new figure.

    Returns:
        The axes.
    """
    lines = {name: [each.beta[name] for each in result.history] for name in _nearest(result)}
    return _by_iteration(axes(ax, lines, "indices"), lines, "First-order index")


def t_history(result: OptimizationResult, ax: "Axes | None" = None) -> "Axes":
    """Draws the factors t, which correct each first-order beta for the sampled probability, at each iteration.

    Args:
        result: The result of an optimization by the decoupled method.
        ax: The matplotlib axes to draw on. By default it makes a new figure.

    Returns:
        The axes.
    """
    lines = {
        name: [each.t[name] for each in result.history] for name in _nearest(result) if name in result.history[-1].t
    }
    return _by_iteration(axes(ax, lines, "factors t"), lines, "Correction factor t")


def importance(
    result: OptimizationResult | ReliabilityResult | InverseResult,
    ax: "Axes | None" = None,
    limit_state: str | None = None,
) -> "Axes":
    """Draws the random variables' shares of the variance. Many are grouped by name: `H1` to `H6` make the bar `H`.

    Args:
        result: A result that has a design point.
        ax: The matplotlib axes to draw on. By default it makes a new figure.
        limit_state: The name of the limit state. By default it is the system, or else the one that governs.

    Returns:
        The axes.
    """
    shares: Mapping[str, float] = {}
    if isinstance(result, InverseResult):
        shares = result.importance
    elif isinstance(result, ReliabilityResult):
        parts = parts_of(result)
        shares = choice(limit_state or next(iter(parts)), parts, "limit state").importance
    elif (name := limit_state or main_target(result)) is not None:
        if name not in estimates_of(result):
            raise ProblemError(
                f"Unknown limit state {name!r}. {suggestion(name, estimates_of(result))}", code="unknown-name"
            )
        shares = estimates_of(result)[name].importance
    ax = axes(ax, shares, "importances")
    bars = _families(shares)
    for row, sizes in enumerate(bars.values()):
        ax.barh(row, sizes, left=np.cumsum([0, *sizes[:-1]]), height=0.7, color=BLUE, edgecolor="white", linewidth=0.5)
        ax.annotate(f"{sum(sizes):.1%}", (sum(sizes), row), (4, 0), textcoords="offset points", va="center")
    ax.set_yticks(range(len(bars)), [literal(label) for label in bars])
    ax.xaxis.set_major_formatter("{x:.0%}")
    ax.set(xlim=(0, 1.15 * max(map(sum, bars.values()))), ylim=(len(bars) - 0.5, -0.5), xlabel="Share of the variance")
    return ax


def pushover(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Draws base shear against top displacement, at the means and at the design point.

    Args:
        result: The result of a call with `sketches=True` on an OpenSees model.
        ax: The matplotlib axes to draw on. By default it makes a new figure.

    Returns:
        The axes.
    """
    sketches = [each for each in result.details.sketches if each.displacements]
    ax = axes(ax, sketches, "pushover curves")
    for each in sketches:
        ax.plot(
            each.displacements,
            each.base_shears,
            "-" if each.at == "the means" else "--",
            color=GREY if each.design == "start" else BLUE,
            marker="o",
            markevery=[-1],
            label=f"{each.design.capitalize()}, at {each.at}",
        )
    ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
    ax.set(xlabel="Top displacement", ylabel="Base shear")
    return ax


def frame(result: Result, ax: "Axes | None" = None, design: str | None = None) -> "Axes":
    """Draws the structure's members, with their depths to scale, and its supports and loads.

    Args:
        result: The result of a call with `sketches=True` on an OpenSees model.
        ax: The matplotlib axes to draw on. By default it makes a new figure.
        design: For an optimization, "start" or "final". By default it is the last design.

    Returns:
        The axes.
    """
    sketches = [each for each in result.details.sketches if each.members and design in (None, each.design)]
    ax = axes(ax, sketches, "drawing")
    drawn = np.array(sketches[-1].members)
    colour = GREY if sketches[-1].design == "start" else BLUE
    starts = drawn[:, :2]
    ends = drawn[:, 2:4]
    along = (ends - starts) / np.linalg.norm(ends - starts, axis=1, keepdims=True)
    half = drawn[:, 4:] / 2 * along[:, ::-1] * [-1, 1]
    outlines: Any = np.stack([starts - half, ends - half, ends + half, starts + half], axis=1)
    ax.add_collection(PolyCollection(outlines, facecolor=colour, linewidth=0, alpha=0.85))
    ax.add_collection(LineCollection(list(np.stack([starts, ends], axis=1)), color=colour, linewidth=0.6))
    _mark(ax, sketches[-1], 0.07 * float(np.ptp(drawn[:, :4].reshape(-1, 2), axis=0).max()))
    # The same view for every design.
    points = np.array([member[:4] for each in result.details.sketches for member in each.members]).reshape(-1, 2)
    sizes = np.ptp(points, axis=0)
    # A single column or beam would leave one axis too short for its numbers.
    room = np.maximum(0.1 * sizes.max(), (0.5 * sizes.max() - sizes) / 2)
    limits = np.transpose([points.min(axis=0) - room, points.max(axis=0) + room])
    ax.set(xlim=limits[0], ylim=limits[1], aspect="equal", title=sketches[-1].design.capitalize())
    return ax


def _mark(ax: "Axes", sketch: Sketch, size: float) -> None:
    """Draws the supports and loads, and one label for each line of members that share it."""
    if sketch.supports:
        ax.plot(*np.transpose(sketch.supports), linestyle="", marker=6, color="black", markersize=7, clip_on=False)
    arrows = [
        (x, y, *(size * np.sign(force) * np.eye(2)[i])) for x, y, *force in sketch.loads for i in np.flatnonzero(force)
    ]
    if arrows:
        options: Any = {"angles": "xy", "scale_units": "xy", "scale": 0.9, "pivot": "tip", "width": 0.007, "zorder": 3}
        ax.quiver(*np.transpose(arrows), color=RED, **options)
    lines = defaultdict(list)
    for (x0, y0, x1, y1, _), label in zip(sketch.members, sketch.labels, strict=False):
        angle = np.arctan((y1 - y0) / (x1 - x0)) if x1 != x0 else np.pi / 2
        offset = round((y0 * np.cos(angle) - x0 * np.sin(angle)) / size, 2)
        lines[label, round(float(np.degrees(angle))), offset].append(((x0 + x1) / 2, (y0 + y1) / 2))
    for (label, degrees, _), middles in lines.items():
        box = {"facecolor": "white", "linewidth": 0, "pad": 0.5, "alpha": 0.85}
        place = sorted(middles)[(len(middles) - 1) // 2]
        ax.text(*place, literal(label), rotation=degrees, ha="center", va="center", size=6, bbox=box, in_layout=False)


def cost_curve(result: CurveResult | TradeOffResult, ax: "Axes | None" = None) -> "Axes":
    """Draws the cost against the target reliability index, or against a second objective.

    Args:
        result: The result of `rbdo.cost_curve` or of `rbdo.trade_off`.
        ax: The matplotlib axes to draw on. By default it makes a new figure.

    Returns:
        The axes.
    """
    ax = axes(ax, result.points, "points")
    if isinstance(result, TradeOffResult):
        return _trade_off(result, ax)
    targets = result.targets[: len(result.points)]
    ax.plot(targets, result.costs, "o-", color=BLUE, label="Total expected cost")
    if (initial := tuple(point.initial_cost for point in result.points)) != result.costs:
        ax.plot(targets, initial, "o--", color=GREY, label="Initial cost", zorder=1)
        ax.legend(frameon=False)
    ax.set(xlabel="Target reliability index", ylabel="Cost")
    return ax


def _trade_off(result: TradeOffResult, ax: "Axes") -> "Axes":
    ax.plot(result.values, result.costs, "o:", color=BLUE)
    for number, place in enumerate(zip(result.values, result.costs, strict=True), start=1):
        ax.annotate(f"{number}", place, xytext=(5, 5), textcoords="offset points")
    ax.margins(0.08)
    ax.set(xlabel=literal(result.name), ylabel="Total expected cost")
    return ax


def _by_iteration(ax: "Axes", lines: Mapping[str, Sequence[float]], label: str) -> "Axes":
    for name, values in lines.items():
        ax.plot(
            range(1, len(values) + 1),
            values,
            "o-",
            markersize=3,
            label=literal(name),
            color=BLUE if len(lines) == 1 else None,
        )
    if len(lines) > 1:
        ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.28), ncols=2, fontsize="small")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set(xlabel="Iteration", ylabel=label)
    return ax


def _nearest(result: OptimizationResult) -> list[str]:
    last = result.history[-1].beta
    return sorted(last, key=lambda name: np.nan_to_num(last[name], nan=np.inf))[:_MOST_LINES]


def _families(shares: Mapping[str, float]) -> dict[str, list[float]]:
    """Groups the shares by the stems of their names, with the largest first within and among the groups."""
    groups: dict[str, dict[str, float]] = defaultdict(dict)
    for name in sorted(shares, key=lambda name: -shares[name]):
        stem = re.split(r"(?<=.)[\d_ .\[]", name)[0] if len(shares) > _MOST_BARS else name
        groups[stem][name] = shares[name]
    ranked = sorted(groups.items(), key=lambda group: -sum(group[1].values()))
    if len(ranked) > _MOST_BARS:
        ranked[_MOST_BARS - 1 :] = [("others", {k: v for _, each in ranked[_MOST_BARS - 1 :] for k, v in each.items()})]
    return {
        f"{stem} ({len(each)})" if len(each) > 1 else next(iter(each)): list(each.values()) for stem, each in ranked
    }
