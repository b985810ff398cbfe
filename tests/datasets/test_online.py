"""Whole databases, fetched through ECGFUSE_MIRROR from simulated copies in their layouts."""

import hashlib
import io
import shutil
import tarfile
import zipfile
from functools import partial

import h5py
import numpy as np
import pandas as pd
import pytest
import stand_ins
from scipy.io import savemat

from ecgfuse import environment
from ecgfuse.cli.datasets import datasets
from ecgfuse.datasets import (
    DatasetOptions,
    chapman_figshare,
    cohorts,
    files,
    fingerprint,
    nstdb,
    sph,
)
from ecgfuse.datasets.downloads import remote
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import read
from ecgfuse.formats.leads import TWELVE_LEADS

COUNTS = np.random.default_rng(0).integers(-900, 900, (12, 5000), np.int16)
ROOT = "/files/ecg-arrhythmia/1.0.0"
DIAGNOSES = {
    "01/010/JS00001": "164889003,59118001",
    "01/010/JS00002": "195101003,426177001,",
    "01/011/JS00104": ",426783006",
    "01/011/JS00105": "195101003",
    "11/112/JS10646": "426177001,427084000",
    "11/112/JS10647": "284470004,427393009",
    "11/113/JS10700": "284470004",
}


@pytest.fixture
def chapman(publisher, tmp_path):
    source = tmp_path / "source"
    for shift, (name, codes) in enumerate(DIAGNOSES.items()):
        path = source / "WFDBRecords" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        savemat(path.with_suffix(".mat"), {"val": COUNTS + shift}, format="4")
        lines = [f"{path.name} 12 500 5000"]
        lines += [f"{path.name}.mat 16+24 1000/mV 16 0 0 0 0 {lead}" for lead in TWELVE_LEADS]
        lines += ["#Age: NaN", "# Sex: Female", f"#{' ' * (shift % 2)}Dx: {codes}", ""]
        path.with_suffix(".hea").write_bytes("\r\n".join(lines).encode())
        with (path.parent / "RECORDS").open("a") as index:
            index.write(f"{path.name}\n")
    folders = dict.fromkeys(f"WFDBRecords/{name[:7]}\n" for name in DIAGNOSES)
    (source / "RECORDS").write_text("".join(folders))
    publisher.publish("ecg-arrhythmia/1.0.0", source)


@pytest.fixture(scope="module")
def copies(tmp_path_factory):
    return stand_ins.build_simulated(tmp_path_factory.mktemp("copies"), patients=2)


def asked(publisher, suffix):
    return sorted(p.rpartition("/")[2] for p, _ in publisher.requests if p.endswith(suffix))


def test_a_limit_fetches_only_its_records(publisher, chapman, ingest):
    result = ingest(name="chapman", limit=3)
    assert result.labels == {"JS00001": "AFIB", "JS00002": "SB", "JS00104": "SR"}
    assert asked(publisher, ".mat") == ["JS00001.mat", "JS00002.mat", "JS00104.mat"]
    assert not any("/11/" in path for path, _ in publisher.requests)
    np.testing.assert_allclose(result.signals[0], COUNTS[1] / 1000, atol=1e-6)
    digest = hashlib.sha256(publisher.files[f"{ROOT}/WFDBRecords/01/010/JS00001.mat"]).hexdigest()
    assert f"chapman/WFDBRecords/01/010/JS00001.mat,120024,{digest}\n" in result.manifest


def test_files_that_are_there_need_no_network(publisher, chapman, ingest, data, tmp_path):
    before = fingerprint(DatasetOptions(name="chapman"), tmp_path)
    first = ingest(name="chapman", limit=2)
    (data / "chapman" / "SHA256SUMS.txt").unlink()
    publisher.requests.clear()
    assert ingest(name="chapman", limit=2).content == first.content
    assert not publisher.requests
    assert fingerprint(DatasetOptions(name="chapman"), tmp_path) == before


@pytest.mark.parametrize("offline", ["0", "1"])
def test_an_edit_to_a_public_file_changes_the_fingerprint(
    chapman, ingest, data, tmp_path, monkeypatch, offline
):
    ingest(name="chapman", limit=2)
    monkeypatch.setenv("ECGFUSE_OFFLINE", offline)
    monkeypatch.setattr(environment, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(files, "_WORTH_REMEMBERING_BYTES", 0)
    monkeypatch.setattr(files, "_SETTLED_NS", 0)
    options, header = (
        DatasetOptions(name="chapman"),
        data / "chapman/WFDBRecords/01/010/JS00001.hea",
    )
    seen, text = [fingerprint(options, tmp_path)], header.read_bytes()
    # Neither edit changes a file's size.
    header.write_bytes(text.replace(b"164889003", b"426177001"))
    seen.append(fingerprint(options, tmp_path))
    header.write_bytes(text)
    assert fingerprint(options, tmp_path) == seen[0]
    header.with_suffix(".mat").write_bytes(header.with_suffix(".mat").read_bytes()[:-2] + b"xx")
    seen.append(fingerprint(options, tmp_path))
    assert len(set(seen)) == 3

    monkeypatch.setattr(files, "sha256_of", lambda file: pytest.fail(f"{file} was read again"))
    assert fingerprint(options, tmp_path) == seen[-1]


def test_ningbos_flutter_may_be_fibrillation(chapman, ingest, data):
    ingest(name="ningbo")
    header = data / "ningbo/WFDBRecords/11/113/JS10700.hea"
    header.write_text(header.read_text().replace("284470004", "164890007"))
    ningbo = {"name": "ningbo", "task": "findings"}
    parts = [{"name": "chapman", "task": "findings", "limit": 1}, ningbo]
    result = ingest(name="pool", task="findings", parts=parts, classes=["AFIB", "PAC"])
    np.testing.assert_array_equal(result.targets, [[1, 0], [0, 1], [np.nan, 0]])
    rules = [{"when": ["AFIB", "AFLT"], "then": "AF"}, {"then": "other"}]
    result = ingest(name="pool", parts=[ningbo | {"relabel": rules}])
    assert result.labels == {"ningbo/JS10647": "other", "ningbo/JS10700": "AF"}


def test_a_ready_made_pool_can_name_test_records_and_be_a_part(publisher, copies, ingest):
    for name in ("mitdb", "chfdb", "nsrdb"):
        publisher.publish(f"{name}/1.0.0", copies / name)
    part = {"name": "arr-chf-nsr", "limit": 4, "test": "chfdb/*", "max_seconds": 3}
    rules = [{"when": "NSR", "then": "well"}, {"then": "ill"}]
    result = ingest(name="pool", leads="ECG2", parts=[part | {"relabel": rules}])
    assert list(result.labels.values()) == ["ill", "ill", "well", "ill"]
    assert list(result.traces["official"]) == ["train", "test", "train", "train"]
    assert (result.dataset, result.full_set) == ("arr-chf-nsr", 81)
    assert cohorts(result.dataset) == {"mitdb", "chfdb", "nsrdb"}
    assert cohorts("ptbxl-500+chapman-denoised+newer") == {"ptbxl", "chapman", "custom"}


def test_chapman_and_ningbo_divide_the_records(chapman, ingest):
    first, second = ingest(name="chapman"), ingest(name="ningbo")
    assert first.labels["JS00105"] == "GSVT"
    assert first.excluded == {"JS10646": "it has codes of several rhythm groups (GSVT, SB)"}
    assert second.labels == {"JS10647": "SR"}
    assert second.excluded == {"JS10700": "it has no code of the four rhythm groups"}


def test_wrong_bytes_fail_the_publishers_checksum(publisher, chapman, ingest):
    publisher.files[f"{ROOT}/WFDBRecords/01/010/JS00001.mat"] = bytes(120_024)
    with pytest.raises(EcgfuseError, match=r"JS00001\.mat: its bytes do not match"):
        ingest(name="chapman", limit=1)


def test_a_file_damaged_on_disk_is_reported_and_excluded(chapman, ingest, data, capsys):
    ingest(name="chapman", limit=2)
    (data / "chapman/WFDBRecords/01/010/JS00001.mat").write_bytes(bytes(1000))
    result = ingest(name="chapman", limit=2)
    assert list(result.labels) == ["JS00002"]
    assert str(data) not in result.excluded["JS00001"]
    assert "other checksums for 1 of the files" in capsys.readouterr().err


def test_an_index_cannot_name_a_place_outside(publisher, ingest, tmp_path):
    (tmp_path / "source").mkdir()
    (tmp_path / "source" / "RECORDS").write_text("../../outside\n")
    publisher.publish("mitdb/1.0.0", tmp_path / "source")
    with pytest.raises(EcgfuseError, match="not a plain record name"):
        ingest(name="mitdb")
    assert asked(publisher, "") == ["RECORDS", "SHA256SUMS.txt"]


def test_of_a_long_record_only_the_start_is_fetched(publisher, copies, ingest, monkeypatch):
    publisher.publish("chfdb/1.0.0", copies / "chfdb")
    result = ingest(name="chfdb", leads="all", max_seconds=4.5, limit=1)
    whole = read(copies / "chfdb" / f"{result.traces['recording'][0]}.hea").signals
    np.testing.assert_allclose(result.signals, whole[:, :1125], atol=1e-6)
    assert [r for path, r in publisher.requests if path.endswith(".dat")] == ["bytes=0-3374"]
    assert (result.traces["sex"][0], result.traces["age"][0]) == ("male", 71)

    assert len(ingest(name="chfdb", max_seconds=2, limit=1).signals[0]) == 500
    assert len(asked(publisher, ".dat")) == 1
    assert len(ingest(name="chfdb", max_seconds=600, limit=1).signals[0]) == whole.shape[1]
    monkeypatch.setenv("ECGFUSE_OFFLINE", "1")
    with pytest.raises(EcgfuseError, match="no chfdb records"):
        ingest(name="chfdb")


def test_a_limit_on_a_combined_set_takes_from_each_part(publisher, copies, ingest):
    for name in ("mitdb", "chfdb", "nsrdb"):
        publisher.publish(f"{name}/1.0.0", copies / name)
    result = ingest(name="arr-chf-nsr", leads="all", limit=3)
    assert list(result.labels.values()) == ["ARR", "CHF", "NSR"]
    assert list(result.traces["lead"]) == ["ECG1", "ECG2"] * 3
    assert {r for _, r in publisher.requests if r} == {"bytes=0-383999", "bytes=0-196607"}
    assert "recognising the recorder" in result.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("nested", ["", "files"])
def test_cvd10_takes_only_coronary_records_of_incart(publisher, copies, ingest, tmp_path, nested):
    folder = shutil.copytree(copies / "incartdb", tmp_path / "source" / nested)
    leads = {"II": "II"}
    stand_ins.write_simulated(folder / "I70", "SR", 1, 257, leads, ["<age>: 5", "patient 2"])
    with (folder / "RECORDS").open("a") as index:
        index.write("I70\n")
    publisher.publish("incartdb/1.0.0", tmp_path / "source")
    for name in ("ptbdb", "chfdb"):
        publisher.publish(f"{name}/1.0.0", copies / name)
    result = ingest(name="cvd10", max_seconds=5)
    assert list(result.traces["label"].value_counts()) == [2] * 10
    assert set(result.traces["lead"]) == {"II"}
    assert "I70.dat" not in asked(publisher, ".dat")
    assert not asked(publisher, ".xyz")

    assert ingest(name="incartdb").excluded == {"I70": "it has no diagnosis"}


def test_cinc2017_takes_records_from_its_archive_and_labels_from_beside_it(
    publisher, tmp_path, ingest
):
    source = tmp_path / "source"
    source.mkdir()
    (source / "REFERENCE-v3.csv").write_text("A00001,~\r\nA00002,O\r\nA00003,N\r\n")
    with zipfile.ZipFile(source / "training2017.zip", "w") as zipped:
        zipped.writestr("training2017/REFERENCE.csv", "A00001,N\nA00002,N\nA00003,N\n")
        for name, counts in zip(("A00001", "A00002", "A00003"), COUNTS, strict=False):
            header = f"{name} 1 300 5000\n{name}.mat 16+24 1000/mV 16 0 0 0 0 ECG\n"
            zipped.writestr(f"training2017/{name}.hea", header)
            matrix = saved(partial(savemat, mdict={"val": counts}, format="4"))
            zipped.writestr(f"training2017/{name}.mat", matrix)
    publisher.publish("challenge-2017/1.0.0", source)
    result = ingest(name="cinc2017", limit=2)
    assert result.labels == {"A00001": "noisy", "A00002": "other"}
    np.testing.assert_allclose(result.signals, COUNTS[:2] / 1000, atol=1e-6)


def serve_figshare(publisher, monkeypatch, module, files):
    """Our copies cannot have the MD5 of the publisher's files, so the module is told theirs."""

    def with_our_md5(folder, name, number, md5, size_bytes):
        return remote.figshare(folder, name, number, hashlib.md5(files[number]).hexdigest(), 0)

    publisher.files |= {f"/files/{number}": body for number, body in files.items()}
    monkeypatch.setattr(module, "figshare", with_our_md5)


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "number", "header"),
    [("chapman-figshare", 15651326, ",".join(TWELVE_LEADS)), ("chapman-denoised", 15652862, "")],
)
def test_figshare_tables_are_microvolts(publisher, monkeypatch, ingest, name, number, header):
    tables = {"good": COUNTS, "short": COUNTS[:, :1926], "zero": 0 * COUNTS, "unasked": COUNTS}

    def write_zip(buffer):
        with zipfile.ZipFile(buffer, "w") as zipped:
            for stem, counts in tables.items():
                with zipped.open(f"folder/{stem}.csv", "w") as file:
                    np.savetxt(file, counts.T, "%d", ",", header=header, comments="")

    table = pd.DataFrame({"FileName": list(tables), "Rhythm": "SA", "PatientAge": 4, "Gender": ""})
    files = {15653771: saved(table.to_excel), number: saved(write_zip)}
    serve_figshare(publisher, monkeypatch, chapman_figshare, files)
    result = ingest(name=name, limit=3)
    assert result.labels == {"good": "SR"}
    np.testing.assert_allclose(result.signals[0], COUNTS[1] / 1000, atol=1e-6)
    assert "cut short" in result.excluded["short"]
    assert "flat" in result.excluded["zero"]
    assert "unasked" not in result.manifest


def test_sph_comes_from_a_plain_tar(publisher, monkeypatch, ingest, data):
    millivolts = (COUNTS / 50).astype(np.float16)

    def write_h5(buffer):
        with h5py.File(buffer, "w") as file:
            file["ecg"] = millivolts

    def write_tar(buffer, content):
        with tarfile.open(fileobj=buffer, mode="w") as tar:
            for name in ("A1", "A2"):
                info = tarfile.TarInfo(f"records/{name}.h5")
                info.size = len(content)
                tar.addfile(info, io.BytesIO(content))

    table = b"ECG_ID,AHA_Code,Patient_ID,Age,Sex\nA1,22;23;22,S1,5,F\nA2,50+346,S1,5,F\nA3,1,S2,,\n"
    files = {34793152: table, 32630684: saved(partial(write_tar, content=saved(write_h5)))}
    serve_figshare(publisher, monkeypatch, sph, files)
    result = ingest(name="sph")
    assert result.labels == {"A1": "SB", "A2": "AFIB"}
    assert set(result.traces["patient"]) == {"S1"}
    assert "missing" in result.excluded["A3"]
    np.testing.assert_array_equal(result.signals[0], millivolts[1])

    shutil.rmtree(data / "sph" / "records")
    monkeypatch.setenv("ECGFUSE_OFFLINE", "1")
    assert ingest(name="sph").content == result.content


def test_a_noise_record_is_fetched(publisher, tmp_path):
    path = tmp_path / "source" / "em"
    stand_ins.write_simulated(path, "SR", 0, 360, {"noise1": "I", "noise2": "II"})
    publisher.publish("nstdb/1.0.0", path.parent)
    samples, rate_hz = nstdb.noise("em")
    assert rate_hz == 360
    np.testing.assert_array_equal(samples, read(path.with_suffix(".hea")).signals[0])


def test_the_list_counts_what_is_on_disk_and_fetches_nothing(publisher, chapman, ingest, capsys):
    ingest(name="chapman", limit=3)
    publisher.requests.clear()
    datasets()
    *lines, _ = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) < 80
    assert any("3 of 10,247 records" in line for line in lines)
    assert not publisher.requests
    with pytest.raises(EcgfuseError, match="did you mean 'chapman'"):
        datasets("chapmann")
