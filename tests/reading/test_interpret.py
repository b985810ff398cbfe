"""The whole reading, from Python and from the command line."""

import io
import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import wfdb
from beat_trains import beat_train
from studies import shell
from typer.testing import CliRunner

import ecgfuse
from ecgfuse.cli import app
from ecgfuse.datasets.annotations import aami_beats
from ecgfuse.datasets.simulated import simulate
from ecgfuse.formats import Source
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.inference.results import Prediction
from ecgfuse.measurement import Measurements
from ecgfuse.measurement.findings import Event
from ecgfuse.measurement.rates import Intervals
from ecgfuse.reading.statements import statements_of


def run(*arguments):
    return CliRunner().invoke(app, ["interpret", *map(str, arguments)])


def save(file, beats_s, length_s):
    lead = beat_train(beats_s, length_s=length_s)
    lead += np.random.default_rng(0).normal(0, 0.005, len(lead))
    file.parent.mkdir(exist_ok=True)
    pd.DataFrame({"time": np.arange(len(lead)) / 250, "II (mV)": lead}).to_csv(file, index=False)
    return file


def twelve_leads():
    return Source.of(simulate("SR", 0, 0)).read(TWELVE_LEADS)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward")
    save(folder / "a.csv", np.arange(0.5, 12, 0.8), 12)
    save(folder / "night" / "a.csv", np.r_[0.5:30:0.8, 35.3:70:0.8], 70)
    (folder / "broken.edf").write_bytes(b"0" * 300)
    return folder


def test_a_folder_gives_one_table_with_the_urgent_file_first(folder):
    done = run(folder)
    header, first, second = done.stdout.splitlines()[:3]
    assert header.split()[:3] == ["file", "bpm", "PR"] and "URGENT: Pause of 6.0 s" in first
    assert "at 75 beats a minute" in second and "not a medical device" in done.stdout
    assert done.exit_code == 1 and "broken.edf" in done.stderr


def test_csv_has_a_row_for_each_file_and_json_has_every_part(folder):
    table = pd.read_csv(io.StringIO(run(folder, "--csv").stdout))
    assert table["pause_events"].fillna(-1).tolist() == [0, -1, 1]
    assert table["error"].notna().tolist() == [False, True, False]
    (found,) = json.loads(run(folder / "night", "--json", "--lead", "II").stdout)
    assert set(found["predictions"]) == {"rhythm", "beats"} and found["given"] == {"lead": "II"}
    assert found["holter"]["longest_pause_s"] == pytest.approx(6, abs=0.02)
    assert found["measurements"]["heart_rate_bpm"] == pytest.approx(75, abs=1)
    assert found["events"][0]["kind"] == "pause" and found["beats"][0]["label"] == "N"


def test_wfdb_reads_the_annotations_and_equal_names_do_not_clash(folder, tmp_path):
    run(folder, "--annotations", tmp_path)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a-2.ann", "a.ann"]
    marks = wfdb.rdann(str(tmp_path / "a-2"), "ann")
    symbols, times_s = np.array(marks.symbol), marks.sample / marks.fs
    beats_s = times_s[np.isin(symbols, [*"NSV"])]
    assert beats_s == pytest.approx(np.r_[0.5:30:0.8, 35.3:70:0.8], abs=0.02)
    assert times_s[marks.aux_note.index("(ASYS")] == pytest.approx(29.3, abs=0.02)
    at = marks.symbol.index("p")
    assert "".join(marks.symbol[at - 1 : at + 8]) == "(p)(N)(t)"
    assert marks.num[at - 1 : at + 8 : 3].tolist() == [0, 1, 2]


def test_one_file_is_printed_in_full_with_no_heavy_library(folder, tmp_path):
    script = f"""import sys
from ecgfuse.cli import app
app(["interpret", {str(folder / "night" / "a.csv")!r}, "--annotations", "."], standalone_mode=False)
print({{"torch", "xgboost", "wfdb", "zarr"}} & set(sys.modules))"""
    lines = shell(tmp_path, "python", "-c", script).stdout.splitlines()
    assert lines[2].startswith("URGENT: Pause") and lines[-1] == "set()"
    assert {"Holter summary", "Events"} <= set(lines)


def test_twelve_leads_run_every_model_and_a_printed_page_keeps_its_rhythm():
    signals = twelve_leads()
    whole = ecgfuse.interpret(ecgfuse.Recording(signals, 500, TWELVE_LEADS))
    assert {"rhythm", "beats", "diagnosis", "statements"} == set(whole.predictions)
    assert whole.holter is None
    shown = np.arange(5000) // 1250 == np.arange(12)[:, None] // 3
    no_strip = ecgfuse.Recording(np.where(shown, signals, np.nan), 500, TWELVE_LEADS)
    shown[1] = True
    page = ecgfuse.interpret(ecgfuse.Recording(np.where(shown, signals, np.nan), 500, TWELVE_LEADS))
    assert page.beats == whole.beats and page.statements[0] == whole.statements[0]
    assert page.measurements.qrs_ms == pytest.approx(whole.measurements.qrs_ms, abs=15)
    bare = ecgfuse.interpret(no_strip)
    assert bare.measurements.qrs_ms and "cannot be classified" in bare.summary and not bare.events


@pytest.mark.parametrize("samples", [3, 1000, 20_000])
def test_noise_and_flat_lines_are_unreadable(samples):
    for lead in (np.random.default_rng(0).normal(0, 0.2, samples), np.zeros(samples)):
        found = ecgfuse.interpret(ecgfuse.Recording(lead[None], 250, ("I",)))
        assert not found.readable and found.summary.startswith("Unreadable")
        assert (found.beats, found.events, found.holter) == ([], [], None)


def test_a_path_is_no_recording():
    with pytest.raises(ecgfuse.EcgfuseError, match=r"ecgfuse\.read"):
        ecgfuse.interpret("ecg.csv")


@pytest.mark.parametrize(
    ("labels", "events", "normal"),
    [
        (["NORM"], [], True),
        (["CD", "NORM"], [], False),
        ([], [], False),
        (["NORM"], [Event("pause", 2, 5.5, "pause of 3.5 s", urgent=True)], False),
    ],
)
def test_an_ecg_is_called_normal_only_if_nothing_else_is_amiss(labels, events, normal):
    found = Prediction(
        label="NORM", labels=labels, probabilities={}, uncertain=False, warnings=[], timeline=[]
    )
    intervals, survey = Intervals.outside(np.arange(10.0), []), SimpleNamespace(duration_s=10)
    lines = statements_of({"diagnosis": found}, Measurements(), events, [], intervals, survey)
    assert ("Normal ECG." in [each.text for each in lines]) == normal


def test_a_finding_is_worded_by_its_odds_and_by_whether_the_models_agree():
    def answer(**probabilities):
        fields = {"uncertain": False, "warnings": [], "timeline": [], "labels": [*probabilities]}
        return Prediction(label=next(iter(probabilities)), probabilities=probabilities, **fields)

    def said(rhythm):
        found = {"rhythm": rhythm, "statements": answer(AFIB=0.9, WPW=0.8, LVH=0.3, EL=0.05, SR=1)}
        intervals, survey = Intervals.outside(np.arange(10.0), []), SimpleNamespace(duration_s=10)
        lines = statements_of(found, Measurements(), [], [], intervals, survey)
        return [each.text for each in lines[1:]]

    assert said(answer(sinus=1)) == ["AFIB (uncertain).", "WPW.", "LVH (uncertain)."]
    assert said(answer(AFIB=1)) == ["WPW.", "LVH (uncertain)."]


def test_the_beats_of_a_real_holter_are_the_annotated_ones(samples):
    header = samples("mitdb") / "119.hea"
    whole = ecgfuse.read(header)
    found = ecgfuse.interpret(ecgfuse.Recording(whole.signals[:, :43_200], 360, whole.leads))
    times_s, labels = zip(
        *(b for b in aami_beats(header.with_suffix(".atr")) if b[0] < 120), strict=True
    )
    assert [beat.label for beat in found.beats] == [*labels]
    assert [beat.time_s for beat in found.beats] == pytest.approx(times_s, abs=0.05)
    assert found.holter.v_beats == labels.count("V") and not found.urgent
