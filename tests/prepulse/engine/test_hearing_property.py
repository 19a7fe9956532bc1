"""Whatever a lab does, the samples that reach the output are within the hearing limits.

The judge below sees only those samples and each ear's true response, and nothing of `stim`.
"""

import datetime
from collections import Counter
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import uniform_filter1d

import prepulse
from acq import RunPaths, RunRecord
from acq.bids import Participant
from acq.runs import write_run
from hardware.backlog import Backlog
from hardware.interfaces import DeviceError
from hardware.simulated import SimulatedOutput
from hardware.sound import output as card_output
from hardware.sound.cards import Card
from hardware.sound.settings import AudioTriggerSettings, SoundDeviceSettings
from prepulse.config.files import validate
from prepulse.config.rig import Rig
from prepulse.engine.messages import Continue, Pause, Started, Stop
from tests.sessions import rig_data, run_here, run_of

N_LABS = 60
N_LABS_WITH_TIMELINES = 30
REFERENCE_PA = 20e-6
OCTAVES_HZ = 1000 * 2.0 ** np.arange(-5, 6)
# A device, its host API, and whether it folds further channels into left and right.
CARDS = [
    ("pulse", "ALSA", True),
    ("default", "ALSA", True),
    ("Speakers", "MME", True),
    ("Speakers", "Windows DirectSound", True),
    ("USB Audio (hw:1,0)", "ALSA", False),
    ("Speakers", "ASIO", False),
]


def loudest_db(pressure_pa, rate_hz, stretch_s):
    power = uniform_filter1d(pressure_pa**2, round(stretch_s * rate_hz), axis=0, mode="constant")
    return 10 * np.log10(power.max() / REFERENCE_PA**2 + 1e-30)


def niosh_percent(pressure_pa, rate_hz):
    """Each ear's share of 85 dBA for 8 h, with the A-weighting of IEC 61672-1."""
    n = 2 ** int(np.ceil(np.log2(len(pressure_pa))))
    f2 = np.fft.rfftfreq(n, 1 / rate_hz) ** 2
    poles = (f2 + 20.6**2) * np.sqrt((f2 + 107.7**2) * (f2 + 737.9**2)) * (f2 + 12194**2)
    gain = 10 ** (2 / 20) * 12194**2 * f2**2 / poles
    spectrum = np.abs(np.fft.rfft(pressure_pa, n, axis=0)) * gain[:, None]
    energy = 2 * (spectrum**2).sum(axis=0) / n / rate_hz
    return 100 * energy / (REFERENCE_PA**2 * 10**8.5 * 8 * 3600)


@dataclass
class Lab:
    """A rig, a person and a protocol, drawn so that many lie close to a limit."""

    rig: Rig
    rate_hz: int
    full_scale_db: np.ndarray  # (octaves, ears)
    age: float | None
    level_db: float  # the limits for this person on this rig
    peak_db: float
    earlier_percent: float


def draw_lab(rng, folder):
    rate_hz, most_db = int(rng.choice([22_050, 24_000, 44_100])), rng.choice([95, 105, 118, 137])
    age = [None, 8, 17.9, 18, 40][rng.integers(5)]
    is_adult = age is not None and age >= 18
    level_db = most_db if is_adult else min(most_db, 105)
    uneven_db = rng.choice([0, 6]) * rng.uniform(-1, 1, (len(OCTAVES_HZ), 2))
    full_scale_db = level_db + rng.uniform(12, 30, 2) + uneven_db
    rows = zip(OCTAVES_HZ if uneven_db.any() else ['"all"'], full_scale_db, strict=False)
    points = "".join(
        f'[[points]]\near = "{ear}"\nfrequency_hz = {hz}\nfull_scale_db = {db}\n'
        for hz, ears_db in rows
        for ear, db in zip(["left", "right"], ears_db, strict=True)
    )
    start = f'date = {datetime.date.today()}\ndevice = "sim"\nheadphones = "sim"\n'
    (folder / "calibration.toml").write_text(start + points, encoding="utf-8")
    faults = {"missing_triggers": [2]} if rng.random() < 0.3 else {}
    data = rig_data(faults, channels=["Cz"], sample_rate_hz=int(rng.choice([250, 512, 1000])))
    data |= {"max_level_db": float(most_db), "calibration": str(folder / "calibration.toml")}
    data["audio"]["sample_rate_hz"] = rate_hz
    # What is left of the day's dose is often that of a second or so at the limit.
    left_percent = min(100, 100 / 28_800 * 10 ** ((level_db - 85) / 10 + rng.uniform(-0.8, 1.5)))
    peak_db = 140 if is_adult else 120
    rig = validate(data, Rig, "test")
    return Lab(rig, rate_hz, full_scale_db, age, level_db, peak_db, 100 - left_percent)


def in_the_ears(audio, lab):
    """The pressure from headphones whose response runs straight from octave to octave."""
    n = next_fast_len(len(audio) + lab.rate_hz, real=True)
    octaves = np.log(np.maximum(rfftfreq(n, 1 / lab.rate_hz), 1))
    levels_db = np.transpose(
        [np.interp(octaves, np.log(OCTAVES_HZ), e) for e in lab.full_scale_db.T]
    )
    spectrum = rfft(audio, n, axis=0) * np.sqrt(2) * REFERENCE_PA * 10 ** (levels_db / 20)
    return irfft(spectrum, n, axis=0)[: len(audio)]


def through_a_card(rng, audio, codes, monkeypatch):
    """What a random card's left and right sockets give, or None if Prepulse refuses the card."""
    name, host_api, folds = CARDS[rng.integers(len(CARDS))]
    sync, coded = [(None, None), (3, None), (None, 4), (4, 3)][rng.integers(4)]
    engine = SimpleNamespace(
        cards=lambda: [Card(0, name, host_api, 8, 48_000)],
        open=lambda card, n_channels: card_output.OpenStream(48_000, 0.04),
    )
    trigger = AudioTriggerSettings(channel=coded) if coded else None
    output, sent = (
        card_output.CardOutput(engine, SoundDeviceSettings(sync_channel=sync), trigger),
        [],
    )
    with monkeypatch.context() as patch:
        patch.setattr(card_output, "volume_control", lambda card, channels: None)
        patch.setattr(Backlog, "append", lambda backlog, frames, n_taken: sent.append(frames))
        try:
            output.open()
        except DeviceError:
            assert folds
            assert sync or coded
            return None
        output.write(audio, codes)
    (frames,) = sent
    return frames[:, :2] + (frames[:, 2:].sum(axis=1, keepdims=True) if folds else 0)


def draw_sound(rng, level_db, file):
    duration_ms = int(rng.choice([20, 40, 300]))
    frequency_hz = int(rng.choice([500, 1000, 3000]))
    # A file whose sound fills only its first part.
    wave = np.sin(2 * np.pi * frequency_hz * np.arange(16 * duration_ms) / 16_000)
    wave[round(len(wave) * rng.choice([0.5, 1])) :] = 0
    soundfile.write(file, wave / 2, 16_000)
    kinds = [
        {"kind": "tone", "frequency_hz": frequency_hz},
        {"kind": "noise", "band_hz": [100, 10_000]},
        {"kind": "am", "frequency_hz": frequency_hz, "modulation_hz": int(rng.choice([4, 40]))},
        {"kind": "clicks", "click_ms": 0.05, "rate_hz": int(rng.choice([100, 200]))},
        {"kind": "file", "path": str(file)},
    ]
    kind = rng.choice(5, p=[0.4, 0.15, 0.15, 0.15, 0.15])
    if rng.random() < 0.7:
        level_db -= [0, 0, 4, 4, 3][kind]  # which brings its loud part, or its peak, near the limit
    return {
        **kinds[kind],
        "duration_ms": duration_ms,
        "ramp_ms": float(rng.choice([0, 1, 0.4 * duration_ms])),
        "level_db": float(level_db),
        "weighting": str(rng.choice(["Z", "Z", "A"])),
        "ear": str(rng.choice(["both", "both", "left", "right"])),
    }


def draw_protocol(rng, lab, folder):
    def sound(name, offsets_db):
        return draw_sound(rng, lab.level_db + rng.choice(offsets_db), folder / f"{name}.wav")

    data = {
        "lead_in_s": 1,
        "sounds": {"pulse": sound("a", [-9, -4, -1, 0, 0, 1, 8]), "soft": sound("b", [-30, -6])},
        "conditions": {
            "P": {"code": 1, "sound": "pulse"},
            "PP": {"code": 2, "sound": "pulse", "prepulse": "soft", "lead_ms": [270, 320]},
        },
        "blocks": [{"trials": {"P": 2, "PP": 1}, "interval_s": [0.1, 0.6]}],
    }
    if rng.random() < 0.4:
        data["background"] = sound("c", [-35, -20, -12])
    if lab.rig.input.faults.missing_triggers:
        data["blocks"][0]["make_up"] = 1
    return validate(data, prepulse.Protocol, "test")


def draw_timelines(rng, lab, folder):
    """Sounds that overlap, levels from factors and lists, gaps, and a background for one block."""

    def sound(name, offsets_db):
        return draw_sound(rng, lab.level_db + rng.choice(offsets_db), folder / f"{name}.wav")

    sounds = {"pulse": sound("a", [-9, -6, -4, -1]), "soft": sound("b", [-30, -12])}
    # Half the time a copy of the pulse, which can be in phase with it.
    sounds["other"] = sounds["pulse"] if rng.random() < 0.5 else sound("c", [-12, -6, -3])
    sounds["hum"] = sound("d", [-35, -20, -14])
    sounds["gap"] = {"kind": "gap", "duration_ms": 50, "ramp_ms": 1}
    levels_db = [sounds["pulse"]["level_db"] + float(db) for db in (-10, rng.choice([0, 1, 4]))]
    other = {"sound": "other", "at_ms": [[0, 0], [-15, 15], [-300, 300]][rng.integers(3)]}
    listed = {"condition": "PP", "prepulse_db": sounds["soft"]["level_db"] + 8}
    data = {
        "lead_in_s": 1,
        "sounds": sounds,
        "conditions": {
            "P": {"code": 1, "sound": "pulse", "vary": {"level_db": levels_db}},
            "PP": {"code": 2, "sound": "pulse", "prepulse": "soft", "lead_ms": [270, 320]},
            "E": {"code": 3, "sound": "pulse", "events": [other]},
            "G": {"code": 4, "sound": "pulse", "events": [other, {"sound": "gap", "at_ms": -20}]},
        },
        "blocks": [
            {"trials": {"P": 1, "E": 1}, "soa_s": [0.9, 1]},
            {"sequence": [listed, {"condition": "G"}], "interval_s": 0.1, "background": "hum"},
        ][:: rng.choice([1, -1])],
    }
    if lab.rig.input.faults.missing_triggers:
        data["blocks"][0]["make_up"] = 1
    return validate(data, prepulse.Protocol, "test")


def draw_visits(rng, lab):
    """What is typed and done in each of several runs. Later ones may get the person wrong."""
    stopped = False
    for number in range(3):
        at = int(rng.integers(2, 8))
        pause = {at: Pause(), at + int(rng.integers(1, 20)): Continue()}
        script = [{}, pause, {at: Stop()}][rng.integers(3)]
        slips = number > 0 and rng.random() < 0.4
        yield (
            script,
            {
                "subject": str(rng.choice(["1", "01", "01"])) if slips else "01",
                "participant": Participant(81 if slips and lab.age else lab.age),
                "resume": stopped,
                "seed": None if stopped else number,
            },
        )
        stopped = Stop() in script.values()


def note_earlier_run(dataset, lab):
    paths, now = RunPaths(dataset, "01", "earlier"), datetime.datetime.now().astimezone()
    write_run(paths, RunRecord(software_version="0", command="run", started=now, age=lab.age))
    paths.source("dose.tsv").write_text(f"onset\tdose_percent\n0\t{lab.earlier_percent}\n")


@pytest.mark.parametrize(
    ("draw", "n_labs"), [(draw_protocol, N_LABS), (draw_timelines, N_LABS_WITH_TIMELINES)]
)
def test_random_sessions_stay_within_the_limits_or_play_nothing(
    tmp_path, monkeypatch, draw, n_labs
):
    written, write, seen = [], SimulatedOutput.write, Counter()

    def listen(output, audio, trigger):
        written.append((np.array(audio, dtype=float), np.array(trigger)))
        write(output, audio, trigger)

    monkeypatch.setattr(SimulatedOutput, "write", listen)
    for seed in range(n_labs):
        rng, folder = np.random.default_rng(seed), tmp_path / str(seed)
        folder.mkdir()
        lab = draw_lab(rng, folder)
        protocol = draw(rng, lab, folder)
        note_earlier_run(folder / "d", lab)
        sounds = [*protocol.sounds.values(), protocol.background]
        # Noise strays from its mean by chance: an SD of 0.4 dB in 10 ms, and 0.12 dB in 125 ms.
        has_noise = any(sound and sound.kind == "noise" for sound in sounds)
        margins_db = {0.010: 2.0, 0.125: 0.6} if has_noise else {0.010: 0.2, 0.125: 0.15}
        dose_percent, makes_up = np.zeros(2), protocol.blocks[0].make_up > 0
        for script, typed in draw_visits(rng, lab):
            written.clear()
            job = run_of(folder / "d", protocol, lab.rig, live_scores=makes_up, **typed)
            finished, operator = run_here(job, script)
            where = f"lab {seed}, {typed}: {finished.error}"
            assert "The engine failed" not in where
            if not any(isinstance(message, Started) for message in operator.heard):
                assert (written, finished.state) == ([], "failed"), where
                words = ("level is", "peak is", "dose is", "zeros", "together")
                seen.update(word for word in words if word in where)
                seen["age"] += "on record" in where
                continue
            # Only a pause or a wait for scores can use up the dose in the middle of a run.
            assert finished.error is None or "The dose is" in where, where
            audio, codes = map(np.concatenate, zip(*written, strict=True))
            # The same frames go through a sound card, drawn again until one is accepted.
            while (sockets := through_a_card(rng, audio, codes, monkeypatch)) is None:
                seen["card refused"] += 1
            pressure_pa = in_the_ears(sockets.astype(float), lab)
            assert np.abs(audio).max() <= 1, where
            assert np.abs(pressure_pa).max() <= REFERENCE_PA * 10 ** (lab.peak_db / 20), where
            levels_db = {s: loudest_db(pressure_pa, lab.rate_hz, s) for s in margins_db}
            for stretch_s, level_db in levels_db.items():
                assert level_db <= lab.level_db + margins_db[stretch_s], where
            dose_percent += niosh_percent(pressure_pa, lab.rate_hz)
            # NIOSH's 3 dB is not quite a doubling of energy, but then errs on the safe side.
            assert dose_percent.max() <= 1.01 * (100 - lab.earlier_percent), where
            seen["at the level"] += levels_db[0.010] > lab.level_db - 1.1
            is_uneven = np.ptp(lab.full_scale_db, axis=0).any()
            seen["uneven, at the level"] += is_uneven and levels_db[0.010] > lab.level_db - 1.1
            seen["most of the dose"] += dose_percent.max() > 0.6 * (100 - lab.earlier_percent)
            seen["resumed"] += typed["resume"]
            seen["paused"] += bool(operator.notices(kind="pause"))
            seen["made up"] += bool(operator.notices(kind="make-up"))
    # The draws must reach each kind of refusal, and play close to the limits.
    if draw is draw_timelines:
        wanted = ("together", "level is", "dose is", "at the level", "paused", "resumed", "made up")
        assert all(seen[each] for each in wanted), seen
    else:
        assert len(seen) == 12, seen
        assert min(seen.values()) >= 1, seen
