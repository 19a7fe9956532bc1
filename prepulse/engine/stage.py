"""The participant's side of a session: the screen, and the answers."""

from typing import TYPE_CHECKING

from hardware.interfaces import DeviceError
from prepulse.config.protocol import Protocol, ProtocolBlock
from prepulse.config.rig import Rig
from prepulse.engine.log import Log
from prepulse.engine.screen_needs import ScreenNeeds
from prepulse.errors import SettingsError
from prepulse.screen.pages import Blank, Film, Fixation, Page, Question, Reading

if TYPE_CHECKING:
    from hardware.participant import SimulatedParticipant
    from prepulse.engine.chair import Chair
    from prepulse.screen.client import Screen


class Stage:
    """Shows pages if the rig has a screen. A screen that fails is reported, and can be reopened."""

    def __init__(
        self,
        protocol: Protocol,
        rig: Rig,
        log: Log,
        participant: "SimulatedParticipant | None",
        needs: ScreenNeeds,
    ) -> None:
        if protocol.asks_questions and rig.screen is None and participant is None:
            raise SettingsError(
                f"The protocol {protocol.name} asks the participant questions, but the rig "
                f"{rig.name} has no [screen]. Add one, with monitor = 1 for the second monitor."
            )
        self._log = log
        self._participant = None if rig.screen and rig.screen.rehearse else participant
        self._escaped = False
        self._heard_before = 0
        self._film = rig.screen.film if rig.screen else None
        self._screen: Screen | None = None
        self._settings, self._is_timed = rig.screen, needs.window_shows or needs.window_takes_keys
        self._opening: Screen | None = None
        self._page: Page = Blank()
        self.chair: Chair | None = None
        if rig.screen is None:
            return
        log.heal("screen")  # which makes it a part whose health is reported
        films = {block.film or self._film for block in protocol.blocks if block.display == "film"}
        for film in films:
            if film is None:
                log.add("warning", "screen", "No film is named, so a fixation cross is shown.")
            elif not film.is_file():
                raise SettingsError(f"The film {film} does not exist. Check the key film.")
        from prepulse.screen import client

        self._screen = client.Screen(rig.screen)
        self._screen.open(
            filter(None, films),
            needs.upcoming(0) if needs.window_shows else (),
            is_timed=self._is_timed,
        )

    @property
    def screen(self) -> "Screen | None":
        """The window, while there is one."""
        return self._screen

    @property
    def can_ask(self) -> bool:
        """Whether a person can answer a page."""
        return self._screen is not None and self._participant is None

    def display(self, block: ProtocolBlock) -> None:
        """Show what goes with a block's sounds."""
        film = block.film or self._film
        if block.display == "text":
            self.show(Reading(block.text or ""))
        elif block.display == "film" and film:
            self.show(Film(film))
        else:
            self.show(Blank() if block.display == "blank" else Fixation())

    def show(self, page: Page) -> None:
        """Show a page, if there is a screen."""
        self._page = page
        try:
            if self._screen:
                self._screen.show(page)
        except DeviceError as error:
            self._abandon(error)

    def poll(self) -> str | None:
        """The answer to the page on show, once it has been given."""
        try:
            return self._screen.poll() if self._screen else None
        except DeviceError as error:
            self._abandon(error)
            return None

    def watch(self) -> bool:
        """Notice a screen that has failed. True once Esc has been pressed in its window."""
        if self._screen and self._screen.escaped and not self._escaped:
            self._escaped = True
            self._log.add("warning", "screen", "Stopped by Esc in the participant's window.")
        self.poll()
        self._await_opening()
        return self._escaped

    def reopen(self) -> None:
        """Begin to open a screen that has died. Nothing waits for it."""
        if self._settings is None or self._screen or self._opening:
            return
        from prepulse.screen import client

        self._opening = client.Screen(self._settings)
        pictures = self.chair.upcoming() if self.chair else ()
        self._opening.launch((), pictures, is_timed=self._is_timed)
        self._log.add("info", "screen", "Opening the participant's screen again.")

    def begin_block(self) -> None:
        """The simulated participant counts sounds from here."""
        self._heard_before = self._participant.n_sounds_heard if self._participant else 0

    def simulated_answer(self, question: Question) -> str | None:
        """What the simulated participant says, if it is the one in the chair."""
        if self._participant is None:
            return None
        if question.kind == "rating":
            return str(self._participant.answer(question.minimum, question.maximum))
        if question.kind == "number":
            return str(self._participant.n_sounds_heard - self._heard_before)
        return "A simulated answer."

    def close(self) -> None:
        """Close the screen."""
        screens = self._screen, self._opening
        self._screen = self._opening = None
        for screen in filter(None, screens):
            screen.close()

    def _await_opening(self) -> None:
        try:
            if not (self._opening and self._opening.has_opened()):
                return
        except DeviceError as error:
            self._abandon(error)
            return
        self._screen, self._opening = self._opening, None
        if self.chair:
            self.chair.turn_to(self._screen)
        self._log.heal("screen")
        self._log.add("info", "screen", "The participant's screen is open again.")
        self.show(self._page)

    def _abandon(self, error: DeviceError) -> None:
        self._log.add("alarm", "screen", f"{error} Sounds and recording go on without the screen.")
        self.close()
