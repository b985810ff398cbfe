from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from beat_trains import IRREGULAR_S, beat_train

from ecgfuse.inference.rendering import render_views
from ecgfuse.pipeline import render, rhythm, segment
from ecgfuse.signal import segment_batch
from ecgfuse.signal.segment import Window
from ecgfuse.store import create_store, open_array, write_table
from ecgfuse.study.paths import Study
from ecgfuse.study.segment_index import SegmentIndex
from ecgfuse.study.traces import write_block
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
    with create_store(study.denoised, classes=["x"], leads=["I", "II"]) as store:
        places = write_block(store, 0, [lead, -np.roll(lead, 3)])
        traces = places.assign(recording="a", label="x", lead=["I", "II"], rate_hz=250.0)
        write_table(store, "traces", traces)
        for name in ("beats", "excluded"):
            write_table(store, name, pd.DataFrame({"recording": [], "label": []}, dtype=object))
    calls, find = [], segment_batch.find_beats
    monkeypatch.setattr(segment_batch, "find_beats", lambda *given: calls.append(1) or find(*given))
    segment.run(study)
    rhythm.run(study)
    for name in VIEWS:
        render.run(study, name)
    assert len(calls) == searches
    signals = open_array(study.segments, "signals")[:]
    groups = SegmentIndex.read(study.segments).groups("joint")
    for name, rows in render_views(VIEWS, segmenter, 250, signals, groups).items():
        np.testing.assert_array_equal(open_array(study.view(name), "values")[:], rows)
    assert len(calls) == 2 * searches
    if not shared:
        stored = open_array(study.view("atrial"), "values")[:]
        np.testing.assert_array_equal(VIEWS["atrial"].render(signals, 250), stored)
