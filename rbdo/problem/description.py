"""A problem's inputs in words, for a checker who has only the report."""

import math
from numbers import Real

from rbdo.problem.correlation import Correlation
from rbdo.problem.data import Recorded
from rbdo.problem.design_variables import DesignVariable
from rbdo.problem.random_variables import Beta, ByMoments, RandomVariable, Variable


def of_variable(variable: Variable) -> str:
    if isinstance(variable, DesignVariable):
        words = [f"Designed, {of_limits(variable.lower, variable.upper)}"]
        if variable.step is not None:
            words.append(f"in steps of {variable.step:g}")
        if variable.allowed is not None:
            words.append(f"one of {', '.join(f'{each:g}' for each in variable.allowed)}")
    elif isinstance(variable, ByMoments):
        given = {"mean": variable.mean, "std": variable.std, "c.o.v.": variable.cov}
        words = [type(variable).__name__]
        for role, value in given.items():
            if value is not None:
                words.append(f"{role} {value.name if isinstance(value, DesignVariable) else format(value, 'g')}")
        if isinstance(variable, Beta):
            words.append(of_limits(variable.lower, variable.upper))
    elif isinstance(variable, RandomVariable):
        words = [_of_distribution(variable)]
    else:
        assert isinstance(variable, Recorded)
        words = [f"Data, {len(variable.values)} rows", *["weighted"] * (variable.weights is not None)]
    return ", ".join(words)


def of_limits(lower: float | None, upper: float | None) -> str:
    low, high = (None if each is None or math.isinf(each) else f"{each:g}" for each in (lower, upper))
    if low and high:
        return f"from {low} to {high}"
    return f"at least {low}" if low else f"at most {high}" if high else "without bounds"


def of_correlation(correlation: Correlation) -> str:
    given = correlation.coefficient
    coefficient = f"Each pair {float(given):g}" if isinstance(given, Real) else f"The matrix {given!r}"
    return f"{coefficient}: {', '.join(map(str, correlation.variables))}"


def _of_distribution(variable: RandomVariable) -> str:
    distribution = variable.distribution
    name = getattr(getattr(distribution, "dist", None), "name", None) or type(distribution).__name__
    quantile = getattr(distribution, "ppf", None) or distribution.icdf
    low, middle, high = (float(quantile(share)) for share in (0.05, 0.5, 0.95))
    return f"scipy's {name}, median {middle:g}, 90% from {low:g} to {high:g}"
