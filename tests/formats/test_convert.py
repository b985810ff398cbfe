"""`ecgfuse convert`, checked with wfdb, edfio and pandas. The signals are simulated."""

import edfio
import numpy as np
import pandas as pd
import pytest
import typer
import wfdb
from ecg_writers import PATIENT, TWELVE_LEADS, simulated_ecg, write
from typer.testing import CliRunner

from ecgfuse import EcgfuseError, Recording, read
from ecgfuse.cli import convert as command
from ecgfuse.formats import Source, writers

ECG = simulated_ecg(1200)
every_format = pytest.mark.parametrize("suffix", [".hea", ".edf", ".csv"])


def convert(*arguments):
    app = typer.Typer()
    app.command()(command.convert)
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)


def read_by_others(path):
    """The signals, the rate and the leads, after checking that the unit is millivolts."""
    if path.suffix == ".hea":
        record = wfdb.rdrecord(path.with_suffix(""))
        stored = wfdb.rdrecord(path.with_suffix(""), physical=False)
        assert set(record.units) == {"mV"} and stored.calc_checksum() == stored.checksum
        return record.p_signal.T, record.fs, record.sig_name
    if path.suffix == ".edf":
        signals = edfio.read_edf(path).signals
        assert {one.physical_dimension for one in signals} == {"mV"}
        return [s.data for s in signals], signals[0].sampling_frequency, [s.label for s in signals]
    table = pd.read_csv(path, index_col="time (s)")
    leads = [name.removesuffix(" (mV)") for name in table]
    return table.to_numpy().T, (len(table) - 1) / table.index[-1], leads


@every_format
def test_other_programs_read_the_output_which_names_no_patient(tmp_path, suffix):
    out = tmp_path / "new" / f"ecg{suffix}"
    assert convert(write("dicom", tmp_path, ECG, 500), "--out", out).exit_code == 0
    signals, rate_hz, leads = read_by_others(out)
    np.testing.assert_allclose(signals, ECG, atol=1e-6)
    assert (rate_hz, tuple(leads)) == (pytest.approx(500), TWELVE_LEADS)
    assert not any(PATIENT.split()[1].encode() in f.read_bytes() for f in out.parent.iterdir())


@every_format
@pytest.mark.parametrize(
    ("rate_hz", "samples", "offset_mv"), [(360, 1009, 0), (511.562, 1200, 60), (128, 70_001, 0)]
)
def test_gaps_odd_rates_and_offsets_come_back(tmp_path, suffix, rate_hz, samples, offset_mv):
    signals = simulated_ecg(samples)[6:9] + offset_mv
    signals[0, :7] = signals[:, 50:90] = signals[1, samples * 9 // 10 :] = signals[2] = np.nan
    out = tmp_path / f"ecg{suffix}"
    warnings = writers.write(Source.of(Recording(signals, rate_hz, ("V1", "V2", "V3"))), out)
    again = read(out)
    assert again.rate_hz == pytest.approx(rate_hz, rel=2e-6) and again.warnings == ()
    np.testing.assert_allclose(again.signals, signals, atol=5e-4)
    theirs, their_rate_hz, _ = read_by_others(out)
    assert their_rate_hz == pytest.approx(rate_hz, rel=2e-6)
    if suffix == ".edf":
        notes = {
            (note.text, round(note.onset * rate_hz)) for note in edfio.read_edf(out).annotations
        }
        assert {("Missing V1", 0), ("Missing V2", 50), ("Missing V3", 0)} <= notes
        assert "0 mV" in warnings[0]
        signals = np.nan_to_num(signals)
    np.testing.assert_allclose(np.array(theirs)[:, :samples], signals, atol=5e-4)


def test_only_ecg_channels_and_lead_names_are_written(tmp_path):
    source = Source.of(Recording(ECG[:5], 500, ("II", PATIENT, "Pleth", "MCL1", f"ECG {PATIENT}")))
    warnings = writers.write(source, tmp_path / "ecg.csv")
    assert read(tmp_path / "ecg.csv").leads == ("II", "ch2", "MCL1", "ECG4")
    assert "Pleth" in warnings[0] and "ch2" in warnings[1]


def test_the_rate_and_the_names_of_an_array_are_given_by_hand(tmp_path):
    np.save(tmp_path / "two.npy", ECG[6:8])
    convert(
        tmp_path / "two.npy", "--out", tmp_path / "a.dat", "--rate", 250, "--lead-names", "v1, v2"
    )
    assert read_by_others(tmp_path / "a.hea")[1:] == (250, ["V1", "V2"])


def test_a_refusal_leaves_every_file_as_it_was(tmp_path):
    header = write("wfdb", tmp_path, ECG, 500)
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "old.csv").write_text("kept")
    (tmp_path / "wfdb.dat").write_bytes((tmp_path / "wfdb.dat").read_bytes()[:-24])
    before = {file: file.is_file() and file.read_bytes() for file in tmp_path.iterdir()}
    for name, message in [
        ("wfdb.dat", "replace the input"),
        ("ecg.xml", "which format"),
        ("my ecg.hea", "cannot name a WFDB record"),
        ("folder.csv", "is a folder"),
        ("old.csv", "shorter than its header"),
    ]:
        with pytest.raises(EcgfuseError, match=message):
            convert(header, "--out", tmp_path / name)
    assert before == {file: file.is_file() and file.read_bytes() for file in tmp_path.iterdir()}


@pytest.mark.parametrize(("kind", "suffix"), [("wfdb", ".zip"), ("edf", ".edf"), ("csv", ".csv")])
def test_a_download_is_one_file(tmp_path, kind, suffix):
    name, data = writers.as_download(Source.of(Recording(ECG, 500, TWELVE_LEADS)), kind, "a b")
    assert name == f"a_b{suffix}"
    (tmp_path / name).write_bytes(data)
    np.testing.assert_allclose(read(tmp_path / name).signals, ECG, atol=1e-6)
