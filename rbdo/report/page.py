"""report.html: one file that needs nothing else."""

import math
import os
from collections.abc import Callable, Iterator
from functools import partial
from importlib.resources import files
from pathlib import Path

import jinja2

import rbdo.plots as plots
from rbdo.errors import ProblemError
from rbdo.figures.earthquake import fragilities_of
from rbdo.figures.service import states_in, with_a_life
from rbdo.io.member_file import write_members
from rbdo.io.result_file import write_whole
from rbdo.report import comparison, inputs
from rbdo.report.pictures import Picture, drawn
from rbdo.report.sections import Section, html
from rbdo.results.base import Result, sorted_warnings, summary
from rbdo.results.check import CheckResult
from rbdo.results.comparison import ComparisonResult, has_a_doubtful_design
from rbdo.results.optimization import ActiveConstraint, CurveResult, OptimizationResult, estimates_of, main_target
from rbdo.results.reliability import InverseResult, ReliabilityResult, is_unacceptable, most_important, parts_of
from rbdo.results.service import changed_variables
from rbdo.results.shaking import inputs_as_read
from rbdo.results.tables import Folded, Table, design_table
from rbdo.results.trade_off import TradeOffResult
from rbdo.validation import checks_keywords

_TITLES = {
    OptimizationResult: "Reliability-based design",
    CurveResult: "Cost against reliability",
    TradeOffResult: "Trade-off between two objectives",
    ReliabilityResult: "Reliability analysis",
    InverseResult: "Inverse reliability analysis",
    ComparisonResult: "Designs of a building, side by side",
    CheckResult: "Check of a problem",
}
_TEMPLATE = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(
    files("rbdo.report").joinpath("page.html").read_text(encoding="utf-8")
)
_SHARES = "Each variable's share of the variance at the design point"
_FAMILIES = "A bar with a count gathers the variables whose names begin alike, one segment for each."
_FAILED_RUNS = "A run fails where the structure collapses or the model has no answer. In a sample it counts as failure."
# An optimizer is explained in its summary.
_METHODS = {
    "form": "The method 'form' is the first-order approximation at the design point, the likeliest way to fail.",
    "line": "The method 'line' samples lines that run towards the design point, the likeliest way to fail.",
    "importance": "The method 'importance' samples around the design points, the likeliest ways to fail.",
    "ida": "The method 'ida' samples curves of incremental dynamic analysis, and averages the hazard where they fail.",
    "cross-entropy": "The method 'cross-entropy' samples on approximations, and corrects that by fresh runs.",
    "subset": "The method 'subset' is subset simulation.",
}
# The importances of this many targets are drawn, which keeps the report short.
_MOST_TARGETS = 3
# A limit is shown relaxed by this much: a target in units of beta, and any other as a share of itself. These are round
# figures, small enough for a first-order saving.
_RELAXATION = {"target": 0.1, "other": 0.01}


@checks_keywords
def write_report(result: Result, path: str | os.PathLike[str], *, reason: str | None = None) -> Path:
    """Writes a result's report, as one HTML file that needs nothing else.

    The designs of a building also get `members.csv` beside it.

    Args:
        result: What a call has returned, or `load_result`. Drawings of an OpenSees model need a call with
            `sketches=True`.
        path: The file to write, or an existing folder in which to write `report.html`.
        reason: Why the study did not converge, to be shown at the top. By default there is none.

    Returns:
        The path of the file.
    """
    if type(result) not in _TITLES:
        raise ProblemError(f"write_report takes the result of a study, not {result!r}.")
    file = Path(path) / "report.html" if Path(path).is_dir() else Path(path)
    if isinstance(result, ComparisonResult):
        write_members(result, file.with_name("members.csv"))
    return write_whole(file, _page(result, reason))


def _page(result: Result, reason: str | None) -> str:
    verdict, *blocks = summary(result)
    if isinstance(result, ReliabilityResult | InverseResult) and result.design:
        blocks.insert(0, design_table("design variable", {"value": (result.design, result.choices)}))
    serious, minor = sorted_warnings(result)
    if minor:
        blocks.append(Folded(f"Notes on limit states that are far from their targets ({len(minor)})", minor))
    return _TEMPLATE.render(
        title=result.details.title or _TITLES[type(result)],
        subtitle=", ".join(filter(None, [result.details.title and _TITLES[type(result)], result.details.date])),
        verdict=verdict,
        reason=reason,
        tone=_tone(result),
        warnings=serious,
        blocks=[html(block) for block in blocks],
        sections=[section for section in map(_with_svg, _sections(result)) if any(section.parts)],
    )


def _with_svg(section: Section) -> Section:
    return section._replace(parts=[drawn(part) if isinstance(part, Picture) else part for part in section.parts])


def _tone(result: Result) -> str:
    if not getattr(result, "converged", True) or (isinstance(result, ReliabilityResult) and is_unacceptable(result)):
        return "bad"
    is_in_doubt = has_a_doubtful_design(result) if isinstance(result, ComparisonResult) else not _is_sampled(result)
    return "doubt" if sorted_warnings(result)[0] or is_in_doubt else "good"


def _is_sampled(result: Result) -> bool:
    if isinstance(result, CurveResult | TradeOffResult):
        return all(map(_is_sampled, result.points))
    if isinstance(result, OptimizationResult):
        estimates = estimates_of(result).values()
        return not estimates or any(state.cov is not None for state in estimates)
    return isinstance(result, CheckResult) or getattr(result, "cov", None) is not None


def _sections(result: Result) -> Iterator[Section]:
    if isinstance(result, ComparisonResult):
        yield from comparison.sections_of(result)
    if isinstance(result, CurveResult):
        note = "Where the curve is flat, something other than the target holds the design, such as a failure cost."
        yield Section(
            "The price of safety", note, [Picture(3.2, partial(plots.cost_curve, result)), *map(html, _steps(result))]
        )
    if isinstance(result, TradeOffResult):
        note = f"No design was found that is both cheaper than one of these, and lower in {result.name}."
        yield Section("The trade-off", note, [Picture(3.2, partial(plots.cost_curve, result))])
    if isinstance(result, OptimizationResult):
        yield from _of_an_optimization(result)
    if isinstance(result, ReliabilityResult | InverseResult):
        name = next(iter(parts_of(result))) if isinstance(result, ReliabilityResult) and result.others else ""
        yield Section(
            f"What matters for {name}" if name else "What matters",
            f"{_SHARES}. {_FAMILIES}",
            [Picture(None, partial(plots.importance, result))],
        )
    yield from _of_a_structure_in_service(result)
    if result.details.spectra or fragilities_of(result):
        yield from _of_an_earthquake(result)
    case = next((f" Of the load case {each.load_case!r}." for each in result.details.sketches if each.load_case), "")
    note = f"The dots mark the end of the analysis. The design point is the likeliest way to fail.{case}"
    yield Section("Pushover", note, [Picture(3.6, partial(plots.pushover, result))])
    frames = [partial(plots.frame, result, design=each.design) for each in result.details.sketches if each.members]
    note = (
        "Members are labelled with their section or depth, and drawn to scale. Triangles are supports, and arrows "
        f"show where nodal loads act.{case}"
    )
    yield Section("The structure", note, [Picture(4.2, *frames)])
    note = "A limit state fails where its function is 0 or less. In it, v holds the variables and the responses."
    yield Section("What counts as failure", note, [*map(html, inputs.definitions(result))])
    yield Section(
        "Costs and constraints", "Random variables stand at their means.", [*map(html, inputs.formulas(result))]
    )
    note = "Of the last design. A limit state's design point is its likeliest way to fail."
    yield Section("Responses", note, [*map(html, inputs.responses(result))])
    yield Section("The problem", " ".join(result.details.notes), [*map(html, inputs.variables(result))])
    if not isinstance(result, CheckResult):
        yield Section("How each gradient was obtained", "", [*map(html, inputs.gradients(result))])
    yield _about_the_study(result)


def _about_the_study(result: Result) -> Section:
    seed = getattr(result, "seed", None)
    versions = ", ".join(f"{name} {version}" for name, version in result.details.versions.items())
    states = estimates_of(result).values() if isinstance(result, OptimizationResult) else ()
    has_no_figure = isinstance(result, ReliabilityResult) and math.isnan(result.pf)
    own = "" if has_no_figure else getattr(result, "method", "")
    methods = dict.fromkeys([own, *(each.method for each in states)])
    facts = [
        f"From {result.details.source}." if result.details.source else "",
        f"The method is {own!r}." if own and own not in _METHODS else "",
        *(_METHODS[method] for method in methods if method in _METHODS),
        inputs.other_modes(result),
        f"{result.runs}.",
        _FAILED_RUNS if result.runs.failed > result.runs.slipped else "",
        "" if seed is None else f"Seed {seed}.",
        f"{versions}." if versions else "",
    ]
    return Section("This study", "", [html(" ".join(filter(None, facts)))])


def _of_an_optimization(result: OptimizationResult) -> Iterator[Section]:
    note = "With 95% intervals where sampled. Within two standard errors, a target counts as met."
    yield Section("Against the targets", note, [Picture(None, partial(plots.probabilities, result))])
    where = "" if result.continuous is None else ", at the continuous optimum"
    note = f"To first order, each alone{where}."
    if fragilities_of(result):
        note += " The index of a rate is that of failure in one year."
    ranked = sorted(map(_relaxed, result.active), key=lambda entry: -entry[-1])
    rows = [
        (*cells, f"{saving:.3g}", f"{saving / abs(result.cost):.2%}" if result.cost else "-")
        for *cells, saving in ranked
    ]
    table = Table(("active", "limit", "relaxed to", "would save", "of the cost"), rows)
    yield Section("What holds the design", note, [html(table)] if rows else [])
    last = result.history[-1]
    histories: list[Callable[..., object]] = [plots.cost_history]
    note = ""
    if last.beta:
        histories.append(plots.index_history)
    if last.t:
        histories.append(plots.t_history)
        note = "The factor t corrects a first-order index to the sampled probability."
    height = 2.9 if len(last.beta) > 1 else 2.3
    yield Section("Convergence", note, [Picture(height, *(partial(plot, result) for plot in histories))])
    holding = [each.name for each in result.active if each.kind == "target"]
    for name in list(dict.fromkeys(filter(None, [main_target(result), *holding])))[:_MOST_TARGETS]:
        state = estimates_of(result)[name]
        picture = Picture(None, partial(plots.importance, result, limit_state=name))
        tables = map(html, most_important(state.importance, state.design_point))
        yield Section(f"What matters for {name}", f"{_SHARES}. {_FAMILIES}", [picture, *tables])


def _of_a_structure_in_service(result: Result) -> Iterator[Section]:
    curves = [partial(plots.service_life, result, limit_state=name) for name in with_a_life(result)]
    note = "A curve is not drawn in years that are far safer than the target."
    yield Section("Over the years", note, [Picture(2.8, *curves[i : i + 2]) for i in range(0, len(curves), 2)])
    updated = [partial(plots.updated_variable, result, variable=name) for name in changed_variables(states_in(result))]
    note = "Grey is a variable's distribution before the observations, and blue is that after them."
    pictures = [Picture(1.9, *updated[i : i + 3]) for i in range(0, len(updated), 3)]
    yield Section("What the observations have changed", note, pictures)


def _of_an_earthquake(result: Result) -> Iterator[Section]:
    note = "The elastic spectra of the records before any scaling, and their geometric mean."
    # The summary of a check has listed them already.
    listed = [] if isinstance(result, CheckResult) else list(inputs_as_read(result.details.earthquake))
    as_read = [html(Folded("The hazard and the records, as they were read", listed))] if listed else []
    yield Section("The records", note, [Picture(2.8, partial(plots.spectra, result)), *as_read])
    curves = [partial(plots.incremental_curves, result, limit_state=name) for name in fragilities_of(result)]
    note = "Each curve is one record at rising intensities. Red marks where it first fails."
    yield Section("Incremental curves", note, [Picture(2.8, *curves[i : i + 2]) for i in range(0, len(curves), 2)])
    note = (
        "Left, the probability of failure at each intensity. Right, the hazard, with the intensities that make up the "
        "middle 80% of each rate. The records should resemble the site's earthquakes at those intensities."
    )
    yield Section(
        "Fragility and hazard", note, [Picture(2.8, partial(plots.fragilities, result), partial(plots.risk, result))]
    )


def _relaxed(active: ActiveConstraint) -> tuple[str, str, str, float]:
    change = _RELAXATION["target"] if active.kind == "target" else _RELAXATION["other"] * (abs(active.limit) or 1.0)
    what = {"target": "target index of", "bound": "bound of"}.get(active.kind, active.kind)
    sign, side = (-1, "≥") if active.side == "lower" else (1, "≤")
    return (
        f"{what} {active.name}",
        f"{side} {active.limit:.4g}",
        f"{active.limit + sign * change:.4g}",
        active.saving * change,
    )


def _steps(result: CurveResult) -> Iterator[Table]:
    pairs = list(zip(result.targets, result.costs, strict=False))
    rows = [
        (f"{low:.4g} to {high:.4g}", f"{dear - cheap:+.4g}", f"{dear / cheap - 1:+.1%}" if cheap > 0 else "-")
        for (low, cheap), (high, dear) in zip(pairs, pairs[1:], strict=False)  # noqa: RUF007
    ]
    if rows:
        yield Table(("raising the index", "adds to the cost", "as a share"), rows)
