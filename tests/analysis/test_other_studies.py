"""The report, the analyses and the commands on simulated findings and on pictures."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from browser import PHONE, visit
from ecg_writers import write
from PIL import Image
from studies import RHYTHM, metrics, run_study
from typer.testing import CliRunner

from ecgfuse.analysis.explanation_files import read_explanations
from ecgfuse.cli import app
from ecgfuse.datasets import nstdb
from ecgfuse.datasets.simulated import simulate
from ecgfuse.errors import EcgfuseError
from ecgfuse.pipeline import analyses, report
from ecgfuse.workflows.audit import audit

pytestmark = pytest.mark.slow

SMALL = {
    "encoders.default": {"kind": "timm", "weights": "random", "stage": 1, "pooling": "global"},
    "analyses": {"noise": True, "explain": True, "embedding": True},
}
FINDINGS = SMALL | {
    "dataset": {"name": "simulated", "task": "findings", "leads": ["I", "II", "III"], "limit": 48},
    "denoise.rate_hz": 100,
    "views": {
        "beats": {"kind": "median-beat", "leads": "all", "size": [32, 48]},
        "trace": {"kind": "trace", "size": 32},
    },
    "fusion": {"kind": "vote", "leads": "joint"},
}


def analysed(folder, changes):
    study = run_study(folder, changes)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nstdb, "noise", lambda _: (np.random.default_rng(0).normal(size=999), 360.0))
        analyses.run(study)
    report.run(study)
    return study


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def text_of(page):
    seen = visit(page, PHONE)
    assert (seen.errors, seen.requests, seen.overflow_px, seen.broken_images) == ([], [], 0, 0)
    return seen.text


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    return analysed(tmp_path_factory.mktemp("findings"), FINDINGS)


@pytest.fixture(scope="module")
def pictures(tmp_path_factory):
    """Noise, with a white band at the top or at the bottom."""
    folder, rng = tmp_path_factory.mktemp("pictures"), np.random.default_rng(0)
    for k in range(40):
        pixels = rng.integers(100, size=(40, 50, 3), dtype=np.uint8)
        pixels[:10] = 255
        (own := folder / "files" / ("top", "bottom")[k % 2]).mkdir(parents=True, exist_ok=True)
        Image.fromarray(pixels[:: (1, -1)[k % 2]]).save(own / f"{k}.png")
    changes = {
        "dataset": {"name": "custom", "path": "files"},
        "views": {"image": {"kind": "image", "size": 32}},
        "encoders.default.pooling": "time",
        "fusion.kind": "concat",
    }
    return analysed(folder, SMALL | changes)


def test_the_report_of_findings_leads_with_macro_auc(findings):
    text = text_of(findings.metrics / "report.html")
    assert f"Macro AUC {metrics(findings.folder)['macro_auc']:.3f} on" in text
    assert all(words in text for words in ("beats alone", "Thresholds", "left and right arm"))
    assert "ccuracy" not in text


def test_noise_starts_from_the_studys_macro_auc(findings):
    table = pd.read_csv(findings.analyses / "noise.csv").set_index("noise")["macro_auc"]
    assert table["none"] == pytest.approx(metrics(findings.folder)["macro_auc"], abs=1e-4)
    assert table["inverted"] < table["none"]


def test_each_finding_is_explained_in_views_of_one_lead_and_of_all(findings):
    explanations = read_explanations(findings.analyses)
    assert [each.label for each in explanations] == ["AFIB", "inverted T", "wide QRS"]
    for each in explanations:
        assert each.example["beats"].evidence.shape == (32, 48)
        assert each.example["beats"].evidence.any() and each.example["trace"].in_time.any()


def test_findings_are_evaluated_and_predicted(findings, tmp_path):
    given = "--model", findings.model
    result = json.loads(run("evaluate", *given, "--dataset", "simulated", "--limit", 20, "--json"))
    assert (result["task"], result["classes_scored"], result["units"]) == ("findings", 3, 20)
    assert result["macro_auc"] > 0.8
    np.savetxt(
        tmp_path / "a.csv",
        simulate("SR", 1, 0).signals[:3].T,
        "%.3f",
        ",",
        header="I,II,III",
        comments="",
    )
    run("predict", tmp_path / "a.csv", *given, "--rate", 500, "--report", tmp_path / "a.html")
    assert "its own probability and threshold" in text_of(tmp_path / "a.html")


def test_findings_are_audited(tmp_path):
    changes = {"dataset.task": "findings", "dataset.limit": 40, "segment.length_s": 5}
    result = audit(run_study(tmp_path, RHYTHM | changes), ())
    assert list(result["gap"]) == ["macro_auc", "macro_average_precision"]
    assert result["segment"]["leaked_patients"] > result["patient"]["leaked_patients"] == 0


def test_pictures_are_reported_evaluated_and_explained(pictures, tmp_path):
    text = text_of(pictures.metrics / "report.html")
    assert "from pictures" in text and "the study has only pictures" in text
    files, given = pictures.folder / "files", ("--model", pictures.model)
    result = json.loads(run("evaluate", *given, "--dataset", "custom", "--path", files, "--json"))
    assert (result["units"], result["accuracy"]) == (40, 1)
    run("predict", files / "top/0.png", *given, "--report", tmp_path / "a.html")
    assert "Evidence for top" in text_of(tmp_path / "a.html")
    with pytest.raises(EcgfuseError, match="holds signals, and the model reads pictures"):
        run("evaluate", *given, "--dataset", "simulated")


def test_a_page_without_maps_needs_no_pytorch(tmp_path):
    study = run_study(tmp_path, RHYTHM | {"dataset.limit": 40})
    file, page = write("csv", tmp_path, simulate("SR", 1, 0).signals, 500), tmp_path / "a.html"
    code = "import sys, ecgfuse.cli as cli; cli.app(standalone_mode=False)"
    code += "; assert 'torch' not in sys.modules"
    command = ["predict", file, "--model", study.model, "--report", page]
    subprocess.run([sys.executable, "-c", code, *command], check=True)
    assert "Evidence for" in page.read_text()
