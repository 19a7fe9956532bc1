"""Removing artefacts by ICA."""

from dataclasses import replace
from typing import Literal

import numpy as np

from acq.errors import DataError
from offline.components.decomposition import Decomposition, decompose, fit_ica, remove_components
from offline.components.evidence import Evidence, Finding
from offline.components.sasica import Criteria, sasica, switched_on
from offline.epochs import Cut
from offline.signals import UV_PER_V, Array, channel_names, count, good_eeg, listed, match_channels
from offline.steps.base import Done, Names, NumbersByRecording, Seed, Separation, Step, Work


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
    """Infomax ICA, and the removal of components by SASICA's criteria or by number."""

    kind: Literal["ica"] = "ica"
    seed: Seed = 0
    extended: bool = False
    fit_on: Literal["continuous", "epochs"] = "continuous"
    eog_channels: Names | None = None  # else every EOG channel
    other_channels: Names | None = None  # for channel_correlation; else every EMG channel
    remove: NumbersByRecording = ()  # counted from 1, as in the report
    keep: NumbersByRecording = ()

    def run(self, work: Work) -> Done:
        decomposition = self._fit(work)
        n_components = len(decomposition.unmixing)
        findings, warnings, criteria = self._judge(work, decomposition)
        remove, keep = work.own(self.remove), work.own(self.keep)
        if beyond := sorted(number for number in remove | keep if number > n_components):
            warnings.append(
                f"ICA found {n_components} components, so has no {listed(beyond, 'or')}."
            )
        reasons: dict[int, list[str]] = {}
        for finding in findings:
            reasons.setdefault(finding.component, []).append(
                f"{finding.criterion}: {finding.detail}"
            )
        for number in remove.difference(beyond):
            reasons.setdefault(number - 1, []).append("listed in the protocol")
        removed = {key: "; ".join(reasons[key]) for key in sorted(reasons) if key + 1 not in keep}
        if len(removed) == n_components:
            raise DataError(f"It would remove all {n_components} components.")
        remove_components(work.signal, decomposition, list(removed))

        if not decomposition.converged:
            warnings.append("ICA did not converge. Look at its components before trusting them.")
        if not decomposition.had_enough_data:
            warnings.append(f"The recording is short for an ICA of {n_components} components.")
        ways = [f"by SASICA's criteria {criteria}"] if criteria else []
        ways += ["from the protocol's lists"] if remove or keep else []
        chosen = f", chosen {' and '.join(ways)}" if ways else ""
        separation = Separation(decomposition, tuple(findings), removed)
        return Done(
            replace(work, separations=(*work.separations, separation)),
            f"{'Extended Infomax' if self.extended else 'Infomax'} ICA (Picard, seed {self.seed}) "
            f"of the {'epoched' if self.fit_on == 'epochs' else 'continuous'} data gave "
            f"{count(n_components, 'component')}, of which {len(removed)} "
            f"{'was' if len(removed) == 1 else 'were'} removed{chosen}.",
            tuple(warnings),
        )

    def _fit(self, work: Work) -> Decomposition:
        if self.fit_on == "continuous":
            return fit_ica(work.signal, seed=self.seed, extended=self.extended)
        names = good_eeg(work.signal, 2)
        epochs = work.cut().pick(names).astype(np.float64) / UV_PER_V
        # A short baseline would add a step between epochs, which ICA would then try to explain.
        epochs -= epochs.mean(axis=-1, keepdims=True)
        samples = epochs.transpose(1, 0, 2).reshape(len(names), -1)
        return decompose(samples, names, seed=self.seed, extended=self.extended)

    def _judge(self, work: Work, fitted: Decomposition) -> tuple[list[Finding], list[str], str]:
        if not switched_on(self):
            return [], [], ""
        eog, no_eog = match_channels(
            work.signal, self.eog_channels or channel_names(work.signal, "eog")
        )
        others, no_others = match_channels(
            work.signal, self.other_channels or channel_names(work.signal, "emg")
        )
        findings, warnings, used = sasica(gather_evidence(fitted, work.cut(), eog, others), self)
        absent = [
            f"ICA compares with {name}, which the recording lacks." for name in no_eog + no_others
        ]
        return findings, absent + warnings, used
