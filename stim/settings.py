"""The base of every table that describes a stimulus, and the values they share."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo


class Settings(BaseModel):
    """Immutable values that refuse unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )


def _beside_its_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "."), path).absolute()


def ascending(span: tuple[float, float]) -> tuple[float, float]:
    """Refuse a range that is written backwards."""
    if span[0] > span[1]:
        raise ValueError(f"write the lower end first: [{span[1]:g}, {span[0]:g}]")
    return span


Frequency = Annotated[float, Field(gt=0, le=96_000)]
RelativePath = Annotated[Path, AfterValidator(_beside_its_file)]
