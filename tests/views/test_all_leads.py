from types import SimpleNamespace

import numpy as np
import pytest
from beat_trains import IRREGULAR_S, beat_train
from stored import every_row, store_cohort

from ecgfuse import EcgfuseError, render
from ecgfuse.analysis.maps import along_segment
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.pipeline.render import run
from ecgfuse.signal.segment import Window
from ecgfuse.signal.segment_batch import r_waves
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_cohort, open_view
from ecgfuse.views import VIEWS, MedianBeat, Page, Signal

WINDOW = np.linspace(-1, 1, 12)[:, None] * beat_train(IRREGULAR_S)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("signal", {"leads": "all"}),
        ("median-beat", {"leads": "all", "size": (50, 70)}),
        ("median-beat", {"leads": "all", "layout": "heat-map", "size": (12, 64)}),
        ("page", {}),
        ("page", {"size": 8}),
    ],
)
def test_rows_have_the_promised_shape_and_do_not_depend_on_the_batch(kind, options):
    windows = [WINDOW, 0 * WINDOW, WINDOW * 1e11, WINDOW * 1e-30]
    rows = render(windows, 250, kind, **options)
    assert rows.shape == (4, *VIEWS[kind](**options).row_shape(2500, 250, TWELVE_LEADS))
    assert not np.array_equal(rows[0], rows[1])
    np.testing.assert_array_equal(render(WINDOW, 250, kind, **options), rows[:1])
    with pytest.raises(EcgfuseError, match=r"Give \(n, leads, samples\)"):
        render(WINDOW[0], 250, kind, **options)


def test_a_flat_and_a_noisy_lead_do_not_hide_the_beats():
    window = WINDOW.copy()
    window[0], window[1] = 3, np.random.default_rng(0).normal(0, 20, 2500)
    np.testing.assert_allclose(r_waves(window, 250) / 250, IRREGULAR_S, atol=0.02)


def test_each_lead_has_its_own_place_in_the_median_beat():
    window = 0 * WINDOW
    window[4] = WINDOW[-1]
    tiles = render(window, 250, "median-beat", leads="all", size=(90, 120))[0, ..., 0]
    inked_rows = tiles.reshape(3, 30, 4, 30).any(axis=3).sum(axis=1)
    assert np.argwhere(inked_rows > 2).tolist() == [[1, 1]]
    bands = render(window, 250, "median-beat", leads="all", layout="heat-map", size=(12, 225))
    assert np.flatnonzero(np.ptp(bands[0], axis=1)).tolist() == [4]
    assert bands[0, 4].argmax() == pytest.approx(100, abs=1)


def test_the_page_has_25_mm_a_second_and_10_mm_a_millivolt():
    window = np.zeros((12, 1000))
    window[TWELVE_LEADS.index("V2"), [100, 600]] = 1.5
    page, blank = render([window, 0 * window], 100, "page", size=(640, 1080))
    rows, columns = np.nonzero((page != blank).any(axis=2))
    # V2 is in the second row and third column, which shows 5 s to 7.5 s. A pixel is 0.25 mm.
    assert rows.min() / 4 == pytest.approx(65 - 15, abs=0.3)
    assert columns / 4 == pytest.approx(15 + 6 * 25, abs=0.7)
    pulse = np.flatnonzero(blank[:200, 30, 0] < 200)
    assert pulse / 4 == pytest.approx(30 - 10, abs=0.3) and len(pulse)


@pytest.mark.parametrize(
    ("view", "leads", "message"),
    [
        (Page(), ("I", "II"), "Set dataset.leads"),
        (Page(), TWELVE_LEADS[::-1], "usual order"),
        (MedianBeat(leads="all", layout="heat-map", size=8), TWELVE_LEADS, "Raise its size"),
    ],
)
def test_leads_that_do_not_suit_are_refused(view, leads, message):
    with pytest.raises(EcgfuseError, match=message):
        view.row_shape(2500, 250, leads)


def test_a_window_has_zeros_for_a_missing_lead_and_the_signal_is_not_stored_again(tmp_path):
    study = Study(SimpleNamespace(views={"raw": Signal(leads="all")}), tmp_path, tmp_path)
    expected = np.random.default_rng(0).normal(size=(300, 2, 5)).astype(np.float32)
    expected[280, 1] = 0
    leads = expected.swapaxes(0, 1).reshape(2, -1)
    store_cohort(study, Window(length_s=1, zscore=False), {"a": leads}, 5)
    run(study, "raw")
    np.testing.assert_array_equal(every_row(open_view(study, open_cohort(study), "raw")), expected)
    assert [file.name for file in study.view("raw").iterdir()] == ["zarr.json"]


def test_evidence_in_a_tile_is_laid_on_every_beat():
    view = MedianBeat(leads="all", size=(30, 360))
    evidence = np.zeros((30, 360))
    evidence[15, 2 * 90 + 40] = 1
    in_time = along_segment(view, evidence, WINDOW, 250)
    assert np.flatnonzero(in_time > 0.7) / 250 == pytest.approx(IRREGULAR_S, abs=0.02)
