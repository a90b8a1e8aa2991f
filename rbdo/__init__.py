"""Reliability-based design optimization of structures with OpenSees.

The names below are the whole public interface. The subpackages are private.
"""

from rbdo.domain.correlation import Correlation
from rbdo.domain.data import Data
from rbdo.domain.functions import ConstraintFunction, CostFunction, LimitState, ObjectiveFunction
from rbdo.domain.positioners import DesignVariablePositioner, RandomVariablePositioner
from rbdo.domain.problem import Problem
from rbdo.domain.system import System, limit_on_largest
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
from rbdo.opensees.responses import (
    BaseShear,
    DriftRatio,
    ElementForce,
    FibreStrain,
    NodeDisplacement,
    Peak,
    Reaction,
    SectionForce,
)
from rbdo.opensees.transient import Transient
from rbdo.optimization.analyses import optimize
from rbdo.optimization.decoupled import DSOptimizationAnalysis
from rbdo.optimization.sborm.settings import SBORM
from rbdo.reliability.analyses import form, sorm
from rbdo.reliability.buffered import buffered_pf, superquantile
from rbdo.reliability.inverse.analysis import inverse_form
from rbdo.reliability.samplers.importance import ImportanceSampling
from rbdo.reliability.samplers.lines import LineSampling
from rbdo.reliability.samplers.monte_carlo import MonteCarlo
from rbdo.reliability.samplers.subset import SubsetSimulation
from rbdo.reliability.sampling import sample
from rbdo.reliability.searches.augmented_lagrangian import AugmentedLagrangian
from rbdo.reliability.searches.choice import AutomaticSearch
from rbdo.reliability.searches.finite_step import FiniteStep
from rbdo.reliability.searches.hlrf import HLRF, ImprovedHLRF
from rbdo.reliability.searches.quasi_newton import QuasiNewton
from rbdo.tools.base import LinMultiIneqOpt, NonlinMultiIneqOpt, NonlinSingleIneqOpt, Solution
from rbdo.tools.cvxpy_solver import CvxpyLinMultiIneqOpt
from rbdo.tools.polak_he import PolakHeNonlinMultiIneqOpt, PolakHeNonlinSingleIneqOpt
from rbdo.tools.quasi_newton_ball import SQPNonlinSingleIneqOpt
from rbdo.tools.sqp import SQPNonlinMultiIneqOpt

__all__ = [
    "HLRF",
    "SBORM",
    "AugmentedLagrangian",
    "AutomaticSearch",
    "BaseShear",
    "Beta",
    "ConstraintFunction",
    "Correlation",
    "CostFunction",
    "CvxpyLinMultiIneqOpt",
    "DSOptimizationAnalysis",
    "Data",
    "DesignVariable",
    "DesignVariablePositioner",
    "DriftRatio",
    "ElementForce",
    "Error",
    "Exponential",
    "FibreStrain",
    "FiniteStep",
    "Frechet",
    "Gamma",
    "Gumbel",
    "ImportanceSampling",
    "ImprovedHLRF",
    "LimitState",
    "LinMultiIneqOpt",
    "LineSampling",
    "Lognormal",
    "MonteCarlo",
    "NodeDisplacement",
    "NonlinMultiIneqOpt",
    "NonlinSingleIneqOpt",
    "Normal",
    "NotConverged",
    "ObjectiveFunction",
    "OpenSeesModel",
    "Peak",
    "PolakHeNonlinMultiIneqOpt",
    "PolakHeNonlinSingleIneqOpt",
    "Problem",
    "ProblemError",
    "Pushover",
    "QuasiNewton",
    "RandomVariable",
    "RandomVariablePositioner",
    "Reaction",
    "SQPNonlinMultiIneqOpt",
    "SQPNonlinSingleIneqOpt",
    "SectionForce",
    "Solution",
    "StudyWarning",
    "SubsetSimulation",
    "System",
    "Transient",
    "Uniform",
    "Weibull",
    "buffered_pf",
    "form",
    "inverse_form",
    "limit_on_largest",
    "optimize",
    "sample",
    "sorm",
    "superquantile",
]

_install_import_hook()
