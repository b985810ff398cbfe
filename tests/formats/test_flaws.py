"""Files that are flawed or that hold more than an ECG. The signals are simulated."""

import subprocess
import sys

import edfio
import numpy as np
import pytest
from ecg_writers import simulated_ecg, write
from scipy.io import savemat

from ecgfuse import EcgfuseError, Recording, read
from ecgfuse.formats import Source, find_recordings, open_recording
from ecgfuse.formats.cells import read_cells
from ecgfuse.formats.text import doubt_about

ECG = simulated_ecg(2000)[1:2]
TIMES = np.arange(2000) / 500


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    return path


def table(folder, **columns):
    path = folder / "ecg.csv"
    header = ",".join(columns)
    np.savetxt(path, np.transpose([*columns.values()]), "%.15g", ",", header=header, comments="")
    return path


def edf(folder, *labels):
    signals = [edfio.EdfSignal(ECG[0], 500, label=one, physical_dimension="mV") for one in labels]
    edfio.Edf(signals).write(folder / "ecg.edf")
    return folder / "ecg.edf"


def overwrite(path, at, field):
    data = path.read_bytes()
    path.write_bytes(data[:at] + field.ljust(8) + data[at + 8 :])
    return path


def assert_ecg(recording, signals=ECG, warning=None):
    assert recording.rate_hz == 500
    np.testing.assert_allclose(recording.signals, signals, atol=1e-4)
    assert warning in recording.warnings[0] if warning else recording.warnings == ()


def test_an_edf_with_a_stale_count_is_read_whole(tmp_path):
    assert_ecg(read(overwrite(edf(tmp_path, "II"), 236, b"2")), warning="all 4 were read")


def test_edf_fields_as_programs_write_them(tmp_path):
    path = edf(tmp_path, "II")
    data = path.read_bytes()
    path.write_bytes(data[:8] + data[8:512].replace(b".", b",").replace(b" ", b"\0") + data[512:])
    assert_ecg(read(path))


@pytest.mark.parametrize("digital_max", [b"-32768", b"", b"n/a"])
def test_a_flawed_edf_channel_costs_only_itself(tmp_path, digital_max):
    assert_ecg(read(overwrite(edf(tmp_path, "-", "II"), 512, digital_max)))
    assert_ecg(read(overwrite(edf(tmp_path, "I", "II"), 512, digital_max)), warning="range: I.")
    with pytest.raises(EcgfuseError, match="empty range"):
        read(overwrite(edf(tmp_path, "EKG", "EEG"), 512, digital_max))


def test_wfdb_headers_that_disagree_with_their_data(tmp_path):
    part = write("wfdb", tmp_path, ECG, 500, ["II"])
    for header in ("m/2 1 500\nwfdb 2000", "m/1 1 500 4000\nwfdb 2000", "m/1 1 500\nwfdb 1000"):
        (tmp_path / "m.hea").write_text(header)
        with pytest.raises(EcgfuseError, match="segment"):
            read(tmp_path / "m.hea")
    assert_ecg(read(edit(part, b" 2000", b" 1000")), ECG[:, :1000], "holds 2,000 samples")


@pytest.mark.parametrize("kind", ["edf", "bdf", "dicom", "muse", "matlab", "npz", "hdf5", "csv"])
@pytest.mark.parametrize("name", ["night.rec", "export.txt"])
def test_a_format_is_known_by_its_content(tmp_path, kind, name):
    path = write(kind, tmp_path, ECG, 500, ["II"]).rename(tmp_path / name)
    assert_ecg(read(path))
    assert find_recordings(tmp_path) == [path] * (kind != "csv" or name == "export.txt")


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["EEG C3", "EKG", "Pleth"], ["EKG"]),
        (["C3-A2", "Fp1", "LOC", "Chin1", "Thorax", "SaO2", "EOG(L)", "AUX"], ["AUX"]),
        (["ECG chest", "Chest", "ECG_Rate", "ECG Resp", "EKG2"], ["ECG chest", "EKG2"]),
        (["MLII", "MCL1", "ABP", "V"], ["II", "MCL1", "V"]),
        (["B64E_ECG_LL-RA_24BIT_CAL", "B64E_ECG_EMG_Status1_CAL"], ["II"]),
        (["EEG Fpz-Cz", "EMG"], []),
    ],
)
def test_channels_named_as_other_signals_are_not_offered(labels, expected):
    source = Source.of(Recording(np.tile(ECG, (len(labels), 1)), 500, labels))
    with pytest.raises(EcgfuseError) as refusal:
        source.read(["V6"])
    assert list(source.ecg_leads) == list(refusal.value.remedy.choices) == expected


@pytest.mark.parametrize(
    ("factor", "drift_mv", "warning"),
    [(1e-3, 15, "as volts"), (1, 60, None), (1e3, 60, "as microvolts")],
)
def test_drift_does_not_hide_the_unit(tmp_path, factor, drift_mv, warning):
    lead = ECG + drift_mv * TIMES / TIMES[-1]
    assert_ecg(read(table(tmp_path, II=lead[0] * factor), 500), lead, warning)


def test_values_that_fit_no_unit(tmp_path):
    assert "check the unit" in read(table(tmp_path, II_mV=ECG[0] / 1000), 500).warnings[0]
    for gain in (20, 1e6):
        recording = read(table(tmp_path, adc=np.rint(ECG[0] * gain)), 500)
        assert "counts" in recording.warnings[0] and 0.3 < np.ptp(recording.signals) < 4


@pytest.mark.parametrize("shape", [(8, 188), (30, 188), (420, 60), (33, 1000)])
def test_a_table_of_beats_is_no_recording(tmp_path, shape):
    np.savetxt(tmp_path / "beats.csv", np.resize(ECG, shape), "%.2f", ",")
    with pytest.raises(EcgfuseError, match="one beat or recording a row"):
        read(tmp_path / "beats.csv", 125)


def test_triggers_and_counters_are_not_time(tmp_path):
    pulses, count = 5 * (TIMES % 0.5 > 0.4), np.arange(2000) % 256
    assert_ecg(read(table(tmp_path, Trigger=pulses, nSeq=count, II=ECG[0], HR=pulses), 500))
    assert read(table(tmp_path, AUX=pulses, II=ECG[0]), 500).leads == ("AUX", "II")
    assert read(table(tmp_path, block=TIMES // 0.2, II=ECG[0]), 500).leads == ("block", "II")


@pytest.mark.parametrize("name", ["tempo_arduino_ms", "millis()", "timeMs", "time"])
def test_a_millisecond_clock_skips_numbers_not_samples(tmp_path, name):
    recording = read(table(tmp_path, **{name: np.arange(2000) * 1.024 // 1, "II": ECG[0]}))
    assert recording.rate_hz == pytest.approx(976.5625, abs=0.5)
    np.testing.assert_allclose(recording.signals, ECG, atol=1e-6)


def test_late_packets_and_cut_lines_are_no_gaps(tmp_path):
    late, overlapping, cut = TIMES.copy(), TIMES.copy(), TIMES + 9000
    late[700:710] = late[710] - np.arange(10, 0, -1) * 1e-5
    overlapping[700:770] -= 0.003
    cut[[0, -1]] = 0.0, 90
    for stamps, warning in ((late, "stray"), (overlapping, "step back"), (cut, "cut off")):
        assert_ecg(read(table(tmp_path, time=stamps, II=ECG[0])), warning=warning)


def test_several_recordings_in_a_table_or_an_array(tmp_path):
    both = np.stack([ECG, -ECG])
    np.savez(tmp_path / "stack.npz", ecg=np.tile(both, (1, 2, 1)), fs=500)
    savemat(tmp_path / "structs.mat", {f"p{n}": {"ecg": both[n], "fs": 500} for n in (0, 1)})
    table(tmp_path, time=np.tile(TIMES, 2), II=both.ravel())
    for path in tmp_path.iterdir():
        with pytest.raises(EcgfuseError, match="holds 2 recordings"):
            open_recording(path)
        np.testing.assert_allclose(read(path, recording=2).signals[:1], -ECG, atol=1e-6)


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("gb18030", "正常 异常"),
        ("gb18030", "房颤 窦性心律"),
        ("big5", "竇性心律 心房顫動"),
        ("cp932", "正常 心房細動"),
        ("cp949", "정상 심방세동"),
        ("cp1250", "przedsionków prawidłowy"),
        ("cp1250", "síní normální předčasný"),
        ("cp1251", "норма ФП"),
        ("cp1252", "Überleitungsstörung régulier señal"),
        ("cp1252", "fibrilação così"),
        ("cp1253", "φυσιολογικό μαρμαρυγή"),
        ("cp1254", "sağlıklı taşikardi"),
        ("mac_roman", "régulier légère"),
    ],
)
def test_labels_in_legacy_code_pages(tmp_path, encoding, labels):
    rows = [[f"{n}.csv", label] for n, label in enumerate(labels.split())]
    (tmp_path / "labels.csv").write_bytes("\n".join(map(",".join, rows)).encode(encoding))
    assert read_cells(tmp_path / "labels.csv") == rows
    assert encoding in doubt_about((tmp_path / "labels.csv").read_bytes(), "labels.csv")
    assert doubt_about(labels.encode(), "labels.csv") is None


def test_common_formats_need_no_heavy_library(tmp_path):
    paths = [str(write(kind, tmp_path, ECG, 500, ["II"])) for kind in ("csv", "edf", "wfdb")]
    code = f"import sys, ecgfuse; [*map(ecgfuse.read, {paths})]; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "numpy" in loaded and not {"pandas", "scipy", "wfdb", "h5py"} & set(loaded)
