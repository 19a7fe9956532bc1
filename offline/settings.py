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

    outlier_sd: _Deviations | None = None
    """Leaves out a trial this many standard deviations above its condition's mean amplitude."""
    baseline_outlier_sd: _Deviations | None = None
    """Leaves out a trial this many standard deviations above the person's mean baseline."""
    minimum_responses: Annotated[int, Field(ge=1, le=100_000)] | None = None
    """Excludes a person with fewer blinks in any condition that is [meant to
    startle](verdict.md#who-is-a-non-responder)."""
    t_scores: bool = False
    """Adds `blink_t_score`, 50 + 10 z of the magnitude, scaled by the person's startle trials."""


class Pipeline(Settings):
    """How a recording is analysed afterwards. Empty, it follows the tables for live scoring."""

    window_ms: WindowMs | None = None
    """The epoch that is judged and averaged. Without it, that of `[erp]` is used, or else that of
    `[phase_locking]`."""
    baseline_ms: WindowMs | None = None
    """The time whose mean is subtracted. Without it, it comes from the same tables."""
    same_trials: bool = False
    """A trial that is left out of the blinks or of the EEG is left out of both."""
    max_trials: Annotated[int, Field(ge=1, le=100_000)] | None = None
    """Each EEG measure uses at most this many usable trials of a condition, spread evenly over the
    session. A plug-in's measure still uses all."""
    keep_unheard: bool = False
    """Keeps [trials whose sound was not found](verdict.md#sounds-that-were-not-heard), for a run in
    which only the sound channel failed."""
    steps: Annotated[tuple[AnyStep, ...], Field(max_length=100)] | None = None
    """The [cleaning steps](analysis.md#steps), which run in this order. Without any, the cleaning
    follows `[erp]`."""
    blinks: BlinkRules | None = None
    """Rules that leave out trials and people by their blinks."""
    peaks: Peaks | None = None
    """Peaks at single channels. For waves named N1 and P2, it gives `N1_peak`, `N1_latency`,
    `P2_p2p` (peak to peak, against the wave before) and so on. With a pulse-alone condition, it
    adds `P2_p2p_ppi`."""
    gating: Gating | None = None
    """A wave's size after the second sound of a pair, over its size after the first. It gives
    `P50_first`, `P50_second` and `P50_ratio`."""
    fdp: Fdp | None = None
    """The first-derivative potential (FDP), which is the mean absolute slope over the scalp. It
    gives `FDP_mean`, `FDP_peak` and `FDP_latency`."""
    gfp: Gfp | None = None
    """The global field power (GFP). It gives `GFP_NAME`, the mean in each window."""
    irp: Irp | None = None
    """The instantaneous radiated power (IRP) of the brain's sources. It gives `IRP_NAME`, the sum
    in each window."""
    differences: dict[PipelineName, tuple[PipelineName, PipelineName]] | None = None
    """`NAME = ["loud", "soft"]` gives every measure of the first condition minus the second, as the
    condition `NAME`. Only `[erp.components]` are measured on the difference wave, so `N1_latency`
    of `[offline.peaks]` is one latency minus another."""
    difference_waves: dict[PipelineName, tuple[PipelineName, PipelineName]] | None = None
    """`mmn = ["deviant", "standard"]` gives the first average minus the second, as the condition
    `mmn`. Components, peaks and whole-scalp measures are taken on that wave. Its name must be new,
    and the two conditions must differ."""
    spectrum: Spectrum | None = None
    """How [the spectrum of a block of rest](analysis.md#the-spectrum-at-rest) is measured."""
    by_block: bool = False
    """Gives the blink and EEG measures again for each scored block, in a table of their own."""
    habituation: tuple[PipelineName, PipelineName] | None = None
    """The names of the first and the last block, for
    [%habituation](blinks.md#habituation-and-potentiation). It needs `[blink]`, and two scored
    blocks that share a condition that is meant to startle."""
    potentiation: dict[PipelineName, PipelineName] | None = None
    """`{ threat = "safe" }` gives [the rise of the blink](blinks.md#habituation-and-potentiation)
    in a condition over its control. It needs `[blink]`."""
    slopes: dict[PipelineName, Literal["lead_ms", "level_db", "prepulse_db"]] | None = None
    """`{ P2_p2p = "level_db" }` gives `P2_p2p_slope`, the least-squares slope of that measure over
    that key of a `vary`. Some condition must vary that key over two or more values."""
