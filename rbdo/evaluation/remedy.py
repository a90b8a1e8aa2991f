"""Says what to do about a function that works at the medians, and raises an error at other values."""

from collections.abc import Mapping
from contextlib import suppress

from rbdo.errors import ProblemError, RunFailed
from rbdo.problem.problem import Problem

# Values nearer to their means than so many standard deviations are ordinary, and no case for a bound.
_UNUSUAL = 2.0
_MOST_NAMED = 3


def remedy(problem: Problem, values: Mapping[str, float]) -> str:
    unusual = []
    for variable in (each for each in problem.random_variables if each.name in values):
        with suppress(ProblemError, RunFailed, KeyError, ZeroDivisionError):
            marginal = variable.marginal(values)
            if abs(distance := (values[variable.name] - marginal.mean) / marginal.std) >= _UNUSUAL:
                unusual.append((variable.name, distance, marginal))
    collapse = "If the error means a collapse, raise rbdo.RunFailed instead."
    if not unusual:
        return collapse
    unusual = sorted(unusual, key=lambda each: -abs(each[1]))[:_MOST_NAMED]
    places = " and ".join(
        f"{name!r} is {abs(distance):.1f} standard deviations {'above' if distance > 0 else 'below'} its mean"
        for name, distance, _ in unusual
    )
    name, _, marginal = unusual[0]
    return (
        f"There, {places}. If the model is not meant for such values, bound the variable at fault, as by "
        f"rbdo.Beta({name!r}, mean={marginal.mean:g}, std={marginal.std:g}, lower=..., upper=...). {collapse}"
    )
