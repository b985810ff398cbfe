import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from browser import DESKTOP, PHONE, visit
from markupsafe import escape
from scored_study import scored_study

from ecgfuse.evaluation.predictions import read_predictions
from ecgfuse.pipeline import report
from ecgfuse.report.images import embed_image
from ecgfuse.store import open_array, open_store
from ecgfuse.tables import write_csv

ODD_LABELS = ("<b>", "=1+1", "007", "it's", "a & b, with a very long name for a class")


def page_of(study):
    report.run(study)
    return (study.metrics / "report.html").read_text(encoding="utf-8")


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", page.split("<main>")[1])).split())


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study, _ = scored_study(tmp_path_factory.mktemp("study"), ODD_LABELS, folds=3)
    curves = {"model": ["fold0"] * 3 + ["fold1"], "epoch": [1, 2, 3, 1], "train_loss": [3, 2, 1, 3]}
    curves |= {"validation_loss": [3, np.nan, 2, 3], "validation_accuracy": [0.4, 0.6, 0.7, 0.5]}
    write_csv(study.encoders / "_curves.csv", pd.DataFrame(curves))
    return study


@pytest.fixture(scope="module")
def page(study):
    return page_of(study)


def test_the_verdict_comes_first(study, page):
    metrics = json.loads((study.metrics / "test.json").read_text())
    top = text_of(page).split("Cohort")[0]
    assert top.startswith("Simulated data.")
    assert f"Accuracy {metrics['accuracy']:.1%} on 30 new simulated patients" in top
    assert "{low:.1%} to {high:.1%}".format(**metrics["interval"]["accuracy"]) in top
    assert "not a medical device" in top and "Fusion" in top
    sections = ["cohort", "scores", "confidence", "subgroups", "learning", "views", "mistakes"]
    assert re.findall(r'<section id="(\w+)"', page) == [*sections, "parameters"]


def test_users_text_stays_text_and_no_path_shows(study, page):
    assert all(f"<th>{escape(label)}</th>" in page for label in ODD_LABELS)
    assert page.count("<b>") == page.count("</b>") and "&lt;i&gt;" in page
    assert str(study.folder) not in page and "…/labels.csv" in page
    assert "<script" not in page
    assert set(re.findall(r'(?:src|href)="(#|\w+:)?', page)) == {"#", "data:"}


def test_the_worst_mistake_comes_first_with_its_own_view(study, page):
    table = read_predictions(study.metrics / "predictions.csv")
    wrong = table[table["label"] != table["predicted"]]
    of_label = [row[f"p_{row['label']}"] for row in wrong.to_dict("records")]
    worst = wrong.iloc[np.argmin(of_label)]
    first = page.split('id="mistakes"')[1].split('class="example"')[1]
    assert f"{worst['recording']}, lead II" in first
    assert embed_image(open_array(study.view("gray"), "values")[worst["segment"]], 16) in first
    assert first.count("<img") == 2


@pytest.mark.slow
def test_a_study_elsewhere_gives_the_same_bytes(tmp_path):
    files = []
    for name in "here", "there":
        study, _ = scored_study(tmp_path / name)
        page_of(study)
        paths = [study.split, *sorted(study.metrics.rglob("*.*"))]
        files.append({path.name: path.read_bytes() for path in paths})
    assert files[0] == files[1] and len(files[0]) == 10


@pytest.mark.slow
def test_a_leak_tops_the_page_of_a_flawless_model_on_beats(tmp_path):
    data = {"sex": "", "age": np.nan, "database": np.where(np.arange(120) // 4 % 3, "x", "y")}
    study, _ = scored_study(tmp_path, skill=9, length_s=1, unit="segment", data=data, by="segment")
    text = text_of(page_of(study))
    assert text.startswith("Patient leakage.")
    assert "Accuracy 100% on a test set that shares patients" in text
    assert "from one database alone: a (y), b (x), c (x)" in text
    assert "made no mistake" in text and "shaded part" in text
    assert "Learning curves" not in text and "Female" not in text


@pytest.mark.slow
def test_files_without_a_patient_are_not_called_new_patients(tmp_path):
    data = {"database": "custom", "patient": lambda table: table["recording"]}
    text = text_of(page_of(scored_study(tmp_path, data=data)[0]))
    assert " on 12 test recordings" in text
    assert "may not be new. No patient is named for 60 files" in text


@pytest.mark.slow
def test_own_patients_are_not_called_new_to_a_pretrained_model(tmp_path):
    study, _ = scored_study(tmp_path, data={"database": "custom"}, weights="diagnosis")
    text = text_of(page_of(study))
    assert "may not be new. An encoder started from the weights of diagnosis. Nothing tells" in text
    assert "No test patient was used" not in text and " on 12 test recordings" in text


@pytest.mark.slow
@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_page_is_whole_in_a_browser(study, page, width):
    seen = visit(study.metrics / "report.html", width)
    assert (seen.errors, seen.requests, seen.overflow_px, seen.broken_images) == ([], [], 0, 0)
    assert all(label in seen.text for label in ODD_LABELS)


@pytest.mark.slow
def test_the_browser_check_notices_a_bad_page(tmp_path):
    (tmp_path / "bad.html").write_text('<p style="width: 900px"><img src="absent.png">')
    seen = visit(tmp_path / "bad.html", PHONE)
    assert seen.errors and seen.overflow_px > 0 and seen.broken_images == 1
    assert seen.requests == [(tmp_path / "absent.png").as_uri()]


@pytest.mark.slow
def test_a_pool_is_scored_by_database_and_names_the_one_without_patients(tmp_path):
    rows = np.arange(120)
    labels = np.where(rows >= 96, "?b;?c", np.array(list("abc"))[rows // 4 % 3])
    data = {"database": np.where(rows // 4 % 2, "x", "y"), "label": labels}
    study, _ = scored_study(tmp_path, data=data, by="database")
    open_store(study.denoised, "r+").attrs["unnamed_patients"] = ["y"]
    text = text_of(page_of(study))
    assert "No patient is named for y" in text and "left out in turn" in text
    assert all(words in text for words in ("x, by class", "y, by class", "b or c"))
