"""A sequence of peaks such as P1-N1-P2-N2-P3."""

from collections.abc import Mapping

import numpy as np

from online.settings import Span
from online.windows import Floats, within


def wave_sign(name: str) -> int:
    """1 for a wave whose name starts with P, else -1."""
    return 1 if name[0] in "Pp" else -1


def ordered_peaks(
    waveform: Floats, times_ms: Floats, waves: Mapping[str, Span], *, local: bool = True
) -> dict[str, int | None]:
    """The sample of each wave's peak, later than the one before, or None where there is none.

    Names that start with P are maxima, and the rest minima. Of all sequences in order, this is the
    one with the most peaks and then the largest. With `local`, a peak must be a turning point.
    """
    from scipy.signal import find_peaks

    # For each last sample used: the best (peaks found, summed size) and the samples that give it.
    best: dict[int, tuple[tuple[int, float], tuple[int | None, ...]]] = {-1: ((0, 0.0), ())}
    for name, window_ms in waves.items():
        signed = wave_sign(name) * (waveform - waveform.mean())
        candidates = np.flatnonzero(within(times_ms, window_ms))
        if local:
            candidates = np.intersect1d(candidates, find_peaks(signed)[0])
        extended = {last: (score, (*path, None)) for last, (score, path) in best.items()}
        for sample in map(int, candidates):
            earlier = (entry for last, entry in best.items() if last < sample)
            (n_found, size), path = max(earlier, key=lambda entry: entry[0])
            score = (n_found + 1, size + float(signed[sample]))
            if sample not in extended or score > extended[sample][0]:
                extended[sample] = (score, (*path, sample))
        best = extended
    return dict(zip(waves, max(best.values(), key=lambda entry: entry[0])[1], strict=True))
