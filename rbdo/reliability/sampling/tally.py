"""The running mean and scatter of a sampler's contributions."""

import math

import numpy as np

from rbdo.arrays import Array

# After this many samples, the scatter is no longer put down to one early outlier. It is a judgement.
SAMPLES_TO_OUTWEIGH = 20_000
# After this many, the scatter says well enough whether the runs will do. It is a judgement.
_SAMPLES_TO_FORESEE = 1000


class Tally:
    def __init__(self, fewest: int, fewest_hits: int) -> None:
        self.fewest = fewest
        self._fewest_hits = fewest_hits
        self.count = 0
        self.hits = 0
        self.pf = math.nan
        self.cov = math.inf
        self.largest_share = 0.0
        # Sums are relative to the first batch's size, since squares of small probabilities underflow.
        self._unit = 0.0
        self._mean = 0.0
        self._squares = 0.0
        self._least = math.inf
        self._most = -math.inf

    def add(self, contributions: Array, numerical_error: float, unseen: float = 0.0) -> None:
        self._unit = self._unit or float(np.abs(contributions).max())
        new = contributions / (self._unit or 1.0)
        before = self.count
        self.count += len(new)
        self.hits += int(np.count_nonzero(new))
        shift = float(new.mean()) - self._mean
        self._mean += shift * len(new) / self.count
        self._squares += float(new.var()) * len(new) + shift**2 * before * len(new) / self.count
        self._least, self._most = min(self._least, new.min()), max(self._most, new.max())
        self.pf = float(np.clip(self._mean * self._unit, 0.0, 1.0))
        self.cov = math.inf
        if self.pf > 0 and self.count >= self.fewest and min(self.hits, self.count - self.hits) >= self._fewest_hits:
            scatter = math.sqrt(self._squares / self.count / (self.count - 1)) / self._mean
            numerical = numerical_error / (self.pf * self.count)
            largest = max(self._most - self._mean, self._mean - self._least) / self._mean / self.count
            # Contributions are skewed, and a sample that lacks the rare large ones is both too low and too sure of
            # itself. So the next one is taken to be as extreme as any so far.
            self.cov = math.hypot(scatter, numerical, largest, unseen / self.count)
            self.largest_share = (
                (largest / math.hypot(scatter, numerical, 4 * unseen / self.count)) ** 2 if scatter > 1e-6 else 0.0
            )
        elif self._fewest_hits and self.hits == self.count >= self.fewest and self.pf == 1:
            self.cov = 1.5 / self.count  # by the rule of three, for an interval of two standard errors

    def is_degenerate(self, cov: float) -> bool:
        """Says whether one sample makes most of a variance that matters. The bounds are judgements."""
        return self.count >= 500 and self.largest_share > 0.5 and self.cov > cov / 3

    def next_batch(self, cov: float) -> int:
        """Gives the size of the next batch, which is half of the predicted need.

        One outlier inflates the prediction, and fades faster than it says. The bounds, from a tenth of the samples so
        far to as many again, are judgements.
        """
        share = 0.5 if self.cov <= cov else min(1.0, max(0.1, (min(self.cov / cov, 10.0) ** 2 - 1) / 2))
        return math.ceil(self.count * share)

    def last_batch(self, cov: float) -> int:
        """Gives the size of a batch that will probably do, for where a round is dearer than its runs."""
        share = 1.2 * min(self.cov / cov, 2.0) ** 2 - 1
        return max(math.ceil(self.count * share), self.next_batch(cov))

    def least_need(self, cov: float) -> float:
        """Gives the samples that it would take with luck.

        Luck is a third of the variance so far, by judgement, or the upper end of about three standard errors on the
        hits.
        """
        if not self._fewest_hits:
            is_known = self.count >= _SAMPLES_TO_FORESEE and math.isfinite(self.cov)
            return self.count * min(self.cov / cov, 1e9) ** 2 / 3 if is_known else 0.0
        hits = self.hits % self.count  # a sample in which all fail gets as little further as one in which none do
        return (self.count / (hits + 3 * math.sqrt(hits) + 7) - 1) / cov / cov
