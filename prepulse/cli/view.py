"""A running session, as text."""

import math
from typing import TYPE_CHECKING

from rich.console import Group, RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
from rich.text import Text

from online.wording import measure_words, with_unit
from prepulse.cli.shared import minutes
from prepulse.engine.messages import Notice, Started, Status

if TYPE_CHECKING:
    from online import Measure, Summary, TrialResult

_STYLES = {"info": "", "warning": "yellow", "alarm": "bold white on red"}
_PHASES = {
    "running": "Running",
    "pausing": "Pausing after this trial",
    "paused": "PAUSED",
    "break": "BREAK",
    "asking": "Waiting for the participant",
    "stalled": "NO DATA",
}
_MOST_MEASURES = 10
_MOST_COLUMNS = 4  # of conditions, in a terminal 80 letters wide
_HEADLINE_ENDINGS = ("_mean", "_magnitude", "_probability", "ppi", "ppf", "igf", "gamma")


def notice_line(notice: Notice) -> Text:
    """A line of the log."""
    label = "" if notice.level == "info" else f"{notice.level.upper()}: "
    return Text(f"{notice.onset_s:7.1f} s  {label}{notice.text}", style=_STYLES[notice.level])


def trial_line(result: "TrialResult") -> Text:
    """The verdict on one trial."""
    event, blink = result.event, result.blink
    lead = f", lead {event.lead_ms:.0f} ms" if event.lead_ms else ""
    if not result.usable:
        verdict = f"rejected: {result.reason}"
    elif blink is None:
        verdict = "usable"
    elif blink.status == "response":
        verdict = f"blink of {blink.amplitude_uv:.1f} µV, peak at {blink.peak_ms:.0f} ms"
    else:
        verdict = "no blink"
    if event.correct is not None:
        key = "no key" if event.rt_ms is None else f"{event.response_key} at {event.rt_ms:.0f} ms"
        verdict += f"; {key}, {'right' if event.correct else 'wrong'}"
    trial = "Trial" if event.scored else "Practice trial"
    return Text(f"{trial} {event.trial} ({event.condition}{lead}): {verdict}")


def progress_line(started: Started, status: Status) -> Text:
    """Where the session is."""
    parts = [_PHASES[status.phase], status.progress(started.n_trials), minutes(status.elapsed_s)]
    if status.remaining_s is not None:
        parts.append(f"{minutes(status.remaining_s)} left")
    if started.n_trials:
        parts.append(f"dose {status.dose_percent:.2g}%")
    return Text(" | ".join(parts), style="bold")


def scores_table(summary: "Summary") -> Table:
    """The headline measures of each condition. Many conditions go down the side, to fit."""
    conditions, rows = list(summary.n_trials), _counts(summary)
    added = tuple(f"{measure.name}_" for measure in summary.scoring.plugin_measures)
    own = [row for row in summary.measures if row.condition in summary.n_trials]
    ours = [row for row in own if not f"{row.measure}_".startswith(added)]
    theirs = [row for row in own if f"{row.measure}_".startswith(added)]
    for shown in (filter(_is_headline, ours), theirs):
        found: dict[str, dict[str, str]] = {}
        for measure in shown:
            label = with_unit(measure_words(measure.measure), measure.unit)
            found.setdefault(label, {}).setdefault(measure.condition, _value(measure))
        rows |= dict(list(found.items())[:_MOST_MEASURES])
    lines = [["Mean ± SE", *conditions]]
    lines += [[label, *(cells.get(c, "") for c in conditions)] for label, cells in rows.items()]
    if len(conditions) > max(len(rows), _MOST_COLUMNS):
        lines = [list(line) for line in zip(*lines, strict=True)]
    if is_crowded := len(lines[0]) > 1 + _MOST_COLUMNS:
        lines[1:] = [[text.replace(" ± ", "±") for text in line] for line in lines[1:]]
    columns = (Column(Text(text), overflow="fold") for text in lines[0])
    table = Table(*columns, box=None, collapse_padding=is_crowded, pad_edge=False)
    for line in lines[1:]:
        table.add_row(*map(Text, line))
    return table


def _counts(summary: "Summary") -> dict[str, dict[str, str]]:
    wanted = f" (needs {summary.minimum_trials})" if summary.minimum_trials else ""
    usable = {c: f"{summary.usable_trials[c]} of {n}" for c, n in summary.n_trials.items()}
    rows = {f"Usable trials{wanted}": usable}
    if summary.scoring.blink and (minimum := summary.scoring.minimum_responses):
        responses = [score.condition for score in summary.blinks if score.status == "response"]
        rows[f"Blink responses (needs {minimum})"] = {
            c.name: str(responses.count(c.name)) for c in summary.scoring.conditions if c.startles
        }
    if summary.scoring.blink and any("usable EEG trial" in own for own in summary.counts.values()):
        rows[f"Usable for EEG{wanted}"] = {
            name: str(own["usable EEG trial"]) for name, own in summary.counts.items()
        }
    return rows


def effect_lines(summary: "Summary") -> list[Text]:
    """The effects that the protocol is about, as far as they are known."""
    from online.effects import describe_difference, effects_of
    from online.responses import describe_responses

    measures, scoring = summary.measures, summary.scoring
    texts = [(effect.title, effect.text) for effect in effects_of(measures, scoring).values()]
    for name, (first, second) in scoring.contrasts.difference_waves.items():
        title = f"Difference wave {name}, {first} minus {second}"
        texts.append((title, describe_difference(measures, scoring, name)))
    if scoring.responses:
        texts.append(("Key presses", describe_responses(measures)))
    return [Text.assemble((f"{title}. ", "bold"), text) for title, text in texts if text]


def session_view(
    started: Started, status: Status, last: "TrialResult | None", summary: "Summary | None"
) -> RenderableType:
    """Progress, the last trial, the running scores and what is wrong now."""
    total_s = None if status.remaining_s is None else status.elapsed_s + status.remaining_s
    return Group(
        progress_line(started, status),
        ProgressBar(total_s, status.elapsed_s, width=60),
        Text(""),
        *([trial_line(last)] if last else []),
        *([scores_table(summary)] if summary else []),
        *(effect_lines(summary) if summary else []),
        *(
            Text(problem.text, style=_STYLES["warning"])
            for problem in (summary.problems if summary else ())
            if problem.level != "good"
        ),
        *(
            Text(f"{part.upper()}: {text}", style=_STYLES["alarm"])
            for part, text in status.health.items()
            if text
        ),
    )


def _is_headline(measure: "Measure") -> bool:
    name = measure.measure.casefold()
    return name.endswith(_HEADLINE_ENDINGS) or name.startswith("snr")


def _value(measure: "Measure") -> str:
    if math.isnan(measure.value):
        return "n/a"
    error = "" if measure.standard_error is None else f" ± {measure.standard_error:.2g}"
    return f"{measure.value:.3g}{error}"
