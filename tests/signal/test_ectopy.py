import numpy as np
import pytest
from heartbeats import heartbeats

from ecgfuse.signal.beats import find_beats
from ecgfuse.signal.ectopy import wide_tachycardia, with_premature_beats

SINUS = heartbeats(100, 9, 70)[0]


def test_premature_beats_come_early():
    made = [with_premature_beats(SINUS, 100, np.random.default_rng(k)) for k in range(20)]
    early = [np.sum(np.diff(find_beats(lead, 100)) < 0.88 * 6000 / 70) for lead in made]
    assert np.median(early) >= 2
    assert min(early) >= 1


@pytest.mark.parametrize("seed", range(5))
def test_the_tachycardia_is_fast_and_fills_the_segment(seed):
    lead = wide_tachycardia(SINUS, 100, np.random.default_rng(seed))
    assert np.abs(np.fft.rfft(lead - lead.mean())).argmax() / 9 >= 1.9
    assert min(np.ptp(lead[:50]), np.ptp(lead[-50:])) > np.ptp(lead) / 2


def test_unsuitable_segments_are_declined():
    rng = np.random.default_rng(0)
    assert with_premature_beats(heartbeats(100, 9, 150)[0], 100, rng) is None
    assert wide_tachycardia(np.zeros(900), 100, rng) is None
