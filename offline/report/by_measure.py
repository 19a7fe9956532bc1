"""The report's sections on the measures."""

from collections.abc import Mapping

from offline.report import blink_plots, effect_plots, erp_plots, rest_plots, spectral_plots
from offline.report.figures import new_figure, plain, to_image
from offline.report.page import Image, PagePart, PageTable, Section
from offline.results import Results
from online.plugin import Plot
from online.settings import Scoring


def measure_sections(
    results: Results, scoring: Scoring, colours: Mapping[str, str]
) -> list[Section]:
    """Ours draw figures of their own, and a plug-in's describes its plot."""
    sections = [
        Section("Effects", effect_plots.effects(results, scoring, colours)),
        Section("ERPs", erp_plots.blocks(results, scoring, colours)),
        Section("Difference waves", effect_plots.difference_waves(results, scoring, colours)),
        Section("Blinks", blink_plots.blocks(results.blinks, colours)),
        Section("Whole-scalp measures", spectral_plots.whole_scalp(results, colours)),
        Section("Oscillations", spectral_plots.oscillations(results, colours)),
        Section("Rest", rest_plots.blocks(results)),
        Section("Block by block", effect_plots.by_block(results, colours)),
    ]
    if results.key_presses:
        sections.append(Section("Responses", _responses(results, results.key_presses, colours)))
    for measure in scoring.plugin_measures:
        if (found := results.by_plugin.get(measure.name)) and found.plot and found.plot.series:
            caption = f"{found.plot.title}, from the plug-in {measure.plugin_name}."
            sections.append(Section(measure.name, [_draw(found.plot, caption, colours)]))
    return sections


def _responses(results: Results, presses: Plot, colours: Mapping[str, str]) -> list[PagePart]:
    names = {"hit_rate": "Hits (%)", "false_alarm_rate": "False alarms (%)"}
    names["rt_median"] = "Median reaction time (ms)"
    rows = {(row.condition, row.measure): row for row in results.measures if row.measure in names}
    n_judged = {name: row.n_trials for (name, _), row in rows.items() if row.unit == "%"}
    cells = [
        [name, n, *(rows[name, each].value if (name, each) in rows else None for each in names)]
        for name, n in n_judged.items()
    ]
    table = PageTable(["Condition", "Trials", *names.values()], cells)
    caption = "The first key of each trial, right or wrong."
    return [table, _draw(presses, caption, colours)] if presses.series else [table]


def _draw(plot: Plot, caption: str, colours: Mapping[str, str]) -> Image:
    figure, (axes,) = new_figure(panel_inches=(6.5, 3.0))
    for name, (x, y) in plot.series.items():
        shape = "-" if plot.joined else "o"
        axes.plot(x, y, shape, color=colours[name], lw=1.2, markersize=4, label=plain(name))
    axes.set(xlabel=plain(plot.x_label), ylabel=plain(plot.y_label))
    figure.legend(loc="outside upper center", ncols=6, frameon=False)
    return to_image(figure, caption)
