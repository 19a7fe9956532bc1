"""The protocol's `[offline]` table."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from hardware.kinds import Kinds, by_kind
from hardware.settings import Settings
from offline.measures.components import Gating
from offline.measures.field import Fdp, Gfp
from offline.measures.peaks import Peaks
from offline.measures.radiated_power import Irp
from offline.measures.rest import Spectrum
from offline.steps import (
    bad_channels,
    channels,
    eog_regression,
    filters,
    ica,
    mains,
    reject,
    resample,
)
from offline.steps.base import PipelineName
from offline.steps.plugin import MissingStep, PluginStep
from online.settings import WindowMs

_OwnStep = (
    resample.Resample
    | filters.Fir
    | filters.Butterworth
    | mains.Notch
    | mains.LineNoise
    | bad_channels.BadChannels
    | bad_channels.Interpolate
    | channels.Reference
    | channels.Bipolar
    | channels.DropChannels
    | eog_regression.EogRegression
    | ica.Ica
    | reject.RejectAmplitude
    | reject.RejectTrials
)
STEPS = by_kind(*get_args(_OwnStep))
AnyStep = Annotated[_OwnStep | PluginStep | MissingStep, Kinds(STEPS, MissingStep)]
_Deviations = Annotated[float, Field(ge=1, le=100)]


class BlinkRules(Settings):
    """`[offline.blinks]`: which trials and people a paper leaves out."""

    outlier_sd: _Deviations | None = None  # above the condition's mean amplitude
    baseline_outlier_sd: _Deviations | None = None  # above the person's mean baseline
    minimum_responses: Annotated[int, Field(ge=1, le=100_000)] | None = None  # if it startles
    t_scores: bool = False


class Pipeline(Settings):
    """How a recording is analysed afterwards. Empty, it follows the tables for live scoring."""

    window_ms: WindowMs | None = None  # of the epochs; else that of [erp]
    baseline_ms: WindowMs | None = None
    same_trials: bool = False  # a trial left out of the blinks or the EEG is left out of both
    max_trials: Annotated[int, Field(ge=1, le=100_000)] | None = None  # in each EEG measure
    keep_unheard: bool = False  # for a run whose sound channel failed, and not its headphones
    steps: Annotated[tuple[AnyStep, ...], Field(max_length=100)] | None = None
    blinks: BlinkRules | None = None
    peaks: Peaks | None = None
    gating: Gating | None = None
    fdp: Fdp | None = None
    gfp: Gfp | None = None
    irp: Irp | None = None
    differences: dict[PipelineName, tuple[PipelineName, PipelineName]] | None = (
        None  # name = [condition, less this one]
    )
    difference_waves: dict[PipelineName, tuple[PipelineName, PipelineName]] | None = None
    spectrum: Spectrum | None = None
    by_block: bool = False
    habituation: tuple[PipelineName, PipelineName] | None = None  # the first and the last block
    potentiation: dict[PipelineName, PipelineName] | None = None  # condition = its control
    slopes: dict[PipelineName, Literal["lead_ms", "level_db", "prepulse_db"]] | None = None
