"""The report's figures, as SVG to set in a page."""

import io
import re
import warnings
from collections.abc import Callable

import matplotlib
from markupsafe import Markup
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from rbdo.figures.axes import NothingToDraw

_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "rbdo",
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titley": 1.0,  # finding a place for a title is slow
    "text.usetex": False,
}
_WIDTH = 7.2  # inches, which fit on A4 and on Letter


class Picture:
    """Drawings side by side. Without a height, that follows from the number of rows."""

    def __init__(self, height: float | None, *drawings: Callable[..., object]) -> None:
        self.height = height
        self.drawings = drawings


def drawn(picture: Picture) -> Markup:
    """Gives it as SVG, or as nothing if it has nothing to draw."""
    height = picture.height
    drawings = picture.drawings
    if not drawings:
        return Markup()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # the browser sets the text
        figure = Figure(figsize=(_WIDTH, height or 3.0))
        try:
            for draw, ax in zip(drawings, figure.subplots(1, len(drawings), squeeze=False)[0], strict=True):
                draw(ax=ax)
                ax.spines[:].set_in_layout(False)  # they lie within the labels, and are slow to measure
        except NothingToDraw:
            return Markup()
        if height is None:
            figure.set_figheight(0.75 + 0.26 * len(ax.get_yticks()))
        # Left to `savefig`, the layout would draw the figure twice.
        FigureCanvasSVG(figure)
        figure.set_dpi(72)
        ConstrainedLayoutEngine().execute(figure)
        figure.savefig(
            file := io.StringIO(), format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    return Markup(re.sub(r' xmlns(:\w+)?="[^"]*"', "", file.getvalue()[file.getvalue().index("<svg") :], count=2))
