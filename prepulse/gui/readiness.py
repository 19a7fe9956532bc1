"""Whether the person in the chair is ready: their hearing, electrodes and test pulse."""

from prepulse.gui.checks import Check, Screening, Signals
from prepulse.gui.panels.checklist import ChecklistPanel
from prepulse.gui.panels.quality import QualityPanel
from prepulse.gui.preview import Preview


class Readiness:
    """Joins what the operator has entered with what the signals show."""

    def __init__(self, checklist: ChecklistPanel, quality: QualityPanel) -> None:
        self._checklist, self._quality = checklist, quality
        self._waived: list[str] = []
        self._pulse: Check | None = None

    def take_pulse(self, outcome: Check | None) -> None:
        """Keep the outcome of a test pulse, if one was played."""
        self._pulse = outcome or self._pulse

    def forget(self) -> None:
        """For another participant or visit."""
        self._pulse = None
        self._checklist.forget()
        self._quality.forget()

    def checks(self, preview: Preview) -> list[Check]:
        """Its lines of the checklist."""
        self._end_outdated_waiver(preview)
        screening, bad, checks = self.screening(preview), self._quality.bad, list[Check]()
        if preview.form.mode.plays:
            checks = [*screening.checks(), *filter(None, [self._pulse])]
        elif preview.rig and screening.signals:
            # Without a sound, a poor signal is worth a warning and no more.
            found = screening.signals.checks(bad)
            checks = [Check("caution", c.text) if c.blocks else c for c in found]
        if bad:
            checks.append(Check("caution", f"Marked bad: {', '.join(bad)}."))
        return checks

    def screening(self, preview: Preview, *, waivable: bool = True) -> Screening:
        """All that has been found so far."""
        quality, blink = self._quality, preview.protocol and preview.protocol.blink
        return Screening(
            self._checklist.hearing.currentData(),
            self._checklist.impedance.text(),
            quality.impedances,
            quality.bad,
            preview.protocol.max_impedance_kohm if preview.protocol else None,
            waivable and self._checklist.waiver.isChecked(),
            preview.hearing,
            Signals(
                quality.electrodes,
                quality.report,
                quality.failure,
                bool(preview.rig and preview.form.subject.strip()),
                tuple(filter(None, [blink.channel, blink.minus])) if blink else (),
            ),
        )

    def _end_outdated_waiver(self, preview: Preview) -> None:
        """A waiver does not cover what goes wrong after it."""
        found = self.screening(preview, waivable=False)
        if not self._checklist.waiver.isChecked():
            self._waived = found.shortfalls
        elif any(
            c.tone == "bad" and c.waivable and c.text not in self._waived for c in found.checks()
        ):
            self._checklist.waiver.setChecked(False)
