"""The whole description of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from types import MappingProxyType

from rbdo.domain.correlation import Correlation, correlation_matrix
from rbdo.domain.data import Data, Recorded
from rbdo.domain.functions import (
    ConstraintFunction,
    CostFunction,
    LimitState,
    ObjectiveFunction,
    ProblemFunction,
    as_cost,
)
from rbdo.domain.model import DifferentiatedModel, Model
from rbdo.domain.system import System
from rbdo.domain.validation import check_function, check_unique, choice, items_of, number, settle
from rbdo.domain.variables import DesignVariable, Uncertain, Variable
from rbdo.errors import ProblemError, listing


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """What is uncertain, what may be changed, how the structure fails and what it costs."""

    variables: Sequence[Variable | Data]
    limit_states: Sequence[LimitState]
    _: KW_ONLY
    correlations: Sequence[Correlation] = ()
    cost: CostFunction | None = None
    constraints: Sequence[ConstraintFunction] = ()
    model: Model | None = None
    system: System | None = None

    def __post_init__(self) -> None:
        settle(
            self,
            variables=items_of(self.variables, (DesignVariable, Uncertain, Data), "variables"),
            limit_states=items_of(self.limit_states, (LimitState,), "limit_states"),
            correlations=items_of(self.correlations, (Correlation,), "correlations"),
            constraints=items_of(self.constraints, (ConstraintFunction,), "constraints"),
            cost=as_cost(self.cost),
        )
        check_unique((variable.name for variable in self._named), "variables")
        check_unique((state.name for state in self.limit_states), "limit states")
        check_unique((constraint.name for constraint in self.constraints), "constraints")
        if not self.limit_states:
            raise ProblemError("The problem needs at least one limit state.")
        if not self.random_variables:
            raise ProblemError("The problem needs at least one random variable.")
        self._check_distribution_parameters()
        self._check_system()
        self._check_data()
        correlation_matrix(self.correlations, [variable.name for variable in self.random_variables])
        if self.model is not None:
            check_function(self.model, "The model")
        if isinstance(self.model, DifferentiatedModel):
            self.model._check_variables({variable.name: variable for variable in self._named})

    def _check_data(self) -> None:
        if sum(isinstance(item, Data) for item in self.variables) > 1:
            raise ProblemError(
                "A problem takes one Data. Put the records into one table, a row for each joint outcome."
            )
        recorded = () if self._data is None else self._data.names
        for name in (name for each in self.correlations for name in each.variables if name in recorded):
            raise ProblemError(f"{name!r} is given by data, so it takes no Correlation.")

    def _check_system(self) -> None:
        if self.system is None:
            return
        if not isinstance(self.system, System):
            raise ProblemError(f"system must be an rbdo.System, not {self.system!r}.")
        states = {state.name: state for state in self.limit_states}
        if self.system.name in states:
            raise ProblemError(f"In a problem with a system, no limit state may be named {self.system.name!r}.")
        for name in (name for cut_set in self.system.cut_sets for name in cut_set):
            choice(name, states, "limit state in the system:")

    def _check_distribution_parameters(self) -> None:
        listed = set(self.design_variables)
        for variable in self.random_variables:
            for parameter in variable._design_variables:
                if parameter not in listed:
                    raise ProblemError(
                        f"Random variable {variable.name!r} depends on design variable {parameter.name!r}, "
                        "which is not among the problem's variables with this start and these bounds."
                    )

    @property
    def _named(self) -> list[Variable]:
        return [each for item in self.variables for each in (item._variables if isinstance(item, Data) else [item])]

    @property
    def _absorbed(self) -> list[LimitState]:
        """Members that ask nothing themselves, and fail the system only where a smaller cut-set has done so."""
        if self.system is None:
            return []
        names = {name for cut_set in self.system.cut_sets for name in cut_set}.difference(self.system._members)
        return [
            state
            for state in self.limit_states
            if state.name in names and not (state._has_any_target or state.failure_cost)
        ]

    @property
    def _data(self) -> Data | None:
        return next((item for item in self.variables if isinstance(item, Data)), None)

    @property
    def _has_only_data(self) -> bool:
        return all(isinstance(variable, Recorded) for variable in self.random_variables)

    @property
    def design_variables(self) -> tuple[DesignVariable, ...]:
        return tuple(variable for variable in self.variables if isinstance(variable, DesignVariable))

    @property
    def random_variables(self) -> tuple[Uncertain, ...]:
        return tuple(variable for variable in self._named if isinstance(variable, Uncertain))

    @property
    def objective(self) -> ObjectiveFunction:
        owners = [*self.limit_states, *filter(None, [self.system])]
        costs = {owner.name: as_cost(owner.failure_cost or None) for owner in owners}
        priced = {name: cost for name, cost in costs.items() if cost is not None}
        return ObjectiveFunction(self.cost or CostFunction(0.0), MappingProxyType(priced))

    @property
    def _functions(self) -> tuple[ProblemFunction, ...]:
        return (*self.objective._costs, *self.constraints, *self.limit_states)

    def __repr__(self) -> str:
        return (
            f"<Problem: {len(self.design_variables)} design and {len(self.random_variables)} random "
            f"variables, limit states {listing(state.name for state in self.limit_states)}>"
        )


def check_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise ProblemError(f"Expected an rbdo.Problem, not {problem!r}.")


def check_distributions(problem: Problem, what: str) -> None:
    if problem._data is not None:
        raise ProblemError(
            f"{what} needs distributions, but {listing(problem._data.names)} are given by data. "
            "Data can be used by `sample`, and by `optimize` with the method 's-borm'."
        )


def chosen_design(problem: Problem, changes: Mapping[str, float] | None) -> dict[str, float]:
    """The start design with some or all of its values replaced."""
    variables = {variable.name: variable for variable in problem.design_variables}
    design = {name: variable.start for name, variable in variables.items()}
    if not isinstance(changes, Mapping | None):
        raise ProblemError(f"design must map names to numbers, not be {changes!r}.")
    for name, value in (changes or {}).items():
        variable = choice(name, variables, "design variable")
        design[name] = number(value, f"The value of design variable {name!r}")
        variable._check_within_bounds(design[name], "value")
    return design


def chosen_subject(problem: Problem, name: str | None) -> LimitState | System:
    """What a reliability analysis is about."""
    states = {state.name: state for state in problem.limit_states}
    if problem.system is not None and name in (None, problem.system.name):
        return problem.system
    if name is not None:
        return choice(name, states, "limit state")
    if len(states) > 1:
        raise ProblemError(f"Say which limit state to analyse: {listing(states)}.")
    return problem.limit_states[0]
