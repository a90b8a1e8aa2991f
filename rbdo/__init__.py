"""Reliability-based design optimization of structures with OpenSees.

The names below are the whole public interface. The subpackages are private.
"""

from rbdo.domain.correlation import Correlation
from rbdo.domain.functions import ConstraintFunction, CostFunction, LimitState, ObjectiveFunction
from rbdo.domain.positioners import DesignVariablePositioner, RandomVariablePositioner
from rbdo.domain.problem import Problem
from rbdo.domain.variables import (
    Beta,
    DesignVariable,
    Exponential,
    Frechet,
    Gamma,
    Gumbel,
    Lognormal,
    Normal,
    RandomVariable,
    Uniform,
    Weibull,
)
from rbdo.errors import Error, NotConverged, ProblemError, StudyWarning
from rbdo.opensees.loading import install_import_hook as _install_import_hook
from rbdo.opensees.model import OpenSeesModel
from rbdo.opensees.pushover import Pushover
from rbdo.opensees.responses import NodeDisplacement
from rbdo.optimization.analyses import optimize
from rbdo.optimization.decoupled import DSOptimizationAnalysis
from rbdo.reliability.analyses import form, sample
from rbdo.reliability.hlrf import ImprovedHLRF
from rbdo.reliability.importance_sampling import ImportanceSampling
from rbdo.reliability.line_sampling import LineSampling
from rbdo.tools.base import LinMultiIneqOpt, NonlinMultiIneqOpt, NonlinSingleIneqOpt, Solution
from rbdo.tools.cvxpy_solver import CvxpyLinMultiIneqOpt
from rbdo.tools.polak_he import PolakHeNonlinMultiIneqOpt, PolakHeNonlinSingleIneqOpt
from rbdo.tools.quasi_newton_ball import SQPNonlinSingleIneqOpt
from rbdo.tools.sqp import SQPNonlinMultiIneqOpt

__all__ = [
    "Beta",
    "ConstraintFunction",
    "Correlation",
    "CostFunction",
    "CvxpyLinMultiIneqOpt",
    "DSOptimizationAnalysis",
    "DesignVariable",
    "DesignVariablePositioner",
    "Error",
    "Exponential",
    "Frechet",
    "Gamma",
    "Gumbel",
    "ImportanceSampling",
    "ImprovedHLRF",
    "LimitState",
    "LinMultiIneqOpt",
    "LineSampling",
    "Lognormal",
    "NodeDisplacement",
    "NonlinMultiIneqOpt",
    "NonlinSingleIneqOpt",
    "Normal",
    "NotConverged",
    "ObjectiveFunction",
    "OpenSeesModel",
    "PolakHeNonlinMultiIneqOpt",
    "PolakHeNonlinSingleIneqOpt",
    "Problem",
    "ProblemError",
    "Pushover",
    "RandomVariable",
    "RandomVariablePositioner",
    "SQPNonlinMultiIneqOpt",
    "SQPNonlinSingleIneqOpt",
    "Solution",
    "StudyWarning",
    "Uniform",
    "Weibull",
    "form",
    "optimize",
    "sample",
]

_install_import_hook()
