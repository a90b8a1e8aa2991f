"""The reliability index beta and the failure probability pf = Phi(-beta)."""

import math

import scipy


def pf_from_beta(beta: float) -> float:
    return float(scipy.special.ndtr(-beta))


def beta_from_pf(pf: float) -> float:
    return -float(scipy.special.ndtri(pf))


def normal_density(beta: float) -> float:
    return math.exp(-(beta**2) / 2) / math.sqrt(2 * math.pi)
