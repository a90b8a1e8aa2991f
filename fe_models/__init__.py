"""Ready structural models for rbdo."""

from fe_models.frame import Frame
from fe_models.sections import Concrete, ElasticSection, ReinforcedConcreteSection, Steel, WideFlangeSection
from fe_models.truss import Truss

__all__ = ["Concrete", "ElasticSection", "Frame", "ReinforcedConcreteSection", "Steel", "Truss", "WideFlangeSection"]
