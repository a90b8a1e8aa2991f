"""The whole public interface."""

from . import plots as plots
from .domain.correlation import Correlation as Correlation
from .domain.data import Data as Data
from .domain.functions import (
    ConstraintFunction as ConstraintFunction,
    CostFunction as CostFunction,
    LimitState as LimitState,
    ObjectiveFunction as ObjectiveFunction,
)
from .domain.positioners import (
    DesignVariablePositioner as DesignVariablePositioner,
    RandomVariablePositioner as RandomVariablePositioner,
)
from .domain.problem import Problem as Problem
from .domain.system import System as System, limit_on_largest as limit_on_largest
from .domain.variables import (
    Beta as Beta,
    DesignVariable as DesignVariable,
    Exponential as Exponential,
    Frechet as Frechet,
    Gamma as Gamma,
    Gumbel as Gumbel,
    Lognormal as Lognormal,
    Normal as Normal,
    RandomVariable as RandomVariable,
    Uniform as Uniform,
    Weibull as Weibull,
)
from .errors import (
    Error as Error,
    Interrupted as Interrupted,
    NotConverged as NotConverged,
    ProblemError as ProblemError,
    RunFailed as RunFailed,
    StudyWarning as StudyWarning,
)
from .evaluation.journal_file import read_journal as read_journal
from .opensees.model import OpenSeesModel as OpenSeesModel
from .opensees.pushover import Pushover as Pushover
from .opensees.responses import (
    BaseShear as BaseShear,
    DriftRatio as DriftRatio,
    ElementForce as ElementForce,
    FibreStrain as FibreStrain,
    NodeDisplacement as NodeDisplacement,
    Peak as Peak,
    Reaction as Reaction,
    SectionForce as SectionForce,
)
from .opensees.transient import Transient as Transient
from .optimization.analyses import optimize as optimize
from .optimization.decoupled import DSOptimizationAnalysis as DSOptimizationAnalysis
from .optimization.sborm.settings import SBORM as SBORM
from .optimization.studies import cost_curve as cost_curve, most_reliable as most_reliable
from .reliability.analyses import form as form, sorm as sorm
from .reliability.buffered import buffered_pf as buffered_pf, superquantile as superquantile
from .reliability.inverse.analysis import inverse_form as inverse_form
from .reliability.samplers.importance import ImportanceSampling as ImportanceSampling
from .reliability.samplers.lines import LineSampling as LineSampling
from .reliability.samplers.monte_carlo import MonteCarlo as MonteCarlo
from .reliability.samplers.subset import SubsetSimulation as SubsetSimulation
from .reliability.sampling import sample as sample
from .reliability.searches.augmented_lagrangian import AugmentedLagrangian as AugmentedLagrangian
from .reliability.searches.choice import AutomaticSearch as AutomaticSearch
from .reliability.searches.finite_step import FiniteStep as FiniteStep
from .reliability.searches.hlrf import HLRF as HLRF, ImprovedHLRF as ImprovedHLRF
from .reliability.searches.quasi_newton import QuasiNewton as QuasiNewton
from .report.page import write_report as write_report
from .report.result_file import load_result as load_result
from .tools.base import (
    LinMultiIneqOpt as LinMultiIneqOpt,
    NonlinMultiIneqOpt as NonlinMultiIneqOpt,
    NonlinSingleIneqOpt as NonlinSingleIneqOpt,
    Solution as Solution,
)
from .tools.cvxpy_solver import CvxpyLinMultiIneqOpt as CvxpyLinMultiIneqOpt
from .tools.polak_he import (
    PolakHeNonlinMultiIneqOpt as PolakHeNonlinMultiIneqOpt,
    PolakHeNonlinSingleIneqOpt as PolakHeNonlinSingleIneqOpt,
)
from .tools.quasi_newton_ball import SQPNonlinSingleIneqOpt as SQPNonlinSingleIneqOpt
from .tools.sqp import SQPNonlinMultiIneqOpt as SQPNonlinMultiIneqOpt
