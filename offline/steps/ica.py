"""Removing artefacts by ICA."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from acq.errors import DataError
from offline.components.blink import blink_component
from offline.components.decomposition import Decomposition, decompose, fit_ica, remove_components
from offline.components.evidence import Evidence, Finding
from offline.components.sasica import Criteria, sasica, switched_on
from offline.components.sparing import spared_components
from offline.epochs import Cut
from offline.eyes import forehead
from offline.signals import (
    UV_PER_V,
    Array,
    channel_names,
    count,
    good_eeg,
    in_words,
    match_channels,
)
from offline.steps.base import Done, NumbersByRecording, PipelineNames, Seed, Separation, Step, Work

_FITTED = {
    "continuous": "continuous data",
    "epochs": "epoched data",
    "residuals": "epochs less their condition's average",
}


def gather_evidence(
    decomposition: Decomposition, cut: Cut, eog: list[str], others: list[str]
) -> Evidence:
    """The components' activity in these epochs, beside the named channels."""
    if len(cut.trials) < 2:
        raise DataError(f"Its criteria need 2 usable trials, and found {len(cut.trials)}.")

    def traces(names: list[str]) -> dict[str, Array]:
        return {name: cut.pick([name])[:, 0].astype(np.float64) for name in names}

    return Evidence(
        decomposition.channels,
        decomposition.mixing,
        decomposition.unmixing / UV_PER_V @ cut.pick(decomposition.channels),
        cut.times_ms,
        traces(eog),
        traces(others),
    )


class Ica(Step, Criteria):
    """Removes artefacts by [independent component analysis](analysis.md#ica).

    Each criterion is off until you give it. A limit is a positive number, or `"auto k"` for k
    standard deviations from the mean of the components. `"auto"` means `"auto 2"`.
    """

    kind: Literal["ica"] = "ica"
    seed: Seed = 0
    """The same seed gives the same components again, on the same computer and libraries."""
    extended: bool = False
    """Uses extended Infomax, which also separates sources such as mains hum."""
    fit_on: Literal["continuous", "epochs", "residuals"] = "continuous"
    """What the components are fitted on. `residuals` are the epochs minus their condition's
    average."""
    eog_channels: PipelineNames | None = None
    """The channels that show the eyes. Without it, every EOG channel is used."""
    with_eog: bool = False
    """Decomposes and cleans those channels together with the EEG."""
    other_channels: PipelineNames | None = None
    """The channels for `channel_correlation`. Without it, every EMG channel is used."""
    blink: bool = False
    """Removes the component that carries most of the blinks."""
    max_erp_loss: float | None = Field(default=None, ge=0, le=1)
    """The largest share of any channel's average that the criteria may take away. Without it, they
    may take any share."""
    remove: NumbersByRecording = ()
    """Components to remove whatever the criteria say, by their numbers in the report. Give one
    list, or [one for each recording](analysis.md#steps)."""
    keep: NumbersByRecording = ()
    """Components to keep whatever the criteria say, given in the same way."""

    def run(self, work: Work) -> Done:
        decomposition = self._fit(work)
        n_components = len(decomposition.unmixing)
        findings, warnings, criteria = self._judge(work, decomposition)
        eog, certain = self._eog(work)[0], set()
        if self.blink:
            try:
                found = blink_component(work.signal, decomposition, eog)
            except DataError as error:
                warnings.append(f"ICA found no blink component. {error}")
            else:
                findings.insert(0, found)
                certain.add(found.component)
        remove, keep = work.own(self.remove), work.own(self.keep)
        if beyond := sorted(number for number in remove | keep if number > n_components):
            warnings.append(
                f"ICA found {n_components} components, so has no {in_words(beyond, 'or')}."
            )
        reasons: dict[int, list[str]] = {}
        for finding in findings:
            reasons.setdefault(finding.component, []).append(
                f"{finding.criterion}: {finding.detail}"
            )
        for number in remove.difference(beyond):
            reasons.setdefault(number - 1, []).append("listed in the protocol")
        removed = {key: "; ".join(reasons[key]) for key in sorted(reasons) if key + 1 not in keep}
        certain |= {number - 1 for number in remove}
        spared = {}
        if self.max_erp_loss is not None and removed.keys() - certain:
            staying = spared_components(
                decomposition, work.cut(), eog, removed, removed.keys() & certain, self.max_erp_loss
            )
            spared = {key: removed.pop(key) for key in sorted(staying)}
        if len(removed) == n_components:
            raise DataError(f"It would remove all {n_components} components.")
        remove_components(work.signal, decomposition, list(removed))

        if not decomposition.converged:
            warnings.append("ICA did not converge. Look at its components before trusting them.")
        if not decomposition.had_enough_data:
            warnings.append(f"The recording is short for an ICA of {n_components} components.")
        ways = ["by their share of the blinks"] if self.blink else []
        ways += [f"by SASICA's criteria {criteria}"] if criteria else []
        ways += ["from the protocol's lists"] if remove or keep else []
        chosen = f", chosen {' and '.join(ways)}" if ways else ""
        if spared:
            chosen += (
                f". The criteria marked {len(spared)} more, which stayed so that no channel's "
                f"average lost over {self.max_erp_loss:.0%}"
            )
        joined = [
            name for name in channel_names(work.signal, "eog") if name in decomposition.channels
        ]
        with_eog = f", with {in_words(joined)}," if joined else ""
        separation = Separation(decomposition, tuple(findings), removed, spared)
        return Done(
            replace(work, separations=(*work.separations, separation)),
            f"{'Extended Infomax' if self.extended else 'Infomax'} ICA (Picard, seed {self.seed}) "
            f"of the {_FITTED[self.fit_on]}{with_eog} gave "
            f"{count(n_components, 'component')}, of which {len(removed)} "
            f"{'was' if len(removed) == 1 else 'were'} removed{chosen}.",
            tuple(warnings),
        )

    def _fit(self, work: Work) -> Decomposition:
        names = good_eeg(work.signal, 2)
        # With no electrode near the eyes, ICA cannot part blinks from frontal brain activity.
        if self.with_eog or (self.blink and not forehead(names)):
            good_eog = channel_names(work.signal, "eog")
            names += [name for name in self._eog(work)[0] if name in good_eog]
        if self.fit_on == "continuous":
            return fit_ica(work.signal, seed=self.seed, extended=self.extended, channels=names)
        cut = work.cut()
        epochs = cut.pick(names).astype(np.float64) / UV_PER_V
        if self.fit_on == "residuals":
            # A startle blink and the ERP come together, so ICA would take them for one source.
            conditions = np.array([trial.condition for trial in cut.trials])
            for condition in np.unique(conditions):
                epochs[conditions == condition] -= epochs[conditions == condition].mean(axis=0)
        # A short baseline would add a step between epochs, which ICA would then try to explain.
        epochs -= epochs.mean(axis=-1, keepdims=True)
        samples = epochs.transpose(1, 0, 2).reshape(len(names), -1)
        return decompose(samples, names, seed=self.seed, extended=self.extended)

    def _eog(self, work: Work) -> tuple[list[str], list[str]]:
        return match_channels(work.signal, self.eog_channels or channel_names(work.signal, "eog"))

    def _judge(self, work: Work, fitted: Decomposition) -> tuple[list[Finding], list[str], str]:
        if not switched_on(self):
            return [], [], ""
        eog, no_eog = self._eog(work)
        others, no_others = match_channels(
            work.signal, self.other_channels or channel_names(work.signal, "emg")
        )
        findings, warnings, used = sasica(gather_evidence(fitted, work.cut(), eog, others), self)
        absent = [
            f"ICA compares with {name}, which the recording lacks." for name in no_eog + no_others
        ]
        return findings, absent + warnings, used
