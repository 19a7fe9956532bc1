"""The peer of `benchmarks.analysis`: Giannopoulos 2022 as a lab would script it with MNE.

MNE has no SASICA, so its own EOG detector picks the components, which is less work. Infomax runs
with MNE's defaults. Picard gets the settings and the thinning that Prepulse gives it.
"""

import sys
from pathlib import Path

import mne
import numpy as np
from pyprep import NoisyChannels
from scipy import signal

COMPONENTS = {
    "P50": (["AFz", "Fz", "F3", "F4", "FCz", "FC3", "FC4"], 0.020, 0.060),
    "N100": (["FCz", "FC3", "FC4", "Cz", "CPz", "CP3", "CP4"], 0.061, 0.110),
    "P200": (["FCz", "Cz", "CPz"], 0.111, 0.230),
}


def blink_amplitudes(raw: mne.io.BaseRaw, onsets: np.ndarray) -> list[float]:
    """The mean envelope of each trial that passes the z-score rule."""
    sections = signal.butter(4, [28, 300], "bandpass", output="sos", fs=1000)
    envelope = np.abs(signal.hilbert(np.abs(signal.sosfiltfilt(sections, raw["VEOG"][0][0]))))
    pairs = [(envelope[n - 30 : n], envelope[n + 20 : n + 150].mean()) for n in onsets]
    return [after for before, after in pairs if after > before.mean() + before.std()]


def clean(raw: mne.io.BaseRaw, method: str) -> None:
    """The steps of the shipped protocol."""
    raw.resample(250, method="polyphase")
    fir = {"picks": ["eeg", "eog"], "filter_length": 827, "pad": "edge", "l_trans_bandwidth": 1}
    raw.filter(1, None, **fir).filter(55, 45, h_trans_bandwidth=1, **fir)
    noisy = NoisyChannels(raw, do_detrend=False, random_state=0)
    noisy.find_bad_by_hfnoise(4)
    noisy.find_bad_by_ransac(corr_thresh=0.8, frac_bad=0.5)
    raw.info["bads"] = bad = noisy.get_bads()
    if bad:
        raw.interpolate_bads()
    raw.set_eeg_reference()
    is_picard = method == "picard"
    settings = (
        {"ortho": False, "extended": False, "tol": 3e-3, "lambda_min": 0.05} if is_picard else None
    )
    ica = mne.preprocessing.ICA(29 - len(bad), method=method, fit_params=settings, random_state=0)
    ica.fit(raw, decim=3 if is_picard else None)
    ica.apply(raw, exclude=ica.find_bads_eog(raw)[0])
    raw.drop_channels(["Fp1", "Fp2", "Fpz"])


def main(header: str, method: str, out: str) -> None:
    """Write the averages and measures."""
    mne.set_log_level("error")
    raw = mne.io.read_raw_brainvision(header, eog=["VEOG", "HEOG"], preload=True)
    raw.pick(["eeg", "eog"]).set_montage("colin27_1020", on_missing="ignore")
    raw.drop_channels([name for name in raw.ch_names if name.casefold().startswith("trig")])
    codes = {"Stimulus/S  1": 1, "Stimulus/S  2": 2}
    values = [np.mean(blink_amplitudes(raw, mne.events_from_annotations(raw, codes)[0][5:, 0]))]
    clean(raw, method)
    events = mne.events_from_annotations(raw, codes)[0][5:]
    epochs = mne.Epochs(raw, events, {"PPI": 1, "PPF": 2}, -2, 2, (-0.03, 0), preload=True)
    evokeds = epochs.average(by_event_type=True)
    for evoked in evokeds:
        values += [
            evoked.get_data(names, None, *span).mean() for names, *span in COMPONENTS.values()
        ]
        values.append(np.abs(np.diff(evoked.get_data(None, None, 0.02, 0.23))).mean())
    mne.write_evokeds(Path(out, f"{method}-ave.fif"), evokeds, overwrite=True)
    np.savetxt(Path(out, f"{method}.txt"), values)


if __name__ == "__main__":
    main(*sys.argv[1:])
