"""Draws the README's picture from a stored result: python -m benchmarks.picture results/demo docs/result.png"""

from matplotlib.figure import Figure

import rbdo
from benchmarks.command import parser_of


def draw(result: rbdo.OptimizationResult) -> Figure:
    figure = Figure(figsize=(11, 3.5), layout="constrained")
    start, final, curves = figure.subplots(1, 3, width_ratios=[1, 1, 1.6])
    rbdo.plots.frame(result, start, design="start").set_title("Start")
    rbdo.plots.frame(result, final).set_title(f"Optimum: {1 - result.cost / result.history[0].cost:.0%} cheaper")
    rbdo.plots.pushover(result, curves)
    return figure


if __name__ == "__main__":
    parser = parser_of(__doc__)
    parser.add_argument("result", help="the folder or file of an optimization's result")
    parser.add_argument("picture", help="the file to write")
    options = parser.parse_args()
    draw(rbdo.load_result(options.result)).savefig(options.picture, dpi=90, metadata={"Software": None})
