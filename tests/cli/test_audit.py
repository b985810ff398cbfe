"""`ecgfuse audit`, on simulated recordings."""

import json
import shutil

import numpy as np
import pytest
from studies import (
    RHYTHM,
    TINY,
    TRAINED,
    changed,
    digests,
    init_study,
    metrics,
    recipe,
    run_study,
    shell,
    write_params,
)
from typer.testing import CliRunner

from ecgfuse.cli import app
from ecgfuse.cli.audit import _unchanged_stages
from ecgfuse.errors import EcgfuseError
from ecgfuse.pipeline import fingerprint
from ecgfuse.pipeline.launch import open_study
from ecgfuse.store import write_array
from ecgfuse.study.stores import open_recordings
from ecgfuse.training import fit
from ecgfuse.workflows import audit

SCORES = ("accuracy", "balanced_accuracy", "macro_f1")
BEATS = {
    "dataset.limit": 24,
    "segment": {"kind": "beats", "limit": 6},
    "split.folds": 2,
    "evaluate.unit": "segment",
}
# The nearest neighbour of a beat is another beat of its patient, if the split lets it be.
MEMORISER = BEATS | {
    "views": {"beat": {"kind": "signal"}},
    "encoders.default": {"kind": "identity"},
    "fusion.kind": "concat",
    "head": {"kind": "knn"},
}
CUTTING = {"download", "ingest", "denoise", "segment"}
STAGES = CUTTING | {"split", "encoders", "render@beat", "features@beat"}


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(changes, *arguments):
        write_params(tmp_path, recipe("demo", changes))
        return CliRunner().invoke(app, ["audit", *arguments], catch_exceptions=False)

    return run


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    study = run_study(tmp_path_factory.mktemp("built"), MEMORISER)
    write_params(study.folder, recipe("demo", MEMORISER))
    fingerprint.run(study)
    return study.folder


@pytest.fixture
def ran(monkeypatch):
    """The steps that the audit runs, with repeats."""
    names = []
    for module, name in ((audit.in_process, "prepare"), (fit, "encode")):

        def run(*arguments, name=name, real=getattr(module, name)):  # noqa: B008
            names.append(name)
            return real(*arguments)

        monkeypatch.setattr(module, name, run)
    return names


def test_each_side_is_the_study_with_that_split(command, built, tmp_path, ran):
    result = json.loads(command(MEMORISER | {"split.by": "recording"}, "--json").stdout)
    assert ran == ["prepare", "encode"]
    assert [path.name for path in tmp_path.iterdir()] == ["params.yaml"]
    leaky = run_study(tmp_path / "leaky", MEMORISER | {"split.by": "segment"})
    for by, scores in {"patient": metrics(built), "segment": metrics(leaky.folder)}.items():
        for key in (*SCORES, "leaked_patients", "patients"):
            assert result[by][key] == scores[key]
    assert result["patient"]["leaked_patients"] == 0 < result["segment"]["leaked_patients"]
    gap = result["segment"]["accuracy"] - result["patient"]["accuracy"]
    assert result["gap"]["accuracy"] == pytest.approx(gap, abs=1e-6)
    assert 0 < result["gap"]["interval"]["accuracy"]["low"] < gap


def test_a_hold_out_scored_by_recording_is_audited_per_segment(command):
    shown = command(MEMORISER | {"split.folds": 1, "evaluate.unit": "recording"})
    header, *rows = shown.stdout.splitlines()
    assert header.split("  ")[0] == "simulated data" and header.endswith("gap")
    assert rows[3].startswith("leaked patients") and rows[3].endswith(" 0")
    assert int(rows[5].split()[-1]) > int(rows[4].split()[-1]) * 5
    assert "warning" not in shown.stderr


def test_one_segment_a_patient_leaves_no_gap(command, monkeypatch):
    def alone(study, real=audit.in_process.prepare):
        real(study)
        found = open_recordings(study.denoised)
        write_array(study.denoised, "recordings/patient", found.table["recording"].to_numpy())
        write_array(
            study.denoised, "recordings/database", np.array(found.task.labels(found.targets))
        )

    monkeypatch.setattr(audit.in_process, "prepare", alone)
    shown = command(RHYTHM | {"dataset.limit": 24}, "--json")
    assert [json.loads(shown.stdout)["gap"][key] for key in SCORES] == [0, 0, 0]
    assert "there can be no gap" in shown.stderr and "from one database alone" in shown.stderr


def test_what_cannot_be_audited_is_refused(command):
    with pytest.raises(EcgfuseError, match="Run this in a study"):
        CliRunner().invoke(app, ["audit"], catch_exceptions=False)
    with pytest.raises(EcgfuseError, match="cannot be split by segment"):
        command(RHYTHM | {"fusion.leads": "joint"})


@pytest.mark.parametrize(
    ("stale", "edited", "expected"),
    [
        ({"split"}, None, []),
        ({"features@beat"}, None, ["encode"]),
        ({"render@beat"}, None, ["prepare", "encode"]),
        ({"ingest"}, None, ["prepare", "encode"]),
        (set(), "data/fingerprints/ingest.json", ["prepare", "encode"]),
        (set(), "data/fingerprints/render.json", ["prepare", "encode"]),
        (set(), "data/fingerprints/encoders.json", ["encode"]),
    ],
)
def test_only_current_outputs_are_reused(stale, edited, expected, built, tmp_path, ran):
    folder = shutil.copytree(built, tmp_path / "study")
    if edited:
        (folder / edited).write_text("{}")
    before = digests(folder, ".")
    result = audit.audit(open_study(folder), STAGES - stale)
    assert ran == expected and digests(folder, ".") == before
    assert result["patient"]["macro_f1"] == metrics(built)["macro_f1"]


@pytest.mark.slow
def test_trained_encoders_are_trained_again_for_the_other_split(tmp_path, ran):
    study = run_study(tmp_path, TRAINED | BEATS | {"split.folds": 1})
    fingerprint.run(study)
    views = {f"{stage}@{view}" for stage in ("render", "features") for view in study.params.views}
    before = digests(tmp_path, ".")
    ran.clear()
    reusing = audit.audit(study, STAGES | views)
    assert ran == ["encode"] * 4
    assert audit.audit(study, ()) == reusing and ran.count("prepare") == 1
    assert digests(tmp_path, ".") == before


@pytest.mark.slow
def test_dvc_tells_which_stages_are_unchanged(tmp_path):
    changes = TINY | {"dataset.limit": 8}
    folder = init_study(tmp_path / "study", changes)
    assert _unchanged_stages(folder) == set()
    shell(folder, "dvc", "repro", "render@binary")
    assert _unchanged_stages(folder) == CUTTING | {"render@binary"}
    edits = {"views.binary.size": 16, "segment.zscore": False, "segment.limit": 3}
    write_params(folder, changed(recipe("demo", changes), edits))
    shell(folder, "dvc", "freeze", "segment")
    assert _unchanged_stages(folder) == {"download", "ingest", "denoise"}
