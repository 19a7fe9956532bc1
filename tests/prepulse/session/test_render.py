"""What each shipped protocol plays, measured on the waveform. The figures are the papers'."""

import numpy as np
import pytest
import soundfile
import tomli_w

from prepulse import load_protocol, load_rig
from prepulse.config.files import shipped_names
from prepulse.engine.plan import make_plan
from stim import render_schedule
from tests.sessions import protocol_data, rig_data, table
from tests.stim.designs import a_weighted_db, level_db


def test_the_rendered_file_holds_the_papers_experiment(cli, tmp_path):
    out = tmp_path / "a b" / "x.wav"
    ran = cli("render", "ppi-ppf", "--rig", "sim", "--seed", 3, "--age", 8, "--out", out)
    assert ran.status == 0
    assert all(word in ran.out for word in ("Length", "Peak    103.0", "Dose"))
    assert soundfile.info(out).subtype == "FLOAT"
    (left, right, trigger), events = (
        soundfile.read(out, dtype="float32")[0].T,
        table(out.with_suffix(".tsv")),
    )
    codes = np.rint(255 * trigger)
    edges = np.flatnonzero((codes[1:] > 0) & (codes[:-1] == 0)) + 1
    assert np.array_equal(left, right)
    assert (edges.tolist(), codes[edges].tolist()) == (list(events["sample"]), list(events.value))
    prepulses, pulses = edges[::2], edges[1::2]
    expected = np.zeros(len(left), dtype=bool)
    for prepulse, pulse in zip(prepulses, pulses, strict=True):
        end = min(prepulse + 2000, pulse)
        assert level_db(left[prepulse + 25 : end - 25]) == pytest.approx(60, abs=0.01)
        assert level_db(left[pulse + 25 : pulse + 1975]) == pytest.approx(100, abs=0.01)
        assert left[prepulse] != 0 != left[pulse]
        expected[prepulse:end] = expected[pulse : pulse + 2000] = True
    assert not left[~expected].any()
    scored = events[events.scored & (events.role == "stimulus")]
    assert (len(pulses), scored.trial_type.value_counts().to_dict()) == (56, {"PPI": 26, "PPF": 25})


def heard(name):
    """For each trigger: its code, its time in ms, and the next 1.1 s of the left channel."""
    plan = make_plan(load_protocol(name), load_rig("sim"), seed=5, age=30)
    kept, found, start = np.zeros((1, 2), dtype="f4"), [], -1
    for audio, trigger in render_schedule(plan.schedule, plan.bank, 10, 500_000):
        kept = np.r_[kept, np.c_[audio[:, 0], trigger]]
        done = max(len(kept) - 55_000, 1)
        for edge in np.flatnonzero((kept[1:done, 1] > 0) & (kept[: done - 1, 1] == 0)) + 1:
            found.append(
                (int(kept[edge, 1]), (start + edge) / 50, kept[edge : edge + 55_000, 0].copy())
            )
        kept, start = kept[done - 1 :], start + done - 1
    return found


def sound(count, level, duration_ms, ramp_ms, lead_ms=None, meter=level_db):
    return count, level, duration_ms, ramp_ms, lead_ms, meter


def pulse(count, lead_ms=None):
    return sound(count, 100, 40, 0.5, lead_ms)


def chirp(count, level=60):
    return sound(count, level, 500, 15, meter=a_weighted_db)


def burst(count, lead_ms=None):
    return sound(count, 115, 40, 0.5, lead_ms and (lead_ms, lead_ms))


PPI, PPF = (30, 500), (501, 2000)
# Sounds by code; the prepulse's level and length; the silence between trials; longer rests.
PAPERS = {
    "ppi-ppf": ({1: pulse(29, PPI), 2: pulse(27, PPF)}, (60, 30), (4000, 9000), []),
    "ppi-ppf-adult": ({1: pulse(26, PPI), 2: pulse(25, PPF)}, (60, 30), (4000, 9000), []),
    "ppi-ppf-pulse-alone": (
        {1: pulse(28, PPI), 2: pulse(27, PPF), 3: pulse(26)},
        (60, 30),
        (4000, 9000),
        [],
    ),
    "chirp-up": ({1: chirp(450)}, None, (700, 1000), []),
    "chirp-down": ({1: chirp(300, 54)}, None, (700, 1000), []),
    "chirp-attention": (dict.fromkeys([1, 2, 3, 4], chirp(120)), None, (700, 1000), []),
    "chirp-rating": ({1: chirp(10), 2: chirp(10)}, None, (1000, 2000), []),
    # 85 dB over the 70 dB background make 85.14 dB.
    "ppi-noise": (
        {1: burst(50), 2: burst(40, 30), 3: burst(40, 60), 4: burst(40, 120)},
        (85.14, 20),
        (8000, 15_000),
        [180_000],
    ),
    "sensory-registration": (
        {code: sound(100, level, 50, 10) for code, level in enumerate([50, 70, 53, 73], 1)},
        None,
        (2000, 2000),
        [30_000] * 3,
    ),
    "assr-40hz": ({1: sound(150, 70, 1000, 15)}, None, (700, 1000), []),
    "paired-click": ({1: sound(60, 85, 1, 0, (500, 500))}, (85, 1), (8000, 10_000), []),
}


def test_every_shipped_protocol_is_measured_here_or_in_test_render_field():
    field = {"ppi-standard", "gap-prepulse", "oddball", "mmn", "level-series", "fear-potentiated"}
    assert set(shipped_names("protocols")) == {*PAPERS, *field}


@pytest.mark.parametrize("name", PAPERS)
def test_a_shipped_protocol_has_its_levels_counts_and_gaps(name):
    sounds, prepulse, (shortest_ms, longest_ms), rests_ms = PAPERS[name]
    triggers, gaps_ms, end_ms, start_ms, prepulse_levels = heard(name), [], None, None, []
    for code, time_ms, audio in triggers:
        start_ms = time_ms if start_ms is None else start_ms
        if code == 15:
            edge = 25 if prepulse[1] > 1 else 0
            prepulse_levels.append(level_db(audio[edge : 50 * prepulse[1] - edge]))
            continue
        _, level, duration_ms, ramp_ms, lead_ms, meter = sounds[code]
        body = audio[round(50 * ramp_ms) : round(50 * (duration_ms - ramp_ms))]
        assert meter(body) == pytest.approx(level, abs=0.1)
        assert (lead_ms or (0, 0))[0] <= time_ms - start_ms <= (lead_ms or (0, 0))[1]
        after = audio[50 * duration_ms :][:5000]
        assert (
            level_db(after) == pytest.approx(70, abs=0.5)
            if name == "ppi-noise"
            else not after.any()
        )
        gaps_ms += [] if end_ms is None else [start_ms - end_ms]
        end_ms, start_ms = time_ms + duration_ms, None
    codes = [code for code, *_ in triggers]
    assert {code: codes.count(code) for code in set(codes) - {15}} == {
        c: s[0] for c, s in sounds.items()
    }
    assert (
        np.mean(prepulse_levels) == pytest.approx(prepulse[0], abs=0.05)
        if prepulse
        else 15 not in codes
    )
    gaps_ms = np.sort(gaps_ms)
    gaps_ms[len(gaps_ms) - len(rests_ms) :] -= rests_ms
    assert shortest_ms <= gaps_ms.min() <= gaps_ms.max() <= longest_ms


def written(path, data):
    path.write_text(tomli_w.dumps(data), encoding="utf-8")
    return path


def with_pulse(**changes):
    data = protocol_data()
    data["sounds"]["pulse"] |= changes
    return data


def uncalibrated():
    return {key: value for key, value in rig_data().items() if key != "calibration"}


@pytest.mark.parametrize("command", ["render", "run"])
@pytest.mark.parametrize(
    ("protocol", "rig", "words"),
    [
        (with_pulse(level_db=140), "sim", ["pulse", "level is 140.0", "peak", "clip"]),
        ("ppi-noise", "sim", ["115.0", "limit of 105", "child"]),
        ("ppi-ppf", uncalibrated(), ["not calibrated", "prepulse calibrate"]),
        ("ppi-ppf", {**rig_data(), "headphones": "others"}, ["headphones", "others"]),
        (with_pulse(levle_db=1), "sim", ["levle_db", "level_db"]),
        (with_pulse(duration_ms=-1), "sim", ["duration_ms", "-1"]),
        (with_pulse(level_db=float("nan")), "sim", ["level_db", "nan"]),
        (protocol_data(prepulse_code=1), "sim", ["conditions.PPI.code", "prepulse_code"]),
        (
            protocol_data(blocks=[{"trials": {"PPX": 1}, "interval_s": 1}]),
            "sim",
            ["PPX", "PPI, PPF"],
        ),
    ],
    ids=["loud", "child", "uncalibrated", "mismatch", "typo", "negative", "nan", "code", "name"],
)
def test_bad_input_gives_one_message_and_writes_nothing(
    cli, tmp_path, command, protocol, rig, words
):
    protocol = protocol if isinstance(protocol, str) else written(tmp_path / "p.toml", protocol)
    rig = rig if isinstance(rig, str) else written(tmp_path / "r.toml", rig)
    out, subject = tmp_path / "out" / "x.wav", ["--subject", "01"] * (command == "run")
    ran = cli(command, protocol, "--rig", rig, "--age", 8, "--out", out, *subject)
    assert (ran.status, ran.err.count("Error:")) == (1, 1)
    assert [word for word in words if word not in ran.err] == []
    assert not out.parent.exists()


def test_a_printed_protocol_and_rig_work_as_copies(cli, tmp_path):
    assert all(name in cli("protocols").out for name in PAPERS)
    (tmp_path / "p.toml").write_text(cli("protocols", "chirp-rating").out, encoding="utf-8")
    (tmp_path / "r.toml").write_text(cli("rigs", "sim").out, encoding="utf-8")
    assert load_protocol(tmp_path / "p.toml") == load_protocol("chirp-rating")
    assert make_plan(load_protocol("chirp-rating"), load_rig(tmp_path / "r.toml"), seed=0, age=8)


def test_a_trial_list_from_a_spreadsheet_fixes_the_order(tmp_path):
    rows = "My list\r\nCondition;Lead_ms;Interval_s\r\nppf;600;1,5\r\n\r\n PPI ;;2\r\n"
    (tmp_path / "list.csv").write_text(rows, encoding="utf-16", newline="")
    protocol = load_protocol(
        written(tmp_path / "p.toml", protocol_data(blocks=[{"trial_list": "list.csv"}]))
    )
    first, second = make_plan(protocol, load_rig("sim"), seed=0, age=8).schedule.trials
    assert (first.condition, first.lead_ms, first.n_frames) == ("PPF", 600, 50 * (600 + 40 + 1500))
    assert second.condition == "PPI"
