"""A stage's fingerprint changes with what the stage runs, and with nothing else."""

import sys
import threading
import traceback
from contextlib import contextmanager
from importlib import import_module

import pytest
from released_files import SECOND, unpack
from ruamel.yaml import YAML
from studies import RHYTHM, ROOT, TINY, TRAINED, digests, study_of

from ecgfuse.pipeline import baselines
from ecgfuse.pipeline.fingerprint import STAGES, inputs_of
from ecgfuse.study.code_hashes import code_of, is_inert
from ecgfuse.syntax import read_syntax
from ecgfuse.views.view import View
from ecgfuse.workflows import in_process

PIPELINE = YAML(typ="safe").load(ROOT / "dvc.yaml")["stages"]
SOURCE = '''"""A module."""
from typing import TYPE_CHECKING
import numpy as np
if TYPE_CHECKING:
    import torch

class Scale(Options):
    """A class."""
    gain: float = Field(2.0, description="The gain.")
    """An attribute."""

    def apply(self, x):  # A comment.
        from scipy import signal
        return np.abs(x) * self.gain
'''


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("A module.", "Reworded.", False),
        ('    """A class."""\n', "", False),
        ("An attribute.", "Reworded.", False),
        ("The gain.", "Reworded.", False),
        ("A comment.", "Reworded.", False),
        ("np.abs(x)", "(\n np.abs( x, )\n)", False),
        ("import torch", "import timm", False),
        ("\n", "\r\n", False),
        ("2.0", "2.5", True),
        ("np.abs", "np.sqrt", True),
        ("import signal", "import fft", True),
    ],
)
def test_only_an_edit_to_the_code_changes_a_digest(old, new, matters, tmp_path):
    (tmp_path / "a.py").write_bytes(SOURCE.encode())
    (tmp_path / "b.py").write_bytes(SOURCE.replace(old, new).encode())
    before, after = read_syntax(tmp_path / "a.py"), read_syntax(tmp_path / "b.py")
    assert old in SOURCE and (before.digest != after.digest) == matters
    assert {"numpy", "scipy"} <= set(before.imports) and "torch" not in before.imports


def definition(stage):
    return PIPELINE[stage].get("do", PIPELINE[stage])


def test_every_stage_depends_on_its_script_its_fingerprint_and_the_signals():
    assert set(PIPELINE) == {"fingerprint", *STAGES}
    for stage in STAGES:
        deps = {each.replace("@${key}", "") for each in definition(stage)["deps"]}
        assert {f"stages/{stage}.py", f"data/fingerprints/{stage}.json"} <= deps
        assert "data/denoised.zarr" in deps or "data/segments.zarr" not in deps


@pytest.mark.parametrize("stage", STAGES)
def test_every_package_that_a_stage_imports_has_a_version(stage):
    assert [name for name, found in code_of(stage).items() if found == "absent"] == []


@pytest.mark.parametrize(
    ("code", "needed_by", "ignored_by"),
    [
        ("ecgfuse.formats.pdf", {"ingest"}, {"denoise", "render", "encoders", "train"}),
        ("pypdf", {"ingest"}, {"denoise", "render", "encoders", "train"}),
        ("ecgfuse.signal.nlm", {"denoise"}, {"render", "encoders", "train"}),
        ("ecgfuse.views.cwt", {"render"}, {"denoise", "encoders", "features"}),
        ("ecgfuse.views.sift", set(), {"render", "encoders", "features", "train"}),
        ("ecgfuse.tasks.metrics", {"train", "evaluate"}, {"render", "encoders", "features"}),
        ("xgboost", {"baselines"}, {"encoders", "features"}),
        ("timm", {"encoders", "features"}, {"render"}),
        ("ecgfuse.report", {"report"}, {"encoders", "train", "evaluate"}),
    ],
)
def test_code_is_in_the_fingerprints_that_need_it(code, needed_by, ignored_by, tmp_path):
    inputs = inputs_of(study_of(tmp_path, TRAINED))
    found = {stage for stage in STAGES if code in inputs[stage]}
    assert found >= needed_by and not found & ignored_by


def test_no_stage_depends_on_the_commands_the_page_or_the_built_in_models():
    apart = ("ecgfuse.cli", "ecgfuse.web", "ecgfuse.inference.builtin", "ecgfuse.errors")
    assert [name for stage in STAGES for name in code_of(stage) if name.startswith(apart)] == []


def reruns(folder, settings, change):
    """The stages whose own parameters or fingerprint differ after `change`."""
    old, new = study_of(folder, settings), study_of(folder, settings | change)
    prints = inputs_of(old), inputs_of(new)
    sections = {name for name, value in old.params if value != getattr(new.params, name)}
    return {
        stage
        for stage in set(STAGES) - {"report"}
        if prints[0][stage] != prints[1][stage]
        or sections.intersection(definition(stage).get("params", []))
    }


def test_a_new_seed_reads_the_records_again_only_if_they_are_simulated(tmp_path):
    table = unpack(tmp_path, SECOND) / "simulated/rhythms.csv"
    own = TINY | {"dataset": {"name": "custom", "path": str(table)}}
    assert reruns(tmp_path, own, {"seed": 1}) == {
        *("split", "encoders", "train", "baselines", "evaluate")
    }
    assert "ingest" in reruns(tmp_path, TINY, {"seed": 1})


def test_a_new_head_fits_the_baselines_again_only_if_they_use_it(tmp_path):
    forest = {"head": {"kind": "forest"}}
    for settings in (RHYTHM, TRAINED):
        assert reruns(tmp_path, settings, forest) == {"train", "evaluate"}
    assert reruns(tmp_path, RHYTHM, {"head.balanced": True}) == {"train", "baselines"}
    assert reruns(tmp_path, TINY, forest) == {"train", "baselines", "evaluate"}


def test_the_analyses_follow_the_model_only_while_one_is_switched_on(tmp_path):
    on, change = {"analyses.noise": True}, {"head.c": 2}
    assert "models/model" not in definition("analyses")["deps"]
    assert reruns(tmp_path, RHYTHM, change) == {"train"}
    assert reruns(tmp_path, RHYTHM | on, change) == {"train", "analyses"}
    assert reruns(tmp_path, RHYTHM, on) == {"analyses"}


def only_describes(frame):
    """Checking the parameters, and asking a view for its shape or its properties, computes nothing.

    What a view says of itself reaches the later stages through its stored rows.
    """
    owner = type(frame.f_locals.get("self"))
    if issubclass(owner, View) and isinstance(getattr(owner, frame.f_code.co_name, 0), property):
        return True
    return any(
        each.f_globals.get("__name__", "").startswith(("importlib", "pydantic", "ecgfuse.params"))
        or each.f_code.co_name in ("check_shapes", "view_shape")
        for each, _ in traceback.walk_stack(frame)
    )


@contextmanager
def modules_that_run():
    """Collect the modules whose functions are called to compute something."""
    found = set()

    def note(frame, event, argument):
        module = frame.f_globals.get("__name__", "")
        if module.startswith("ecgfuse.") and module not in found and not only_describes(frame):
            found.add(module)

    before = sys.gettrace()
    sys.settrace(note)
    threading.settrace(note)
    try:
        yield found
    finally:
        sys.settrace(before)
        threading.settrace(before)


AUGMENTED = {
    "dataset.leads": ["I", "II"],
    "segment.length_s": 4,
    "views": {"signal": {"kind": "signal"}, "beat": {"kind": "median-beat", "size": 16}},
    "encoders.signal": {"kind": "resnet1d", "channels": [4], "crop": 0.5},
    "fusion": {"kind": "vote", "leads": "joint"},
    "training.augment": {"gain": 0.1, "noise": 0.1},
    "analyses": {"noise": True, "noise_limit": 4, "explain": True, "embedding": True},
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["frozen, on files", "trained"])
def test_a_fingerprint_covers_all_code_that_its_stage_runs(kind, tmp_path, monkeypatch):
    monkeypatch.setenv("ECGFUSE_WORKERS", "1")
    table = unpack(tmp_path, SECOND) / "simulated/findings.csv"
    own = {"dataset": {"name": "custom", "task": "findings", "path": str(table)}}
    frozen = TINY | own | {"segment.length_s": 4}
    study = study_of(tmp_path / "new", TRAINED | AUGMENTED if kind == "trained" else frozen)
    uncovered = {}
    for stage, covered in inputs_of(study).items():
        if "@" not in stage:
            run = import_module(f"ecgfuse.pipeline.{stage}").run
            each_view = [[view] for view in study.params.views]
            with modules_that_run() as found:
                for arguments in each_view if "foreach" in PIPELINE[stage] else [[]]:
                    run(study, *arguments)
            assert f"ecgfuse.pipeline.{stage}" in found
            uncovered[stage] = sorted(name for name in found - set(covered) if not is_inert(name))
    missing = {stage: names for stage, names in uncovered.items() if names}
    assert not missing, f"declare these in study/code_hashes.py: {missing}"


@pytest.mark.slow
def test_baselines_with_one_fingerprint_have_the_same_bytes_whatever_the_head(tmp_path):
    settings = RHYTHM | {"dataset.limit": 40}
    study = study_of(tmp_path, settings)
    in_process.prepare(study)
    in_process.fit(study)
    stores = []
    for head in ({"kind": "logistic"}, {"kind": "knn"}):
        baselines.run(study_of(tmp_path, settings | {"head": head}))
        stores.append(digests(tmp_path, "data/baselines.zarr"))
    assert stores[0] and stores[0] == stores[1]
