"""Names, orders, padding and counters as other programs write them. The signals are simulated."""

import numpy as np
import pytest
from ecg_writers import TWELVE_LEADS, simulated_ecg, write
from scipy.io import savemat

from ecgfuse import EcgfuseError, read
from ecgfuse.formats import files_of, find_recordings, open_recording
from ecgfuse.formats.tables import body, rows

ECG = simulated_ecg(1000)


def by_name(recording, leads=TWELVE_LEADS):
    assert sorted(recording.leads) == sorted(leads)
    return recording.signals[[recording.leads.index(lead) for lead in leads]]


@pytest.mark.parametrize("label", ["-aVR", "Lead_-aVR", "ECG -aVR", "−aVR", "MDC_ECG_LEAD_AVRneg"])
def test_an_inverted_avr_is_turned_back(tmp_path, label):
    path = write("npz", tmp_path, [-ECG[3], ECG[6]], 500, [label, "V1"])
    np.testing.assert_allclose(by_name(read(path), ("aVR", "V1")), ECG[[3, 6]], atol=1e-6)
    np.testing.assert_allclose(open_recording(path).read(["-aVR"])[0], -ECG[3], atol=1e-6)


@pytest.mark.parametrize(
    "order",
    [
        "I II III aVR aVF aVL V1 V2 V3 V4 V5 V6",
        "I II III aVL aVF aVR V1 V2 V3 V4 V5 V6",
        "aVL I -aVR II aVF III V1 V2 V3 V4 V5 V6",
        "I II V1 V2 V3 V4 V5 V6 III aVR aVL aVF",
        "I II III V1 V2 V3 V4 V5 V6 aVF aVL aVR",
    ],
)
def test_unnamed_leads_are_named_by_the_limb_leads_equations(tmp_path, order):
    leads = dict(zip(TWELVE_LEADS, ECG, strict=True)) | {"-aVR": -ECG[3]}
    np.save(tmp_path / "ecg.npy", [leads[name] for name in order.split()])
    recording = read(tmp_path / "ecg.npy", 500)
    np.testing.assert_allclose(by_name(recording), ECG, atol=1e-6)
    assert order.replace(" ", ", ") in recording.warnings[0]


def test_leads_are_named_by_hand_unless_the_file_disagrees(tmp_path):
    np.save(path := tmp_path / "ecg.npy", ECG[[1, 0]])
    recording = read(path, 500, lead_names="ii, I")
    np.testing.assert_allclose(by_name(recording, TWELVE_LEADS[:6]), ECG[:6], atol=1e-6)
    with pytest.raises(EcgfuseError, match=r"2 channel\(s\), but 1 name.*--lead-names"):
        read(path, 500, lead_names=["II"])
    with pytest.raises(EcgfuseError, match="channel 1 V1, not II"):
        read(write("csv", tmp_path, ECG[6:7], 500, ["V1"]), lead_names=["II"])


def test_padding_with_zeros_is_trimmed_but_a_flat_baseline_is_not(tmp_path):
    padded = np.pad(ECG, [(0, 0), (48, 581)])
    for path in write("hdf5", tmp_path, padded, 400), write("csv", tmp_path, padded, None):
        recording = read(path, 400)
        np.testing.assert_allclose(recording.signals, ECG, atol=1e-6)
        assert "48 samples at the start and 581" in recording.warnings[0]
    spikes = (np.arange(2000) % 400 == 200)[None] * 1.0
    assert read(write("npz", tmp_path, spikes, 400, ["II"])).signals.shape == (1, 2000)
    assert read(write("wfdb", tmp_path, padded, 400)).signals.shape == padded.shape


def test_the_rate_of_the_stored_signal_is_told_from_other_rates(tmp_path):
    others = {"feats": ECG, "org_sample_rate": 1000, "resp_fs": 25, "curr_sample_size": 1000}
    for name in ("curr_sample_rate", "ecg_fs", "fs_ECG"):
        savemat(tmp_path / "ecg.mat", others | {name: 500})
        assert read(tmp_path / "ecg.mat").rate_hz == 500
    savemat(tmp_path / "ecg.mat", others)
    with pytest.raises(EcgfuseError, match="does not state its sampling rate"):
        read(tmp_path / "ecg.mat")


@pytest.mark.parametrize("name", ["Count", "ECG [LSB]", "II (counts)"])
def test_counts_are_not_taken_for_microvolts(tmp_path, name):
    lines = [f"{2 * n},{value / 0.00038147:.0f}" for n, value in enumerate(ECG[1])]
    (tmp_path / "ecg.csv").write_text("\n".join([f"Timestamp,{name}", *lines]))
    warnings = " ".join(read(tmp_path / "ecg.csv").warnings)
    assert "uncalibrated counts" in warnings and "microvolts" not in warnings


@pytest.mark.parametrize(("kind", "suffix"), [("wfdb", ".dat"), ("challenge", ".mat")])
@pytest.mark.parametrize("flaw", ["no suffix", "upper case"])
def test_wfdb_files_that_are_not_named_as_in_their_header(tmp_path, kind, suffix, flaw):
    header = write(kind, tmp_path, ECG, 500).with_suffix(".hea")
    files = [header, header.with_suffix(suffix)]
    if flaw == "no suffix":
        header.write_text(header.read_text().replace(suffix, ""))
    else:
        files = [file.rename(file.with_name(file.name.upper())) for file in files]
    for name in (*files, files[0].with_suffix("")):
        np.testing.assert_allclose(read(name).signals, ECG, atol=1e-6)
    assert find_recordings(tmp_path) == files[:1] and len(files_of(files[1])) == 2


@pytest.mark.parametrize(
    "cycle",
    [
        np.repeat(np.arange(100), 2),
        np.repeat(np.arange(100, 200), 2),
        np.repeat(np.arange(101), 2)[1:],
        np.r_[0, np.repeat(np.arange(101, 201), 2)],
        np.arange(201),
    ],
)
def test_the_ganglions_lost_packets_are_gaps(tmp_path, cycle):
    period = len(cycle)
    kept = np.ones(1000, bool)
    kept[20 + period % 2 : 26 + period % 2] = kept[2 * period - 4 : 2 * period + 4 + period % 2] = (
        False
    )
    table = np.column_stack([np.resize(cycle, 1000), ECG[1] * 1000])[kept]
    head = "%OpenBCI Raw EXG Data\n%Sample Rate = 200 Hz\nSample Index, EXG Channel 0"
    np.savetxt(tmp_path / "raw.txt", table, "%.1f", ", ", header=head, comments="")
    recording = read(tmp_path / "raw.txt")
    np.testing.assert_allclose(recording.signals[0], np.where(kept, ECG[1], np.nan), atol=1e-6)
    assert "2 gap(s)" in recording.warnings[0]


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "flaw", ["1|2", "", "|", "NaN|NaN", "1|", "1|2|3", "# note", "V1|V2", '"1"|"2"', "x|y", "1_0|2"]
)
def test_blocks_of_plain_numbers_are_read_as_row_by_row(tmp_path, monkeypatch, separator, flaw):
    lines = ["V1|V2", *(f"{a:.4f}|{b:.4f}" for a, b in ECG[6:8, :600].T)]
    text = "\n".join([*lines[:500], flaw, *lines[500:]]).replace("|", separator)
    (tmp_path / "ecg.csv").write_text(text.replace(".", ",") if separator == ";" else text)

    def outcome():
        try:
            recording = read(tmp_path / "ecg.csv", 500)
        except EcgfuseError as error:
            return str(error)
        return recording.signals.tobytes(), recording.warnings

    monkeypatch.setattr(rows, "_BLOCK_CHARACTERS", 300)
    monkeypatch.setattr(body, "_MIN_FOR_PANDAS", 1)
    fast = outcome()
    monkeypatch.setattr(body.Body, "_plain_numbers", lambda self, block: None)
    monkeypatch.setattr(rows, "_BLOCK_CHARACTERS", 10**6)
    assert fast == outcome()
