"""From a spreadsheet to a report and a manuscript, for each kind of task, on simulated files."""

import html
import io
import json
import re
import shutil
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from clinic import ILL, NUMBER, QUESTIONS, ask, write_clinic
from pypdf import PdfReader
from sklearn import metrics as reference
from studies import digests, metrics, recipe, write_params
from typer.testing import CliRunner

from ecgfuse.cli import app
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.comparison import compare_predictions
from ecgfuse.evaluation.predictions import read_predictions
from ecgfuse.manuscript.folder import manuscript_files
from ecgfuse.pipeline import report

pytestmark = pytest.mark.slow

FIGURES = {
    "positive": "roc precision_recall calibration decision_curve risk_coverage confusion",
    "number": "predicted bland_altman",
    "findings": "roc precision_recall reliability risk_coverage",
}
# What the Methods must say for one task is what they must not say for the others.
SAYS = {
    "positive": ["temperature scaling", "sensitivity of at least 90%", "decision curve"],
    "number": ["90% prediction intervals", "limits of agreement", "ridge regression"],
    "findings": ["2-fold cross-validation", "were not calibrated", "more weight to rare classes"],
}


@pytest.fixture(scope="module")
def clinic(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    return folder, write_clinic(folder)


@pytest.fixture(scope="module")
def studied(clinic, tmp_path_factory):
    @cache
    def of(question):
        folder = shutil.copytree(clinic[0], tmp_path_factory.mktemp(question), dirs_exist_ok=True)
        return ask(folder, clinic[1], question)

    return of


def predictions_of(study):
    return read_predictions(study.metrics / "predictions.csv")


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", page.split("<main>")[1])).split())


@pytest.mark.parametrize("question", ["positive", "number"])
def test_no_test_label_moves_a_threshold_or_an_interval(question, clinic, studied, tmp_path):
    study, table = studied(question), clinic[1].copy()
    tested = table["file"].isin(predictions_of(study)["recording"])
    table.loc[tested, "label"] = np.where(table["label"][tested] == ILL, "well", ILL)
    table.loc[tested, NUMBER] = 12 - table[NUMBER][tested]
    other = ask(shutil.copytree(clinic[0], tmp_path, dirs_exist_ok=True), table, question)
    before, after = predictions_of(study), predictions_of(other)
    assert (before["label"] != after["label"]).mean() > 0.9
    assert {"threshold", "lower"} & set(before)
    pd.testing.assert_frame_equal(before.drop(columns="label"), after.drop(columns="label"))
    assert digests(study.folder, "models/model") == digests(other.folder, "models/model")


def test_the_scores_of_a_positive_class_are_scikit_learns(studied):
    table, scores = predictions_of(studied("positive")), metrics(studied("positive").folder)
    truth, probability = table["label"] == ILL, table[f"p_{ILL}"]
    called = probability >= scores["threshold"]
    assert (called == (table["predicted"] == ILL)).all()
    expected = {
        "auc": reference.roc_auc_score(truth, probability),
        "brier": reference.brier_score_loss(truth, probability),
        "sensitivity": reference.recall_score(truth, called),
        "specificity": reference.recall_score(~truth, ~called),
        "ppv": reference.precision_score(truth, called),
    }
    assert {key: scores[key] for key in expected} == pytest.approx(expected, abs=1e-5)
    assert {"calibration_slope", "calibration_intercept"} < scores.keys()


def test_the_scores_of_a_number_are_scikit_learns_and_a_lower_error_is_better(studied):
    table, scores = predictions_of(studied("number")), metrics(studied("number").folder)
    pair = table["label"], table["predicted"]
    expected = {
        "mae": reference.mean_absolute_error(*pair),
        "rmse": reference.root_mean_squared_error(*pair),
        "r2": reference.r2_score(*pair),
    }
    assert {key: scores[key] for key in expected} == pytest.approx(expected, abs=1e-5)
    compared = compare_predictions(table.assign(predicted=pair[1] + 2), table, ("old", "new"))
    assert compared["better"] == dict.fromkeys(expected, "b")


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ("positive", ["AUC", "age and sex alone", "Decision curve", "positive validation cases"]),
        ("number", ["MAE", "the mean", "Bland-Altman", "Predicted against true", "A lower MAE"]),
        ("findings", ["Macro AUC", "Each finding, by ward"]),
    ],
)
def test_the_report_suits_the_task(question, words, studied):
    report.run(study := studied(question))
    page = (study.metrics / "report.html").read_text("utf-8")
    text = text_of(page)
    assert [each for each in [*words, "[south]", "Only 62 of"] if each not in text] == []
    assert "<co>" not in page


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_manuscript_says_what_the_study_did_and_nothing_else(question, studied):
    files = manuscript_files(study := studied(question))
    figures = {name[8:-4] for name in files if name.endswith(".pdf")}
    assert figures == {"flow", "subgroups", *FIGURES[question].split()}
    for name in figures:
        (page,) = PdfReader(io.BytesIO(files[f"figures/{name}.pdf"])).pages
        assert float(page.mediabox.width) * 25.4 / 72 == pytest.approx(85, abs=0.1)
    flow = " ".join(ElementTree.fromstring(files["figures/flow.svg"]).itertext())
    assert all(words in flow for words in ("64 recordings", "no such file (1)", "63 recordings"))

    text = files["methods.md"]
    for task, sentences in SAYS.items():
        assert [words in text for words in sentences] == [task == question] * len(sentences)
    assert "PyTorch" not in text and "Networks" not in text and "weight in 9 recordings" in text
    cited = set(re.findall(r"@(\w+)", text + files["tripod.md"]))
    assert cited == set(re.findall(r"@\w+\{(\w+)", files["references.bib"]))
    assert ("Imbalance" in files["tripod.md"]) == (question == "findings")

    scores, results = metrics(study.folder), pd.read_csv(io.StringIO(files["tables/results.csv"]))
    assert results["value"].tolist() == [scores[key] for key in results["score"]]
    assert "'=north" in files["tables/subgroups.csv"]
    for name in (name for name in files if name.endswith(".tex")):
        rows = [line for line in files[name].splitlines() if line.endswith(r" \\")]
        assert len({len(re.findall(r"(?<!\\)&", row)) for row in rows}) == 1
        assert not re.search(r"(?<!\\)[%_<]", files[name])


def test_results_of_other_parameters_make_no_manuscript(studied, tmp_path):
    folder = shutil.copytree(studied("number").folder, tmp_path, dirs_exist_ok=True)
    write_params(folder, recipe("demo", QUESTIONS["number"] | {"seed": 1}))
    lock = {"stages": {"train": {"params": {"params.yaml": {"seed": 0}}}}}
    (folder / "dvc.lock").write_text(json.dumps(lock))
    with pytest.raises(EcgfuseError, match=r"not those of the present params\.yaml"):
        manuscript_files(replace(studied("number"), folder=folder))


@pytest.mark.parametrize("question", ["positive", "number"])
def test_evaluate_writes_a_report_and_the_studys_own_predictions(question, studied, tmp_path):
    study = studied(question)
    command = ["evaluate", "--dataset", "custom", "--path", study.folder / "cohort.csv"]
    command += ["--rate", 100, "--model", study.model, "--out", tmp_path, "--subgroup", "ward"]
    CliRunner().invoke(app, list(map(str, command)), catch_exceptions=False)
    ours, theirs = read_predictions(tmp_path / "predictions.csv"), predictions_of(study)
    column = "predicted" if question == "number" else f"p_{ILL}"
    same = ours.set_index("recording").loc[theirs["recording"], column]
    assert len(ours) == 63 and same.tolist() == pytest.approx(theirs[column].tolist(), abs=1e-4)
    text = text_of((tmp_path / "report.html").read_text("utf-8"))
    assert "The test patients may not be new" in text and "new patients" not in text
    assert "Nothing was fitted to these data" in text and "[south]" in text
