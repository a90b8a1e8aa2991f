"""Problems of the public reliability repository RPrepo (Rozsas and Slobbe 2019), as models.

The definitions and probabilities are those that the package otbenchmark gives. Some have three digits only. Those of
RP57 and RP77 are by quadrature, which puts them 0.6% and 6% below the published ones.
"""

import math

from scipy import stats

import rbdo

N, L, U = rbdo.Normal, rbdo.Lognormal, rbdo.Uniform
R2 = math.sqrt(2)


def _standard(count):
    return [(N, 0, 1)] * count


def _rp38(a, b, c, d, e, f, g):
    top = d**2 - 4 * e * f * g**2 + d * (f + 4 * e + 2 * f * g)
    return 15.59e4 - a * b**3 / (2 * c**3) * top / (d * e * (d + f + 2 * f * g))


def _rp55(a, b):
    return min(0.2 + 0.6 * (a - b) ** 4 - abs(a - b) / R2, 5 / R2 - 2.2 - abs(a - b))


def _rp60(a, b, c, d, e):
    return min(a - e, max(min(b, c, d) - e / 2, max(d, min(b, c)) - e))


def _rp91(a, b, c, d, e):
    first = 0.847 + 0.96 * b + 0.986 * c - 0.216 * d + 0.077 * b**2 + 0.11 * c**2 + 7 / 378 * d**2
    first -= c * b + 0.106 * b * d + 0.11 * c * d
    return min(first, 84000 * a / math.sqrt(c**2 + d**2 - c * d + 3 * e**2) - 1, 84000 * a / abs(d) - 1)


_RP14 = [(U, 75, 10 / math.sqrt(12)), (N, 39, 0.1), (rbdo.Gumbel, 1500, 350), (N, 400, 0.1), (N, 25e4, 35e3)]
_DEFINITIONS = {
    8: (
        [*[(L, 120, 12)] * 4, (L, 50, 10), (L, 40, 8)],
        lambda a, b, c, d, e, f: a + 2 * (b + c) + d - 5 * (e + f),
        7.898e-4,
    ),
    14: (_RP14, lambda a, b, c, d, e: a - 32 / (math.pi * b**3) * math.hypot(c * d / 4, e), 7.7285e-4),
    22: (_standard(2), lambda a, b: 2.5 - (a + b) / R2 + 0.1 * (a - b) ** 2, 4.2073e-3),
    24: ([(N, 10, 3)] * 2, lambda a, b: 2.5 - 0.2357 * (a - b) + 0.00463 * (a + b - 20) ** 4, 2.86e-3),
    25: (_standard(2), lambda a, b: max(a**2 - 8 * b + 16, b - 16 * a + 32), 4.1486e-5),
    28: ([(N, 78064, 11710), (N, 0.0104, 0.00156)], lambda a, b: a * b - 146.14, 1.4533e-7),
    31: (_standard(2), lambda a, b: 2 - b + 256 * a**4, 3.2267e-3),
    33: (_standard(3), lambda a, b, c: min(3 * math.sqrt(3) - a - b - c, 3 - c), 2.57e-3),
    35: (_standard(2), lambda a, b: min(2 - b + math.exp(-0.1 * a**2) + (0.2 * a) ** 4, 4.5 - a * b), 3.4789e-3),
    38: ([(N, mean, mean / 10) for mean in (350, 50.8, 3.81, 173, 9.38, 33.1, 0.036)], _rp38, 8.1e-3),
    53: ([(N, 1.5, 1), (N, 2.5, 1)], lambda a, b: math.sin(2.5 * a) + 2 - (a * a + 4) * (b - 1) / 20, 3.13e-2),
    54: ([(rbdo.Exponential, 1, 1)] * 20, lambda *x: sum(x) - 8.951, stats.gamma.cdf(8.951, 20)),
    55: ([(U, 0, 1 / math.sqrt(3))] * 2, _rp55, 0.56001),
    57: (
        _standard(2),
        lambda a, b: min(max(b**3 - a**2 + 3, 2 - a - 8 * b), (a + 3) ** 2 + (b + 3) ** 2 - 4),
        2.824e-2,
    ),
    60: ([*[(L, mean, mean / 10) for mean in (2200, 2100, 2300, 2000)], (L, 1200, 480)], _rp60, 4.56e-2),
    63: (_standard(100), lambda a, *x: 0.1 * sum(each**2 for each in x) - 4.5 - a, 3.79e-4),
    75: (_standard(2), lambda a, b: 3 - a * b, 9.8193e-3),
    77: ([(N, 10, 0.5), (N, 0, 1), (N, 4, 1)], lambda a, b, c: a - b - c if c <= 5 else c - b, 2.691e-7),
    89: (_standard(2), lambda a, b: min(8 - a**2 - b, 6 - a / 5 - b), 5.43e-3),
    91: ([(N, 0.07433, 0.005), (N, 0.1, 0.01), (N, 13, 60), (N, 4751, 48), (N, -684, 11)], _rp91, 6.97e-4),
    107: (_standard(10), lambda *x: 5 * math.sqrt(10) - sum(x), stats.norm.sf(5)),
    110: (
        _standard(2),
        lambda a, b: min(0.85 - 0.1 * a if a <= 3.5 else 4 - a, 2.3 - b if b <= 2 else 0.5 - 0.1 * b),
        3.19e-5,
    ),
    111: (_standard(2), lambda a, b: 12.5 - abs(a * b), 7.65e-7),
}


def _problem(variables, function):
    names = [f"x{i}" for i in range(len(variables))]
    return rbdo.Problem(
        [kind(name, mean, std) for name, (kind, mean, std) in zip(names, variables, strict=True)],
        [rbdo.LimitState("g", lambda v: v["margin"])],
        model=lambda v: {"margin": function(*(v[name] for name in names))},
    )


PROBLEMS = {f"RP{key}": (_problem(variables, function), pf) for key, (variables, function, pf) in _DEFINITIONS.items()}
