"""What the window needs to know of a page. `Window._list_pages` lists them."""

from collections.abc import Callable
from dataclasses import dataclass

from PyQt6.QtWidgets import QWidget


@dataclass(frozen=True)
class Page:
    """A tab and its widget. By default it can be opened whenever no run is under way."""

    name: str
    widget: QWidget
    is_ready: Callable[[], bool] = lambda: True  # whether it has anything to show
    during_runs: bool = False
    on_show: Callable[[], None] = lambda: None
    # For a page of stored data: whether that is simulated. Other pages speak of the next run.
    is_simulated: Callable[[], bool] | None = None
    # What to ask before the window closes, if that would cut work short or lose it.
    question: Callable[[], str] = lambda: ""
    on_close: Callable[[], None] = lambda: None
