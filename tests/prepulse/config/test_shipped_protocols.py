import pytest

import prepulse
from acq.bids import Participant
from prepulse.config.files import shipped_names
from tests.sessions import run_here, run_of, stimuli


def shortened(protocol):
    """Its first scored block, with a few trials of each condition and short silences."""
    first = next(block for block in protocol.blocks if block.scored)
    counts = dict.fromkeys(protocol.conditions, max(3, 8 // len(protocol.conditions)))
    key = "soa_s" if first.soa_s else "interval_s"
    pause_s = tuple(min(edge, 3.0) for edge in getattr(first, key))
    block = first.model_copy(update={"trials": counts, key: pause_s, "min_gap": None})
    offline = protocol.offline.model_copy(update={"habituation": None})
    return protocol.model_copy(update={"blocks": (block,), "lead_in_s": 3.0, "offline": offline})


@pytest.mark.parametrize("name", shipped_names("protocols"))
def test_a_shipped_protocol_runs_on_the_simulated_rig_and_gives_a_report(tmp_path, name):
    protocol, rig = shortened(prepulse.load_protocol(name)), prepulse.load_rig("sim")
    finished, operator = run_here(run_of(tmp_path, protocol, rig, participant=Participant(30)))
    assert (finished.state, operator.notices("alarm")) == ("complete", [])
    assert stimuli(finished.paths).trial_type.value_counts().to_dict() == protocol.blocks[0].trials
    [analysis] = prepulse.analyze(finished.paths.header)
    assert set(protocol.conditions) <= {measure.condition for measure in analysis.measures}
    assert name in analysis.report.read_text(encoding="utf-8")
