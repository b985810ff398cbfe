"""What is particular to EDF, DICOM, XML, MATLAB, NumPy and HDF5. Signals are simulated."""

import struct
import zipfile
import zlib

import edfio
import h5py
import numpy as np
import pydicom
import pytest
from ecg_writers import PATIENT, TWELVE_LEADS, simulated_ecg, write
from scipy.io import savemat

from ecgfuse import EcgfuseError, read
from ecgfuse.formats import open_recording

ECG = simulated_ecg(1000)


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    return path


def refused(path, message):
    with pytest.raises(EcgfuseError, match=message) as refusal:
        read(path)
    assert PATIENT not in str(refusal.value)


def assert_ecg(recording, signals=ECG):
    assert recording.rate_hz == 500
    np.testing.assert_allclose(recording.signals, signals, atol=1e-4)


@pytest.mark.parametrize("kind", ["edf", "bdf", "dicom", "muse", "aecg", "matlab", "npy", "hdf5"])
def test_a_cut_file_is_refused(tmp_path, kind):
    path = write(kind, tmp_path, ECG, 500)
    path.write_bytes(path.read_bytes()[:-1000])
    refused(path, "shorter than its header|damaged")


def test_a_sleep_study_gives_its_ecg(tmp_path):
    signals = [
        edfio.EdfSignal(np.arange(2000.0), 1000, label="EMG chin", physical_dimension="uV"),
        edfio.EdfSignal(np.arange(1000.0), 500, label="SpO2", physical_dimension="%"),
        edfio.EdfSignal(ECG[1] / 1000, 500, label="EKG II", physical_dimension="V"),
    ]
    edfio.Edf(signals).write(tmp_path / "night.edf")
    assert_ecg(read(tmp_path / "night.edf"), ECG[1:2])


def test_a_discontinuous_edf_keeps_its_gap(tmp_path):
    signal = edfio.EdfSignal(ECG[1], 500, label="II", physical_dimension="mV")
    edfio.Edf([signal], annotations=()).write(path := tmp_path / "paused.edf")
    edit(edit(path, b"EDF+C", b"EDF+D"), b"+1\x14\x14", b"+3\x14\x14")
    expected = np.insert(ECG[1:2], [500] * 1000, np.nan, axis=1)
    assert_ecg(read(path), expected)
    part = open_recording(path).read(["II"], 1490, 1510)
    np.testing.assert_allclose(part, expected[:, 1490:1510], atol=1e-4)


def test_an_edf_without_calibration_is_refused(tmp_path):
    refused(edit(write("edf", tmp_path, ECG, 500), b"32767   ", b"-32768  "), "empty range")


def test_pydicoms_own_ecg():
    from pydicom import examples

    recording = read(examples.get_path("waveform"))
    assert (recording.rate_hz, recording.leads) == (1000, TWELVE_LEADS)
    np.testing.assert_allclose(
        recording.signals.T * 1000, examples.waveform.waveform_array(0), 1e-6
    )


def test_dicom_calibration_codes_and_compression(tmp_path):
    dataset = pydicom.dcmread(path := write("dicom", tmp_path, ECG[:1], 500, ["?"]))
    channel = dataset.WaveformSequence[0].ChannelDefinitionSequence[0]
    channel.update(
        {"ChannelSensitivity": 4, "ChannelSensitivityCorrectionFactor": 0.5, "ChannelBaseline": 100}
    )
    channel.ChannelSourceSequence[0].CodeValue = "2:62"
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
    dataset.save_as(path)
    assert read(path).leads == ("aVR",)
    assert_ecg(read(path), 2 * ECG[:1] + 0.1)
    del dataset.WaveformSequence
    dataset.save_as(path)
    refused(path, "no rhythm waveform")


def test_xml_scales_and_origins(tmp_path):
    muse = edit(write("muse", tmp_path, ECG, 50), b"PerBit>1<", b"PerBit>4,88<")
    assert_ecg(read(edit(muse, b"Exponent>0", b"Exponent>1")), 4.88 * ECG)
    aecg = edit(write("aecg", tmp_path, ECG, 500), b'"0" unit="uV"', b'"2" unit="mV"')
    assert_ecg(read(edit(aecg, b'"0.0020000000" unit="s"', b'"2" unit="ms"')), ECG + 2)
    assert read(edit(aecg, b'"2" unit="ms"', b'"0.002778" unit="s"')).rate_hz == 360


def test_median_beats_are_no_recording(tmp_path):
    refused(edit(write("muse", tmp_path, ECG, 500), b">Rhythm<", b">Median<"), "no rhythm strip")


def test_xml_entities_are_not_expanded(tmp_path):
    (tmp_path / "secret.txt").write_text(PATIENT)
    for entity in ('"aaaa"', f'SYSTEM "{(tmp_path / "secret.txt").as_uri()}"'):
        path = write("muse", tmp_path, ECG, 500)
        edit(path, b'SYSTEM "restecg.dtd"', f"[<!ENTITY a {entity}>]".encode())
        refused(edit(path, b"<LeadID>", b"<LeadID>&a;"), "entities")


def test_workbook_entities_are_not_expanded(tmp_path):
    path = tmp_path / "entities.xlsx"
    clean = write("xlsx", tmp_path, ECG[:1, :50], 500, ["I"])
    with zipfile.ZipFile(clean) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            declaration = b'<!DOCTYPE w [<!ENTITY a "1">]><worksheet'
            new.writestr(name, old.read(name).replace(b"<worksheet", declaration))
    refused(path, "not an xlsx workbook")


@pytest.mark.parametrize(
    "content",
    [
        {"study": {"signal": ECG.T, "Fs": 500, "who": PATIENT}, "r_peaks": [[3, 400]]},
        {"anything": ECG * 1000, "units": "uV", "t": np.arange(1000) / 500},
        {"x": np.vstack([np.arange(1000) / 500, ECG])},
        {"sampling_rate": 500.0, **dict(zip(TWELVE_LEADS, ECG, strict=True))},
        {"val": ECG[None], "fs": "500 Hz", "leads": list(TWELVE_LEADS)},
    ],
)
def test_matlab_layouts(tmp_path, content):
    savemat(tmp_path / "ecg.mat", content, do_compression=True)
    recording = read(tmp_path / "ecg.mat")
    assert recording.leads == TWELVE_LEADS
    assert_ecg(recording)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"a": ECG, PATIENT: ECG}, "2 arrays"),
        ({"ecg": np.stack([ECG, ECG], axis=2)}, "several recordings"),
        ({"ecg": ECG, "leads": ["I", "II"]}, "names another number"),
        ({"ecg": ECG, "fs": 500, "rate": 250}, "more than one sampling rate"),
        ({"ecg": ECG + 1j}, "no arrays"),
        ({"ecg": np.zeros((600, 700))}, "600 leads"),
        ({"ecg": ECG, "notes": np.array({"a": 1})}, "pickled"),
    ],
)
def test_unclear_arrays_are_refused(tmp_path, content, message):
    np.savez(tmp_path / "ecg.npz", **content)
    refused(tmp_path / "ecg.npz", message)


def test_hdf5_reads_no_other_file(tmp_path):
    other = write("hdf5", tmp_path, ECG, 500)
    layout = h5py.VirtualLayout(ECG.shape, float)
    layout[:] = h5py.VirtualSource(other, f"{PATIENT}/ecg", ECG.shape)
    for link in (
        lambda file: file.update(ecg=h5py.ExternalLink(other, f"{PATIENT}/ecg")),
        lambda file: file.create_dataset("ecg", (99,), "u1", external=[(other, 0, 99)]),
        lambda file: file.create_virtual_dataset("ecg", layout),
    ):
        with h5py.File(tmp_path / "linked.h5", "w") as file:
            link(file)
        refused(tmp_path / "linked.h5", "other files")


def test_sph(samples):
    path = min(samples("sph").rglob("*.h5"))
    recording = read(path, 500)
    assert recording.leads == TWELVE_LEADS
    with h5py.File(path) as file:
        np.testing.assert_array_equal(recording.signals, file["ecg"][()])


def test_declared_sizes_are_refused_before_memory_is_taken(tmp_path):
    with h5py.File(tmp_path / "hollow.h5", "w") as file:
        file.create_dataset("ecg", (12, 10**9), "f4", chunks=True)
    refused(tmp_path / "hollow.h5", "far more samples")

    with zipfile.ZipFile(tmp_path / "vast.npz", "w") as archive, archive.open("a.npy", "w") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**10,)}
        np.lib.format.write_array_header_1_0(file, header)
    refused(tmp_path / "vast.npz", "unpacks to")

    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    element = struct.pack("<II", 15, len(packed)) + packed
    (tmp_path / "vast.mat").write_bytes(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + element)
    refused(tmp_path / "vast.mat", "unpacks to")

    with (tmp_path / "vast.xml").open("wb") as file:
        file.truncate(2**28 + 1)
    refused(tmp_path / "vast.xml", "over the limit of 256 MiB")


def test_names_beyond_unicode_are_damage(tmp_path):
    leads = np.array([0x7FFFFFFF, ord("I")], "<u4").view("<U2")
    np.savez(tmp_path / "ecg.npz", ecg=np.zeros(500), fs=250, leads=leads)
    with pytest.raises(EcgfuseError, match="damaged"):
        read(tmp_path / "ecg.npz")
