"""Sorts out the designs near one design that the approximations rule out. It takes no run."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress
from typing import Generic, TypeVar

import numpy as np

from rbdo.evaluation.design_space import DesignSpace
from rbdo.evaluation.variations import Variations
from rbdo.optimization.requirements.base import Index
from rbdo.optimization.search.entries import Design

AnIndex = TypeVar("AnIndex", bound=Index)


@dataclass(frozen=True)
class Screening(Generic[AnIndex]):
    passed: list[Design]
    deciding: list[AnIndex]  # each has ruled out a design that none before it had


def screened(
    designs: list[Design], indices: Iterable[AnIndex], space: DesignSpace, around: Design
) -> Screening[AnIndex]:
    """The index that is nearest to its level rules out most designs, which the others then need not judge."""
    deciding: list[AnIndex] = []
    if not designs:
        return Screening(designs, deciding)
    variations = Variations.of(space, around.x, np.array([each.x for each in designs]))
    for index in sorted(indices, key=lambda each: -each.shortfall(around.x)):
        may_be_met = index.may_be_met_by(variations)
        if may_be_met.all():
            continue
        deciding.append(index)
        designs = list(compress(designs, may_be_met))
        if not designs:
            break
        variations = variations.only(may_be_met)
    return Screening(designs, deciding)
