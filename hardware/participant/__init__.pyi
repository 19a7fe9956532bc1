from .participant import SimulatedParticipant as SimulatedParticipant
from .settings import ParticipantSettings as ParticipantSettings
from .truth import HeardSound as HeardSound
from .truth import Truth as Truth
