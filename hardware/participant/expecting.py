"""Learns which sound is usual, and notices one that differs in pitch, level or length."""

import math
from collections import Counter, deque
from dataclasses import dataclass

from hardware.participant.hearing import ENDING_S, Ending, Onset

_REMEMBERED = 40  # sounds
_FORGOTTEN_S = 30.0  # after so long without a sound, learning starts again
_FEWEST_USUAL = 4
# A sound becomes the usual one at the first share of those remembered, and stays so to the second.
_LEARNT_SHARE, _KEPT_SHARE = 0.7, 0.55
# The least difference that is noticed, and the one that gives a full response.
_TONE_OCTAVES = (0.03, 0.13)  # 2% and 10%
_NOISE_OCTAVES = (0.5, 1.0)
_LEVEL_DB = (2.5, 10.0)
_LENGTH_SHARE = (0.2, 0.5)
_LEAST_LENGTH_S = 0.01


@dataclass(frozen=True)
class Judgement:
    """Whether a sound was rare."""

    onset_s: float
    told_s: float  # when it parted from the usual sound, or proved to be that
    known_s: float  # when the participant could first know
    surprise: float  # 0 for a sound that is not rare, and up to 1
    since_usual_s: float


@dataclass(frozen=True, eq=False)
class _Kind:
    onset: Onset
    length_s: float


class Expectation:
    """Gives one judgement of each sound, as early as what was heard allows."""

    def __init__(self) -> None:
        self._heard: deque[_Kind] = deque(maxlen=_REMEMBERED)
        self._usual: _Kind | None = None
        self._usual_heard_s = 0.0
        self._sound: Onset | None = None
        self._undecided = False

    def begin(self, onset: Onset) -> Judgement | None:
        """A sound that begins like the usual one is judged later, by its length."""
        if self._sound and onset.time_s - self._sound.time_s > _FORGOTTEN_S:
            self._heard.clear()
            self._usual = None
        self._sound = onset
        surprise = _contrast(onset, self._usual.onset) if self._usual else 0.0
        if self._usual and not surprise:
            self._undecided = True
            return None
        return self._judge(0.0, onset.known_s, surprise)

    def wait(self, now_s: float) -> Judgement | None:
        """Notice a sound that has outlasted the usual one."""
        if not (self._undecided and self._sound and self._usual):
            return None
        length_s = self._usual.length_s
        known_s = self._sound.time_s + length_s + _least_change_s(length_s) + ENDING_S
        return self._judge(length_s, known_s, 1.0) if known_s < now_s else None

    def end(self, ending: Ending) -> Judgement | None:
        """Remember the sound, and judge it if that is still to do."""
        assert self._sound is not None
        judgement = None
        if self._undecided and self._usual:
            surprise = _length_contrast(ending.length_s, self._usual.length_s)
            told_s = min(ending.length_s, self._usual.length_s)
            judgement = self._judge(told_s, ending.known_s, surprise)
        self._remember(_Kind(self._sound, ending.length_s))
        return judgement

    def _judge(self, after_s: float, known_s: float, surprise: float) -> Judgement:
        assert self._sound is not None
        self._undecided, onset_s = False, self._sound.time_s
        since_s = onset_s - self._usual_heard_s
        return Judgement(onset_s, onset_s + after_s, known_s, surprise, since_s)

    def _remember(self, sound: _Kind) -> None:
        counts = Counter(self._heard)
        kind = next((kind for kind, _ in counts.most_common() if _alike(sound, kind)), sound)
        self._heard.append(kind)
        latest = list(self._heard)[-_FEWEST_USUAL:]
        if self._usual not in (None, kind) and all(other is kind for other in latest):
            self._heard = deque(latest, _REMEMBERED)  # a new sound has taken the usual one's place
        commonest, count = Counter(self._heard).most_common(1)[0]
        share = _KEPT_SHARE if commonest is self._usual else _LEARNT_SHARE
        self._usual = commonest if count >= max(_FEWEST_USUAL, share * len(self._heard)) else None
        if kind is self._usual:
            self._usual_heard_s = sound.onset.time_s


def _alike(sound: _Kind, kind: _Kind) -> bool:
    return not (
        _contrast(sound.onset, kind.onset) or _length_contrast(sound.length_s, kind.length_s)
    )


def _contrast(sound: Onset, usual: Onset) -> float:
    if sound.is_tone != usual.is_tone:
        return 1.0
    octaves = abs(math.log2(sound.pitch_hz / usual.pitch_hz))
    return max(
        _graded(octaves, *(_TONE_OCTAVES if sound.is_tone else _NOISE_OCTAVES)),
        _graded(abs(sound.level_db - usual.level_db), *_LEVEL_DB),
    )


def _length_contrast(length_s: float, usual_s: float) -> float:
    least_s = _least_change_s(usual_s)
    return _graded(abs(length_s - usual_s), least_s, max(_LENGTH_SHARE[1] * usual_s, least_s))


def _least_change_s(length_s: float) -> float:
    return max(_LENGTH_SHARE[0] * length_s, _LEAST_LENGTH_S)


def _graded(difference: float, least: float, full: float) -> float:
    return 0.0 if difference < least else min(difference / full, 1.0)
