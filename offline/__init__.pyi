from .readers import read_recording as read_recording
from .stats import anova as anova
