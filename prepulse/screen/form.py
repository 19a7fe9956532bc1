"""A page together with what has been typed on it, and what each key does there."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from prepulse.screen.pages import Instructions, Page, Question, Reading

_MOST_DIGITS = 9
_MOST_LETTERS = 5000


@dataclass(frozen=True)
class Typed:
    """Text from the keyboard's layout. Unlike a named key, it repeats while its key is held."""

    text: str


# Or a key's name: a digit, "space", "enter", "backspace", "next", "back" or "escape".
Key = Typed | str


@dataclass(frozen=True)
class Form:
    """Long text is cut into sheets, each as much as the window holds."""

    page: Page
    sheet_starts: tuple[int, ...] = (0,)  # in the text, up to the sheet on show
    typed: str = ""
    answer: str | None = None

    def after(self, key: Key, next_sheet: Callable[[str, int], int | None]) -> "Form":
        """`next_sheet(text, start)` is where the following sheet starts, if there is one."""
        match self.page:
            case Question() as question:
                return self._fill_in(question, key)
            case Instructions(text) | Reading(text) if key in ("space", "next"):
                if start := next_sheet(text, self.sheet_starts[-1]):
                    return replace(self, sheet_starts=(*self.sheet_starts, start))
                if key == "space" and isinstance(self.page, Instructions):
                    return replace(self, answer="space")
            case Instructions() | Reading() if key in ("back", "backspace"):
                return replace(self, sheet_starts=self.sheet_starts[:-1] or (0,))
        return self

    def _fill_in(self, question: Question, key: Key) -> "Form":
        digit = key if isinstance(key, str) and key.isdigit() else None
        if question.kind == "rating":
            on_scale = digit and question.minimum <= int(digit) <= question.maximum
            return replace(self, answer=digit) if on_scale else self
        if key == "backspace":
            return replace(self, typed=self.typed[:-1])
        if key == "enter" and (typed := self.typed.strip()):
            return replace(self, answer=str(int(typed)) if question.kind == "number" else typed)
        if question.kind == "number" and digit:
            return replace(self, typed=(self.typed + digit)[:_MOST_DIGITS])
        if question.kind == "text" and isinstance(key, Typed):
            return replace(self, typed=(self.typed + key.text)[:_MOST_LETTERS])
        return self
