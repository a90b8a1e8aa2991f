"""Repeats a few stored runs before any is reused. That shows a change which no fingerprint sees, as of `sys.argv`."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rbdo.arrays import Array
from rbdo.execution.runs import Run

Content = dict[str, Any]  # of a stored run

# A response that differs by this share of its size among the runs has changed. That is far above round-off.
_TOLERANCE = 1e-7
# A difference is put down to scatter if two new runs differ by this share of it. It is a judgement.
_SCATTER = 0.01


def what_differs(stored: Sequence[Content], run_at: Callable[[tuple[float, ...]], Run]) -> str:
    """Says how a stored run now ends otherwise, or gives "" if those that are tried end alike."""
    answered = [content for content in stored if content.get("responses")]
    names = list(answered[0]["responses"]) if answered else []
    table = np.array([[content["responses"].get(name, 0.0) for name in names] for content in answered])
    sizes = dict(zip(names, np.median(np.abs(table), axis=0).tolist(), strict=True)) if answered else {}
    # In their first order, since a function that keeps state would otherwise pass for a changed one.
    for i in _extremes(table):
        if difference := _difference(answered[i], run_at, sizes):
            return difference
    collapses = [content for content in stored if content.get("kind") == "collapse" and not content.get("by")]
    if collapses and run_at(tuple(collapses[-1]["values"])).responses:
        return "a stored run that failed now has an answer"
    return ""


def _difference(content: Content, run_at: Callable[[tuple[float, ...]], Run], sizes: dict[str, float]) -> str:
    values = tuple(content["values"])
    run = run_at(values)
    if not run.responses:
        return "a stored run now fails"
    changed = _differing(content["responses"], run, sizes)
    again = run_at(values) if changed else run
    for name in changed:
        then, now, later = (each.get(name, math.nan) for each in (content["responses"], run.responses, again.responses))
        # A response such as a stopwatch never repeats. The study refuses it if anything reads it.
        if not abs(later - now) > _SCATTER * abs(now - then):
            return f"a stored run now gives {now:.8g} for {name!r}, and gave {then:.8g}"
    return ""


def _extremes(table: Array) -> list[int]:
    """Gives the rows farthest above and below the first, where a change that acts only near failure shows."""
    if not len(table):
        return []
    spans = np.ptp(table, axis=0)
    distances = (table - table[0]) / np.where(spans > 0, spans, 1.0)
    return sorted({int(np.maximum(sign * distances, 0).sum(axis=1).argmax()) for sign in (1, -1)})


def _differing(responses: dict[str, float], run: Run, sizes: dict[str, float]) -> list[str]:
    return [
        name
        for name in {**responses, **run.responses}
        if not math.isclose(
            responses.get(name, math.nan),
            run.responses.get(name, math.nan),
            rel_tol=_TOLERANCE,
            abs_tol=_TOLERANCE * sizes.get(name, 0.0),
        )
    ]
