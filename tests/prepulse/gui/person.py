"""A person at the window, who has only the mouse and the keyboard."""

import time

from PyQt6.QtCore import QPointF, Qt

from prepulse.gui.app import SIZE, application, first_form
from prepulse.gui.window import Window
from tests.hardware.rigs.lab import shipped, write

PATIENCE_S = 240


def changed_protocol(folder, name, **changes):
    """A shipped protocol with these keys replaced, and without its slow offline cleaning."""
    tables = shipped(name, "protocols") | changes
    tables.pop("offline", None)
    return str(write(folder / f"{name}.toml", tables))


def faulty_rig(folder, **faults):
    """The simulated rig with these faults, at its cheapest audio rate."""
    tables = shipped("sim", "rigs")
    tables["audio"]["sample_rate_hz"] = 20_000
    tables["input"]["faults"] = faults
    return str(write(folder / "faulty.toml", tables))


class Operator:
    def __init__(self, qtbot, dataset, **choices):
        application()
        self.qtbot, self.dataset = qtbot, dataset
        self.window = Window(first_form(dataset=str(dataset), **{"seed": 1, **choices}))
        self.window.resize(*SIZE)
        self.window.show()
        self.setup, self.run = self.window.setup, self.window.run
        self.await_checks()

    def go_home(self):
        self.window.leave()
        self.wait(lambda: not self.window.isVisible())
        self.window.deleteLater()
        self.qtbot.wait(1)

    def wait(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline, self.run.log.lines.toPlainText()
            self.qtbot.wait(15)

    def play_until(self, condition):
        """A busy computer can miss a heartbeat, and the operator would then continue."""

        def watch():
            if self.phase == "paused" and "stopped responding" in self.window.alarm.message.text():
                self.run.controls.go_on.click()
            return condition()

        self.wait(watch)

    def await_checks(self):
        self.wait(lambda: all(check.tone != "busy" for check in self.setup.checks))

    def click(self, button):
        assert button.isVisible()
        assert button.isEnabled()
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    def click_at(self, widget, point):
        self.qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, pos=point.toPoint())

    def type(self, field, text):
        field.clear()
        self.qtbot.keyClicks(field, text)

    def press(self, widget, key, modifier=Qt.KeyboardModifier.NoModifier):
        self.qtbot.keyClick(widget, key, modifier)

    def tick(self, box):
        assert box.isVisible()
        assert box.isEnabled()
        self.click_at(box, QPointF(8, box.height() / 2))

    def choose(self, box, text):
        assert box.isVisible()
        self.press(box, Qt.Key.Key_Home)
        for _ in range(box.findText(text)):
            self.press(box, Qt.Key.Key_Down)
        assert box.currentText() == text

    def fill_in(self, subject="01", age="8"):
        self.type(self.setup.form.subject, subject)
        self.type(self.setup.form.age, age)
        self.screen()

    def screen(self):
        self.setup.checklist.hearing.setCurrentText("Passed")
        self.type(self.setup.checklist.impedance, "4,5")
        self.await_checks()

    @property
    def checklist(self):
        return " ".join(check.text for check in self.setup.checklist.checks)

    @property
    def phase(self):
        return self.run.status and self.run.status.phase

    @property
    def n_delivered(self):
        return self.run.status.n_delivered if self.run.status else 0
