"""The models that ship in the package."""

import json
import shutil

import numpy as np
import pytest
from ecg_writers import write
from scipy.signal import resample_poly
from studies import shell
from typer.testing import CliRunner

import ecgfuse
from ecgfuse.cli import app
from ecgfuse.datasets.simulated import simulate
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Source
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.inference.builtin import BUILT_IN, FOLDER
from ecgfuse.inference.saved import read_model


@pytest.fixture(scope="module")
def rhythm():
    return ecgfuse.load_model()


@pytest.fixture(scope="module")
def diagnosis():
    return ecgfuse.load_model("diagnosis")


def twelve_leads():
    signals = Source.of(simulate("SR", 0, 0)).read(TWELVE_LEADS)
    return ecgfuse.Recording(signals, 500, TWELVE_LEADS)


def leads_of(recording, *names, signals=None):
    rows = recording.signals[[recording.leads.index(name) for name in names]]
    return ecgfuse.Recording(rows if signals is None else signals, recording.rate_hz, names)


def run(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)])


@pytest.mark.parametrize("name", BUILT_IN)
def test_it_is_small_our_own_and_has_a_card(name):
    assert sum(file.stat().st_size for file in (FOLDER / name).rglob("*.*")) <= 3_000_000
    card = read_model(FOLDER / name).card
    assert {encoder.weights for encoder in card.encoders.values()} == {"random"}
    fuses = len(card.views) > 1 and "image" in {view.output for view in card.views.values()}
    assert fuses or name == "beats"
    assert name in run("models").stdout and "not a medical device" in run("models", name).stdout


def test_they_predict_without_pytorch_pandas_or_zarr(tmp_path):
    file = write("edf", tmp_path, twelve_leads().signals, 500)
    script = f"""import ecgfuse, sys
for name in {[*BUILT_IN]}:
    print(ecgfuse.load_model(name).predict(ecgfuse.read({str(file)!r})).model)
print({{"torch", "xgboost", "pandas", "zarr"}} & set(sys.modules))"""
    assert shell(tmp_path, "python", "-c", script).stdout.split() == [*BUILT_IN, "set()"]


def test_which_model_is_taken_when_none_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = write("edf", tmp_path, twelve_leads().signals, 500)
    done = run("predict", file, "--json")
    assert json.loads(done.stdout)[0]["model"] == "rhythm" and "built-in model" in done.stderr
    (tmp_path / "stages").mkdir()
    (tmp_path / "dvc.yaml").touch()
    assert "not built yet" in str(run("predict", file).exception)
    shutil.copytree(FOLDER / "diagnosis", "models/model")
    assert "NORM" in run("predict", file).stdout
    shutil.copytree(FOLDER / "diagnosis", "rhythm")
    assert "NORM" in ecgfuse.load_model("rhythm").classes


def test_noise_is_unreadable_and_no_class(rhythm):
    noise = np.random.default_rng(0).normal(0, 0.02, (1, 9000)).cumsum(axis=1)
    found = rhythm.predict(ecgfuse.Recording(noise, 300, ("I",)))
    assert (found.label, found.probabilities, found.episodes) == ("unreadable", {}, [])
    assert found.reason and "unreadable" not in rhythm.classes


def test_it_picks_a_lead_that_can_be_read_and_never_another_signal(rhythm):
    ecg = leads_of(simulate("SR", 0, 0), "II", "V1")
    assert rhythm.predict(ecg).leads == ["II"]
    ecg.signals[0, 1250:] = np.nan
    assert rhythm.predict(ecg).leads == ["V1"]
    sleep = ecgfuse.Recording(ecg.signals[[1, 1]], ecg.rate_hz, ("EEG C3", "EKG"))
    assert rhythm.predict(sleep).leads == ["EKG"]
    with pytest.raises(EcgfuseError, match="no channel that is named as an ECG"):
        rhythm.predict(ecgfuse.Recording(ecg.signals[1:], ecg.rate_hz, ("EEG C3",)))


def test_diagnosis_says_what_a_printed_page_or_one_lead_lacks(diagnosis):
    ecg = twelve_leads()
    with pytest.raises(EcgfuseError, match="model of one lead such as rhythm"):
        diagnosis.predict(leads_of(ecg, "II"))
    printed = ecg.signals.copy()
    printed[np.arange(12) != 1, 1250:] = np.nan
    found = diagnosis.predict(leads_of(ecg, *ecg.leads, signals=printed))
    assert found.readable and any("less than the whole ECG" in each for each in found.warnings)


def test_statements_answers_in_words_and_its_card_lists_those_without_a_threshold(samples):
    header = next(samples("chapman").rglob("JS00001.hea"))
    found = ecgfuse.load_model("statements").predict(ecgfuse.read(header))
    assert len(found.probabilities) == len(found.names) == 71
    assert {"AFIB", "CRBBB"} <= set(found.labels)
    table = run("predict", "--model", "statements", header).stdout
    assert "right bundle branch block" in table and "WPW" not in table
    (fold,) = json.loads((FOLDER / "statements" / "model.json").read_text())["folds"]
    cutoffs = zip(found.probabilities, fold["calibration"]["cutoffs"], strict=True)
    rare = [label for label, cutoff in cutoffs if cutoff > 1]
    assert rare and all(f"`{label}`" in (FOLDER / "statements.md").read_text() for label in rare)


@pytest.mark.parametrize(("record", "label"), [("JS00005", "AFIB"), ("JS00002", "sinus")])
def test_rhythm_holds_at_any_rate_and_either_way_up(record, label, rhythm, samples):
    ecg = ecgfuse.read(next(samples("chapman").rglob(f"{record}.hea")))
    for rate_hz, sign in (500, 1), (90, -1), (1000, -1):
        lead = sign * resample_poly(ecg.signals[1:2, :4500], rate_hz, 500, axis=1)
        assert rhythm.predict(ecgfuse.Recording(lead, rate_hz, ("ECG",))).label == label


def test_rhythm_finds_the_episodes_of_a_holter(rhythm, samples):
    sinus, fibrillating = (ecgfuse.read(samples("mitdb") / f"{n}.hea") for n in (100, 221))
    minutes = [each.signals[0, : 360 * 180] for each in (sinus, fibrillating, sinus)]
    found = rhythm.predict(ecgfuse.Recording(np.concatenate(minutes)[None], 360, ("II",)))
    (episode,) = [each for each in found.episodes if each.label == "AFIB"]
    assert (episode.start_s, episode.end_s) == pytest.approx((180, 360), abs=30)
    assert found.burden["AFIB"] == pytest.approx(1 / 3, abs=0.08)
    assert found.heart_rate_bpm == pytest.approx(76, abs=4)


def test_diagnosis_finds_a_bundle_branch_block_and_swapped_arms(diagnosis, samples):
    ecg = ecgfuse.read(next(samples("chapman").rglob("JS00001.hea")))
    assert "CD" in diagnosis.predict(ecg).labels
    ecg = ecgfuse.read(samples("ptbxl") / "records100" / "00000" / "00009_lr.hea")
    assert diagnosis.predict(ecg).labels == ["NORM"] and not diagnosis.predict(ecg).warnings
    swapped = ecg.signals[[0, 2, 1, 4, 3, *range(5, 12)]] * np.float32([-1, *[1] * 11])[:, None]
    warnings = diagnosis.predict(leads_of(ecg, *ecg.leads, signals=swapped)).warnings
    assert any("electrodes" in warning for warning in warnings)
