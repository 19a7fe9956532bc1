"""The effects that a protocol is about, as the window, the terminal and the report show them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from online.contrasts import FACTORS, FactorSeries
from online.measures import Measure
from online.settings import Scoring
from online.slopes import rows_by_channel
from online.wording import capitalized, measure_words, unit_words, with_unit

_Rows = Mapping[tuple[str, str], Measure]
_MAGNITUDE = "Blink magnitude (µV)"


@dataclass(frozen=True)
class Effect:
    """A plot of measures against a factor, and what it says in words."""

    title: str
    x_label: str
    y_label: str
    ticks: Mapping[float, str]
    lines: Mapping[str, Sequence[tuple[float, Measure]]]  # of the rows that have a value
    text: str  # empty until there is a result


def effects_of(measures: Sequence[Measure], scoring: Scoring) -> dict[str, Effect]:
    """Each effect under a key. The keys and ticks do not depend on the measures."""
    contrasts, effects = scoring.contrasts, {}
    rows = {(r.condition, r.measure): r for r in reversed(measures) if math.isfinite(r.value)}
    if scoring.blink and contrasts.by_lead:
        effects["inhibition"] = _by_lead(rows, contrasts.by_lead)
    if scoring.blink and contrasts.habituation:
        effects["habituation"] = _habituation(rows, scoring)
    if scoring.blink and contrasts.potentiation:
        effects["potentiation"] = _potentiation(rows, contrasts.potentiation)
    for name, series in contrasts.slopes.items():
        effects[f"slope of {name}"] = _slope(measures, name, _words(name, scoring), series)
    return effects


def describe_difference(measures: Sequence[Measure], scoring: Scoring, wave: str) -> str:
    """Such as `MMN −5.4 µV at 123 ms`. Empty until the wave has a peak."""
    rows = {r.measure: r for r in measures if r.condition == wave and math.isfinite(r.value)}
    return "; ".join(
        f"{name} {_amount(rows[f'{name}_peak'])} at {rows[f'{name}_latency'].value:.0f} ms"
        for name in (scoring.erp.components if scoring.erp else ())
        if f"{name}_peak" in rows
    )


def _words(name: str, scoring: Scoring) -> str:
    """A measure in words. One from peak to peak names both of its waves."""
    rule = scoring.contrasts.live_peaks
    pairs = pairwise(rule.waves) if rule else ()
    named = {f"{later}_p2p": f"{earlier}–{later} amplitude" for earlier, later in pairs}
    return named.get(name) or measure_words(name)


def _amount(row: Measure) -> str:
    text = f"{row.value:.0f}%" if row.unit == "%" else f"{row.value:.3g} {unit_words(row.unit)}"
    return text.replace("-", "−").strip()


def _with_interval(row: Measure) -> str:
    if row.ci_low is None or row.ci_high is None:
        return _amount(row)
    style = ".0f" if row.unit == "%" else ".2g"
    return f"{_amount(row)} ({row.ci_low:{style}} to {row.ci_high:{style}})".replace("-", "−")


def _ticks(series: Sequence[FactorSeries]) -> dict[float, str]:
    values = sorted({value for each in series for value in each.values.values()})
    return {value: f"{value:g}" for value in values}


def _by_lead(rows: _Rows, series: Sequence[FactorSeries]) -> Effect:
    lines = {
        each.name: [
            (lead_ms, rows[name, "blink_ppi"])
            for name, lead_ms in sorted(each.values.items(), key=lambda item: item[1])
            if (name, "blink_ppi") in rows
        ]
        for each in series
    }
    texts = (
        (f"{name}: " if len(lines) > 1 else "")
        + ", ".join(f"{_amount(row)} at {lead_ms:g} ms" for lead_ms, row in points)
        for name, points in lines.items()
        if points
    )
    label = "Prepulse inhibition (%)"
    return Effect("%PPI by lead", "Lead (ms)", label, _ticks(series), lines, "; ".join(texts))


def _habituation(rows: _Rows, scoring: Scoring) -> Effect:
    blocks = scoring.contrasts.habituation
    assert blocks is not None
    lines = {
        name: [
            (float(place), rows[name, measure])
            for place, measure in enumerate(["blink_first_block", "blink_last_block"])
            if (name, measure) in rows
        ]
        for name in blocks.conditions
    }
    texts = []
    for name in lines:
        if row := rows.get((name, "blink_habituation_percent")):
            texts.append(f"{name}: {_with_interval(row)}")
        elif first := rows.get((name, "blink_first_block")):
            texts.append(f"{name}: {_amount(first)} in the first block")
    ticks = {0.0: blocks.first, 1.0: blocks.last}
    return Effect("Habituation", "Block", _MAGNITUDE, ticks, lines, "; ".join(texts))


def _potentiation(rows: _Rows, controls: Mapping[str, str]) -> Effect:
    # A control comes before the conditions that rise over it.
    names = list(dict.fromkeys([*(c for c in controls.values() if c not in controls), *controls]))
    lines = {
        name: [(float(place), rows[name, "blink_magnitude"])]
        for place, name in enumerate(names)
        if (name, "blink_magnitude") in rows
    }
    texts = (
        f"{name} over {control}: {_with_interval(rows[name, 'blink_potentiation'])}"
        for name, control in controls.items()
        if (name, "blink_potentiation") in rows
    )
    ticks = {float(place): name for place, name in enumerate(names)}
    return Effect("Potentiation", "Condition", _MAGNITUDE, ticks, lines, "; ".join(texts))


def _slope(
    measures: Sequence[Measure], name: str, words: str, series: Sequence[FactorSeries]
) -> Effect:
    slopes = {(r.condition, r.channel): r for r in measures if r.measure == f"{name}_slope"}
    lines, texts, unit = {}, [], ""
    for each in series:
        for rows in rows_by_channel(measures, name, each):
            channel, unit = rows[0].channel, rows[0].unit
            label = f"{each.name} at {channel}" if channel else each.name
            points = [(each.values[r.condition], r) for r in rows if math.isfinite(r.value)]
            lines[label] = sorted(points, key=lambda point: point[0])
            if (slope := slopes.get((each.name, channel))) and math.isfinite(slope.value):
                texts.append(f"{label}: {_with_interval(slope)}")
    factor, factor_unit = FACTORS[series[0].factor]
    return Effect(
        capitalized(f"{words} by {factor.lower()}"),
        with_unit(factor, factor_unit),
        with_unit(words, unit),
        _ticks(series),
        lines,
        "; ".join(texts),
    )
