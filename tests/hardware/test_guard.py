import numpy as np
import pytest

from hardware.faults import Faults
from hardware.guard import write_guarded
from hardware.interfaces import DeviceError
from hardware.simulated import SimulatedAudioSettings, SimulatedOutput


@pytest.mark.parametrize(("value", "ceiling"), [(0.51, 0.5), (-0.51, 0.5), (np.nan, 0.5), (1.1, 2)])
def test_a_sample_over_the_ceiling_silences_the_output_and_never_plays(value, ceiling):
    output = SimulatedOutput(SimulatedAudioSettings(), Faults())
    audio, trigger = np.full((100, 2), 0.5, dtype="f4"), np.zeros(100, dtype="u1")
    write_guarded(output, audio, trigger, ceiling)
    output.start()
    assert output.play(50)[:, :2] == pytest.approx(0.5)
    audio[70, 1] = value
    with pytest.raises(DeviceError, match="It was not played"):
        write_guarded(output, audio, trigger, ceiling)
    assert not output.play(200).any()
