"""The analyses in the report, the prediction page and `render`, on simulated recordings."""

import json
import re
from base64 import b64decode
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from browser import DESKTOP, PHONE, visit
from ecg_writers import write
from PIL import Image
from studies import TINY, digests, metrics, run_study, study_of
from typer.testing import CliRunner

from ecgfuse.analysis.explanation_files import read_explanations
from ecgfuse.analysis.noise import CONDITIONS, add_noise
from ecgfuse.cli import app
from ecgfuse.datasets import nstdb
from ecgfuse.datasets.simulated import simulate
from ecgfuse.errors import EcgfuseError
from ecgfuse.pipeline import analyses, report
from ecgfuse.views.view import View

ANALYSED = TINY | {"analyses": {"noise": True, "explain": True, "embedding": True}}


def white_noise(name):
    return np.random.default_rng(list(name.encode())).normal(size=3600).astype(np.float32), 360.0


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study = run_study(tmp_path_factory.mktemp("analysed"), ANALYSED)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nstdb, "noise", white_noise)
        analyses.run(study)
    report.run(study)
    return study


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A short recording, a long one, a flat one and a damaged one."""
    folder = tmp_path_factory.mktemp("files")
    slow, fast = (simulate(rhythm, 1, 0).signals for rhythm in ("SB", "GSVT"))
    made = {"<b>": slow, "long": np.hstack([slow, slow, fast, fast]), "flat": 0 * slow}
    for name, signals in made.items():
        write("csv", folder, signals, 500).rename(folder / f"{name}.csv")
    (folder / "damaged.edf").write_text("no ECG")
    return folder


@pytest.fixture(scope="module")
def predicted(study, files):
    page = study.folder / "prediction.html"
    done = run("predict", files, "--model", study.model, "--json", "--report", page)
    assert done.exit_code == 1 and len(json.loads(done.stdout)) == 4
    return page


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def is_blank(image):
    return np.asarray(image.convert("L")).std() < 5


def view_panel(file):
    """The inside of a figure's lower plot, without the trace, the axes and their labels."""
    image = Image.open(file)
    return image.crop(tuple(np.multiply([0.1, 0.36, 0.97, 0.88], image.size * 2)))


def pictures_of(page, name):
    found = re.findall(rf'base64,([^"]*)" alt="{name}"', page.read_text())
    return [Image.open(BytesIO(b64decode(each))) for each in found]


@pytest.mark.parametrize("snr_db", [-6, 0, 24])
def test_noise_is_added_at_the_ratio_asked_for(snr_db):
    lead = simulate("SR", 0, 0).signals[1]
    added = add_noise(lead, white_noise("ma")[0].repeat(2)[: len(lead)] + 5, snr_db) - lead
    assert 10 * np.log10(lead.var() / added.var()) == pytest.approx(snr_db, abs=0.01)


def test_with_nothing_added_the_score_is_the_studys_and_loud_noise_lowers_it(study):
    table = pd.read_csv(study.analyses / "noise.csv")
    rewired = ["inverted", "right arm and left leg swapped"]
    assert table["noise"][len(CONDITIONS) :].tolist() == rewired
    # In lead II that swap is an inversion.
    assert table.iloc[-1, 2:].tolist() == table.iloc[-2, 2:].tolist()
    assert table["accuracy"][0] == pytest.approx(metrics(study.folder)["accuracy"], abs=1e-4)
    assert table.query("noise == 'muscle noise'")["accuracy"].iloc[-1] < table["accuracy"][0]


def test_the_maps_change_when_the_weights_are_randomised(study):
    explanations = read_explanations(study.analyses)
    assert [each.label for each in explanations] == ["AFIB", "GSVT", "SB", "SR"]
    for view in study.params.views:
        assert np.median(np.concatenate([each.likeness[view] for each in explanations])) < 0.5


def test_a_blend_is_embedded_at_every_alpha(study):
    maps = json.loads((study.analyses / "analyses.json").read_text())["embedding"]["maps"]
    assert [each["alpha"] for each in maps if each["own"]] == [0.7]
    assert len({each["features_share"] for each in maps}) == 9


@pytest.mark.slow
def test_the_analyses_repeat_their_bytes(study, monkeypatch):
    before = digests(study.folder, "data/analyses")
    monkeypatch.setattr(nstdb, "noise", white_noise)
    analyses.run(study_of(study.folder, ANALYSED))
    assert digests(study.folder, "data/analyses") == before


def test_the_report_has_a_section_for_each(study):
    page = (study.metrics / "report.html").read_text()
    assert all(f'<section id="{name}"' in page for name in ANALYSED["analyses"])


def test_the_prediction_page_covers_every_file_and_names_no_folder(predicted, files):
    page = predicted.read_text()
    assert all(text in page for text in ("&lt;b&gt;.csv", "Timeline", "unreadable", "not read"))
    assert all(text in page for text in ("beats a minute", "Share of the readable time"))
    assert str(files) not in page and "<script" not in page


def test_a_report_cannot_replace_a_recording(study, files):
    done = run("predict", "--model", study.model, "--report", files / "flat.csv", files)
    assert isinstance(done.exception, EcgfuseError) and "not a page" in str(done.exception)


def test_render_writes_a_picture_for_each_view(study, files, tmp_path):
    assert run("render", files / "long.csv", "--out", tmp_path, "--start", 20).exit_code == 0
    run("render", files / "<b>.csv", "--out", tmp_path, "--model", study.model)
    names = ["<b>-binary.png", "<b>-scalogram.png", "long-scalogram.png", "long-trace.png"]
    assert sorted(file.name for file in tmp_path.iterdir()) == names
    assert not any(is_blank(view_panel(tmp_path / name)) for name in names)


def test_the_check_notices_a_blank_view(files, tmp_path, monkeypatch):
    drawn = View.render_segments
    monkeypatch.setattr(View, "render_segments", lambda *given: 0 * drawn(*given))
    run("render", files / "long.csv", "--out", tmp_path)
    assert [is_blank(view_panel(file)) for file in tmp_path.iterdir()] == [True, True]


@pytest.mark.parametrize("name", ["scalogram", "binary", "Grad-CAM"])
def test_no_view_on_either_page_is_blank(study, predicted, name):
    for page in (study.metrics / "report.html", predicted):
        pictures = pictures_of(page, name)
        assert pictures and not any(map(is_blank, pictures))


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("long.csv", ["--view", "scalogam"], "did you mean 'scalogram'"),
        ("long.csv", ["--start", 99], "lasts 40 s"),
        ("long.csv", ["--lead", "V9"], "V9"),
        ("flat.csv", [], "is flat"),
    ],
)
def test_render_refuses_in_one_line(name, options, words, files, tmp_path):
    done = run("render", files / name, "--out", tmp_path, *options)
    assert isinstance(done.exception, EcgfuseError) and words in str(done.exception)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_both_pages_are_whole_in_a_browser(study, predicted, width):
    for page in (study.metrics / "report.html", predicted):
        seen = visit(page, width)
        assert (seen.errors, seen.requests, seen.overflow_px, seen.broken_images) == ([], [], 0, 0)
        assert "simulated" in seen.text.lower() and seen.cut_off == []
