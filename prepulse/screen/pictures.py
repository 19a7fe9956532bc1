"""A picture file as the participant sees it."""

from pathlib import Path

from PIL import Image, ImageOps

from hardware.interfaces import DeviceError
from prepulse.screen.pages import BACKGROUND


def read_picture(path: Path, largest_px: tuple[int, int]) -> Image.Image:
    """Upright, in RGB, with the screen's grey behind its clear parts, and shrunk to fit."""
    try:
        with Image.open(path) as file:
            picture = ImageOps.exif_transpose(file)
        assert picture is not None
        if picture.mode.startswith("I;16"):
            # Pillow would turn every value above 255 white.
            picture = picture.point(lambda value: value / 257)
        picture = picture.convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise DeviceError(
            f"The picture {path} cannot be read ({error}). Open it in a picture editor, and save "
            "it as PNG or JPEG."
        ) from error
    picture.thumbnail(largest_px)
    return Image.alpha_composite(Image.new("RGBA", picture.size, BACKGROUND), picture).convert(
        "RGB"
    )
