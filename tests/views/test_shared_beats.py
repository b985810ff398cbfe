from types import SimpleNamespace

import numpy as np
import pytest
from beat_trains import IRREGULAR_S, beat_train
from stored import every_row, store_recordings

from ecgfuse.inputs import SIGNALS
from ecgfuse.pipeline import render, rhythm, segment
from ecgfuse.signal import segment_batch
from ecgfuse.signal.segment import Window
from ecgfuse.store import open_array
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_cohort
from ecgfuse.views import MedianBeat, Rhythm, Scalogram

VIEWS = {
    "rr": Rhythm(),
    "median": MedianBeat(size=16),
    "atrial": Scalogram(size=16, subtract_beats=True),
    "all": MedianBeat(size=16, leads="all"),
}


@pytest.mark.parametrize(("shared", "searches"), [(False, 4 + 2), (True, 2)])
def test_beats_are_found_once_and_alike_in_training_and_prediction(
    tmp_path, monkeypatch, shared, searches
):
    segmenter = Window(shared_beats=shared)
    study = Study(SimpleNamespace(segment=segmenter, views=VIEWS), tmp_path, tmp_path)
    lead = np.concatenate([beat_train(IRREGULAR_S), beat_train(np.arange(0.5, 10, 0.5))])
    store_recordings(study.denoised, {"a": [lead, -np.roll(lead, 3)]}, 250)
    calls, find = [], segment_batch.find_beats
    monkeypatch.setattr(segment_batch, "find_beats", lambda *given: calls.append(1) or find(*given))
    segment.run(study)
    rhythm.run(study)
    for name in VIEWS:
        render.run(study, name)
    assert len(calls) == searches
    cohort = open_cohort(study)
    signals, leads = every_row(cohort.rows["segments"]), cohort.recordings.read(0)
    windows = segmenter.windows(leads, [np.array([0, 2500])] * 2, 250)[0]
    for name, view in VIEWS.items():
        order = np.arange(2) if view.all_leads else cohort.segments.ravel()
        stored = open_array(study.view(name), "values")[:]
        np.testing.assert_array_equal(stored[order], SIGNALS.render(view, windows))
    assert len(calls) == 2 * searches
    if not shared:
        stored = open_array(study.view("atrial"), "values")[:]
        np.testing.assert_array_equal(VIEWS["atrial"].render(signals, 250), stored)
