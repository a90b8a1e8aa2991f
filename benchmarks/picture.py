"""Draws the README's pictures from stored results.

python -m benchmarks.picture results/demo docs/result.png
python -m benchmarks.picture results/building/example docs/building.png
"""

from matplotlib.figure import Figure

import rbdo
from benchmarks.command import parser_of


def of_a_building(result: rbdo.ComparisonResult) -> Figure:
    figure = Figure(figsize=(11, 3.9), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2), ("code", "target"), strict=True):
        design = result.designs[name]
        title = f"{name!r}: {design.mass:,.0f} {result.mass_unit}, weakest index {design.least_beta:.2f}"
        rbdo.plots.members(result, axes, design=name).set_title(title)
    return figure


def of_an_optimization(result: rbdo.OptimizationResult) -> Figure:
    figure = Figure(figsize=(11, 3.5), layout="constrained")
    start, final, curves = figure.subplots(1, 3, width_ratios=[1, 1, 1.6])
    rbdo.plots.frame(result, start, design="start").set_title("Start")
    rbdo.plots.frame(result, final).set_title("Optimum")
    rbdo.plots.pushover(result, curves)
    return figure


if __name__ == "__main__":
    parser = parser_of(__doc__)
    parser.add_argument("result", help="the folder or file of a result")
    parser.add_argument("picture", help="the file to write")
    options = parser.parse_args()
    stored = rbdo.load_result(options.result)
    draw = of_a_building if isinstance(stored, rbdo.ComparisonResult) else of_an_optimization
    draw(stored).savefig(options.picture, dpi=90, metadata={"Software": None})
