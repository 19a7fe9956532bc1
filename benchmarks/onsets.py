"""Onset error over 60 tones on a JACK dummy device: our stream against PsychoPy's play(when=).

Both are recorded from the server's monitor ports. The error is each onset against its schedule,
less the mean, so a constant delay costs nobody anything. Needs jackd2 and the extra [psychopy].

The dummy device loses time when the computer is busy, which a card's quartz would not. That counts
against play(when=) alone, as it aims at the wall clock; the median interval error leaves it out.
"""

import contextlib
import multiprocessing
import time
from collections.abc import Iterator

import numpy as np

from tests.hardware.rigs.jack import RATE_HZ, Monitor, jack_server
from tests.hardware.rigs.streams import bursts, onsets_in, play

N_TONES = 60
PERIOD = 1024
ONSETS = RATE_HZ + np.cumsum(np.random.default_rng(0).integers(12_000, 16_800, N_TONES))
RECORDING_S = int(ONSETS[-1] / RATE_HZ) + 8  # a busy computer starts late


def rendered():
    """The tones as a session gives them: each odd one is a stimulus, and the next its event."""
    from stim import Design
    from tests.stim import designs

    times_ms = 1000 * ONSETS / RATE_HZ
    starts, events = times_ms[::2], times_ms[1::2]
    conditions = {
        f"c{n}": {"code": 1, "sound": "s", "events": [{"sound": "s", "at_ms": at_ms}]}
        for n, at_ms in enumerate(events - starts)
    }
    silences_s = [*((starts[1:] - events[:-1] - 20) / 1000), 0]
    rows = zip(conditions, silences_s, strict=True)
    design = Design(
        lead_in_s=starts[0] / 1000,
        sounds={"s": designs.tone(124, frequency_hz=1000, duration_ms=20, ramp_ms=0)},
        conditions=conditions,
        blocks=[{"sequence": [{"condition": name, "interval_s": s} for name, s in rows]}],
    )
    return np.column_stack(designs.rendered(design, rate_hz=RATE_HZ))


def stream(kind):
    """Our continuous stream."""
    from pydantic import TypeAdapter

    from hardware.devices import AudioSettings, build_sound

    frames = rendered()
    output = build_sound(
        TypeAdapter(AudioSettings).validate_python({"kind": kind, "device": "system"})
    )
    with contextlib.closing(output):
        output.open()
        monitor = Monitor(RECORDING_S, n_outputs=2)
        play(output, frames, until=lambda: not monitor.is_recording())
    return monitor.heard()[:, 0]


def psychopy_when():
    """A prepared sound on the ptb back end, each play scheduled at least 0.15 s ahead."""
    from psychopy import logging, sound
    from psychopy.hardware.speaker import SpeakerDevice
    from psychtoolbox import GetSecs

    logging.console.setLevel(logging.CRITICAL)
    sound.Sound.backend = SpeakerDevice.backend = "ptb"
    speaker = SpeakerDevice(name="system", latencyClass=3)
    wave = bursts([0], 960)[:, :2].copy()
    tone = sound.Sound(wave, speaker=speaker, hamming=False, volume=1, sampleRate=RATE_HZ)
    monitor = Monitor(RECORDING_S, n_outputs=2)
    origin_s = GetSecs()
    for onset in ONSETS:
        due_s = origin_s + onset / RATE_HZ
        tone.play(when=due_s)
        time.sleep(max(due_s + 0.08 - GetSecs(), 0))
        tone.stop()
    return monitor.heard()[:, 0]


@contextlib.contextmanager
def busy_cores() -> Iterator[None]:
    """A process that spins on every core."""
    context = multiprocessing.get_context("spawn")
    spinners = [context.Process(target=_spin) for _ in range(multiprocessing.cpu_count())]
    for spinner in spinners:
        spinner.start()
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.join()


def _spin():
    while True:
        pass


def _errors_ms(function, *arguments):
    """In a process of its own, since the two sound libraries each bring a PortAudio."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        found = onsets_in(pool.apply(function, arguments))
        pool.close()
        pool.join()
    if len(found) != N_TONES:
        return None
    errors = found - ONSETS
    return 1000 * (errors - errors.mean()) / RATE_HZ


def main():
    players = {
        "Prepulse, sounddevice": (stream, "sounddevice"),
        "Prepulse, psychopy": (stream, "psychopy"),
        "PsychoPy play(when=)": (psychopy_when,),
    }
    print(f"Onset error of {N_TONES} tones; JACK dummy, real-time, {PERIOD} frames at 48 kHz")
    for load, loading in [("idle", contextlib.nullcontext), ("all cores busy", busy_cores)]:
        for name, player in players.items():
            with jack_server(PERIOD, n_outputs=2, realtime=True), loading():
                errors_ms = _errors_ms(*player)
            if errors_ms is None:
                result = "tones were lost or broken"
            else:
                worst_ms = np.abs(errors_ms).max()
                result = (
                    f"SD {errors_ms.std():.3f} ms, worst {worst_ms:.3f} ms "
                    f"({worst_ms * RATE_HZ / 1000:.0f} samples), "
                    f"median interval error {np.median(np.abs(np.diff(errors_ms))):.3f} ms"
                )
            print(f"  {load:15} {name:22} {result}", flush=True)


if __name__ == "__main__":
    main()
