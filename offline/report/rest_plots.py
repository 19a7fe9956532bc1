"""The spectrum of each block of rest."""

from offline.measures.base import WHOLE_SCALP
from offline.measures.rest import REST_SPECTRUM
from offline.report.figures import new_figure, plain, to_image
from offline.report.page import PagePart, PageTable
from offline.results import Results
from online import condition_colours
from online.wording import measure_words, with_unit


def blocks(results: Results) -> list[PagePart]:
    """The spectra in one figure, and their bands in a table."""
    curves = [curve for curve in results.curves if curve.name == REST_SPECTRUM]
    if not curves:
        return []
    colours = condition_colours(curve.condition for curve in curves)
    figure, (axes,) = new_figure(panel_inches=(6.5, 3.2))
    for curve in curves:
        colour, label = colours[curve.condition], plain(curve.condition)
        axes.semilogy(curve.x, curve.values, color=colour, lw=1.2, label=label)
    axes.set(xlabel="Frequency (Hz)", ylabel="Power density (µV²/Hz)", xlim=(0, None))
    axes.legend(frameon=False)
    where = "all good EEG channels" if curves[0].channel == WHOLE_SCALP else curves[0].channel
    cells: dict[str, dict[str, float]] = {}
    for row in results.measures:
        if row.condition in colours and row.measure.endswith(("_power", "_relative", "_frequency")):
            label = with_unit(measure_words(row.measure), row.unit)
            cells.setdefault(label, {})[row.condition] = row.value
    rows = [[label, *(own.get(name, "") for name in colours)] for label, own in cells.items()]
    return [
        to_image(figure, f"The mean spectrum of {where}, without segments that hold an artefact."),
        PageTable(["Measure", *colours], rows),
    ]
