import numpy as np
import pytest
from scipy.signal import find_peaks

from ecgfuse.datasets import DatasetOptions
from ecgfuse.datasets.loading import load
from ecgfuse.datasets.selection import select_records
from ecgfuse.pipeline import ingest as stage


def test_the_default_cohort_is_balanced_and_has_second_visits(tmp_path):
    records, _ = select_records(DatasetOptions(name="simulated"), tmp_path).labelled()
    assert len(records) == 400
    assert len({(r.patient, r.label, r.sex, r.age) for r in records}) == 350
    assert len({r.patient for r in records}) == 350
    assert np.ptp(np.unique([min(r.label.present) for r in records], return_counts=True)[1]) <= 2


def test_a_record_depends_on_the_seed_and_not_on_the_limit(ingest):
    few, more = ingest(name="simulated", limit=3), ingest(name="simulated", limit=9, leads="all")
    np.testing.assert_array_equal(few.signals, more.signals[1:36:12])
    assert np.shape(more.signals) == (9 * 12, 5000)
    assert more.traces["content"].nunique() == 9
    assert more.simulated
    assert not np.array_equal(few.signals, ingest(name="simulated", limit=3, seed=1).signals)


@pytest.mark.slow
def test_rates_differ_between_classes_but_overlap(tmp_path):
    options = DatasetOptions(name="simulated", limit=200)
    intervals = {name: [] for name in options.labelling.classes}
    for record in select_records(options, tmp_path).labelled()[0]:
        lead = np.convolve(load(record, options).signals[0], np.ones(5))
        slope = lead[:-12] - lead[12:]
        peaks, _ = find_peaks(slope, height=0.55 * slope.max(), distance=120)
        intervals[min(record.label.present)].append(np.diff(peaks) / 500)
    bpm = {name: [60 / np.median(rr) for rr in each] for name, each in intervals.items()}
    spread = {name: np.median([rr.std() / rr.mean() for rr in v]) for name, v in intervals.items()}
    assert np.median(bpm["SB"]) < 60 < np.median(bpm["SR"]) < 100 < np.median(bpm["GSVT"])
    assert max(bpm["SB"]) > min(bpm["SR"])
    assert spread["AFIB"] > 3 * spread["SR"]


@pytest.mark.slow
def test_the_bytes_do_not_depend_on_the_workers(ingest, monkeypatch):
    monkeypatch.setattr(stage, "_BLOCK_RECORDS", 4)
    alone = ingest(name="simulated", limit=10)
    monkeypatch.setenv("ECGFUSE_WORKERS", "2")
    assert ingest(name="simulated", limit=10).content == alone.content
    assert list(alone.traces["block"]) == [0] * 4 + [1] * 4 + [2] * 2


@pytest.mark.slow
def test_simulated_findings_occur_in_every_combination_and_show_in_the_signal(ingest):
    result = ingest(name="simulated", task="findings", limit=120)
    assert result.classes == ["AFIB", "inverted T", "wide QRS"]
    assert len(set(result.labels.values())) == 8
    plain = ingest(name="simulated", limit=120).signals
    wide = np.array(["wide" in label for label in result.labels.values()])
    gain = np.std(result.signals, axis=1) / np.std(plain, axis=1)
    assert np.median(gain[wide]) > 1.1 > np.median(gain[~wide])
