"""What every figure in a report shares. Nothing here touches pyplot or needs a display."""

import base64
import io
import math
import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Circle
from numpy.typing import ArrayLike

from offline.head import polar_positions
from offline.report.page import Image

DIVERGING = "RdBu_r"
GREY = "#6b7480"
_HEAD_RADIUS = 0.5
_NOSE = np.array([[-0.07, 0.495], [0, 0.57], [0.07, 0.495]])
_DPI = 120
_PNG_EFFORT = 3  # of 9: more takes far longer, for files that are little smaller
_PIXELS_PER_INCH = 100  # as shown, so that a figure has detail to spare


def new_figure(
    n_panels: int = 1,
    *,
    n_columns: int = 3,
    panel_inches: tuple[float, float] = (3.4, 2.6),
    layout: Literal["constrained"] | None = "constrained",
    **shared: Any,
) -> tuple[Figure, list[Axes]]:
    """A figure with its panels in rows of up to `n_columns`. `shared` may be `sharex`, `sharey`."""
    n_columns = min(n_columns, n_panels)
    n_rows = math.ceil(n_panels / n_columns)
    size = (panel_inches[0] * n_columns, panel_inches[1] * n_rows)
    figure = Figure(figsize=size, dpi=_DPI, layout=layout)
    FigureCanvasAgg(figure)
    panels = list(figure.subplots(n_rows, n_columns, squeeze=False, **shared).ravel())
    for spare in panels[n_panels:]:
        spare.remove()
    for axes in panels[:n_panels]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
        axes.locator_params(nbins=5)
    return figure, panels[:n_panels]


def plain(text: str) -> str:
    """A user's name for something, safe from Matplotlib's maths syntax and hidden-label rule."""
    safe = text.replace("$", r"\$")
    return f" {safe}" if safe.startswith("_") else safe


def unit_label(unit: str) -> str:
    """A table's unit as it is printed."""
    return unit.replace("uV", "µV").replace("^2", "²")


def to_image(figure: Figure, caption: str) -> Image:
    """The figure as a block of a page."""
    png = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes here, and whole in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        # Not `savefig`, which draws a figure once more to lay it out.
        FigureCanvasAgg(figure).print_png(  # type: ignore[no-untyped-call]
            png, metadata={"Software": None}, pil_kwargs={"compress_level": _PNG_EFFORT}
        )
    width_px = round(figure.get_figwidth() * _PIXELS_PER_INCH)
    return Image(base64.b64encode(png.getvalue()).decode("ascii"), caption, width_px)


def can_map(names: Sequence[str]) -> bool:
    """Whether enough of these electrodes have positions, and not all in a line, for a scalp map."""
    points = _flat_positions(names)[1]
    return len(points) >= 6 and np.linalg.matrix_rank(points - points[0], tol=0.01) == 2


def scalp_map(
    axes: Axes,
    values: ArrayLike,
    names: Sequence[str],
    limits: tuple[float, float] | None = None,
    colours: str = DIVERGING,
    centre: tuple[float, float] = (0, 0),
) -> AxesImage | None:
    """Draw one value for each electrode, seen from above with the nose up, if `can_map`."""
    known = {
        name: value
        for name, value in zip(names, np.asarray(values, dtype=float), strict=True)
        if np.isfinite(value)
    }
    axes.set_axis_off()
    if not (plan := _map_plan(tuple(known))):
        return None
    placed, points, weights = plan
    heights = np.array([known[name] for name in placed])
    largest = float(np.abs(heights).max()) or 1.0
    (low, high), (x, y) = limits or (-largest, largest), centre
    image = axes.imshow(
        weights @ heights,
        extent=(x - _HEAD_RADIUS, x + _HEAD_RADIUS, y - _HEAD_RADIUS, y + _HEAD_RADIUS),
        origin="lower",
        interpolation="bilinear",
        interpolation_stage="data",
        cmap=colours,
        vmin=low,
        vmax=high,
    )
    rim = axes.add_artist(Circle(centre, _HEAD_RADIUS, fill=False, lw=0.8))
    image.set_clip_path(rim)  # type: ignore[arg-type]
    axes.plot(*(_NOSE + centre).T, "k", lw=0.8)
    axes.plot(*(points + centre).T, "k.", markersize=1.5)
    axes.set(xlim=(-0.52, 0.52), ylim=(-0.52, 0.59))
    return image


@lru_cache(maxsize=4)
def _map_plan(names: tuple[str, ...]) -> tuple[list[str], Any, Any] | None:
    """The placed electrodes, their points, and each one's weight in each pixel of any map."""
    from scipy.interpolate import RBFInterpolator

    if not can_map(names):
        return None
    placed, points = _flat_positions(names)
    points *= _HEAD_RADIUS / max(0.52, float(np.linalg.norm(points, axis=1).max()) + 0.02)
    grid = np.stack(np.meshgrid(*[np.linspace(-_HEAD_RADIUS, _HEAD_RADIUS, 41)] * 2), axis=-1)
    weights = RBFInterpolator(points, np.eye(len(points)), smoothing=1e-9)(grid.reshape(-1, 2))
    return placed, points, weights.reshape(*grid.shape[:2], -1)


def _flat_positions(names: Sequence[str]) -> tuple[list[str], Any]:
    places = polar_positions(names)
    azimuth, radius = np.array(list(places.values())).reshape(-1, 2).T
    turn = np.radians(azimuth)
    return list(places), np.column_stack([radius * np.sin(turn), radius * np.cos(turn)])
