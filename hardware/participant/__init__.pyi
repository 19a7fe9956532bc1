from .settings import ParticipantSettings as ParticipantSettings
