"""The kinds of sound. A new kind is one module, and its name in `Sound`."""

from typing import Annotated

from pydantic import Field

from stim.sounds.clicks import Clicks
from stim.sounds.file import SoundFile
from stim.sounds.modulated import AmTone, Chirp
from stim.sounds.noise import Noise
from stim.sounds.tone import Tone

Sound = Annotated[Tone | Noise | Chirp | AmTone | Clicks | SoundFile, Field(discriminator="kind")]

__all__ = ["AmTone", "Chirp", "Clicks", "Noise", "Sound", "SoundFile", "Tone"]
