"""CardioSoft, Mortara, MFER, bare DICOM, pandas' files and BIDS. The signals are simulated."""

import json
import tracemalloc
import zipfile

import container_writers as writers
import numpy as np
import pytest
from arro3.core import Array, DataType, list_array
from container_writers import mfer_frame, mfer_tag, save_parquet
from ecg_writers import TWELVE_LEADS, simulated_ecg, write
from pdf_writers import write_strip
from reading_checks import ECG, assert_reads, refused

from ecgfuse import read
from ecgfuse.formats import files_of, limits, open_recording, search_folder

CHEST, V1_V2 = ECG[6:8], ("V1", "V2")


def written(kind, folder, signals=ECG, leads=TWELVE_LEADS, **options):
    suffix, writer = writers.WRITERS[kind]
    return writer(folder / f"ecg{suffix}", signals, 500, leads, **options)


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    return path


@pytest.mark.parametrize("kind", writers.EXACT)
def test_a_file_is_found_and_read_whole_or_in_part(tmp_path, kind):
    assert_reads(path := written(kind, tmp_path))
    part = open_recording(path).read(["V2", "I"], 95, 130)
    np.testing.assert_allclose(part, ECG[[7, 0], 95:130], atol=1e-6)
    found = search_folder(tmp_path)
    assert (found.recordings, found.note) == ([path], None)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    refused(path, path.name)


@pytest.mark.parametrize("kind", ["mfer", "parquet", "pandas-fixed", "pandas-table", "bids"])
def test_missing_samples_stay_in_place(tmp_path, kind):
    signals = CHEST.copy()
    signals[0, :7] = signals[:, 50:90] = np.nan
    assert_reads(written(kind, tmp_path, signals, V1_V2), signals, V1_V2)


@pytest.mark.parametrize("kind", ["cardiosoft", "mortara", "mfer", "parquet"])
def test_a_format_is_known_without_its_suffix(tmp_path, kind):
    assert_reads(written(kind, tmp_path).rename(tmp_path / "export"))


def test_cardiosoft_full_disclosure_holds_a_second_of_each_lead_in_turn(tmp_path):
    assert_reads(written("cardiosoft", tmp_path, parts=["disclosure"]))
    exercise = written("cardiosoft", tmp_path, parts=["stages", "disclosure"])
    assert_reads(exercise, warning="largest")
    longer = written("cardiosoft", tmp_path, np.tile(ECG, 2)[:, :1200], parts=["disclosure"])
    assert_reads(longer, warning="last second")
    refused(written("cardiosoft", tmp_path, parts=[]), "no rhythm strip")


def test_xml_leads_that_lost_samples_are_refused(tmp_path):
    refused(edit(written("cardiosoft", tmp_path), b"Total>1000", b"Total>1001"), "damaged")
    refused(edit(written("mortara", tmp_path), b'DURATION="1000"', b'DURATION="1001"'), "damaged")


def test_mortara_with_eight_leads_and_a_duration_in_milliseconds(tmp_path):
    stored = [0, 1, *range(6, 12)]
    path = written("mortara", tmp_path, ECG[stored], [TWELVE_LEADS[n] for n in stored])
    assert_reads(edit(path, b'DURATION="1000"', b'DURATION="2000"'))


@pytest.mark.parametrize(("tag", "message"), [("Record", "no waveform"), ("CHANNEL", "XML tags")])
def test_vast_xml_is_refused_without_building_its_tree(tmp_path, tag, message):
    (tmp_path / "export.xml").write_text("<a>" + f'<{tag} a="" b="" c=""/>' * 600_000 + "</a>")
    tracemalloc.start()
    try:
        refused(tmp_path / "export.xml", message)
        assert tracemalloc.get_traced_memory()[1] < 40 * 2**20
    finally:
        tracemalloc.stop()


def test_a_workbook_with_an_endless_row_is_refused_unparsed(tmp_path):
    with zipfile.ZipFile(path := write("xlsx", tmp_path, CHEST[:, :20], 500, V1_V2)) as book:
        files = {name: book.read(name) for name in book.namelist()}
    row = b"<sheetData><row>" + b"<c><v>1</v></c>" * 300_000 + b"</row>"
    sheet = "xl/worksheets/sheet1.xml"
    path.write_bytes(writers.zipped(files | {sheet: files[sheet].replace(b"<sheetData>", row)}))
    refused(path, "more cells in a row")


@pytest.mark.parametrize("options", [{"order": "big"}, {"block": 1000}, {"open_length": True}])
def test_mfer_in_other_encodings(tmp_path, options):
    assert_reads(written("mfer", tmp_path, **options))


def test_mfer_frames_are_joined_at_their_pointers_without_the_averaged_beat(tmp_path):
    frame = mfer_frame(CHEST, 500, V1_V2)
    later = mfer_tag(7, (2300).to_bytes(4, "little")) + frame
    beat = mfer_tag(8, b"\x09") + mfer_frame(CHEST[:, :100], 500, V1_V2)
    path = written("mfer", tmp_path, CHEST, V1_V2, more=frame + later + beat)
    assert_reads(path, np.hstack([CHEST, CHEST, np.full((2, 300), np.nan), CHEST]), V1_V2)


def test_mfer_that_cannot_be_read_says_why(tmp_path):
    path, frame = tmp_path / "ecg.mwf", mfer_frame(CHEST, 500, V1_V2)
    for content, message in [
        (mfer_tag(0x0E, b"\0\2") + frame, "compressed"),
        (mfer_tag(8, b"\x28") + frame, "no ECG among"),
        (mfer_tag(0x1E, CHEST[0].astype(">i2").tobytes()), "does not state its sampling rate"),
    ]:
        path.write_bytes(content)
        refused(path, message)


def test_dicom_with_meta_information_but_no_preamble(tmp_path):
    assert_reads(written("bare-dicom", tmp_path, implicit=False))


def test_a_pdf_in_dicom_is_read_like_the_pdf(tmp_path):
    lead = simulated_ecg(4000)[:1]
    plain = read(write_strip(tmp_path / "ecg.pdf", lead, 500, ["I"]))
    path = written("pdf-in-dicom", tmp_path, lead, ["I"])
    np.testing.assert_array_equal(read(path).signals, plain.signals)
    refused(edit(edit(path, b"/Root", b"/Soot"), b"/Catalog", b"/Xatalog"), "in .*ecg.dcm")


def test_parquet_with_its_rate_in_the_metadata_or_a_recording_in_each_row(tmp_path):
    path = tmp_path / "ecg.parquet"
    attrs = {"PANDAS_ATTRS": json.dumps({"fs": 500, "units": "uV"})}
    columns = {"V1": CHEST[0] * 1000, "V2": CHEST[1] * 1000, "label": np.ones(1000)}
    assert_reads(save_parquet(path, columns, key_value_metadata=attrs), CHEST, V1_V2)
    offsets = Array([0, 1000, 2000], DataType.int32())
    lists = {
        lead: list_array(offsets, Array.from_numpy(np.hstack([-row, row])))
        for lead, row in zip(V1_V2, CHEST, strict=True)
    }
    save_parquet(path, lists | {"fs": np.array([250, 500])})
    refused(path, "holds 2 recordings")
    assert_reads(path, CHEST, V1_V2, recording=2)


def test_parquet_that_is_vast_or_damaged_is_refused_quietly(tmp_path, monkeypatch, capfd):
    path = save_parquet(tmp_path / "flat.parquet", {"II": np.zeros(2**18)})
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 2**20)
    refused(path, "unpacks to at least")
    path.write_bytes(path.read_bytes()[:-8] + bytes(4) + b"PAR1")
    refused(path, "damaged")
    assert capfd.readouterr() == ("", "")


def test_the_pickles_in_pandas_hdf5_are_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    assert_reads(written("pandas-table", tmp_path, info=Trap()))
    assert not (tmp_path / "sprung").exists()


def test_bids_cardiac_is_read_with_a_warning_unless_it_is_described(tmp_path):
    def cardiac(description):
        facts = {"Units": "uV", "Description": description}
        return written("bids", tmp_path, CHEST[:1], ["cardiac"], cardiac=facts)

    assert_reads(cardiac("continuous pulse measurement"), CHEST[:1], ("ECG",), "pulse wave")
    assert_reads(cardiac("ECG of the scanner"), CHEST[:1], ("ECG",))
    refused(cardiac("Pulse oximeter"), "no ECG among")
    refused(written("bids", tmp_path, Columns=["II"]), "has 13 columns")


def test_bids_sidecars_are_inherited_within_the_data_set(tmp_path):
    (folder := tmp_path / "sub-1" / "func").mkdir(parents=True)
    path = writers.write_bids(folder / "sub-1_task-a_physio.tsv.gz", CHEST, 500, V1_V2)
    sidecar = (folder / "sub-1_task-a_physio.json").rename(tmp_path / "task-a_physio.json")
    (tmp_path / "task-b_physio.json").write_text('{"SamplingFrequency": 100}')
    refused(path, "needs sub-1_task-a_physio.json")
    (tmp_path / "dataset_description.json").write_text("{}")
    assert_reads(path, CHEST, V1_V2)
    assert files_of(path) == [path, sidecar]
