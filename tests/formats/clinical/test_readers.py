"""The formats of carts, Holter recorders and acquisition systems. The signals are simulated."""

import re
import struct
import zlib

import clinical_writers as writers
import numpy as np
import pydicom
import pytest
from clinical_writers import WRITERS
from ecg_writers import PATIENT, TWELVE_LEADS, simulated_ecg, write
from reading_checks import ECG, assert_reads, refused

from ecgfuse import EcgfuseError, read
from ecgfuse.formats import open_recording
from ecgfuse.formats.clinical.compression import DEFAULT_TABLE, huffman_values, undo_differences

BEATS = (100, 500, 900)


def written(kind, folder, signals=ECG, leads=TWELVE_LEADS, **options):
    suffix, writer = WRITERS[kind]
    return writer(folder / f"ecg{suffix}", signals, 500, leads, **options)


def patch(path, at, layout, *values):
    data = bytearray(path.read_bytes())
    struct.pack_into(layout, data, at, *values)
    path.write_bytes(data)
    return path


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    return path


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if kind not in ("wav", "scp-unchecked")])
def test_round_trip(tmp_path, kind):
    assert_reads(path := written(kind, tmp_path))
    part = open_recording(path).read(["V2", "I"], 95, 130)
    np.testing.assert_allclose(part, ECG[[7, 0], 95:130], atol=1e-6)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_cut_file_does_not_pass_silently(tmp_path, kind):
    path = written(kind, tmp_path)
    path.write_bytes(path.read_bytes()[:-2400])
    try:
        assert any("header" in warning for warning in read(path).warnings)
    except EcgfuseError as error:
        assert re.search("damaged|shorter", str(error))


def test_huffman_codes_and_differences_worked_by_hand():
    bits = "100" + "1101" + "0" + "1111111110" + "11110110" + "000000"
    values = list(huffman_values(int(bits, 2).to_bytes(4, "big"), [DEFAULT_TABLE]))
    assert values[:4] == [1, -2, 0, -10]
    assert undo_differences(np.array(values[:4]), 1).tolist() == [1, -1, -1, -11]
    assert undo_differences(np.array(values[:4]), 2).tolist() == [1, -2, -5, -18]


@pytest.mark.parametrize("huffman", [None, "default", "custom"])
@pytest.mark.parametrize(
    ("order", "beats", "version"), [(0, (), 30), (1, BEATS, 13), (2, BEATS, 20)]
)
def test_scp_lossless_codings(tmp_path, huffman, order, beats, version):
    options = {"huffman": huffman, "order": order, "beats": beats, "version": version}
    assert_reads(
        written("scp", tmp_path, ECG[6:8], ("V1", "V2"), **options), ECG[6:8], ("V1", "V2")
    )


def test_scp_bimodal_compression_keeps_the_rate_and_the_beats(tmp_path):
    signals = np.sin(np.arange(1000) / 30)[None].round(3)
    signals[0, 500] = 3
    recording = read(written("scp", tmp_path, signals, ["II"], beats=BEATS, factor=4))
    assert recording.rate_hz == 500
    np.testing.assert_allclose(recording.signals[0, 480:520], signals[0, 480:520], atol=1e-6)
    errors = np.abs(recording.signals - signals)[0]
    assert np.percentile(errors, 95) < 0.004 < errors.max() < 0.5


def test_scp_leads_recorded_in_turn(tmp_path):
    expected = np.full((2, 2000), np.nan)
    expected[0, :1000], expected[1, 1000:] = ECG[6:8]
    path = written("scp", tmp_path, ECG[6:8], ("V1", "V2"), starts=[1, 1001])
    assert_reads(path, expected, ("V1", "V2"), "only part")


def test_scp_samples_numbered_from_zero(tmp_path):
    path = written("scp-plain", tmp_path, ECG[6:7], ["V1"])
    at = path.read_bytes().index(struct.pack("<IIB", 1, 1000, 3))
    data = patch(path, at, "<I", 0).read_bytes()
    path.write_bytes(writers._with_crc(data[2:]))
    assert_reads(path, ECG[6:7], ("V1",))


def test_scp_checksums(tmp_path):
    assert_reads(written("scp", tmp_path, checksums=False), warning="wrong checksums")
    assert_reads(edit(written("scp", tmp_path), PATIENT.encode(), b"x" * len(PATIENT)))
    refused(patch(written("scp", tmp_path), -500, "<i", 77), "checksum")


def test_scp_that_is_not_in_the_coding_it_names(tmp_path, monkeypatch):
    monkeypatch.setitem(writers._CODINGS, "false", (b"\x1f\x4e", writers._CODINGS[None][1]))
    refused(written("scp", tmp_path, np.abs(ECG), huffman="false", order=0), "damaged")


def test_scp_that_states_a_vast_length(tmp_path):
    path = written("scp", tmp_path)
    data = edit(path, struct.pack("<II", 1, 1000), struct.pack("<II", 1, 2**31)).read_bytes()
    path.write_bytes(writers._with_crc(data[2:]))
    refused(path, "over the limit")


@pytest.mark.parametrize("version", ["1.03", "1.04.01"])
@pytest.mark.parametrize(
    ("coding", "residuals"), [("XLI", True), ("Base64", False), ("Plain", False), ("Plain", True)]
)
def test_philips_codings(tmp_path, version, coding, residuals):
    assert_reads(written("philips", tmp_path, version=version, coding=coding, residuals=residuals))


def test_philips_calibration_pulse_is_left_out(tmp_path):
    signals = simulated_ecg(5500)[6:7]
    signals[:, 5350:5450] = 1
    assert_reads(written("philips", tmp_path, signals, ["V1"]), signals[:, :5000], ("V1",))


def test_philips_that_unpacks_to_more_than_it_states(tmp_path):
    path = written("philips", tmp_path, version="1.03")
    refused(edit(path, b'channel="2000"', b'channel="200"'), "damaged")
    refused(edit(path, b'channel="200"', b'channel="2e8"'), "over the limit")
    refused(edit(written("philips", tmp_path, version="1.03"), b"XLI", b"ZIP"), "other than XLI")


def test_ishne_headers_as_writers_fill_them(tmp_path):
    assert_reads(patch(written("ishne", tmp_path), 14, "<i", ECG.size))
    assert_reads(patch(written("ishne", tmp_path), 22, "<i", 522))
    assert_reads(patch(written("ishne", tmp_path), 14, "<i", 900), warning="counts 900")
    refused(patch(written("ishne", tmp_path), 14, "<3i", 900, 522, 522), "damaged")


def test_ishne_lead_fault_and_unknown_lead(tmp_path):
    signals = ECG[:1].copy()
    signals[0, 5:9] = -32.768
    path = written("ishne", tmp_path, signals, ["?"])
    assert_reads(path, np.where(signals < -30, np.nan, signals), ("ECG",))


def test_kardia_checksum(tmp_path):
    refused(patch(written("kardia", tmp_path), 1000, "<h", 12345), "checksum")


def test_bard_ranges_and_intracardiac_channels(tmp_path):
    path = written("bard", tmp_path, ECG[6:7], ["V1"])
    assert_reads(edit(path, b"8.192mv", b".8192mv"), ECG[6:7] / 10, ("V1",))
    refused(edit(path, b"V1", b"RV 1-2"), "no surface lead")


@pytest.mark.parametrize(("revision", "compressed"), [(38, False), (84, False), (132, True)])
def test_biopac_revisions(tmp_path, revision, compressed):
    path = written(
        "biopac", tmp_path, ECG[:1], ["ECG100C"], revision=revision, compressed=compressed
    )
    assert_reads(path, ECG[:1], ("ECG100C",))


def test_biopac_that_unpacks_to_more_than_it_states(tmp_path, monkeypatch):
    bomb = zlib.compress(bytes(10**6))
    monkeypatch.setattr(zlib, "compress", lambda data: bomb)
    refused(written("biopac-compressed", tmp_path), "damaged")


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_keeps_the_shape_and_says_that_it_has_no_scale(tmp_path, width):
    recording = read(written("wav", tmp_path, ECG[:1], width=width))
    assert (recording.rate_hz, recording.leads) == (500, ("ECG",))
    swing = np.ptp(np.percentile(ECG[0], [0.5, 99.5]))
    np.testing.assert_allclose(recording.signals, ECG[:1] / swing, atol=0.03)
    assert "no calibration" in recording.warnings[0]


def test_dicom_padding_that_is_also_a_sample(tmp_path):
    signals = ECG[6:8].copy()
    signals[0, 10:30] = signals[1, 400:] = 0
    dataset = pydicom.dcmread(path := write("dicom", tmp_path, signals, 500, ["V1", "V2"]))
    dataset.WaveformSequence[0].WaveformPaddingValue = bytes(2)
    dataset.save_as(path)
    signals[1, 400:] = np.nan
    assert_reads(path, signals, ("V1", "V2"))


def test_leads_recorded_in_turn_keep_their_times(tmp_path):
    expected = np.full((2, 2000), np.nan)
    expected[0, :1000], expected[1, 1000:] = ECG[6:8]
    muse = write("muse", tmp_path, ECG[6:8], 500, ["V1", "V2"])
    edit(muse, b"V2</LeadID>", b"V2</LeadID><LeadTimeOffset>2000</LeadTimeOffset>")
    assert_reads(muse, expected, ("V1", "V2"), "only part")
    sets = ""
    for row, stamp in ((6, "20200101095959.000"), (7, "20200101100001")):
        aecg = write("aecg", tmp_path, ECG[row : row + 1], 500, [TWELVE_LEADS[row]])
        text = aecg.read_text().replace("<increment", f'<head value="{stamp}"/><increment')
        sets += re.search("<component><sequenceSet>.*</sequenceSet></component>", text)[0]
    aecg.write_text(f"<AnnotatedECG><series>{sets}</series></AnnotatedECG>")
    assert_reads(aecg, expected, ("V1", "V2"), "only part")
