import numpy as np
import pytest
from ecg_writers import TWELVE_LEADS, simulated_ecg

from ecgfuse import EcgfuseError, Recording, read
from ecgfuse.formats import Source
from ecgfuse.formats.leads import is_unnamed, standard_name

ECG = simulated_ecg()


def read_array(folder, signals, rate=500):
    np.save(folder / "ecg.npy", signals)
    return read(folder / "ecg.npy", rate)


@pytest.mark.parametrize(
    ("name", "spellings"),
    {
        "II": ["ii", "MLII", "Lead II", " lead_ii ", "ECG II", "DII", "Lead II (Einthoven)"],
        "aVR": ["AVR", "MDC_ECG_LEAD_AVR", "Lead-aVR", "ECG - aVR"],
        "-aVR": ["-aVR"],
        "ECG1": [" ECG1 "],
    }.items(),
)
def test_standard_names(name, spellings):
    assert {standard_name(spelling) for spelling in spellings} == {name}


def test_unnamed_leads():
    assert all(map(is_unnamed, ["ch1", "ch12", "ECG", "value"]))
    assert not any(map(is_unnamed, ["I", "V1", "MCL1", "Resp"]))


def test_names_that_collide_are_told_apart():
    source = Source.of(Recording(ECG[:3], 500, ("MLII", "ii", "II")))
    assert source.leads == ("II#3", "II", "II#2")
    assert len(source.warnings) == 2
    np.testing.assert_allclose(source.read(["II"]), ECG[1:2], atol=1e-6)


def test_a_missing_lead_lists_those_present():
    with pytest.raises(EcgfuseError, match=r"no lead II\..*V1, V2"):
        Source.of(Recording(ECG[6:8], 500, ("v1", "v2"))).read(["ii"])


@pytest.mark.parametrize(
    ("signals", "rate_hz", "message"),
    [
        (ECG, 500, "names 1 leads"),
        (ECG[:1, :0], 500, "no ECG samples"),
        (ECG[:1], 50, "at least 90"),
        (ECG[:1], float("nan"), "positive number"),
        (ECG[:1], 1e9, "outside the limits"),
    ],
)
def test_recordings_in_memory_are_checked(signals, rate_hz, message):
    with pytest.raises(EcgfuseError, match=message):
        Source.of(Recording(signals, rate_hz, ("I",)))


def test_a_rate_is_never_guessed(tmp_path):
    with pytest.raises(EcgfuseError, match=r"ecg\.npy.*--rate"):
        read_array(tmp_path, ECG, rate=None)


@pytest.mark.parametrize(("factor", "unit"), [(1000, "microvolts"), (0.001, "as volts")])
def test_an_evident_unit_is_converted_with_a_warning(tmp_path, factor, unit):
    recording = read_array(tmp_path, ECG[1] * factor)
    np.testing.assert_allclose(recording.signals, ECG[1:2], atol=1e-6)
    assert unit in recording.warnings[0]


def test_a_spike_or_an_offset_does_not_make_microvolts(tmp_path):
    lead = ECG[1] + 300
    lead[5] = 5000
    assert read_array(tmp_path, lead).warnings == ()


def test_amplitudes_that_fit_no_unit(tmp_path):
    with pytest.raises(EcgfuseError, match="Convert them to millivolts"):
        read_array(tmp_path, ECG * 1e6)
    assert "check the unit" in Source.of(Recording(ECG[:1] * 1000, 500, ("I",))).warnings[0]


def test_twelve_unnamed_leads_in_the_standard_order(tmp_path):
    recording = read_array(tmp_path, ECG.T)
    assert recording.leads == TWELVE_LEADS
    assert "standard order" in recording.warnings[0]


def test_twelve_unnamed_leads_that_obey_no_equations(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.2, ECG.shape)
    for signals in (noise, np.tile(ECG[1], (12, 1))):
        assert read_array(tmp_path, signals).leads[:2] == ("ch1", "ch2")


def test_paths_that_are_no_recording(tmp_path):
    (tmp_path / "scan.doc").write_text("A scan")
    (tmp_path / "lone.dat").write_text("1")
    for name, message in [
        ("absent.csv", "does not exist"),
        ("", "is a folder"),
        ("scan.doc", "known ECG format"),
        ("lone.dat", "no header lone.hea"),
        ("x" * 300, "cannot be opened"),
    ]:
        with pytest.raises(EcgfuseError, match=message):
            read(tmp_path / name)
