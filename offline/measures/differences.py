"""One condition less another, such as loud less soft."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from offline.measures.base import Basis, Found
from offline.signals import in_words
from online import Measure

_OF_TWO_PEAKS = "one peak less another, and not a peak of the difference wave"


def with_difference_waves(basis: Basis, pairs: Mapping[str, tuple[str, str]]) -> Basis:
    """With a further average for each pair whose two conditions have one."""
    evokeds, subtracted = dict(basis.evokeds), dict(basis.subtracted)
    taken = {condition.name for condition in basis.scoring.conditions} | set(evokeds)
    for name, (first, second) in pairs.items():
        if name not in taken and first in basis.evokeds and second in basis.evokeds:
            wave = evokeds[name] = evokeds[first].copy()
            wave.data -= evokeds[second].data
            wave.comment, wave.nave = name, min(wave.nave, evokeds[second].nave)
            subtracted[name] = first, second
    return replace(basis, evokeds=evokeds, subtracted=subtracted)


def differences(measures: Sequence[Measure], pairs: Mapping[str, tuple[str, str]]) -> Found:
    """For each named pair, every measure that both conditions have: the first less the second.

    What was measured on the pair's difference wave stands.
    """
    by_key = {(row.condition, row.measure, row.channel): row for row in measures}
    found = Found()
    for name, (first, second) in pairs.items():
        rows = [
            Measure(
                name,
                row.measure,
                row.channel,
                row.value - other.value,
                row.unit,
                min(row.n_trials, other.n_trials),
                note=row.note or other.note or (_OF_TWO_PEAKS if _is_of_a_peak(row) else ""),
            )
            for row in measures
            if row.condition == first and not row.measure.endswith("_sme")
            if (other := by_key.get((second, row.measure, row.channel)))
        ]
        found.measures += [r for r in rows if (name, r.measure, r.channel) not in by_key]
        if not rows:
            found.warnings.append(
                f"The difference {name} needs measures of both {first} and {second}."
            )
    if len(found.warnings) < len(pairs):
        words = in_words(f"{first} minus {second}" for first, second in pairs.values())
        found.methods.append(f"Differences were taken for {words}.")
    return found


def _is_of_a_peak(row: Measure) -> bool:
    return row.measure.endswith(("_peak", "_latency")) and not row.measure.startswith("blink_")
