"""A PsychoPy window that shows pictures and collects keys."""

import contextlib
import importlib.util
import os
import sys
import time
import unicodedata
from typing import TYPE_CHECKING, Any, NewType

from hardware.interfaces import DeviceError
from prepulse.screen.form import Key, Typed
from prepulse.screen.messages import Attended, Pressed
from prepulse.screen.pages import ScreenSettings

if TYPE_CHECKING:
    from PIL.Image import Image

# The number pad's keys 0 to 9, as X11 names them while Num Lock is off.
_PAD = "INSERT END DOWN PAGE_DOWN LEFT BEGIN RIGHT HOME UP PAGE_UP"
_KEYS = {
    **{f"{prefix}{digit}": str(digit) for prefix in ("_", "NUM_") for digit in range(10)},
    **{f"NUM_{name}": str(digit) for digit, name in enumerate(_PAD.split())},
    **dict.fromkeys(["RIGHT", "DOWN", "PAGEDOWN"], "next"),
    **dict.fromkeys(["LEFT", "UP", "PAGEUP"], "back"),
    **dict.fromkeys(["ENTER", "NUM_ENTER"], "enter"),
    "SPACE": "space",
    "ESCAPE": "escape",
}
_PATCH_SHARE = 0.06  # of the window's height
_LOOK_S = 0.001

Slide = NewType("Slide", object)  # a picture on the graphics card


def require_psychopy() -> None:
    """Say what to install, before any of its parts is missed."""
    if importlib.util.find_spec("psychopy") is None:
        raise DeviceError(
            'The participant\'s screen needs PsychoPy. Run `pip install "prepulse[psychopy]"` on '
            "Python 3.11 (on Linux or a Mac, also 3.12), or take [screen] out of the rig file."
        )


def _monitors() -> list[Any]:
    """In PsychoPy's order, which on Linux counts X screens if there are several."""
    from pyglet import canvas

    if sys.platform == "linux":
        from pyglet.canvas.xlib import NoSuchDisplayException

        displays: list[Any] = []
        with contextlib.suppress(NoSuchDisplayException):
            while True:
                displays.append(canvas.Display(x_screen=len(displays)))
        if not displays:
            raise DeviceError(
                f"The participant's screen has no display (DISPLAY is "
                f"{os.environ.get('DISPLAY') or 'not set'}). Start Prepulse from the desktop, or "
                "take [screen] out of the rig file."
            )
        if len(displays) > 1:
            return [display.get_screens()[0] for display in displays]
    return list(canvas.get_display().get_screens())


def _require_monitor(number: int) -> None:
    # PsychoPy itself would fall back to the first monitor, which is the operator's.
    monitors = _monitors()
    if number >= len(monitors):
        found = ", ".join(f"{n} ({m.width} × {m.height})" for n, m in enumerate(monitors))
        raise DeviceError(
            f"The rig's [screen] has monitor = {number}, but this computer's monitors are: "
            f"{found}. Connect the monitor and extend the desktop to it, or change the key."
        )


def _mend_x11_keys(handle: Any) -> None:
    """Two faults of pyglet 1.5 under PsychoPy, which pins that version."""
    from pyglet.window.xlib import XkbSetDetectableAutoRepeat, xlib

    # It asks for this on its first connection only, so a held key would count as many presses.
    XkbSetDetectableAutoRepeat(handle._x_display, 1, None)
    # Keys go to the inner window under the pointer, where accents typed with a dead key are lost.
    keys = xlib.KeyPressMask | xlib.KeyReleaseMask
    xlib.XSelectInput(handle._x_display, handle._view, handle._default_event_mask & ~keys)


class Window:
    """On the monitor that was asked for, or not at all."""

    def __init__(self, settings: ScreenSettings, background: str) -> None:
        try:
            _require_monitor(settings.monitor)
            from psychopy import logging, visual
        except (ImportError, OSError) as error:
            raise DeviceError(
                f"The participant's screen cannot load PsychoPy's graphics ({error}). Install the "
                "graphics driver and OpenGL; on Debian or Ubuntu, libgl1 and libglu1-mesa."
            ) from error
        from pyglet.window import key

        logging.console.setLevel(logging.ERROR)
        self._window = visual.Window(
            settings.size_px,
            screen=settings.monitor,
            fullscr=settings.full_screen,
            allowGUI=not settings.full_screen,
            color=background,
            units="norm",
            winType="pyglet",
            title="Prepulse participant",
            checkTiming=False,
            waitBlanking=False,
            autoLog=False,
        )
        self.size_px = (int(self._window.size[0]), int(self._window.size[1]))
        self._picture = visual.ImageStim(self._window, interpolate=True, autoLog=False)
        self._cover: Any = None
        self._patch = self._make_patch(settings.patch) if settings.patch else None
        self._keys: list[Key] = []
        self._presses: list[Pressed] = []
        self._looked_s = time.perf_counter()
        self._names = {getattr(key, name): ours for name, ours in _KEYS.items()}
        self._backspace = key.MOTION_BACKSPACE
        self._exposed = self._closed = False
        # PsychoPy's own key buffer knows neither the keyboard's layout nor a held backspace.
        handle = self._window.winHandle
        handle.on_key_press, handle.on_text = self._on_key, self._on_text
        handle.on_text_motion = handle.on_text_motion_select = self._on_motion
        handle.on_expose, handle.on_close = self._on_expose, self._on_close
        handle.on_activate, handle.on_deactivate = self._on_activate, self._on_deactivate
        if sys.platform == "linux":
            _mend_x11_keys(handle)
        # Only Windows may refuse the keyboard, and only there does pyglet note who has it.
        self._has_keyboard = self._kept_keyboard = getattr(handle, "_has_focus", True)
        self.take_keyboard()

    def draw(self, picture: "Image") -> None:
        """Show a picture as large as it fits, in its own proportions."""
        self._fit(self._picture, picture)
        if self._cover is None:
            self._flip()

    def slide(self, picture: "Image") -> Slide:
        """Make a picture ready for `cover`."""
        from psychopy import visual

        stimulus = visual.ImageStim(self._window, interpolate=True, autoLog=False)
        self._fit(stimulus, picture)
        # A driver may put off its work until the first drawing.
        stimulus.draw()
        self._window.clearBuffer()
        return Slide(stimulus)

    def cover(self, slide: Slide | None, due_s: float) -> float:
        """Show a slide in place of the page, or the page again. Returns when the flip was done."""
        from pyglet import gl

        self._cover = slide
        self._paint()
        gl.glFinish()
        self._look()
        while (left_s := due_s - time.perf_counter()) > 0:
            time.sleep(min(left_s, _LOOK_S))
            self._look()
        self._window.waitBlanking = True
        self._window.flip(clearBuffer=False)
        flipped_s = time.perf_counter()
        self._window.waitBlanking = False
        self._window.clearBuffer()
        return flipped_s

    def attended(self) -> list[Pressed | Attended]:
        """The keys since the last call with their times, and whether any could have been missed."""
        presses, span = self._presses, Attended(self._looked_s, self._kept_keyboard)
        self._presses, self._kept_keyboard = [], self._has_keyboard
        return [*presses, span]

    def pressed(self) -> list[Key]:
        """The keys since the last call. Call it often: it also keeps the window alive."""
        self._look()
        if self._closed:
            raise DeviceError("The participant's screen was closed.")
        if self._exposed:
            self._flip()
        keys, self._keys = self._keys, []
        return keys

    def take_keyboard(self) -> None:
        """Get the keyboard back, which a click in the operator's window takes away."""
        self._window.winHandle.activate()

    def _make_patch(self, corner: str) -> Any:
        from psychopy import visual

        width, height = 2 * _PATCH_SHARE * self.size_px[1] / self.size_px[0], 2 * _PATCH_SHARE
        x = (1 - width / 2) * (-1 if "left" in corner else 1)
        y = (1 - height / 2) * (1 if "top" in corner else -1)
        return visual.Rect(self._window, width, height, pos=(x, y), lineColor=None, autoLog=False)

    def _fit(self, stimulus: Any, picture: "Image") -> None:
        width, height = (a / b for a, b in zip(picture.size, self.size_px, strict=True))
        stimulus.image = picture
        stimulus.size = (2 * min(1, width / height), 2 * min(1, height / width))

    def _look(self) -> None:
        began_s = time.perf_counter()
        self._window.winHandle.dispatch_events()
        self._looked_s = began_s

    def _paint(self) -> None:
        self._exposed = False
        if self._cover is not None:
            self._cover.draw()
        elif self._picture.image is not None:
            self._picture.draw()
        if self._patch:
            self._patch.fillColor = "black" if self._cover is None else "white"
            self._patch.draw()

    def _flip(self) -> None:
        self._paint()
        self._window.flip()

    def _on_key(self, symbol: int, _modifiers: int) -> None:
        from pyglet.window.key import symbol_string

        ours = self._names.get(symbol, "")
        if ours:
            self._keys.append(ours)
        if ours != "escape":
            name = symbol_string(symbol).lower() if ours in ("", "next", "back") else ours
            # A key that pyglet has no name for comes as a number, which would read as a button.
            is_named = ours or name.isidentifier()
            pressed = Pressed(name if is_named else "other", self._looked_s, time.perf_counter())
            self._presses.append(pressed)

    def _on_activate(self) -> None:
        self._has_keyboard = True

    def _on_deactivate(self) -> None:
        self._has_keyboard = self._kept_keyboard = False

    def _on_text(self, text: str) -> None:
        if all(unicodedata.category(letter) not in ("Cc", "Cs") for letter in text):
            self._keys.append(Typed(text))

    def _on_motion(self, motion: int) -> None:
        if motion == self._backspace:
            self._keys.append("backspace")

    def _on_expose(self) -> None:
        self._exposed = True

    def _on_close(self) -> None:
        self._closed = True
