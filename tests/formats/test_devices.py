"""What watches, chest straps and laboratory programs export. The signals are simulated."""

import json
import re

import device_writers as writers
import numpy as np
import pytest
from ecg_writers import PATIENT, simulated_ecg

from ecgfuse import EcgfuseError, read
from ecgfuse.formats import files_of, find_recordings

ECG = simulated_ecg(600)[6:8] / 2 // 0.001 / 1000
LEADS = ("V1", "V2")
OTHER_LEADS = {
    "apple-watch": ("V1",),
    "withings": ("I",),
    "ecglogger": ("ECG",),
    "sensor-logger": ("ECG",),
    "serial-monitor": ("ecg",),
    "openbci": ("EXG Channel 0", "EXG Channel 1"),
}


@pytest.fixture
def write(tmp_path):
    def write(kind, signals=ECG, **options):
        suffix, writer = writers.WRITERS[kind]
        return writer(tmp_path / f"{kind}{suffix}", signals, 500, LEADS, **options)

    return write


def edit(path, pattern, new):
    text, count = re.subn(pattern, new, path.read_text("utf-8"), flags=re.M)
    assert count
    path.write_text(text, "utf-8")
    return path


def save(path, content):
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return path


def assert_ecg(recording, signals=ECG, rate_hz=500):
    assert recording.rate_hz == rate_hz
    np.testing.assert_allclose(recording.signals, signals, atol=1e-4)


@pytest.mark.parametrize("kind", writers.WRITERS)
def test_an_export_is_found_and_gives_its_ecg_and_no_name(write, kind):
    recording = read(path := write(kind))
    assert recording.leads == OTHER_LEADS.get(kind, LEADS)
    assert_ecg(recording, ECG[: len(recording.leads)])
    assert len(recording.warnings) == (kind == "serial-monitor")
    assert PATIENT.split()[1] not in repr(recording)
    save(path.with_name("settings.json"), {"rate": 500})
    assert find_recordings(path.parent) == [path]


@pytest.mark.parametrize(
    ("rate", "unit", "mark"),
    [
        ("511,562\xa0Hertz", "µV", ","),
        ('"511,562 герц"', "мкВ", ","),
        ("511.562赫兹", "微伏", "."),
        ("\u200f٥١١٫٥٦٢ هرتز", "µV", "٫"),
    ],
)
def test_apple_watch_in_other_languages(write, rate, unit, mark):
    recording = read(write("apple-watch", rate=rate, unit=unit, mark=mark))
    assert_ecg(recording, ECG[:1], 511.562)
    assert recording.warnings == ()


def test_the_user_chooses_among_several_recordings(tmp_path):
    path = writers.write_withings(tmp_path / "signal.csv", ECG, 500, LEADS)
    for choice in (None, 0, 3):
        with pytest.raises(EcgfuseError, match=r"holds 2 recordings.*--recording") as refusal:
            read(path, recording=choice)
        assert refusal.value.remedy.choices == ("1", "2")
    assert_ecg(read(path, recording=2), ECG[1:])


@pytest.mark.parametrize(
    ("kind", "rows"),
    [("opensignals", slice(103, 108)), ("openbci", slice(256, 261)), ("ecglogger", slice(51, 56))],
)
def test_lost_packets_are_gaps(write, kind, rows):
    lines = (path := write(kind)).read_text().splitlines(keepends=True)
    first = rows.start - (len(lines) - ECG.shape[1])
    del lines[rows]
    recording = read(save(path, "".join(lines)))
    expected = ECG[: len(recording.leads)].copy()
    expected[:, first : first + 5] = np.nan
    assert_ecg(recording, expected)
    assert "5 samples are missing" in recording.warnings[0]


def test_openbci_before_version_3_with_decimal_commas(tmp_path):
    rows = [[n, *[60000 + 1000 * value] * 8, 0, 0, 0] for n, value in enumerate(ECG[0, :200])]
    rows[0] = [0] * 12
    text = "".join(f"{row[0]}" + "".join(f", {v:.2f}" for v in row[1:]) + "\n" for row in rows)
    head = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 500.0 Hz\n"
    recording = read(save(tmp_path / "old.txt", head + text.replace(".", ",")))
    assert_ecg(recording, np.tile([np.nan, *(60 + ECG[0, 1:200])], (8, 1)))


def test_opensignals_calibrates_by_the_device_and_sensor(write):
    bitalino = {"device": "bitalino_rev", "resolution": [4, 1, 10, 16, 16]}
    assert_ecg(read(write("opensignals", **bitalino)), ECG * 1.019)
    assert_ecg(raw := read(write("opensignals", sensor=["EDA", "RAW", "RAW"])))
    assert "as if" in raw.warnings[0]
    assert "plain counts" in read(write("opensignals", device="new")).warnings[0]
    with pytest.raises(EcgfuseError, match="no ECG sensor"):
        read(write("opensignals", sensor=["EDA", "EMGBITREV", "EEG"]))


def test_labchart_keeps_a_pause_and_offers_unlike_blocks(tmp_path):
    first = writers.labchart_block(ECG, 500, LEADS)
    text = "\n".join(first + writers.labchart_block(ECG, 500, LEADS, start_s=2.2))
    recording = read(save(tmp_path / "paused.txt", text.replace(".", ",")))
    assert_ecg(recording, np.hstack([ECG, np.full((2, 500), np.nan), ECG]))
    for rate_hz, start_s in ((250, 9), (500, 86400)):
        text = "\n".join(first + writers.labchart_block(-ECG, rate_hz, LEADS, start_s))
        assert_ecg(read(save(tmp_path / "two.txt", text), recording=2), -ECG, rate_hz)


def test_labchart_with_other_columns(write):
    assert_ecg(read(edit(write("labchart"), "^ChannelTitle=.*", "\\g<0>\tHeart Rate")))
    assert_ecg(read(edit(write("labchart"), r"^[\d.]+\t", "9:00:00\t1/1/2020\t")))
    assert_ecg(read(edit(write("labchart"), r"^[\d.]+\t", "")))


@pytest.mark.parametrize("kind", ["fhir", "atm"])
def test_marks_for_missing_samples(write, kind):
    signals = ECG.copy()
    signals[0, 7:20] = np.nan
    assert_ecg(read(write(kind, signals)), signals)


def test_an_atm_export_is_two_files_that_must_agree(write):
    _, info = files_of(path := write("atm"))
    edit(info, "^1\tABP.*", "")
    with pytest.raises(EcgfuseError, match="does not describe"):
        read(path)


def test_fhir_bundles(tmp_path):
    each = [writers.observation(ECG[n : n + 1], 500, LEADS[n : n + 1]) for n in (0, 1)]
    pulse = writers.observation(ECG[:1], 100, ["I"])
    pulse["component"][0]["code"] = {"text": "Pleth"}
    resources = [{"resourceType": "Patient", "name": PATIENT}, pulse, *each]
    bundle = {"resourceType": "Bundle", "entry": [{"resource": one} for one in resources]}
    assert_ecg(read(save(tmp_path / "bundle.json", bundle)))
    each[1]["subject"] = {"reference": "Patient/2"}
    assert_ecg(read(save(tmp_path / "bundle.json", bundle), recording=2), ECG[1:])
    assert_ecg(
        read(save(tmp_path / "a.ndjson", "\n".join(map(json.dumps, each))), None, 2), ECG[1:]
    )


def test_fhir_periods_and_pieces(tmp_path):
    path = tmp_path / "ecg.json"
    release_5 = writers.observation(ECG, 500, LEADS, period=None, interval=2e-3, intervalUnit="s")
    assert_ecg(read(save(path, release_5)))
    healthkit = writers.observation(ECG, 500, ["I", "I"], period=0.002)
    assert_ecg(read(save(path, healthkit)), ECG.reshape(1, -1))
    assert "read as seconds" in read(path).warnings[0]
    rate = {"code": {"text": "Sampling Frequency"}, "valueQuantity": {"value": 250}}
    healthkit["component"].append(rate)
    with pytest.raises(EcgfuseError, match="more than one sampling rate"):
        read(save(path, healthkit))


@pytest.mark.parametrize("start", ['{"resourceType":', '# OpenSignals Text File\n# {"a":'])
def test_deep_nesting_is_refused(tmp_path, start):
    with pytest.raises(EcgfuseError, match="damaged"):
        read(save(tmp_path / "deep.txt", start + "[" * 10**5 + "]" * 10**5 + "}"))
