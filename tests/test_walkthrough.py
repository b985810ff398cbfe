"""Install the wheel outside the checkout, and run the manual's commands as a new user would."""

import json
import os
import re
import site
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from ecg_writers import WRITERS, write
from scipy.signal import resample_poly
from studies import BIN, ROOT, digests, metrics, shell

import ecgfuse
from ecgfuse.datasets.simulated import simulate

pytestmark = pytest.mark.slow


def install(folder, source):
    """A new environment with ecgfuse from `source`. It borrows only our other packages."""
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    shell(folder, folder / "bin" / "pip", "install", "--no-deps", source)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    path = os.pathsep.join([str(folder / "bin"), str(BIN), os.environ["PATH"]])
    found = shell(folder, "python", "-c", "import ecgfuse; print(ecgfuse.__file__)", PATH=path)
    assert found.stdout.startswith(str(packages))
    return path


def follow(page, folder, path):
    """Run the page's `sh` blocks in one shell."""
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    identity = {
        f"GIT_{who}_{what}": "test" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL")
    }
    return shell(folder, "bash", "-eux", "-c", "\n".join(blocks), PATH=path, **identity).stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    shell(ROOT, "python", "-m", "build", "--outdir", folder)
    return install(folder / "venv", next(folder.glob("*.whl")))


@pytest.fixture(scope="module")
def rhythms(tmp_path_factory, wheel, samples):
    samples("chapman"), samples("ptbxl")
    folder = tmp_path_factory.mktemp("public")
    follow("public-data.md", folder, wheel)
    return folder / "rhythms"


def test_a_git_url_installs_the_whole_template(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    path = install(tmp_path / "venv", f"git+{ROOT.as_uri()}")
    shell(tmp_path, "ecgfuse", "init", "s", "--recipe", "chapman-best", PATH=path)
    assert "features@atrial" in shell(tmp_path / "s", "dvc", "stage", "list", PATH=path).stdout


def test_getting_started(wheel, tmp_path):
    ecg = simulate("SR", 0, 0, 0)
    write("watch", tmp_path, ecg.signals[:1], ecg.rate_hz, ["I"]).rename(tmp_path / "ecg.csv")
    output = follow("getting-started.md", tmp_path, wheel)
    assert re.search(r"^ecg.csv +(AFIB|other|sinus)", output, re.MULTILINE)
    assert "ecg.csv" in (tmp_path / "answer.html").read_text()
    assert 0.7 < metrics(tmp_path / "study")["accuracy"] < 1
    assert re.search(r"\| metrics/test.json +\| log_loss", output)
    assert digests(tmp_path / "copy", "models") == digests(tmp_path / "study", "models")


def test_own_data(wheel, samples, tmp_path):
    (tmp_path / "cohort").mkdir()
    rows = []
    for k, header in enumerate(sorted(samples("chapman").rglob("JS*.hea"))[:40]):
        ecg = ecgfuse.read(header)
        (tmp_path / "cohort" / str(k)).mkdir()
        file = write(("edf", "csv")[k % 2], tmp_path / "cohort" / str(k), ecg.signals, 500)
        label = "slow" if "426177001" in header.read_text() else "other"
        rows.append({"file": file.relative_to(tmp_path / "cohort"), "label": label, "patient": k})
    table = pd.DataFrame(rows)
    table.to_csv(tmp_path / "cohort" / "labels.csv", index=False)
    write("edf", tmp_path, ecg.signals, 500).rename(tmp_path / "new.edf")
    assert re.search(r"new.edf +(other|slow)", follow("own-data.md", tmp_path, wheel))

    study, before = tmp_path / "mine", digests(tmp_path / "mine", "data/recordings.zarr")
    table.loc[0, "label"] = "slow" if table.loc[0, "label"] == "other" else "other"
    table.to_csv(tmp_path / "cohort" / "labels.csv", index=False)
    shell(study, "dvc", "exp", "run", "--temp", "ingest", PATH=wheel)
    shell(study, "dvc", "repro", "ingest", PATH=wheel)
    assert digests(study, "data/recordings.zarr") != before


def test_a_clinical_study_goes_from_a_spreadsheet_to_a_manuscript(wheel, samples, tmp_path):
    samples("ptbxl")
    output = follow("clinical-study.md", tmp_path, wheel)
    assert re.search(r"^linear +logistic .* 0\.\d{4}$", output, re.MULTILINE)
    assert re.search(r"^auc +0\.\d{4} +0\.\d{4}", output, re.MULTILINE)
    assert re.search(r"^sd +0\.\d{4}", output, re.MULTILINE)
    assert pd.read_csv(tmp_path / "paper/tables/results.csv", index_col=0)["value"]["auc"] > 0.75
    assert "first ECG" in (tmp_path / "paper/methods.md").read_text("utf-8")
    later = pd.read_csv(tmp_path / "later/predictions.csv")
    assert len(later) == len(pd.read_csv(tmp_path / "hospital/later.csv"))
    age = metrics(tmp_path / "study")
    assert age["mae"] < 0.9 * age["baselines"]["mean"]["mae"]
    assert (tmp_path / "paper-age/figures/bland_altman.pdf").is_file()


def test_chapman_best_holds_on_new_patients(rhythms):
    scores = metrics(rhythms)
    assert scores["accuracy"] >= 0.96 and scores["leaked_patients"] == 0
    assert scores["calibration_error"] <= 0.03
    assert "JS01052" in (rhythms / "metrics" / "predictions.csv").read_text()


def test_the_images_and_the_export_are_written(rhythms):
    assert len([*(rhythms / "pictures").glob("*.png")]) == 3
    assert len([*(rhythms.parent / "rhythms-model").rglob("*.onnx")]) == 3


def test_predict_repeats_the_pipeline(rhythms, wheel, samples):
    row = pd.read_csv(rhythms / "metrics" / "predictions.csv").sort_values("p_SR").iloc[820]
    header = next(samples("chapman").rglob(f"{row['recording']}.hea"))
    done = shell(rhythms, "ecgfuse", "predict", header, "--fold", row["fold"], "--json", PATH=wheel)
    found = json.loads(done.stdout)[0]["probabilities"]
    assert found == pytest.approx({name: row[f"p_{name}"] for name in found}, abs=1e-4)


@pytest.mark.parametrize("rate_hz", [250, 500, 1000])
def test_every_format_and_rate_gets_the_same_answer(rate_hz, rhythms, samples, tmp_path):
    model = ecgfuse.load_model(rhythms / "models" / "model")
    ecg = ecgfuse.read(next(samples("chapman").rglob("JS00001.hea")))
    expected = model.predict(ecg)
    signals = resample_poly(ecg.signals, rate_hz, 500, axis=1, padtype="line").astype(np.float32)
    for kind in WRITERS:
        (tmp_path / kind).mkdir()
        rows = slice(1, 2) if kind == "watch" else slice(None)
        file = write(kind, tmp_path / kind, signals[rows], rate_hz, ecg.leads[rows])
        found = model.predict(ecgfuse.read(file, rate_hz))
        tolerance = 0.01 if rate_hz == 500 else 0.05
        assert found.label == expected.label, kind
        assert found.probabilities == pytest.approx(expected.probabilities, abs=tolerance), kind
