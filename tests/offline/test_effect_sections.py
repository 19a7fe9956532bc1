"""Each comparison reaches the report, with a figure."""

import pytest

from offline.report.recording import write_report
from offline.verdict import Verdict
from tests.offline.simulated import analyse
from tests.offline.test_cells import level_series
from tests.offline.test_contrasts import ERP, ODDBALL, standard_session
from tests.offline.test_measures import planted, protocol_of
from tests.offline.test_rest import resting


def mismatch():
    offline = {"difference_waves": {"mmn": ("deviant", "standard")}}
    return planted(ODDBALL), protocol_of(ODDBALL, erp=ERP, offline=offline)


def in_blocks():
    return standard_session(habituation=("first", "last"), by_block=True)


@pytest.mark.parametrize(
    ("build", "texts"),
    [
        (mismatch, {"Difference waves": "MMN −3 µV at 170 ms"}),
        (in_blocks, {"Effects": "25% at 30 ms, 60% at 120 ms", "Block by block": "middle"}),
        (level_series, {"Effects": "N1–P2 amplitude by level. tone at Cz: 0.15 µV/dB"}),
        (resting, {"Rest": "Alpha power (µV²)"}),
    ],
)
def test_the_report_shows_it_in_words_and_a_figure(build, texts, tmp_path):
    session, protocol = build()
    results, path = analyse(session, protocol), tmp_path / "report.html"
    write_report(path, "test", results, protocol.scoring(), Verdict("good", ()), [], [])
    sections = path.read_text(encoding="utf-8").split("<h2")[1:]
    for title, text in texts.items():
        (section,) = [each for each in sections if f">{title}</h2>" in each]
        assert text in section
        assert "<img" in section
