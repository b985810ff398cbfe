"""What holds for every format. The signals are simulated."""

import numpy as np
import pytest
from ecg_writers import PATIENT, TWELVE_LEADS, WITHOUT_NAN, WRITERS, simulated_ecg, write
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgfuse import EcgfuseError, read
from ecgfuse.formats import files_of, find_recordings, open_recording

every_format = pytest.mark.parametrize("kind", WRITERS)


@every_format
@settings(max_examples=8)
@given(
    seed=st.integers(0, 2**16),
    rate_hz=st.sampled_from([100, 250, 500, 1000]),
    leads=st.lists(st.sampled_from(TWELVE_LEADS), min_size=1, max_size=5, unique=True),
    samples=st.integers(50, 150),
    cut=st.tuples(st.integers(0, 49), st.integers(0, 200)),
)
def test_round_trip(kind, tmp_path, seed, rate_hz, leads, samples, cut):
    signals = np.random.default_rng(seed).integers(-5000, 5000, (len(leads), samples)) / 1000
    source = open_recording(write(kind, tmp_path, signals, rate_hz, leads))
    assert (source.rate_hz, source.samples, source.warnings) == (rate_hz, samples, ())
    np.testing.assert_allclose(source.read(leads), signals, atol=1e-6)
    part = source.read(leads[::-1], *cut)
    assert part.dtype == np.float32
    np.testing.assert_allclose(part, signals[::-1, slice(*cut)], atol=1e-6)


@every_format
def test_limb_leads_are_derived_and_no_name_leaks(kind, tmp_path):
    signals, stored = simulated_ecg(200), [0, 1, *range(6, 12)]
    recording = read(write(kind, tmp_path, signals[stored], 500, [TWELVE_LEADS[n] for n in stored]))
    assert recording.leads == TWELVE_LEADS
    np.testing.assert_allclose(recording.signals, signals, atol=1e-6)
    assert PATIENT.split()[1] not in repr(recording)


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if kind not in WITHOUT_NAN])
def test_runs_of_nan_stay_in_place(kind, tmp_path):
    signals = simulated_ecg(200)[6:8]
    signals[0, :7] = signals[:, 50:90] = signals[1, -3:] = np.nan
    recording = read(write(kind, tmp_path, signals, 500, ["V1", "V2"]))
    assert recording.rate_hz == 500
    np.testing.assert_allclose(recording.signals, signals, atol=1e-6)


@every_format
def test_a_flat_line_is_read_as_it_is(kind, tmp_path):
    recording = read(write(kind, tmp_path, np.zeros((1, 100)), 500, ["II"]))
    assert recording.leads == ("II",)
    np.testing.assert_array_equal(recording.signals, np.zeros((1, 100)))


@every_format
def test_slow_and_contradicted_rates_are_refused(kind, tmp_path):
    signals = simulated_ecg(100)[:1]
    with pytest.raises(EcgfuseError, match=r"50 Hz.*at least 90 Hz"):
        read(write(kind, tmp_path, signals, 50, ["I"]))
    path = write(kind, tmp_path, signals, 500, ["I"])
    assert read(path, rate=500).rate_hz == 500
    with pytest.raises(EcgfuseError, match="500 Hz, not at the 250 Hz"):
        read(path, rate=250)


@every_format
@pytest.mark.parametrize(
    "content", [b"", b"<html><body>Not found</body></html>", bytes(range(256))]
)
def test_other_content_is_refused_by_name(kind, content, tmp_path):
    path = tmp_path / f"other{WRITERS[kind][0]}"
    path.write_bytes(content)
    with pytest.raises(EcgfuseError, match=path.name):
        read(path)


def test_each_recording_in_a_folder_is_found_once(tmp_path):
    folder = tmp_path / "ward"
    folder.mkdir()
    paths = {kind: write(kind, folder, simulated_ecg(50), 500) for kind in WRITERS}
    paths["challenge"] = paths["challenge"].with_suffix(".hea")
    paths["dicom"] = paths["dicom"].rename(folder / "1.2.840.5")
    for side in ("._csv.csv", "~$xlsx.xlsx", "README.txt", "SHA256SUMS.txt", "wfdb.atr", "RECORDS"):
        (folder / side).write_text("not a recording")
    (folder / "loop").symlink_to(tmp_path)
    assert find_recordings(tmp_path) == sorted(paths.values())
    assert read(paths["dicom"]).leads == TWELVE_LEADS
    assert [file.name for file in files_of(folder / "wfdb")] == ["wfdb.hea", "wfdb.dat"]
    assert files_of(paths["csv"]) == [paths["csv"]]
    assert files_of(folder / "absent.hea") == []
