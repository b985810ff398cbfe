import numpy as np
import pytest
import wfdb
from ecg_writers import TWELVE_LEADS, simulated_ecg, write
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgfuse import EcgfuseError, read
from ecgfuse.formats import files_of, find_recordings, open_recording

ECG = simulated_ecg(200)


def record(folder, header, stored=(0, 200, 400, -200), name="r"):
    (folder / f"{name}.hea").write_bytes(header.encode())
    np.array(stored, "<i2").tofile(folder / f"{name}.dat")
    return folder / f"{name}.hea"


@pytest.mark.parametrize("code", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
@settings(max_examples=6)
@given(seed=st.integers(0, 99), leads=st.integers(1, 3), start=st.integers(0, 23))
def test_any_bytes_decode_as_wfdb_decodes_them(tmp_path, code, seed, leads, start):
    lines = [f"r.dat {code}+6 100(3)/mV 12 0 5 0 0 V{n + 1}" for n in range(leads)]
    path = record(tmp_path, "\n".join([f"r {leads} 360 24", *lines]))
    (tmp_path / "r.dat").write_bytes(np.random.default_rng(seed).bytes(400))
    expected = wfdb.rdrecord(str(tmp_path / "r")).p_signal.T
    source = open_recording(path)
    np.testing.assert_allclose(source.read(source.leads, start), expected[:, start:], rtol=1e-6)


def test_flac(tmp_path):
    layout = {"fmt": ["516"] * 2, "adc_gain": [1000] * 2, "baseline": [0] * 2}
    wfdb.wrsamp("r", 500, ["mV"] * 2, ["I", "II"], ECG[:2].T, write_dir=str(tmp_path), **layout)
    found = open_recording(tmp_path / "r").read(["II"], 7, 99)
    np.testing.assert_allclose(found, ECG[1:2, 7:99], atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("wfdb", "wfdb"),
        ("wfdb", "wfdb.dat"),
        ("challenge", "challenge.hea"),
        ("challenge", "challenge"),
    ],
)
def test_any_file_names_the_record(tmp_path, kind, name):
    write(kind, tmp_path, ECG, 500)
    np.testing.assert_allclose(read(tmp_path / name).signals, ECG, atol=1e-6)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ("", [0, 1, 2, -1]),
        ("0 12 0 0 0 0 ECG", [0, 1, 2, -1]),
        ("200 12 200 0 0 0 ECG", [-1, 0, 1, -2]),
        ("200(0)/mv 12 200 0 0 0 ECG", [0, 1, 2, -1]),
        ("0.2/uV 12 0 0 0 0 ECG", [0, 1, 2, -1]),
        ("0.2/µV 12 0 0 0 0 ECG", [0, 1, 2, -1]),
        ("2e5/V 12 0 0 0 0 ECG", [0, 1, 2, -1]),
    ],
)
def test_gains_baselines_and_units(tmp_path, fields, expected):
    path = record(tmp_path, f"# note\r\nr 1 250/24000 4 10:00:00\r\nr.dat 16 {fields}\r\n")
    np.testing.assert_allclose(read(path).signals, [expected], atol=1e-6)


def test_a_comment_that_runs_into_a_label_is_cut_off(tmp_path):
    path = record(tmp_path, "r 1 250\nr.dat 16 200 12 0 0 0 0 V2 # Name: Somebody")
    assert read(path).leads == ("V2",)


def test_a_header_without_rate_or_length(tmp_path):
    path = record(tmp_path, "r 1\nr.dat 16")
    with pytest.raises(EcgfuseError, match="--rate"):
        read(path)
    assert read(path, 250).signals.shape == (1, 4)


def test_skew_and_several_samples_a_frame(tmp_path):
    header = "r 3 125 3\nr.dat 16x2 1 0 0 0 0 0 I\nr.dat 16 1/mmHg\nr.dat 16x2:1 1 0 0 0 0 0 V1"
    source = open_recording(record(tmp_path, header, range(15)))
    assert (source.rate_hz, source.leads) == (250, ("I", "V1"))
    expected = [[1, 5, 6, 10, 11], [9, 13, 14, np.nan, np.nan]]
    np.testing.assert_array_equal(source.read(source.leads, 1), expected)


def test_segments_are_joined_around_gaps(tmp_path):
    record(tmp_path, "a 1 250 4\na.dat 16 200 12 0 0 0 0 II", name="a")
    record(tmp_path, "b 2 250 2\nb.dat 16 200 12 0 0 0 0 V1\nb.dat 16 100 12 0 0 0 0 II", name="b")
    (tmp_path / "m.hea").write_text("m/3 2 250 7\na 4\n~ 1\nb 2\n")
    expected = [[0, 1, 2, -1, np.nan, 2, -2], [*[np.nan] * 5, 0, 2]]
    np.testing.assert_array_equal(read(tmp_path / "m").signals, expected)
    assert find_recordings(tmp_path) == [tmp_path / "m.hea"]
    assert len(files_of(tmp_path / "m.hea")) == 5


def test_a_short_signal_file_serves_only_what_it_holds(tmp_path):
    # Seven days of twelve leads at 1,000 Hz are within the limits.
    lines = [f"r.dat 16 200 12 0 0 0 0 {lead}" for lead in TWELVE_LEADS]
    path = record(tmp_path, "\n".join(["r 12 1000 604800000", *lines]), [200] * 48)
    with pytest.raises(EcgfuseError, match=r"r\.dat is shorter than its header.* 4 of 604,800,000"):
        read(path)
    np.testing.assert_array_equal(open_recording(path).read(["V6"], 1, 4), [[1, 1, 1]])


def test_a_missing_file_costs_only_its_leads(tmp_path):
    path = record(tmp_path, "r 2 250 4\nr.dat 16 200 12 0 0 0 0 ii\nr.xyz 16 200 12 0 0 0 0 vx")
    recording = read(path)
    assert recording.leads == ("II",)
    assert recording.warnings == ("r.xyz is missing, and with it the leads vx.",)
    (tmp_path / "r.dat").unlink()
    with pytest.raises(EcgfuseError, match=r"needs r\.dat"):
        read(path)


def test_lines_run_together_are_mended_only_on_a_checksum(tmp_path):
    header = "r 2 500 400/mV 16 0 0 {} 0 I\nr.dat 16 200/mV 16 0 200 0 0 II"
    np.testing.assert_array_equal(read(record(tmp_path, header.format(400))).signals[0], [0, 2])
    with pytest.raises(EcgfuseError, match="run together"):
        read(record(tmp_path, header.format(401)))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("r 1 250 4\n../r.dat 16", "outside its own folder"),
        ("r 1 250 4\n/r.dat 16", "outside its own folder"),
        ("r/1 1 250 4\n..\\r 4", "outside its own folder"),
        ("r 2 250 4\nr.dat 16", "announces 2"),
        ("r 1 250 4\nr.dat 16 2OO/mV", "line 2"),
        ("r 1 250 4\nr.dat 17", "storage format"),
        ("r 1 250 4\nr.dat 16 200/mmHg", "no signal in V"),
        ("r 1 250 99999999999\nr.dat 16", "over the limit"),
        ("r 600 250 4" + "\nr.dat 16" * 600, "600 leads"),
    ],
    ids=range(9),
)
def test_bad_headers(tmp_path, header, message):
    with pytest.raises(EcgfuseError, match=message):
        read(record(tmp_path, header))


def test_wfdb_gets_no_path_that_it_could_take_for_an_address(tmp_path, monkeypatch):
    monkeypatch.delattr(wfdb, "rdheader")
    folder = tmp_path / "a::b"
    folder.mkdir()
    assert read(record(folder, "r 1 250 4\nr.dat 16")).rate_hz == 250
    with pytest.raises(EcgfuseError, match="Rename the folder"):
        read(record(folder, "r 1 250 4\nr.dat 8"))


@pytest.mark.parametrize("database", ["chapman", "ptbxl", "ptbdb", "mitdb", "nsrdb", "cinc2021"])
def test_real_records_match_wfdb(samples, database):
    path = min(samples(database).rglob("*.hea"))
    expected = wfdb.rdrecord(str(path.with_suffix("")), sampfrom=101, sampto=900)
    source = open_recording(path)
    assert source.rate_hz == expected.fs
    np.testing.assert_allclose(source.read(source.leads, 101, 900), expected.p_signal.T, atol=1e-6)


def test_chapmans_malformed_header(samples):
    recording = read(next(samples("chapman").rglob("JS01052.hea")))
    assert (recording.leads, recording.signals.shape) == (TWELVE_LEADS, (12, 5000))
    one, two, three = recording.signals[:3]
    np.testing.assert_allclose(two - one, three, atol=0.01)
