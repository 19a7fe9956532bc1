"""The pages' tabs, who is being recorded, and Stop."""

import math
from collections.abc import Callable, Iterable
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFrame

from prepulse.engine.job import Job
from prepulse.gui.widgets import Label, Line, button, row


class Header(QFrame):
    """On top of every page."""

    def __init__(
        self, pages: Iterable[str], go_to: Callable[[str], None], stop: Callable[[], None]
    ) -> None:
        super().__init__()
        self.setProperty("role", "bar")
        self.tabs = {name: button(name, partial(go_to, name), "tab") for name in pages}
        for tab in self.tabs.values():
            tab.setCheckable(True)
        self.who = Line(role="title")
        self.who.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.simulated = Label("SIMULATED: no sound, no person", "simulated")
        self.stop = button("■ Stop (Esc)", stop, "stop")
        tabs = row(*self.tabs.values(), gap=0)
        layout = row(
            Label("Prepulse", "brand"), tabs, (self.who, 1), self.simulated, self.stop, gap=16
        )
        layout.setAlignment(self.simulated, Qt.AlignmentFlag.AlignVCenter)
        layout.setContentsMargins(16, 0, 8, 1)
        self.setLayout(layout)
        self.simulated.hide()

    def show_page(self, current: str) -> None:
        """Underline a tab."""
        for name, tab in self.tabs.items():
            tab.setChecked(name == current)

    def show_job(self, job: Job | None) -> None:
        """Say who is, or would be, recorded."""
        parts: list[str | None] = []
        if job:
            paths, age = job.paths(), job.participant.age
            speed = "top" if math.isinf(job.speed) else f"{job.speed:g}×"
            parts += [f"sub-{paths.subject}", paths.session and f"ses-{paths.session}"]
            parts += [None if age is None else f"age {age:g}"]
            parts += [job.protocol.name if job.protocol else None]
            parts += [None if job.speed == 1 else f"{speed} speed"]
        self.who.setText("  ·  ".join(filter(None, parts)))
