"""Seeded families of problems with several modes of failure in one limit state. Their truth is plain quadrature."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

import rbdo

Z = np.linspace(-8, 8, 161)
W = stats.norm.pdf(Z) * (Z[1] - Z[0])


@dataclass
class Variable:
    name: str
    kind: str
    mean: float
    std: float

    def random(self):
        return getattr(rbdo, self.kind)(self.name, self.mean, self.std)

    @property
    def grid(self):
        """Its values at the standard normal points Z."""
        return self.at(Z)

    def at(self, normals):
        if self.kind == "Normal":
            return self.mean + self.std * normals
        if self.kind == "Lognormal":
            return np.exp(self._logs[0] + self._logs[1] * normals)
        return self._gumbel[0] - self._gumbel[1] * np.log(-special.log_ndtr(normals))

    def cdf(self, x):
        if self.kind == "Normal":
            return special.ndtr((x - self.mean) / self.std)
        if self.kind == "Lognormal":
            return special.ndtr((np.log(np.maximum(x, 1e-300)) - self._logs[0]) / self._logs[1])
        return np.exp(-np.exp(np.minimum(-(x - self._gumbel[0]) / self._gumbel[1], 50)))

    @property
    def _logs(self):
        spread = math.sqrt(math.log1p((self.std / self.mean) ** 2))
        return math.log(self.mean) - spread**2 / 2, spread

    @property
    def _gumbel(self):
        scale = self.std * math.sqrt(6) / math.pi
        return self.mean - np.euler_gamma * scale, scale


@dataclass
class Family:
    variables: list
    sizes: int  # the number of design variables, a0, a1, ...
    response: Callable  # of v and the sizes; it fails at or below 0, and NaN is a collapse
    safe: Callable  # the probability of no failure, of the sizes

    def beta(self, sizes):
        return float(stats.norm.isf(np.clip(1 - self.safe(np.asarray(sizes)), 1e-14, 1 - 1e-14)))


def _strength(name, random):
    return Variable(name, "Lognormal", 1.0, random.uniform(0.06, 0.18))


def _load(name, random, mean=1.0):
    kind = random.choice(["Gumbel", "Lognormal", "Normal"], p=[0.5, 0.25, 0.25])
    return Variable(name, kind, mean, mean * random.uniform(0.12, 0.35))


def _parts(count, total, cov):
    """Gives normal parts, and their sum as one variable."""
    parts = [Variable(f"G{i}", "Normal", total / count, cov * total / math.sqrt(count)) for i in range(count)]
    return parts, Variable("G", "Normal", total, cov * total)


def envelope(random, n):
    """Strength against a permanent load and the largest of several cases. The steadiest has the highest mean."""
    strength, cases = _strength("R", random), min(n - 2, int(random.integers(2, 7))) if n > 3 else 2
    parts, permanent = _parts(n - 1 - cases, 0.5, 0.1) if n > 3 else ([], Variable("G", "Normal", 0.5, 1e-9))
    loads = [Variable("L0", "Normal", 1.0, random.uniform(0.08, 0.2))]
    loads += [Variable(f"L{i}", "Gumbel", random.uniform(0.3, 0.8), random.uniform(0.1, 0.25)) for i in range(1, cases)]
    is_ratio = random.random() < 0.5

    def response(v, a):
        load = (sum(v[each.name] for each in parts) if parts else 0.5) + max(v[each.name] for each in loads)
        return 1 - load / (a[0] * v["R"]) if is_ratio else a[0] * v["R"] - load

    def safe(a):
        room = a[0] * strength.grid[:, None] - permanent.grid
        return W @ np.prod([each.cdf(room) for each in loads], axis=0) @ W

    return Family([strength, *parts, *loads], 1, response, safe)


def utilizations(random, n):
    """The largest utilization of members that share one load, and each carry one of their own."""
    count = min((n - 1) // 2, 12) if n > 4 else 2
    shared, strengths = _load("S", random), [_strength(f"R{j}", random) for j in range(count)]
    each = max((n - 1 - count) // count, 0)
    own = [(_load(f"L{j}", random, random.uniform(0.3, 2)) if each else None) for j in range(count)]
    dead = [
        [Variable(f"D{j}_{i}", "Normal", 0.0, 0.1 / math.sqrt(each - 1)) for i in range(each - 1)] for j in range(count)
    ]
    shares, groups = random.uniform(0.2, 1, count), np.arange(count) % 3
    variables = [shared, *strengths, *filter(None, own), *(part for parts in dead for part in parts)]

    def response(v, a):
        # The small dead loads scale the strength, so that the truth stays a double integral.
        return 1 - max(
            (shares[j] * v["S"] + (v[f"L{j}"] if each else 0))
            / (a[groups[j]] * v[f"R{j}"] * math.exp(sum(v[part.name] for part in dead[j])))
            for j in range(count)
        )

    def safe(a):
        total = np.ones(len(Z))
        for j, strength in enumerate(strengths):
            mean, spread = strength._logs
            capacity = a[groups[j]] * np.exp(mean + math.hypot(spread, 0.1 * (each > 1)) * Z)
            if each:
                total *= own[j].cdf(capacity - shares[j] * shared.grid[:, None]) @ W
            else:
                total *= 1 - strength.cdf(shares[j] * shared.grid / a[groups[j]])
        return W @ total

    return Family(variables, min(count, 3), response, safe)


def storeys(random, n):
    """The largest drift of storeys that soften when they yield."""
    count = max((n - 1) // 2, 1)
    load, hardening, limit = _load("S", random), random.uniform(0.05, 0.2), random.uniform(2, 4)
    yields = [_strength(f"Y{j}", random) for j in range(count)]
    stiffnesses = [Variable(f"K{j}", "Lognormal", 1.0, random.uniform(0.1, 0.2)) for j in range(count)]
    shares = np.linspace(1, 0.4, count) * random.uniform(0.85, 1.15, count)
    groups = np.arange(count) * min(count, 3) // count

    def drift(shear, strength):
        return np.minimum(shear, strength) + np.maximum(shear - strength, 0) / hardening

    def response(v, a):
        drifts = (drift(shares[j] * v["S"] / a[groups[j]], v[f"Y{j}"]) / v[f"K{j}"] for j in range(count))
        return limit - max(drifts)

    def safe(a):
        total = np.ones(len(Z))
        for j in range(count):
            shear, allowed = shares[j] * load.grid[:, None] / a[groups[j]], limit * stiffnesses[j].grid
            least = (shear - hardening * allowed) / (1 - hardening)
            total *= np.where(shear <= allowed, 1 - yields[j].cdf(least), 0.0) @ W
        return W @ total

    return Family([load, *yields, *stiffnesses], min(count, 3), response, safe)


def two_sided(random, n):
    """A member under a load that may reverse, with another strength each way."""
    parts, wind = _parts(n - 2, 1.0, 1.0)
    offset, strengths = random.uniform(0.6, 1), [_strength(name, random) for name in ("Rt", "Rc")]
    unit = random.choice([1.0, 100.0])

    def response(v, a):
        force = sum(v[each.name] for each in parts) - offset
        return min(a[0] * v["Rt"] - force, unit * (a[1] * v["Rc"] + force))

    def safe(a):
        above, below = (
            sign * size * each.grid + offset for sign, size, each in zip((1, -1), a, strengths, strict=True)
        )
        return W @ wind.cdf(above) - W @ wind.cdf(below)

    return Family([*strengths, *parts], 2, response, safe)


def defect(random, n):
    """A rare defect takes a part of the strength."""
    strength, load = _strength("R", random), _load("S", random)
    parts, permanent = _parts(n - 3, 0.4, 0.1) if n > 3 else ([], Variable("G", "Normal", 0.4, 1e-9))
    chance, left = 10 ** random.uniform(-3, -1.5), random.uniform(0.5, 0.75)
    bound = stats.norm.ppf(chance)

    def response(v, a):
        dead = sum(v[each.name] for each in parts) if parts else 0.4
        return a[0] * v["R"] * (left if v["flaw"] < bound else 1) - v["S"] - dead

    def safe(a):
        whole, flawed = (
            W @ load.cdf(share * a[0] * strength.grid[:, None] - permanent.grid) @ W for share in (1, left)
        )
        return (1 - chance) * whole + chance * flawed

    return Family([strength, load, Variable("flaw", "Normal", 0.0, 1.0), *parts], 1, response, safe)


def collapse(random, n):
    """A drift limit, with runs that fail where a hanger breaks, or a little before the limit."""
    load, stiffness, strength = _load("H", random), _strength("K", random), _strength("N", random)
    parts, weight = _parts(n - 3, 1.0, 0.15) if n > 3 else ([], Variable("G", "Normal", 1.0, 1e-9))
    reach = random.choice([2.0, 0.9], p=[0.6, 0.4])

    def response(v, a):
        drift, hung = v["H"] / (a[0] * v["K"]), sum(v[each.name] for each in parts) if parts else 1.0
        return math.nan if drift > reach or hung > a[1] * v["N"] else 1 - drift

    def safe(a):
        return (W @ load.cdf(min(reach, 1) * a[0] * stiffness.grid)) * (W @ (1 - strength.cdf(weight.grid / a[1])))

    return Family([load, stiffness, strength, *parts], 2, response, safe)


_FINE = np.linspace(-7, 7, 2801)
_COARSE = np.linspace(-5, 5, 41)
# Each is a half at 1 and at -1.
_SHAPES = {
    "bell": lambda z: np.exp(-math.log(2) * z**2),
    "resonance": lambda z: 1 / np.sqrt(1 + 3 * z**2),
    "box": lambda z: 1.0 * (np.abs(z) < 1),
}


def band(random, n):
    """A response that is amplified in a band about 0.2 standard deviations wide.

    The band lies in a speed, or in its ratio to a frequency, which may grow with the design.
    """
    speed = Variable("V", random.choice(["Gumbel", "Lognormal", "Normal"]), 1.0, random.uniform(0.1, 0.18))
    spread = random.choice([0.0, random.uniform(0.03, 0.08)])  # of the frequency
    stiffening = random.choice([0.0, 0.0, 0.1])
    shape = _SHAPES[random.choice(list(_SHAPES))]
    place = random.uniform(0.5, 2.3) if random.random() < 0.8 else random.uniform(-2, 0)
    half_width = random.uniform(0.075, 0.125)
    low, centre, high = speed.at(place + np.array([-half_width, 0, half_width]))
    height = random.uniform(3, 7)
    factors = [f"Q{i}" for i in range(max(n - 2, 1))]
    scatter = random.uniform(0.12, 0.22)

    def sway(speed, frequency, size):
        ratio = speed / (frequency * (size / 8) ** stiffening)
        return (speed**2 + height * shape((ratio - centre) / (high - low) * 2)) / size

    def response(v, a):
        factor = math.prod(v[name] for name in factors)
        return 1 - factor * float(sway(v["V"], v["F"] if spread else 1.0, a[0]))

    speeds = speed.at(_FINE)[:, None]

    def safe(a):
        fails = special.ndtr(np.log(sway(speeds, np.exp(spread * _COARSE), a[0])) / scatter)
        return 1 - _weights(_FINE) @ fails @ _weights(_COARSE)

    variables = [speed, *(_with_median_1(name, scatter / math.sqrt(len(factors))) for name in factors)]
    return Family([*variables, *([_with_median_1("F", spread)] if spread else [])], 1, response, safe)


def _with_median_1(name, spread):
    mean = math.exp(spread**2 / 2)
    return Variable(name, "Lognormal", mean, mean * math.sqrt(math.expm1(spread**2)))


def _weights(normals):
    return stats.norm.pdf(normals) / stats.norm.pdf(normals).sum()


FAMILIES = {each.__name__: each for each in (envelope, utilizations, storeys, two_sided, defect, collapse, band)}


@dataclass
class Case:
    family: Family
    problem: rbdo.Problem
    target: float
    least_cost: float
    design: dict  # near the optimum, for an analysis

    def pf(self, design):
        return stats.norm.sf(self.family.beta(list(design.values())))


def draw(name, seed):
    """Two cases in three have up to ten variables, and the others up to a hundred."""
    random = np.random.default_rng([seed, list(FAMILIES).index(name)])
    n = int(random.integers(3, 11) if seed % 3 else random.choice([15, 25, 50, 100]))
    family, target = FAMILIES[name](random, n), random.uniform(2.5, 4.5)
    prices, names = random.uniform(1, 5, family.sizes), [f"a{i}" for i in range(family.sizes)]

    def scaled(sizes):
        return sizes * optimize.brentq(lambda factor: family.beta(factor * sizes) - target, 0.05, 60, xtol=1e-9)

    def at(logs):
        return scaled(np.exp(np.r_[0.0, logs]))

    shape = np.zeros(family.sizes - 1)
    if len(shape):
        options = {"xatol": 3e-3, "fatol": 1e-4, "initial_simplex": np.vstack([shape, 0.3 * np.eye(len(shape))])}
        shape = optimize.minimize(lambda logs: prices @ at(logs), shape, method="Nelder-Mead", options=options).x
    best = at(shape)
    starts = best * random.uniform(1.1, 1.8, family.sizes)
    sizes = [rbdo.DesignVariable(*each, 0.05, 60) for each in zip(names, starts.tolist(), strict=True)]
    problem = rbdo.Problem(
        [*sizes, *(each.random() for each in family.variables)],
        [rbdo.LimitState("g", lambda v: v["margin"], target_beta=target)],
        cost=lambda v: float(prices @ [v[each] for each in names]),
        model=lambda v: {"margin": family.response(v, [v[each] for each in names])},
    )
    design = scaled(best * random.uniform(0.93, 1.07, family.sizes))
    return Case(family, problem, target, float(prices @ best), dict(zip(names, design.tolist(), strict=True)))
