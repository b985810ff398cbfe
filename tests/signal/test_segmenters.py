import numpy as np
import pytest
from heartbeats import heartbeats
from stored import segments_of

from ecgfuse.errors import EcgfuseError
from ecgfuse.options import parse
from ecgfuse.signal.segment import SEGMENTERS, Beats, Window


def test_windows_worked_by_hand():
    lead = np.arange(11.0)
    starts, rows = segments_of(Window(length_s=2, step_s=1.5, zscore=False, limit=1), lead, 2)
    assert starts.tolist() == [0, 3, 6]
    assert rows.tolist() == [[0, 1, 2, 3], [3, 4, 5, 6], [6, 7, 8, 9]]


def test_flat_and_broken_windows_are_dropped():
    lead = np.array([0, 1, 5, 5, np.nan, 1, np.inf, np.inf, 1, np.inf, 2, 0])
    starts, rows = segments_of(Window(length_s=1), lead, 2)
    assert starts.tolist() == [0, 10]
    assert rows.tolist() == [[-1, 1], [1, -1]]


def test_beats_put_the_r_wave_in_one_place_and_drop_those_at_the_ends():
    lead, beats_s = heartbeats(128, 9.3, 60, first_s=0.125)
    starts, rows = segments_of(Beats(), lead, 128)
    assert rows.shape == (8, 31 + 51)
    assert set(rows.argmax(axis=1)) == {31}
    np.testing.assert_array_equal(starts + 31, beats_s[1:-1] * 128)


@pytest.mark.parametrize("kind", SEGMENTERS)
@pytest.mark.parametrize(
    "lead", [np.zeros(0), np.arange(9.0), np.ones(2000), np.full(2000, np.nan)]
)
def test_nothing_to_cut_gives_no_rows(kind, lead):
    segmenter = SEGMENTERS[kind]()
    starts, rows = segments_of(segmenter, lead, 100)
    assert (len(starts), rows.shape, rows.dtype) == (0, (0, segmenter.samples(100)), np.float32)


def test_a_misspelt_detector_is_refused_when_read():
    with pytest.raises(EcgfuseError, match="detector: unknown detector 'hamilton2002'"):
        parse(Beats, {"detector": "hamilton2002"}, "params.yaml")
