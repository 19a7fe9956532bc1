"""Which trials are rejected because the recorded copy of the sound shows nothing."""

import re
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import replace

from acq.errors import DataError
from acq.events import Event
from acq.layout import RunPaths
from acq.text.tsv import read_tsv

NO_SOUND = "no sound"

_ALARM = re.compile(r"Trial (\d+): the sound channel shows no sound")
# An onset must be three times the peaks before it. For a tone over noise, that takes about 17 dB.
_ABOVE_MASKER_DB = 20.0
_BELOW_LOUDEST_DB = 40.0  # a channel that holds the loudest sound may lose this one in its noise
_PREPULSE_MASKS_MS = 25.0  # after its end


def unheard_alarm(event: Event) -> str:
    """The log's line on such a trial."""
    return (
        f"Trial {event.trial}: the sound channel shows no sound. The trial is rejected. "
        "Check the headphones and that channel."
    )


def adds_no_sound(event: Event) -> bool:
    """Whether it is silence or a gap, which have a name but no level."""
    return event.sound is not None and event.level_db is None


def loudest_before(stimulus: Event, others: Iterable[Event], sample_rate_hz: float) -> float | None:
    """The level of the loudest further sound that could hide the stimulus's onset."""
    levels_db = [
        event.level_db
        for event in others
        if event.role == "event" and event.level_db is not None
        if (since_s := (stimulus.sample - event.sample) / sample_rate_hz) > 0
        if since_s - event.duration_s < _PREPULSE_MASKS_MS / 1000
    ]
    return max(levels_db, default=None)


class SoundCheck:
    """Tells a sound that is missing from one that is too soft to show. Ask in the trials' order."""

    def __init__(self, background_db: float | None = None, loudest_db: float | None = None) -> None:
        self._softest_db = max(
            0.0 if background_db is None else background_db + _ABOVE_MASKER_DB,
            0.0 if loudest_db is None else loudest_db - _BELOW_LOUDEST_DB,
        )
        self._silent = False

    def is_missing(
        self,
        stimulus: Event,
        prepulse: Event | None,
        *,
        found: bool,
        masker_db: float | None = None,
    ) -> bool:
        """A sound too soft to show shares the fate of the last one that could be checked."""
        if found or self._must_show(stimulus, prepulse, masker_db):
            self._silent = not found
        return self._silent

    def _must_show(self, stimulus: Event, prepulse: Event | None, masker_db: float | None) -> bool:
        if adds_no_sound(stimulus):
            return False
        softest_db = self._softest_db
        if masker_db is not None:
            softest_db = max(softest_db, masker_db + _ABOVE_MASKER_DB)
        if prepulse and prepulse.level_db is not None and prepulse.delay_ms is not None:
            pause_ms = (stimulus.lead_ms or 0) - 1000 * prepulse.duration_s
            if pause_ms < _PREPULSE_MASKS_MS:
                softest_db = max(softest_db, prepulse.level_db + _ABOVE_MASKER_DB)
        return stimulus.level_db is None or stimulus.level_db >= softest_db


def mark_unheard(events: Sequence[Event], run: RunPaths, *, has_channel: bool) -> list[Event]:
    """A stored run's events with `no sound`, which release 0.1.0 noted in its log alone."""
    stimuli = [event for event in events if event.role == "stimulus" and event.trial is not None]
    not_found = alarmed_trials(run, _ALARM)
    if has_channel and any(event.delay_ms is not None for event in stimuli):
        not_found |= {event.trial or 0 for event in stimuli if event.delay_ms is None}
    # That release had no further events, so a run with any has marked its trials itself.
    if not not_found or any(e.problem == NO_SOUND or e.role == "event" for e in events):
        return list(events)
    levels_db = [event.level_db for event in stimuli if event.level_db is not None]
    check = SoundCheck(_background_db(run), max(levels_db, default=None))
    prepulses = {event.trial: event for event in events if event.role == "prepulse"}
    missing = {
        event.trial
        for event in stimuli
        if check.is_missing(event, prepulses.get(event.trial), found=event.trial not in not_found)
    }
    return [without_sound(event) if event.trial in missing else event for event in events]


def without_sound(event: Event) -> Event:
    """The event, rejected. It keeps an earlier reason."""
    return replace(event, problem=event.problem or NO_SOUND)


def keeping_unheard(events: Iterable[Event]) -> list[Event]:
    """The events as if every sound had been found."""
    return [replace(event, problem="") if event.problem == NO_SOUND else event for event in events]


def alarmed_trials(run: RunPaths, alarm: re.Pattern[str]) -> set[int]:
    """The trials that such alarms in the run's log name, by the pattern's first group."""
    path = run.source("log.tsv")
    try:
        rows = read_tsv(path) if path.exists() else []
    except DataError:
        return set()  # the analysis reports a damaged log, and the events' delays still tell
    found = (alarm.match(row.get("text") or "") for row in rows if row.get("level") == "alarm")
    return {int(match[1]) for match in found if match}


def _background_db(run: RunPaths) -> float | None:
    path = run.source("protocol.toml")
    try:
        protocol = tomllib.loads(path.read_text(encoding="utf-8-sig")) if path.exists() else {}
        names = [block.get("background") for block in protocol.get("blocks", [])] or [None]
        sounds = {None: protocol.get("background", {}), **protocol.get("sounds", {})}
        levels_db = [sounds.get(name, {}).get("level_db") for name in names]
        return max((float(level) for level in levels_db if level is not None), default=None)
    except (ValueError, TypeError, AttributeError) as error:
        raise DataError(f"{path} cannot be read ({error}). Restore it from a copy.") from error
