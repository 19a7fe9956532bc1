from .colours import condition_colours as condition_colours
from .settings import BlinkSettings as BlinkSettings
from .settings import ComponentSettings as ComponentSettings
from .settings import ConditionInfo as ConditionInfo
from .settings import ErpSettings as ErpSettings
from .settings import PhaseLockingSettings as PhaseLockingSettings
from .settings import Scoring as Scoring
from .settings import SteadyStateSettings as SteadyStateSettings
