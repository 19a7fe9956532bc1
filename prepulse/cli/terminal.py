"""Runs a session in the terminal, and hands it to the analysis."""

import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.text import Text

from prepulse.cli import view
from prepulse.cli.prompt import KEYS, has_keyboard, typing_to
from prepulse.engine import messages
from prepulse.engine.job import Job, job_warnings
from prepulse.engine.process import EngineProcess
from prepulse.session.keyboard import await_enter_at_break
from prepulse.session.sessions import follow

if TYPE_CHECKING:
    from online import Summary, TrialResult

_INTERRUPTED = 130
# Without a terminal, as when a log is kept, a line on progress comes this often.
_PROGRESS_EVERY_S = 60
# A wait and no question, since a script that is started from a terminal has a keyboard too.
_TIME_TO_CANCEL_S = 10


class _Terminal:
    """Redraws in place on a terminal, and prints line after line anywhere else."""

    def __init__(self, job: Job, live: Live) -> None:
        self._job, self._live, self._console = job, live, live.console
        self._errors = self._console if self._console.is_terminal else Console(stderr=True)
        self._takes_keys = has_keyboard()
        self._typing = ExitStack()
        self._typed = ""
        self._view: RenderableType = ""
        self._started: messages.Started | None = None
        self._last: TrialResult | None = None
        self._summary: Summary | None = None
        self._progress_due_s = _PROGRESS_EVERY_S
        self._warned: list[str] = []

    def warn_before_start(self) -> None:
        """Say what sets this run apart from the study, while nothing is recorded yet."""
        self._warned = job_warnings(self._job)
        for warning in self._warned:
            self._errors.print(Text(f"WARNING: {warning}", style="yellow"), soft_wrap=True)
        if self._warned and self._takes_keys:
            self._say(f"The session starts in {_TIME_TO_CANCEL_S} s. Ctrl-C cancels it.")
            time.sleep(_TIME_TO_CANCEL_S)

    def watch(self, message: messages.Message, engine: EngineProcess) -> None:
        if not self._takes_keys:
            await_enter_at_break(message, engine)
        match message:
            case messages.Started():
                self._started = message
                self._introduce(message)
                if self._takes_keys:
                    show = self._show_typed if self._console.is_terminal else None
                    self._typing.enter_context(typing_to(engine.send, show))
            case messages.Notice() if (
                message.kind != messages.FAILURE and message.text not in self._warned
            ):
                console = self._console if message.level == "info" else self._errors
                console.print(view.notice_line(message), soft_wrap=True)
            case messages.TrialScored() | messages.PracticeScored():
                self._last = message.result
                if not self._console.is_terminal:
                    self._say(view.trial_line(message.result).plain)
            case messages.Scores():
                self._summary = message.summary
            case messages.Status() if self._started:
                self._show(self._started, message)
            case messages.Finished():
                self._conclude(message)

    def close(self) -> None:
        """Give the keyboard and the screen back."""
        self._typing.close()
        self._live.update("", refresh=True)
        self._live.stop()

    def _introduce(self, started: messages.Started) -> None:
        info = started.info
        simulated = " The amplifier is SIMULATED." if info.simulated else ""
        if self._job.rig and self._job.rig.simulated:
            simulated = " SIMULATED: no sound is played and nobody is recorded."
        self._say(
            f"{info.name}: {len(info.channels)} channels at {info.sample_rate_hz:g} Hz.{simulated}"
        )
        if started.paths:
            seed = "" if started.seed is None else f", seed {started.seed}"
            self._say(f"Recording {started.paths.stem}{seed}.")
        if self._takes_keys:
            self._say(KEYS)

    def _show(self, started: messages.Started, status: messages.Status) -> None:
        if self._console.is_terminal:
            self._view = view.session_view(started, status, self._last, self._summary)
            self._redraw()
        elif status.elapsed_s >= self._progress_due_s:
            self._progress_due_s += _PROGRESS_EVERY_S
            self._say(view.progress_line(started, status).plain)

    def _show_typed(self, line: str) -> None:
        self._typed = line
        self._redraw()

    def _redraw(self) -> None:
        prompt = [Text(f"> {self._typed}")] if self._takes_keys else []
        self._live.update(Group(self._view, *prompt), refresh=True)

    def _conclude(self, finished: messages.Finished) -> None:
        self.close()
        if finished.paths is None:
            return
        if self._summary:
            self._console.print(view.scores_table(self._summary))
            for line in view.effect_lines(self._summary):
                self._console.print(line)
        ending = "Complete" if finished.state == "complete" else "Ended early"
        self._say(f"{ending}. The recording is {finished.paths.header}")
        if finished.state != "complete" and self._job.command == "run":
            self._say("To play the remaining trials, repeat the command with --resume.")

    def _say(self, text: str) -> None:
        self._console.print(Text(text), soft_wrap=True)


def run_in_terminal(job: Job, *, analyze: bool) -> Path | None:
    """Do a job and return its report. A stop exits with status 130, and skips the analysis."""
    live = Live(console=Console(), auto_refresh=False, transient=True, redirect_stderr=False)
    terminal = _Terminal(job, live)
    try:
        terminal.warn_before_start()
        if live.console.is_terminal:
            live.start()
        result = follow(replace(job, attended=has_keyboard()), terminal.watch)
    except KeyboardInterrupt:
        raise typer.Exit(_INTERRUPTED) from None
    finally:
        terminal.close()
    if result.state != "complete":
        raise typer.Exit(_INTERRUPTED)
    if not analyze:
        return None
    from prepulse.cli.commands.analyze import analyze_in_terminal

    return analyze_in_terminal(result.paths.header)[-1].report
