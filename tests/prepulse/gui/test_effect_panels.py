from dataclasses import replace

import numpy as np
import pytest

from online import Measure
from prepulse.gui.pages.results import measure_rows
from prepulse.gui.panels.scores import ScoreBoard
from tests.offline.test_cells import level_series
from tests.offline.test_contrasts import ERP, ODDBALL, standard_session
from tests.offline.test_measures import planted, protocol_of
from tests.online.sessions import score_live


def panels_after(qtbot, session, protocol):
    board = ScoreBoard(protocol, resumed=False)
    qtbot.addWidget(board)
    board.take_summary(score_live(session, protocol.scoring(50))[0].summary())
    board.catch_up()
    return board, board.panels


def points(panel):
    ((curve, *_),) = panel.lines.values()
    return np.array(curve.getData())


def test_inhibition_by_lead_and_habituation_are_drawn(qtbot):
    _board, panels = panels_after(qtbot, *standard_session(habituation=("first", "last")))
    assert points(panels["inhibition"]) == pytest.approx(np.array([[30, 120], [25, 60]]), abs=0.3)
    assert panels["habituation"].detail.text().startswith("P: 70%")


def test_n1_to_p2_is_drawn_by_level(qtbot):
    _board, panels = panels_after(qtbot, *level_series())
    levels_db, sizes_uv = points(panels["slope of P2_p2p"])
    assert sizes_uv == pytest.approx(0.15 * levels_db, abs=0.01)
    assert panels["slope of P2_p2p"].title.text() == "N1–P2 amplitude by level"


def test_the_difference_wave_is_drawn(qtbot):
    offline = {"difference_waves": {"mmn": ("deviant", "standard")}}
    session = planted(ODDBALL, noise_uv=0.001)
    _board, panels = panels_after(qtbot, session, protocol_of(ODDBALL, erp=ERP, offline=offline))
    times_ms, wave_uv = panels["difference"].curves["mmn"].getData()
    assert (times_ms[wave_uv.argmin()], wave_uv.min()) == pytest.approx((170, -3), rel=0.02)


def test_the_scalp_map_begins_with_the_difference_wave(qtbot):
    offline = {"difference_waves": {"mmn": ("deviant", "standard")}}
    protocol = protocol_of(ODDBALL, erp=ERP, offline=offline)
    summary = score_live(planted(ODDBALL, noise_uv=0.001), protocol.scoring(50))[0].summary()
    wave = summary.difference_waves["mmn"]
    sites = tuple(replace(wave.channels[0], name=x, kind="eeg") for x in ("Fz", "C3", "C4", "Pz"))
    flat = replace(wave, channels=sites, mean_uv=np.full((4, len(wave.times_ms)), -3.0))
    board = ScoreBoard(protocol, resumed=False)
    qtbot.addWidget(board)
    scalp = board.panels["scalp"]
    scalp.draw(replace(summary, difference_waves={"mmn": flat}))
    assert scalp.condition.currentText() == "mmn"
    assert np.nanmean(scalp.image.image) == pytest.approx(-3, abs=0.05)


def test_results_are_named_in_words():
    measures = [Measure("a", name, "", 1, "", 5) for name in ("rt_median", "P3_sme", "late_sme")]
    assert [row[0] for row in measure_rows(measures)[1]] == [
        "Median reaction time",
        "Measurement error of P3",
        "Measurement error of late",
    ]
