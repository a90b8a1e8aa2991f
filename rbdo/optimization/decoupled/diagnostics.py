"""Says in words why an optimization did not end, or may not have ended, at the optimum."""

from collections.abc import Iterable, Iterator

from rbdo.errors import Diagnostic, code_of, listing
from rbdo.optimization.decoupled.assessment import Assessment
from rbdo.optimization.decoupled.monitor import Outcome
from rbdo.optimization.decoupled.state import State
from rbdo.optimization.diagnostics import (
    HELD_BY_NOTHING,
    NO_RESPONSE,
    capped,
    held_by_no_target,
    maybe_not_cheapest,
    out_of_reach,
    sign_of_g,
    unbounded,
    within,
)
from rbdo.optimization.requirements.base import Index
from rbdo.optimization.scaling import runaways
from rbdo.problem.functions import ConstraintFunction

_LARGE_CORRECTION = 0.1  # of t; the frames of the papers need a fifth of it
_ROUGH = " A function may have a kink or noise there. Give each mode of failure its own limit state."


def explain(outcome: Outcome, state: State) -> Diagnostic:
    if outcome is Outcome.OSCILLATES:
        return Diagnostic(
            "oscillation",
            "DSA-S oscillates between designs, because one point in the space of the random variables cannot "
            "stand for the reliability constraint here. Use the method 'dsa-mooa'.",
        )
    if outcome is Outcome.UNBOUNDED:
        return unbounded(runaways(state.evaluator.space, state.program.z))
    if outcome is Outcome.INFEASIBLE:
        return _infeasible(state)
    return Diagnostic(
        "not-settled", f"The design did not settle in {len(state.history)} iterations.{_blocked(state) or _ROUGH}"
    )


def about_the_optimum(warnings: Iterable[str]) -> list[str]:
    """Gives those that say that an optimum may answer another question than was meant."""
    return [each for each in warnings if code_of(each) in HELD_BY_NOTHING]


def _implausible(outcome: Outcome, state: State) -> Iterator[Diagnostic]:
    if not state.program.minimizes_cost:
        if any(each.requirement.is_priced and each.form_beta > 0.99 * Index.highest for each in state.required):
            yield capped(Index.highest)
        return
    if not any(each.beta < each.requirement.target_beta + 0.1 for each in state.required):
        yield from sign_of_g(state.evaluator, [mode.target for mode in state.modes])
    if outcome is Outcome.OPTIMAL:
        yield from held_by_no_target([(each.beta, each.requirement.target_beta) for each in state.required])


def doubts(outcome: Outcome, state: State) -> Iterator[Diagnostic]:
    """Says why a verified design may still cost too much, or answer another question than was meant."""
    yield from _implausible(outcome, state)
    if outcome is Outcome.STALLED:
        cause = _blocked(state) or _ROUGH
        yield maybe_not_cheapest(f"the optimizer could not go on.{cause}")
    for mode in state.requirements:
        if abs(mode.t - 1) > _LARGE_CORRECTION and mode.violation > -0.01 and len(state.program.x) > 1:
            yield maybe_not_cheapest(
                f"FORM is far off for {mode.target.label} (t = {mode.t:.2f}), and the method "
                "does not see how that error changes with the design.",
            )


def unsettled(state: State) -> Diagnostic:
    betas = "; ".join(f"{each.requirement.target.name!r} has index {each.beta:.3f}" for each in state.required)
    remarks = [text for each in state.required for text in each.warnings]
    loops = int(state.settings.max_loops)
    opening = f"Optimization and reliability analysis still disagree after {loops} loops: {betas}."
    return Diagnostic("not-settled", " ".join([opening, *remarks]))


def require_estimates(state: State) -> None:
    """Raises `NotConverged` if task A2 has left a probability unknown."""
    troubles: list[str] = [each.trouble for each in state.required if each.trouble]
    if all(each.is_flat for each in state.assessed_modes):
        troubles.append(NO_RESPONSE)
    if troubles:
        raise state.refusal(Diagnostic("not-verified", " ".join(["The design could not be verified.", *troubles])))


def _infeasible(state: State) -> Diagnostic:
    violated = [owner for owner, violation in state.program.violations().items() if violation > state.tolerance]
    if state.series is not None and any(mode in violated and not mode.is_required for mode in state.series.members):
        violated.append(state.series)
    sentences = [_missed(state, each) for each in state.required if each.requirement in violated]
    constraints = [owner for owner in violated if isinstance(owner, ConstraintFunction)]
    sentences += out_of_reach(state.evaluator, state.program.x, constraints)
    spreads = {each.name: getattr(each, "cov", None) for each in state.evaluator.problem.random_variables}
    if wide := [name for name, cov in spreads.items() if isinstance(cov, float) and cov > 2]:
        sentences.append(f"The cov of {listing(wide)} is above 2. If it is meant in percent, divide it by 100.")
    return Diagnostic("infeasible", " ".join(sentences) + _blocked(state))


def _missed(state: State, assessment: Assessment) -> str:
    requirement = assessment.requirement
    kind = "first-order index" if assessment.sampled is None else "index"
    reached = f"has {kind} {assessment.beta:.3f}" if assessment.found.trouble is None else "falls short"
    return (
        f"The target of {requirement.target.label} (index {requirement.target_beta:.3f}) cannot be met "
        f"within {within(state.evaluator)}: the best design found {reached}."
    )


def _blocked(state: State) -> str:
    return "" if state.blocked_by is None else f" Runs failed at the next designs: {state.blocked_by}"
