"""Spends few runs on a probability that is far below its target, since a closer figure would decide nothing."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, TypeVar

from rbdo.reliability.sampling.options import SamplingOptions
from rbdo.reliability.sampling.tally import Tally

DECIDES = 0.5  # with more than this to spare in beta, a closer look changes no decision
_AMPLE = 0.25  # a first-order probability below this share of its target is sampled roughly
_ROUGH_COV = 0.1
_CLEAR = 0.4  # and that will do, if it is below this share


class _Sampled(Protocol):
    @property
    def pf(self) -> float: ...


T = TypeVar("T", bound=_Sampled)


def until_clear(sample: Callable[[SamplingOptions], T], options: SamplingOptions, expected: float, allowed: float) -> T:
    """Samples a probability that FORM has `expected`, and whose target is `allowed`. With 0, no figure is rough."""
    if expected < _AMPLE * allowed:
        rough = sample(roughly(options, negligible=_CLEAR * allowed))
        if rough.pf < _CLEAR * allowed:
            return rough
    return sample(options)


def roughly(options: SamplingOptions, negligible: float) -> SamplingOptions:
    """A rough figure leaves the workers to the closer ones beside it."""
    return replace(options, cov=max(_ROUGH_COV, options.cov), negligible=negligible, batch=1)


def is_slow(tally: Tally) -> bool:
    return tally.count >= 4 * tally.fewest


def is_negligible(tally: Tally, options: SamplingOptions) -> bool:
    """Says whether an estimate that is slow to settle is negligible, even if it is five standard errors too low."""
    return is_slow(tally) and tally.cov < 0.5 and tally.pf * math.exp(5 * tally.cov) < options.negligible / 10
