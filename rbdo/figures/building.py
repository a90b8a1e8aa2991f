"""A building whose members are coloured by how near each is to its target."""

from string import ascii_uppercase
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap

from rbdo.arrays import Array
from rbdo.figures.axes import axes, literal
from rbdo.results.comparison import ComparedDesign, ComparisonResult
from rbdo.validation import choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Depth is drawn slanted and shortened, as in a cabinet projection. These figures keep the frames of a grid apart.
_DEPTH = np.array([0.36, 0.21])
_LEVELS = [0.0, 0.2, 0.5, 1.0, 1.5, 2.0]  # of the index above its target
_ERROR = 0.06  # an index to first order may lie so far below a target that its sample has met
_BELOW = "#c1121f"


def members(result: ComparisonResult, ax: "Axes | None" = None, design: str | None = None) -> "Axes":
    """Draws a building's members, coloured by how far each one's index is above its target.

    Args:
        result: What `SteelBuilding.compare` has returned.
        ax: The matplotlib axes to draw on. By default it makes a new figure.
        design: The name of one of its designs, such as "code". By default it is the last.

    Returns:
        The axes.
    """
    designs = result.designs if isinstance(result, ComparisonResult) else {}
    ax = axes(ax, designs, "designs of a building")
    _draw(choice(design or list(designs)[-1], designs, "design"), ax)
    return ax


def _draw(design: ComparedDesign, ax: "Axes") -> None:
    # Those at the back are drawn first.
    ordered = sorted(design.members, key=lambda each: -(each.ends[1] + each.ends[4]))
    ends = np.array([each.ends for each in ordered]).reshape(-1, 2, 3)
    lines = ends[:, :, [0, 2]] + ends[:, :, [1]] * _DEPTH
    spare = np.nan_to_num([each.beta - design.target_beta for each in ordered], nan=_LEVELS[-1])
    colours = ListedColormap([_BELOW, *colormaps["RdYlBu"]([0.27, 0.38, 0.52, 0.7, 0.85, 1.0])])
    scale = BoundaryNorm(_LEVELS, colours.N, extend="both")
    ax.add_collection(LineCollection(list(lines), colors="#59626e", linewidths=3.8))
    shown = np.where(spare > -_ERROR, np.maximum(spare, 0), spare)
    drawn = LineCollection(list(lines), array=shown, cmap=colours, norm=scale, linewidths=2.8)
    ax.add_collection(drawn)
    for group, each in design.groups.items():
        place = min((i for i, member in enumerate(ordered) if member.group == group), key=lambda i: (spare[i], -i))
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}
        ax.annotate(literal(each.section), lines[place].mean(axis=0), ha="center", va="center", size=7.5, bbox=box)
    _name_grid_lines(ends.reshape(-1, 3), ax)
    ax.autoscale()
    ax.set_aspect("equal")
    ax.set_axis_off()
    label = f"index above the target of {design.target_beta:.2f}"
    ax.figure.colorbar(drawn, ax=ax, shrink=0.7, label=label, ticks=_LEVELS, format="%.1f")


def _name_grid_lines(joints: Array, ax: "Axes") -> None:
    """Puts their numbers below the front, and their letters beside the right side."""
    along_x = np.unique(joints[:, 0].round(6))
    along_y = np.unique(joints[:, 1].round(6))
    style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "size": 8, "color": "#59626e"}
    for number, x in enumerate(along_x, start=1):
        ax.annotate(str(number), (x, 0), xytext=(0, -12), **style)
    for letter, y in zip(ascii_uppercase, along_y if len(along_y) > 1 else (), strict=False):
        ax.annotate(letter, np.array([along_x[-1], 0]) + y * _DEPTH, xytext=(11, -4), **style)
