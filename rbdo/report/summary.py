"""Results as plain text."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from textwrap import fill

from rbdo.evaluation.runner import Runs
from rbdo.optimization.results import LimitStateResult, OptimizationResult
from rbdo.reliability.check import CheckResult
from rbdo.reliability.results import InverseResult, ReliabilityResult

Result = OptimizationResult | ReliabilityResult | InverseResult | CheckResult

_MOST_IMPORTANT = 8
_WIDTH = 100


def summary(result: Result) -> str:
    if isinstance(result, OptimizationResult):
        parts = list(_optimization(result))
    elif isinstance(result, ReliabilityResult):
        parts = list(_reliability(result))
    elif isinstance(result, InverseResult):
        parts = list(_inverse(result))
    else:
        parts = list(_check(result))
    warnings = [fill(f"Warning: {text}", _WIDTH, subsequent_indent="  ") for text in result.warnings]
    return "\n\n".join([*parts, _runs(result.runs), *warnings])


def _optimization(result: OptimizationResult) -> Iterator[str]:
    states = result.limit_states | ({} if result.system is None else {"system": result.system})
    start = result.history[0].design
    if not result.converged:
        yield "NOT CONVERGED. This is where the search stopped, unverified. Do not use it as a design."
    elif any(state.method == "data" for state in states.values()):
        yield "Optimal design by S-BORM for the given data. There is no other sample to confirm it on."
    elif any(state.cov is not None for state in states.values()):
        yield f"Optimal design by {result.method.upper()}, verified by sampling."
    else:
        yield f"Optimal design by {result.method.upper()}, to first order only: not verified by sampling."
    rows = [(name, f"{start[name]:.5g}", f"{value:.5g}") for name, value in result.design.items()]
    yield _table(("variable", "start", "design"), rows)
    yield from _buffered_states(states) if result.method == "s-borm" else _states(states)
    yield from _failed_samples(states)
    parts = f" (initial {result.initial_cost:.5g}, expected failure {result.cost - result.initial_cost:.3g})"
    yield f"Total expected cost {_figure(result.cost, '.5g')}{'' if math.isnan(result.initial_cost) else parts}"


def _failed_samples(states: Mapping[str, LimitStateResult | ReliabilityResult]) -> Iterator[str]:
    rows = [
        (name, str(s.failed_samples), _figure(s.pf, ".3e"), _figure(s.pf_if_failed_safe, ".3e"))
        for name, s in states.items()
        if s.failed_samples
    ]
    if rows:
        yield _table(("limit state", "failed samples", "pf, as failures", "pf, as safe"), rows)


def _states(states: Mapping[str, LimitStateResult]) -> Iterator[str]:
    rows = [
        (
            name,
            s.method,
            _figure(s.target_pf, ".3e"),
            *_with_interval(s.pf, s.cov),
            _figure(s.beta, ".3f"),
            _figure(s.t, ".4f"),
        )
        for name, s in states.items()
    ]
    yield _table(("limit state", "method", "target pf", "pf", "95% interval", "index", "t"), rows)


def _buffered_states(states: Mapping[str, LimitStateResult]) -> Iterator[str]:
    yield _table(
        ("limit state", "method", "pf", "95% interval"),
        [(name, s.method, *_with_interval(s.pf, s.cov)) for name, s in states.items()],
    )
    rows = [
        (name, f"{s.target_buffered_pf:.3e}", *_with_interval(s.buffered_pf, s.buffered_cov))
        for name, s in states.items()
        if s.buffered_pf is not None
    ]
    if rows:
        yield _table(("limit state", "target", "buffered pf", "95% interval"), rows)


def _reliability(result: ReliabilityResult) -> Iterator[str]:
    if not result.converged:
        yield "NOT CONVERGED. Do not use these figures."
    row = (result.limit_state, result.method, *_with_interval(result.pf, result.cov))
    yield _table(
        ("limit state", "method", "pf", "95% interval", "index", "FORM index"),
        [(*row, _figure(result.beta, ".4f"), _figure(result.form_beta, ".4f"))],
    )
    yield from _failed_samples({result.limit_state: result})
    if result.buffered_pf is not None:
        yield "Buffered pf {} (95% interval {})".format(*_with_interval(result.buffered_pf, result.buffered_cov))
    if result.components:
        yield _table(
            ("limit state", "FORM index"), [(name, _figure(beta, ".4f")) for name, beta in result.components.items()]
        )
    if len(result.design_points) > 1:
        rows = [
            (
                " and ".join(point.limit_states),
                f"{point.beta:.4f}",
                max(point.importance, key=point.importance.__getitem__),
            )
            for point in result.design_points[:_MOST_IMPORTANT]
        ]
        yield _table(("design point of", "index", "mainly"), rows)
    yield from _importance(result)
    if result.sensitivities:
        rows = [
            (name, f"{result.design[name]:.5g}", _figure(slope, ".4g")) for name, slope in result.sensitivities.items()
        ]
        yield _table(("design variable", "value", "index per unit"), rows)


def _inverse(result: InverseResult) -> Iterator[str]:
    if not result.converged:
        yield "NOT CONVERGED. Do not use these figures."
    yield (
        f"{result.solve_for} = {result.value:.6g} gives {result.limit_state} the first-order index "
        f"{_figure(result.beta, '.4f')} (target {result.target_beta:.4f}). It is not verified by sampling."
    )
    yield from _importance(result)


def _importance(result: ReliabilityResult | InverseResult) -> Iterator[str]:
    names = sorted(result.importance, key=lambda name: -result.importance[name])[:_MOST_IMPORTANT]
    if names:
        rows = [(name, f"{result.importance[name]:.1%}", f"{result.design_point[name]:.5g}") for name in names]
        yield _table(("variable", "importance", "design point"), rows)


def _check(result: CheckResult) -> Iterator[str]:
    if not result.gradients:
        yield "The check was not finished."
        return
    yield "The problem is valid. At the start design, with the random variables at their medians:"
    for heading, values in (("response", result.responses), ("limit state", result.limit_states)):
        if values:
            yield _table((heading, "value"), [(name, f"{value:.6g}") for name, value in values.items()])
    groups = defaultdict(list)
    for name, method in result.gradients.items():
        groups[method, result.reasons.get(name, "")].append(name)
    lines = ["Gradients"]
    for (method, reason), names in groups.items():
        lines.append(_indented(f"{method} ({len(names)}): {', '.join(names)}", 2))
        if reason:
            lines += [_indented(line, 4, hanging=1) for line in reason.splitlines()]
            width = max(map(len, names))
            places = {name: "; ".join(result.enters[name]) for name in names if result.enters[name]}
            lines += [_indented(f"{name:{width}}  {text}", 6, hanging=width + 2) for name, text in places.items()]
    if result.reasons and any(method != "DDM" for method in map(result.gradients.get, result.reasons)):
        lines.append(f"  The step of finite differences is {result.step:.1g} of a variable's scale.")
    yield "\n".join(lines)


def _indented(text: str, indent: int, hanging: int = 2) -> str:
    return fill(text, _WIDTH, initial_indent=" " * indent, subsequent_indent=" " * (indent + hanging))


def _figure(value: float | None, style: str) -> str:
    return "-" if value is None or math.isnan(value) else format(value, style)


def _with_interval(pf: float, cov: float | None) -> tuple[str, str]:
    if cov is None or not math.isfinite(cov):
        return _figure(pf, ".3e"), "-"
    return f"{pf:.3e}", f"{max(0.0, pf * (1 - 1.96 * cov)):.2e} to {min(1.0, pf * (1 + 1.96 * cov)):.2e}"


def _runs(runs: Runs) -> str:
    abnormal = f" ({runs.crashed} crashed, {runs.timed_out} timed out)" if runs.crashed or runs.timed_out else ""
    return f"{runs.total} runs: {runs.with_gradient} with gradients, {runs.failed} failed{abnormal}"


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(len(row[column]) for row in (headings, *rows)) for column in range(len(headings))]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in (headings, *rows)
    )
