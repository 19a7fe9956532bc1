"""The kinds of sound. One of ours is a module, and its name in `OwnSound`."""

from typing import Annotated, get_args

from pydantic import Field

from stim.sounds.clicks import Clicks
from stim.sounds.file import SoundFile
from stim.sounds.modulated import AmTone, Chirp
from stim.sounds.noise import Noise
from stim.sounds.quiet import Gap, NoSound
from stim.sounds.tone import Tone

OwnSound = Tone | Noise | Chirp | AmTone | Clicks | SoundFile | NoSound | Gap
Sound = Annotated[OwnSound, Field(discriminator="kind")]
# What a protocol file can name. Plug-ins add to it.
SOUNDS = {sound.model_fields["kind"].default: sound for sound in get_args(OwnSound)}

__all__ = ["AmTone", "Chirp", "Clicks", "Noise", "Sound", "SoundFile", "Tone"]
