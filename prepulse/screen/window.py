"""A PsychoPy window that shows pictures and collects keys."""

import contextlib
import importlib.util
import os
import sys
import unicodedata
from typing import TYPE_CHECKING, Any

from hardware.interfaces import DeviceError
from prepulse.screen.form import Key, Typed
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


def require_psychopy() -> None:
    """Say what to install, before any of its parts is missed."""
    if importlib.util.find_spec("psychopy") is None:
        raise DeviceError(
            'The participant\'s screen needs PsychoPy. Run `pip install "prepulse[psychopy]"` on '
            "Python 3.11 or 3.12, or take [screen] out of the rig file."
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
        self._keys: list[Key] = []
        self._names = {getattr(key, name): ours for name, ours in _KEYS.items()}
        self._backspace = key.MOTION_BACKSPACE
        self._exposed = self._closed = False
        # PsychoPy's own key buffer knows neither the keyboard's layout nor a held backspace.
        handle = self._window.winHandle
        handle.on_key_press, handle.on_text = self._on_key, self._on_text
        handle.on_text_motion = handle.on_text_motion_select = self._on_motion
        handle.on_expose, handle.on_close = self._on_expose, self._on_close
        if sys.platform == "linux":
            _mend_x11_keys(handle)

    def draw(self, picture: "Image") -> None:
        """Show a picture as large as it fits, in its own proportions."""
        width, height = (a / b for a, b in zip(picture.size, self.size_px, strict=True))
        self._picture.image = picture
        self._picture.size = (2 * min(1, width / height), 2 * min(1, height / width))
        self._flip()

    def pressed(self) -> list[Key]:
        """The keys since the last call. Call it often: it also keeps the window alive."""
        self._window.winHandle.dispatch_events()
        if self._closed:
            raise DeviceError("The participant's screen was closed.")
        if self._exposed:
            self._flip()
        keys, self._keys = self._keys, []
        return keys

    def take_keyboard(self) -> None:
        """Get the keyboard back, which a click in the operator's window takes away."""
        self._window.winHandle.activate()

    def _flip(self) -> None:
        self._exposed = False
        if self._picture.image is not None:
            self._picture.draw()
        self._window.flip()

    def _on_key(self, symbol: int, _modifiers: int) -> None:
        if symbol in self._names:
            self._keys.append(self._names[symbol])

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
