"""Zip and gzip around other formats, and searching folders. The signals are simulated."""

import gc
import gzip
import os
import tempfile
import zipfile

import device_writers
import numpy as np
import pytest
from container_writers import write_bids, zipped
from ecg_writers import simulated_ecg, write

from ecgfuse import EcgfuseError, read
from ecgfuse.formats import find_recordings, limits, open_recording, search_folder

ECG = simulated_ecg(300)[6:7]


@pytest.fixture
def content(tmp_path):
    return lambda kind, signals=ECG: write(kind, tmp_path, signals, 500, ["V1"]).read_bytes()


def save(path, data):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(data)
    return path


def assert_ecg(recording, signals=ECG):
    assert recording.rate_hz == 500
    np.testing.assert_allclose(recording.signals, signals, atol=1e-6)


@pytest.mark.parametrize("kind", ["csv", "xlsx", "edf", "dicom", "muse", "npz", "hdf5", "matlab"])
def test_any_format_may_be_packed(tmp_path, kind):
    plain = write(kind, tmp_path, ECG, 500, ["V1"])
    packed = gzip.compress(plain.read_bytes())
    assert_ecg(read(save(tmp_path / f"a{plain.suffix}.gz", packed)))
    assert_ecg(read(save(tmp_path / f"misnamed{plain.suffix}", packed)))
    assert_ecg(read(save(tmp_path / "a.zip", zipped({f"a/b{plain.suffix}": plain.read_bytes()}))))
    inner = zipped({f"c{plain.suffix}.gz": packed})
    assert_ecg(read(save(tmp_path / "nested.zip", zipped({"inner.zip": inner}))))


def test_bids_in_a_zip_keeps_its_sidecar(tmp_path):
    write_bids(tmp_path / "sub-1_physio.tsv.gz", ECG, 500, ["V1"])
    files = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    assert_ecg(read(save(tmp_path / "bids.zip", zipped(files))))


def test_apples_export_gives_its_ecgs_and_leaves_the_rest_packed(tmp_path, monkeypatch):
    files = {"apple_health_export/export.xml": "<HealthData>" + " " * 2**20}
    for day, signals in (("02", -ECG), ("01", ECG)):
        path = device_writers.write_apple_watch(tmp_path / "watch.csv", signals, 500, ["I"])
        files[f"apple_health_export/electrocardiograms/ecg_2020-01-{day}.csv"] = path.read_bytes()
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 2**19)
    with pytest.raises(EcgfuseError, match=r"holds 2 recordings.*--recording"):
        read(path := save(tmp_path / "export.zip", zipped(files)))
    assert_ecg(second := read(path, recording=2), -ECG)
    assert "ecg_2020-01-02.csv" in second.warnings[0]


def test_other_tables_in_an_archive_are_counted(tmp_path, content):
    files = {"ecg.csv": content("csv"), "labels.csv": "file,age\necg.csv,50\n", "bad.edf": "x"}
    assert_ecg(recording := read(save(tmp_path / "a.zip", zipped(files))))
    assert "2 other file(s)" in recording.warnings[0]


def test_archives_beyond_the_limits_are_refused(tmp_path, content, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 2**20)
    deep = content("csv")
    for _ in range(4):
        deep = gzip.compress(deep)
    half = gzip.compress(bytes(600_000))
    locked = bytearray(zipped({"a.csv": "1"}))
    locked[locked.index(b"PK\1\2") + 8] |= 1
    for name, data, message in [
        ("a.csv.gz", gzip.compress(bytes(2**21)), "unpacks to at least"),
        ("a.zip", zipped({"a.csv": bytes(2**21)}), "unpacks to at least 2 MiB"),
        ("a.zip", zipped({"a.csv.gz": half, "b.csv.gz": half}), "unpacks to at least"),
        ("a.csv.gz", deep, "nests over 3"),
        ("a.zip", zipped({f"{n}.csv": "" for n in range(2001)}), "over 2,000 files"),
        ("a.zip", zipped({"a.csv": "1"}, zipfile.ZIP_BZIP2), "other than Deflate"),
        ("a.zip", locked, "password"),
        ("a.zip", zipped({}), "holds no ECG"),
        ("a.zip", zipped({"a.edf": "x", "b.edf": "x"}), r"no readable ECG\. a\.edf in .*a\.zip"),
    ]:
        with pytest.raises(EcgfuseError, match=message):
            read(save(tmp_path / name, data))


def test_unpacked_files_stay_in_their_folder_and_go_with_the_recording(
    tmp_path, content, monkeypatch
):
    (scratch := tmp_path / "a" / "scratch").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    source = open_recording(save(tmp_path / "a.zip", zipped({"../../out.edf": content("edf")})))
    gc.collect()
    np.testing.assert_allclose(source.read(["V1"]), ECG, atol=1e-6)
    assert [file.parent.parent for file in tmp_path.rglob("out.edf")] == [scratch]
    del source
    assert not list(scratch.iterdir())


def test_skipped_files_are_counted_in_one_line(tmp_path):
    header = write("wfdb", tmp_path, ECG, 500, ["V1"])
    for name in ("wfdb.atr", "README", "a.pdf", "b.pdf", "c.wav", "d.ecg", "e.nii.gz", "f.zip"):
        (tmp_path / name).write_text("x")
    found = search_folder(tmp_path)
    assert (found.recordings, found.errors) == ([header], {})
    assert found.note.startswith(f"Skipped 6 files in {tmp_path} (2 .pdf, 1 .wav, 1 .ecg, 1 .gz,")
    for file in tmp_path.glob("wfdb.*"):
        file.unlink()
    assert [path.name for path in search_folder(tmp_path).recordings] == [
        "a.pdf",
        "b.pdf",
        "c.wav",
        "f.zip",
    ]
    assert [path.name for path in find_recordings(tmp_path)] == ["a.pdf", "b.pdf", "c.wav"]


def test_what_may_not_be_read_is_an_error_of_its_own(tmp_path, content, monkeypatch):
    """Permissions do not bind the root user, so they are imitated."""
    closed = save(tmp_path / "closed" / "ecg.csv", content("csv")).parent
    secret = save(tmp_path / "1.2.840", b"x")
    scandir = os.scandir

    def refuse(folder):
        if folder == str(closed):
            raise PermissionError(13, "Permission denied", folder)
        return scandir(folder)

    monkeypatch.setattr(os, "scandir", refuse)
    monkeypatch.setattr(os, "access", lambda path, mode: path != secret)
    found = search_folder(tmp_path)
    assert found.recordings == [tmp_path / "csv.csv"]
    assert set(found.errors) == {closed, secret}
    assert "Permission denied" in str(found.errors[closed])
