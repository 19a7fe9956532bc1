"""LSL outlets, so that LabRecorder and other programs can join a session."""

from pydantic import Field

from hardware.lsl.settings import LslNetwork


class PublishSettings(LslNetwork):
    """The rig file's [publish] table. Each stream's name begins with `name`."""

    name: str = Field(default="Prepulse", min_length=1, max_length=200)
    events: bool = True
    scores: bool = True
    samples: bool = False
