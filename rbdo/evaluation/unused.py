"""Refuses a variable that has no effect, where a model takes its variables by name and so would not say."""

from collections.abc import Sequence

from rbdo.errors import ProblemError, listing, similar_name
from rbdo.evaluation.chain_rule import ChainRule
from rbdo.execution.runs import Models
from rbdo.problem.functions import ProblemFunction
from rbdo.problem.problem import dependences_of
from rbdo.problem.random_variables import Variable


def check_all_are_used(
    models: Models, chain: ChainRule, functions: Sequence[ProblemFunction], *, design_varies: bool
) -> None:
    """It is called once the `functions` have been applied to the first runs."""
    problem = chain.problem
    has_seen_all_readers = all(each in functions for each in problem.limit_states)
    if not (has_seen_all_readers and any(each.takes_variables_by_name for each in models.members)):
        return
    used = chain.readers.names_read.union(*dependences_of(problem).values())
    candidates: list[Variable] = [*problem.random_variables, *(problem.design_variables if design_varies else ())]
    # Data, an earthquake or a choice has several columns, and a model need not use each.
    given = {id(each) for each in problem.variables}
    if unused := [each.name for each in candidates if id(each) in given and each.name not in used]:
        question = _did_you_mean(unused, models, chain)
        raise ProblemError(
            f"Neither the model nor a limit state uses {listing(unused)}. {question}A variable needs the very name "
            "that it has in the script or the template, or an entry among the model's variables=.",
            code="bad-model",
        )


def _did_you_mean(unused: list[str], models: Models, chain: ChainRule) -> str:
    own_names = []
    for model, differentiator in zip(models.members, chain.differentiators, strict=True):
        own_names += model.own_names(differentiator.parameter_map)
    meant = [close for name in unused if (close := similar_name(name, own_names))]
    return f"Did you mean {listing(meant)}? " if meant else ""
