"""Draws the README's picture from a stored result: python scripts/picture.py results/demo docs/result.png"""

import sys

from matplotlib.figure import Figure

import rbdo

result = rbdo.load_result(sys.argv[1])
figure = Figure(figsize=(11, 3.5), layout="constrained")
start, final, curves = figure.subplots(1, 3, width_ratios=[1, 1, 1.6])
rbdo.plots.frame(result, start, design="start").set_title("Start")
rbdo.plots.frame(result, final).set_title(f"Optimum: {1 - result.cost / result.history[0].cost:.0%} cheaper")
rbdo.plots.pushover(result, curves)
figure.savefig(sys.argv[2], dpi=90, metadata={"Software": None})
