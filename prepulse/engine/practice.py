"""Scores practice trials for the operator's eyes, apart from the scorer that keeps the results."""

from collections.abc import Sequence
from dataclasses import replace

import online
from acq.events import Event
from hardware.interfaces import InputInfo, Samples
from prepulse.config.protocol import Protocol


class PracticeScorer:
    """A trial's blink and key, by the protocol's own rules. Averages are not made."""

    def __init__(self, protocol: Protocol, info: InputInfo) -> None:
        scoring = online.Scoring(protocol.scoring().conditions, protocol.blink)
        self._scorer = online.LiveScorer(scoring, info.channels, info.sample_rate_hz)

    def push(self, samples: Samples, events: Sequence[Event]) -> "list[online.TrialResult]":
        """Take what the live scorer takes. Each result's event says that it is not scored."""
        swapped = [replace(event, scored=not event.scored) for event in events]
        return [
            replace(result, event=replace(result.event, scored=False))
            for result in self._scorer.push(samples, swapped)
        ]


def practice_scorer(protocol: Protocol, info: InputInfo) -> PracticeScorer | None:
    """None if the protocol has no practice."""
    has_practice = any(block.counts and not block.scored for block in protocol.blocks)
    return PracticeScorer(protocol, info) if has_practice else None
