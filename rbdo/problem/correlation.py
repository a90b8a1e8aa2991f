"""Correlations between random variables, and their assembly into one matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from rbdo.arrays import Array
from rbdo.errors import ProblemError, listing, suggestion
from rbdo.probability.nataf import square_root
from rbdo.problem.random_variables import Uncertain
from rbdo.validation import check_unique, checks_keywords, items_of, set_frozen


@checks_keywords
@dataclass(frozen=True)
class Correlation:
    """The linear (Pearson) correlation between random variables. Pairs that no `Correlation` names are uncorrelated.

    A group within a larger one has its own coefficient, as the bars of one batch within those of a building.

    Attributes:
        variables: Two or more random variables, or their names.
        coefficient: One number from -1 to 1 for all pairs, or a symmetric matrix in the order of `variables`. It is the
            correlation of the variables themselves, not of the normal ones behind them. With 1, they rise and fall
            together, whatever their distributions.
    """

    variables: Sequence[str | Uncertain]
    coefficient: ArrayLike

    def __post_init__(self) -> None:
        given = items_of(self.variables, (str, Uncertain), "The first argument of Correlation")
        names = tuple(item if isinstance(item, str) else item.name for item in given)
        check_unique(names, "variables of a Correlation")
        if len(names) < 2:
            raise ProblemError(
                f"A Correlation needs at least two variables, not [{listing(names)}].", code="bad-correlation"
            )
        owner = f"The correlation of {listing(names)}"
        try:
            matrix = np.array(self.coefficient, dtype=float)
        except (TypeError, ValueError):
            raise ProblemError(
                f"{owner} must be a number or a matrix, not {self.coefficient!r}.", code="bad-correlation"
            ) from None
        if matrix.ndim == 0:
            matrix = np.where(np.eye(len(names)) == 1, 1.0, matrix)
        if matrix.shape != (len(names), len(names)):
            raise ProblemError(
                f"{owner} needs a {len(names)} by {len(names)} matrix, not {matrix.shape}.", code="bad-correlation"
            )
        if not (np.abs(matrix[np.triu_indices(len(names), 1)]) <= 1 + 1e-9).all():
            raise ProblemError(f"{owner} must lie between -1 and 1.", code="bad-correlation")
        # The tolerance only allows for the round-off of a matrix that was computed.
        if not np.allclose(matrix, matrix.T, atol=1e-9) or not np.allclose(matrix.diagonal(), 1, atol=1e-9):
            raise ProblemError(f"{owner} must be a symmetric matrix with ones on its diagonal.", code="bad-correlation")
        set_frozen(self, variables=names)
        if not isinstance(self.coefficient, Real):
            set_frozen(self, coefficient=tuple(map(tuple, matrix.tolist())))


def correlation_matrix(correlations: Sequence[Correlation], names: Sequence[str]) -> Array:
    """Gives the matrix over all random variables. Pairs that are not mentioned are uncorrelated."""
    position = {name: index for index, name in enumerate(names)}
    matrix = np.full((len(names), len(names)), np.nan)
    # The larger groups come first, so that those within them have the last word.
    groups = sorted(correlations, key=lambda each: -len(each.variables))
    owners = np.full(matrix.shape, -1)
    for number, correlation in enumerate(groups):
        for name in correlation.variables:
            if name not in position:
                raise ProblemError(
                    f"A Correlation names {name!r}, which is no random variable. {suggestion(name, names)}",
                    code="unknown-name",
                )
        members = [position[str(name)] for name in correlation.variables]
        place = np.ix_(members, members)
        block = np.clip(np.array(correlation.coefficient, dtype=float), -1, 1)
        differs = np.triu(np.abs(matrix[place] - block) > 1e-12, 1)
        for owner in np.unique(owners[place][differs]):
            if not set(correlation.variables) < set(groups[owner].variables):
                i, j = np.argwhere(differs & (owners[place] == owner))[0]
                raise ProblemError(
                    f"The correlation of {names[members[i]]!r} and {names[members[j]]!r} is given twice: "
                    f"{matrix[place][i, j]:g} and {np.broadcast_to(block, differs.shape)[i, j]:g}.",
                    code="bad-correlation",
                )
        matrix[place] = block
        owners[place] = number
    matrix = np.nan_to_num(matrix)
    np.fill_diagonal(matrix, 1.0)
    square_root(matrix, names, "The correlation matrix")
    return np.asarray(matrix)
