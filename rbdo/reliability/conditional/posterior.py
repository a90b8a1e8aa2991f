"""What the observations say of the random variables. It is the same for every design and every target."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import scipy

from rbdo.arrays import Array
from rbdo.errors import Diagnostic
from rbdo.execution.concurrency import together
from rbdo.probability.beta import beta_from_pf
from rbdo.problem.observations import Measurement, Observation, observed, years_observed
from rbdo.reliability.conditional.conditions import Condition, Reading, Survival
from rbdo.reliability.conditional.forecast import Forecast, first_rows
from rbdo.reliability.conditional.learning import Learner
from rbdo.reliability.conditional.lives import Lives, past_rows
from rbdo.reliability.conditional.probing import Spread
from rbdo.reliability.conditional.rows import Rows
from rbdo.reliability.conditional.sampler import ConditionalSampling
from rbdo.reliability.conditional.years import Figure
from rbdo.reliability.sampling.base import GiveUp, SamplingContext
from rbdo.reliability.sampling.loop import run_sampler
from rbdo.reliability.sampling.options import SamplingOptions
from rbdo.results.service import UpdatedVariable

EVIDENCE_SHARE = 0.4  # of the c.o.v. that is asked for
# An observation is unlikely at so many standard deviations, as about one in a thousand is, and unexplained at these.
_UNLIKELY = 3.3
_UNEXPLAINED = 5.5
_PATIENCE = 3  # rounds of runs in which the forecasts may yet come to explain it
_SAMPLES = 10_000
_BINS = 40


@dataclass(frozen=True)
class Posterior:
    """The `evidence` is the mean of the observations' likelihood, which every conditional probability is divided by."""

    spread: Spread
    observations: list[Condition] = field(default_factory=list)
    evidence: float = 1.0
    evidence_cov: float = 0.0
    updated: dict[str, UpdatedVariable] = field(default_factory=dict)
    warnings: tuple[Diagnostic, ...] = ()

    @classmethod
    def without_observations(cls, size: int) -> "Posterior":
        return cls(Spread(np.zeros(size), np.eye(size)))


def posterior_of(space: Rows, options: SamplingOptions) -> Posterior:
    """Raises `GiveUp` with a `Diagnostic` if there is none."""
    evaluator = space.evaluator
    if not evaluator.problem.observations:
        return Posterior.without_observations(space.size)
    random = np.random.default_rng([options.seed, 5])
    jobs = [partial(_begun, space, each, random) for each in evaluator.problem.observations]
    learner = Learner(space, together(jobs), None, Figure(), random)
    options = replace(options, cov=EVIDENCE_SHARE * options.cov, negligible=0.0)
    surprises: list[_Surprise] = []

    def watch() -> None:
        surprises.append(_greatest_surprise(learner))
        if sum(each.score > _UNEXPLAINED for each in surprises[-_PATIENCE:]) == _PATIENCE:
            raise GiveUp(surprises[-1].refusal)

    def get_ready(context: SamplingContext) -> None:
        learner.learn(options.cov, options.batch, watch)
        if surprises[-1].score > _UNEXPLAINED:
            raise GiveUp(surprises[-1].refusal)

    event = evaluator.limit_state(observed(evaluator.problem.observations[0]), evaluator.space.start)
    event.label = "the observations"
    estimate = run_sampler(ConditionalSampling(learner=learner, get_ready=get_ready), event, None, options)
    if surprises and surprises[-1].score > _UNEXPLAINED:
        raise GiveUp(surprises[-1].refusal)
    if estimate.failure_reason is not None:
        raise GiveUp(estimate.failure_reason)
    lives = learner.draw(_SAMPLES)
    return Posterior(
        spread=Spread.of(lives.normals[:, : space.size], lives.masses),
        observations=learner.observations,
        evidence=estimate.pf,
        evidence_cov=estimate.cov,
        updated=dict(_updated(lives, random)),
        warnings=(surprises[-1].warning,) if surprises[-1].score > _UNLIKELY else (),
    )


def _begun(space: Rows, observation: Observation, random: np.random.Generator) -> Condition:
    state = observed(observation)
    years = years_observed(observation)
    offset = observation.value if isinstance(observation, Measurement) else 0.0
    forecast = Forecast(space, state, space.evaluator.space.start, years, offset)
    known = (state.label, space, np.array(years), (forecast,), [[state.name]])
    condition = Reading(*known, observation.std) if isinstance(observation, Measurement) else Survival(*known)
    return condition.with_runs(first_rows(space.size, years, random))


@dataclass(frozen=True)
class _Surprise:
    """How far the observations lie from what the model expects, in standard deviations, and which is most to blame."""

    score: float
    label: str

    @property
    def warning(self) -> Diagnostic:
        return Diagnostic(
            "unlikely-observation",
            f"The model can hardly explain {self.label}, which lies about {self.score:.1f} standard deviations from "
            f"what it and the other observations lead one to expect. {_ADVICE}",
        )

    @property
    def refusal(self) -> Diagnostic:
        return Diagnostic(
            "unexplained-observation",
            f"The model cannot explain {self.label}, which lies over {_UNEXPLAINED:g} standard deviations from what it "
            f"and the other observations lead one to expect. {_ADVICE}",
        )


_ADVICE = (
    "Check its unit, its sign and its error, and whether the model and the distributions are of this structure. "
    "`rbdo check` shows what the model expects."
)


def _greatest_surprise(learner: Learner) -> _Surprise:
    """Judges each observation alone, by its tail before any updating (Box 1980), and then all together."""
    lives = learner.pilot
    masses = lives.masses + 1e-300
    normals = learner.random.standard_normal((_SAMPLES // 5, learner.space.drawn_size))
    rows = past_rows(learner.space, learner.observations, normals, learner.random)
    alone = [_score_alone(each, own) for each, own in zip(learner.observations, rows, strict=True)]
    errors = [
        float(np.average(each.errors(look.margins[:, 0]), weights=masses)) if isinstance(each, Reading) else 0.0
        for each, look in zip(learner.observations, lives.seen, strict=True)
    ]
    # For a linear model and normal variables, this sum has a chi-squared distribution.
    squares = float(np.sum(np.average(lives.normals, axis=0, weights=masses) ** 2) + np.sum(np.square(errors)))
    jointly = beta_from_pf(max(scipy.stats.chi2.sf(squares, len(errors)) / 2, 1e-300))
    if lives.masses.max() < 1e-100:  # the density has found no point that explains them
        jointly = math.inf
    culprit = learner.observations[int(np.argmax(np.hypot(alone, np.minimum(np.abs(errors), _UNEXPLAINED))))]
    return _Surprise(max(jointly, min(max(alone), _UNLIKELY + 0.1)), culprit.label)


def _score_alone(observation: Condition, rows: Array) -> float:
    margins = observation.margins(rows).min(axis=1)
    if not isinstance(observation, Reading):
        return beta_from_pf(float(np.clip(np.mean(margins > 0), 0.2 / len(rows), 0.5)))
    below = float(scipy.special.ndtr(observation.errors(margins)).mean())
    by_moments = abs(margins.mean()) / math.hypot(margins.std(), observation.width)
    tail = min(below, 1 - below)
    return beta_from_pf(tail) if tail > 0.2 / len(rows) else max(by_moments, _UNLIKELY + 0.1)


def _updated(lives: Lives, random: np.random.Generator) -> Iterator[tuple[str, UpdatedVariable]]:
    """Yields the variables that are drawn once, before and after."""
    space = lives.space
    x = space.evaluator.space.start
    count = len(lives.normals)
    plain = scipy.special.ndtri(scipy.stats.qmc.LatinHypercube(space.size, rng=random).random(count))
    before, after = (
        space.physical(np.column_stack([np.zeros(count), each]), x) for each in (plain, lives.normals[:, : space.size])
    )
    counts = lives.masses > 1e-12 * lives.masses.max()
    masses = lives.masses[counts]
    for i in np.setdiff1d(np.arange(space.size), space.yearly):
        old, new = before[:, i], after[counts, i]
        mean = float(np.average(new, weights=masses))
        ends = np.r_[
            np.quantile(old, [0.002, 0.998]), np.quantile(new, [0.002, 0.998], weights=masses, method="inverted_cdf")
        ]
        edges = np.histogram_bin_edges(ends, _BINS)
        yield (
            space.variables[i].name,
            UpdatedVariable(
                mean_before=float(old.mean()),
                std_before=float(old.std()),
                mean=mean,
                std=math.sqrt(np.average((new - mean) ** 2, weights=masses)),
                edges=tuple(edges.tolist()),
                shares_before=tuple((np.histogram(old, edges)[0] / count).tolist()),
                shares=tuple((np.histogram(new, edges, weights=masses)[0] / masses.sum()).tolist()),
            ),
        )
