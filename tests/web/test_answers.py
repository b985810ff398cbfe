"""The page's server gives the answers of `ecgfuse predict`, and asks for what a file lacks."""

import base64
import io
import re
import threading
from types import SimpleNamespace

import clinic
import numpy as np
import pytest
from ecg_writers import write
from PIL import Image
from served import listed, read, result_of, upload
from studies import run_study
from typer.testing import CliRunner

import ecgfuse
from ecgfuse.cli import app
from ecgfuse.evaluation.wording import number, percent
from ecgfuse.formats import Source, open_recording
from ecgfuse.inference.chunks import cut_chunks
from ecgfuse.inference.prediction import predict_source
from ecgfuse.inference.predictor import Predictor
from ecgfuse.web.listing import Listing
from ecgfuse.web.models import OfferedModel
from ecgfuse.web.settings import Settings
from ecgfuse.web.trace import BUCKETS, Trace
from ecgfuse.web.worker import Worker


@pytest.fixture
def mixed(saved):
    return saved / "recordings" / "mixed.csv"


def send(client, path):
    return upload(client, {path.name: path.read_bytes()})[path.name]


def table(signals, header):
    text = io.BytesIO()
    np.savetxt(text, signals.T, "%.3f", ",", header=header, comments="")
    return text.getvalue()


@pytest.mark.parametrize("kind", ["json", "csv"])
def test_downloads_are_what_predict_prints(client, saved, mixed, kind, monkeypatch):
    key = send(client, mixed)
    monkeypatch.chdir(mixed.parent)
    model = str(saved / "models/frozen-stack-folds")
    printed = CliRunner().invoke(app, ["predict", mixed.name, "--model", model, f"--{kind}"])
    download = client.get(f"/api/results.{kind}", params={"id": key})
    assert download.text == printed.stdout
    assert download.headers["content-disposition"].endswith(f"mixed-result.{kind}")


def test_the_answer_holds_every_warning_and_the_unreadable_stretch(client, saved, mixed):
    shown = read(client, send(client, mixed))
    expected = ecgfuse.load_model(saved / "models/frozen-stack-folds").predict(ecgfuse.read(mixed))
    outcome = shown["html"]["outcome"].lower()
    assert expected.warnings and all(text.lower() in outcome for text in expected.warnings)
    assert all(percent(share) in outcome for share in expected.probabilities.values())
    bands = [(band["name"], band["start_s"], band["end_s"]) for band in shown["signal"]["bands"]]
    assert ("Unreadable", 10, 20) in bands


def test_the_images_are_the_pixels_that_the_model_read(client, saved, mixed):
    key = send(client, mixed)
    read(client, key, model="1")
    seen = client.get(f"/api/recordings/{key}/views", params={"at": 23}).text
    assert "20 s to 25 s" in seen
    predictor = Predictor(saved / "models/study")
    (chunk,) = cut_chunks(Source.of(ecgfuse.read(mixed)), ["II"], predictor.cutting)
    views = predictor.render(chunk.windows[chunk.start_s == 20])
    images = {name: png for png, name in re.findall(r'base64,([^"]*)" alt="(\w+)"', seen)}
    assert images.keys() == views.keys()
    for name, png in images.items():
        shown = Image.open(io.BytesIO(base64.b64decode(png)))
        np.testing.assert_array_equal(shown, views[name].squeeze())
    assert "read nothing" in client.get(f"/api/recordings/{key}/views", params={"at": 12}).text


def test_it_asks_for_the_rate_and_then_for_the_lead(client, saved):
    signals = ecgfuse.read(saved / "recordings/sb.csv").signals[:2]
    key = upload(client, {"plain.csv": table(signals, "V2 (mV),V5 (mV)")})["plain.csv"]
    asked = read(client, key)
    assert asked["line"] == "What is the sampling rate?"
    assert "plain.csv does not state" in asked["html"]["outcome"]
    asked = read(client, key, rate="250")
    assert re.findall(r'name="lead" value="(\w+)"', asked["html"]["outcome"]) == ["V2", "V5"]
    assert asked["signal"]["groups"][0]["leads"] == ["V2", "V5"]
    read(client, key, lead="V5")
    assert result_of(client, key)["given"] == {"rate": 250, "lead": "V5"}
    page = client.get("/api/results.html", params={"id": key}).text
    assert "plain.csv" in page and "rate given as 250 Hz" in page


def test_a_reply_for_all_reaches_the_files_that_have_not_asked_yet(saved, tmp_path):
    """The worker is stood in for, so that the test decides when each file is read."""
    queue = []
    worker = SimpleNamespace(queue=lambda job, first: queue.append(job), checkpoint=lambda: None)
    model = OfferedModel(saved / "models/frozen-stack-folds")
    listing = Listing(model, tmp_path, worker, 2**20)
    content = table(ecgfuse.read(saved / "recordings/sb.csv").signals[1:2], "II (mV)")
    listing.begin_drop("a", [])
    for name in ("a.csv", "b.csv"):
        (listing.drops["a"].folder / name).write_bytes(content)
    first, second = listing.end_drop("a")["added"]
    queue.pop(0)()
    listing.change(first, {"rate": "250"}, ["rate"])
    while queue:
        queue.pop(0)()
    assert listing.jobs[second].case.result.readable


def test_a_model_of_beats_shows_runs_of_beats_and_the_samples_of_one(client, mixed):
    key = send(client, mixed)
    assert read(client, key, model="2")["signal"]["bands"]
    seen = client.get(f"/api/recordings/{key}/views", params={"at": 3}).text
    (path,) = re.findall(r'<path d="(M[^"]*)"', seen)
    heights = np.array(re.findall(r"-?\d+", path), int)[1::2].cumsum()
    assert heights.argmin() == pytest.approx(24, abs=1)  # the R wave, 240 ms in


@pytest.mark.slow
def test_a_picture_goes_to_a_model_of_pictures(client, mixed, tmp_path):
    for k, pixels in enumerate(np.random.default_rng(0).integers(100, size=(20, 40, 50, 3))):
        (folder := tmp_path / "files" / ("dark", "light")[k % 2]).mkdir(parents=True, exist_ok=True)
        Image.fromarray((pixels + 150 * (k % 2)).astype(np.uint8)).save(folder / f"{k}.png")
    changes = {
        "dataset": {"name": "custom", "path": "files"},
        "views": {"image": {"kind": "image", "size": 32}},
        "encoders.default": {"kind": "timm", "weights": "random", "stage": 0},
        "fusion.kind": "concat",
    }
    run_study(tmp_path, changes)
    key = send(client, tmp_path / "files/light/1.png")
    assert result_of(client, key)["error"].startswith("1.png ")
    assert read(client, key, model="3")["line"] == "light"
    seen = client.get(f"/api/recordings/{key}/views").text
    assert re.findall(r'alt="([^"]*)"', seen) == ["Your picture", "image"]
    assert "Evidence for light" in client.get("/api/results.html", params={"id": key}).text
    assert "not a picture" in result_of(client, send(client, mixed))["error"]


@pytest.mark.slow
def test_a_model_of_a_number_asks_for_its_covariates_and_shows_its_interval(client, tmp_path):
    study = clinic.ask(tmp_path, clinic.write_clinic(tmp_path), "number")
    key = send(client, tmp_path / "5.csv")
    asked = read(client, key, model="3", rate="100")
    assert 'name="covariate.weight"' in asked["html"]["outcome"]
    shown = read(client, key, **{"covariate.weight": "80"})
    source = open_recording(tmp_path / "5.csv", 100)
    expected = predict_source(Predictor(study.model), source, covariates={"weight": "80"})
    assert shown["line"].startswith(number(expected.value)) and "weight 80" in shown["facts"]
    interval = " to ".join(map(number, expected.interval))
    assert interval in shown["html"]["outcome"]
    assert interval in client.get("/api/results.html").text
    assert "value,low,high" in client.get("/api/results.csv").text
    assert "weight not known" in read(client, key, **{"covariate.weight": ""})["facts"]


def test_a_wfdb_pair_is_one_recording_and_every_other_file_is_accounted_for(
    client, mixed, tmp_path
):
    (tmp_path / "record").mkdir()
    header = write(
        "wfdb", tmp_path / "record", ecgfuse.read(mixed).signals[1:2, :2000], 200, ["II"]
    )
    files = {file.name: file.read_bytes() for file in header.parent.iterdir()}
    files |= {f"{header.stem}.atr": b"\0\0", "notes.docx": b"not an ECG"}
    in_folder = {f"a/{name}": content for name, content in files.items()}
    assert list(upload(client, in_folder)) == [f"a/{header.name}"]
    keys = upload(client, files)
    assert set(keys) == {header.name, "notes.docx"}
    assert "error" not in result_of(client, keys[header.name])
    assert result_of(client, keys["notes.docx"])["error"].startswith("notes.docx ")


def test_files_of_one_name_are_told_apart_in_the_list_and_in_a_download(client, mixed):
    for _ in range(2):
        upload(client, {mixed.name: mixed.read_bytes()})
    names = ["mixed.csv", "mixed.csv (2)"]
    assert [row["name"] for row in listed(client)] == names
    assert [each["file"] for each in client.get("/api/results.json").json()] == names


def test_a_signal_file_never_replaces_that_of_an_earlier_record(client, mixed, tmp_path):
    header = write("wfdb", tmp_path, ecgfuse.read(mixed).signals[1:2, :2000], 200, ["II"])
    files = {file.name: file.read_bytes() for file in (header, header.with_suffix(".dat"))}
    key = upload(client, files)[header.name]
    before = result_of(client, key)
    upload(client, {f"{header.stem}.dat": bytes(4000)})
    assert [row["status"] == "failed" for row in listed(client)] == [False, True]
    assert result_of(client, key) == before


def test_a_fault_of_ours_is_reported_without_pythons_words(client, mixed, monkeypatch, capsys):
    monkeypatch.setattr(Settings, "open", None)
    error = result_of(client, send(client, mixed))["error"]
    assert "fault in ecgfuse" in error and "Error" not in error
    assert "TypeError" in capsys.readouterr().err


@pytest.mark.parametrize("level", [0, 3, 8, 9, 12])
def test_a_tile_holds_the_extremes_of_each_bucket(level):
    signals = np.random.default_rng(0).normal(size=(2, 1_100_001)).astype(np.float32)
    signals[0, 4096:12_000] = np.nan
    trace = Trace(Source.of(ecgfuse.Recording(signals, 250, ("V1", "V2"))))
    size = 2**level
    for index in {0, (signals.shape[1] - 1) // (BUCKETS * size)}:
        part = signals[0, index * BUCKETS * size :][: BUCKETS * size]
        buckets = [part[k : k + size] for k in range(0, len(part), size)]
        expected = [(np.fmin.reduce(each), np.fmax.reduce(each)) for each in buckets]
        np.testing.assert_array_equal(trace.tile(["V2", "V1"], level, index)[1], expected)
    assert trace.tile(["V1"], level, 10**6).size == 0


def test_a_short_job_does_not_wait_for_a_long_one_to_end():
    worker, started, answered = Worker(), threading.Event(), threading.Event()

    def long_job():
        started.set()
        while not answered.wait(0.01):
            worker.checkpoint()

    worker.queue(long_job)
    started.wait()
    assert worker.call(lambda: 7).result(timeout=60) == 7
    answered.set()
    worker.close()
