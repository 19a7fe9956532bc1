"""A recording's events under a protocol's conditions. `replay` and `analyze` both start here."""

from dataclasses import replace
from typing import TYPE_CHECKING

from acq.events import (
    Codes,
    Event,
    code_key,
    every_code,
    label_markers,
    owners_by_code,
    pooled,
    shared_code_warnings,
)
from acq.held_buttons import HeldButtons
from acq.layout import RunPaths
from acq.mistimed import mark_mistimed, share_picture_faults
from acq.responses import Rules, named_keys, with_responses
from acq.unheard import keeping_unheard, mark_unheard
from hardware.interfaces import Marker
from offline.signals import in_words

if TYPE_CHECKING:
    from offline.readers import Recording

_MOST_LISTED = 12
_LONGEST_PULSE_S = 0.1  # nobody lets go of a button and presses it again sooner


def events_of(
    recording: "Recording",
    codes: Codes,
    prepulse_code: int | str | None,
    *,
    keep_unheard: bool = False,
    responses: Rules | None = None,
) -> tuple[list[Event], list[str]]:
    """The events, given each condition's code, and a warning if a condition has none.

    A run of ours keeps its trial numbers, its practice trials and its known problems.
    """
    markers = recording.markers_for(every_code(codes))
    own = recording.events
    is_ours = any(event.trial is not None or event.role == "rest" for event in own or ())
    if own and is_ours:
        run = RunPaths.of(recording.path)
        events = share_picture_faults(mark_mistimed(own, run) if run else own)
        if keep_unheard:
            events = keeping_unheard(events)
        elif run:
            has_channel = any(channel.kind == "audio" for channel in recording.channels)
            events = mark_unheard(events, run, has_channel=has_channel)
        events = _relabel(events, codes, prepulse_code, recording.sample_rate_hz)
    else:
        events = label_markers(markers, codes, prepulse_code, recording.sample_rate_hz)
    warnings = [] if is_ours else shared_code_warnings(codes)
    if responses:
        if is_ours:
            sent = [event.code for event in events if event.trial is not None]
            longest = _LONGEST_PULSE_S * recording.sample_rate_hz
            markers = tuple(HeldButtons(named_keys(responses), sent, longest).push(markers))
        holes = [*recording.gaps(), *recording.bad_spans]
        timeline = len(recording.samples), recording.sample_rate_hz
        events = with_responses(events, responses, codes, markers, holes, timeline)
    seen = {event.condition for event in events}
    absent = [with_codes(name, codes) for name in codes if name not in seen]
    if not absent:
        return events, warnings
    found = list(dict.fromkeys(event.code for event in events if event.code != ""))
    some = in_words([*found[:_MOST_LISTED], *(["more"] if found[_MOST_LISTED:] else [])])
    lacking = f"No event belongs to {in_words(absent, 'or')}. The recording's codes: {some}."
    return events, [*warnings, lacking]


def with_codes(condition: str, codes: Codes) -> str:
    """Such as `target (code 2)`."""
    return f"{condition} (code {in_words(pooled(codes[condition]), 'or')})"


def _relabel(
    events: list[Event],
    codes: Codes,
    prepulse_code: int | str | None,
    rate_hz: float,
) -> list[Event]:
    """Our own events, whose conditions another protocol may name differently or add to."""
    owners = owners_by_code(codes)
    has_cells = any(len(names) > 1 for names in owners.values())
    others = (e for e in events if e.role == "event" or (e.role == "stimulus" and e.trial is None))
    if not has_cells and any(code_key(event.code) in owners for event in others):
        markers = [Marker(event.sample, event.code) for event in events if event.code != ""]
        known = {event.sample: event for event in events if event.code != ""}
        labelled = [
            replace(event, problem=known[event.sample].problem, block=known[event.sample].block)
            for event in label_markers(markers, codes, prepulse_code, rate_hz)
        ]
        rests = [event for event in events if event.role == "rest"]
        return sorted([*labelled, *rests], key=lambda event: event.sample)

    def condition_of(event: Event) -> str | None:
        names = owners.get(code_key(event.code), [])
        if len(names) == 1:
            return names[0]
        return event.condition if event.condition in (names or codes) else None

    conditions = {
        event.trial: condition_of(event)
        for event in events
        if event.role == "stimulus" and event.trial is not None
    }
    renamed = ((event, conditions.get(event.trial or 0, event.condition)) for event in events)
    return [
        replace(event, condition=name, scored=event.scored and bool(name))
        for event, name in renamed
    ]
