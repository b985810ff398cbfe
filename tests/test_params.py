import subprocess
import sys

import pytest
from studies import ROOT, TRAINED, recipe, study_of, write_params

from ecgfuse.errors import EcgfuseError
from ecgfuse.params import load_params

RECIPES = sorted((ROOT / "recipes").glob("*.yaml"))


@pytest.mark.parametrize("file", RECIPES, ids=lambda file: file.stem)
def test_every_recipe_is_valid_and_split_by_patient(file):
    params = load_params(file)
    if file.stem in ("blendnet-cpu", "cwt-sift-cpu"):
        # These repeat their paper's run, and say what is wrong with its split.
        assert "The test patients are also trained on" in file.read_text()
    else:
        assert params.split.by in ("patient", "official")
    assert type(params).model_validate_json(params.model_dump_json()) == params


def test_the_committed_parameters_are_the_demo():
    assert load_params(ROOT / "params.yaml").dataset.name == "simulated"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"fusion.alfa": 1},
            r"fusion: unknown key 'alfa' \(did you mean 'alpha'\?\). Allowed: kind",
        ),
        ({"fusion.kind": "blnd"}, r"fusion.kind: 'blnd' is not allowed.*'blend', 'concat'"),
        ({"fusion.alpha": 1.5}, r"fusion.alpha: 1.5 is not allowed. Allowed: a number"),
        ({"head.kind": "svn"}, r"head: unknown kind 'svn'.*Allowed: logistic, svm"),
        ({"views.binary.kind": "binry"}, r"views.binary: unknown kind 'binry'.*scalogram"),
        ({"views.binary.sise": 3}, r"views.binary: unknown key 'sise'"),
        ({"dataset.name": "chapmann"}, r"'chapmann'.*ptbxl"),
        ({"split.by": "person"}, r"split.by: 'person' is not allowed.*'patient'"),
        ({"sed": 1}, r"unknown key 'sed'"),
        ({"views": {"a; rm": {"kind": "trace"}}}, r"cannot name a view"),
        ({"views.third": {"kind": "trace"}}, r"blend needs exactly two views, not 3"),
        ({"views.binary.size": 64}, r"blend needs features of one shape"),
        ({"views.binary": {"kind": "signal"}}, r"timm cannot read view 'binary'.*lstm"),
        ({"encoders.binry": {"kind": "timm"}}, r"encoders: unknown view 'binry'"),
        ({"encoders.default": {"kind": "blendnet"}}, r"no pretrained weights"),
        ({"encoders.default.weights": "model.pth"}, r"Allowed: pretrained, random"),
        ({"head.kind": "dense"}, r"dense is trained with the encoders"),
        ({"fusion.alpha": "learn"}, r"learn needs trained encoders"),
        ({"split.by": "segment"}, r"Set evaluate.unit to segment"),
        (TRAINED | {"fusion.kind": "stack"}, r"dense cannot be stacked"),
        (TRAINED | {"training.top": "vgg"}, r"unknown preset 'vgg'.*densenet169"),
    ],
)
def test_a_mistake_is_refused_with_what_is_allowed(changes, message, tmp_path):
    with pytest.raises(EcgfuseError, match=rf"^params\.yaml: .*{message}"):
        study_of(tmp_path, changes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no parameters"),
        ("seed: 0\nviews: [\n", "not valid YAML"),
        ("seed: 0\nseed: 1\n", "line 2"),
        ("version: 2\n", "newer than format 1"),
        ("seed: 0\n", "dataset: is missing"),
    ],
)
def test_a_broken_file_is_one_line(text, message, tmp_path):
    (tmp_path / "params.yaml").write_text(text)
    with pytest.raises(EcgfuseError, match=rf"params\.yaml.*{message}"):
        load_params(tmp_path / "params.yaml")


def test_a_file_saved_on_windows_reads_the_same(tmp_path):
    file = tmp_path / "params.yaml"
    write_params(tmp_path, recipe())
    expected = load_params(file)
    file.write_text(file.read_text(), encoding="utf-8-sig", newline="\r\n")
    assert load_params(file) == expected


@pytest.mark.parametrize(
    "code",
    [
        "import ecgfuse.cli; ecgfuse.cli.app(['--help'], standalone_mode=False)",
        f"import ecgfuse.params as p; [p.load_params(p.Path(f)) for f in {[*map(str, RECIPES)]}]",
    ],
    ids=["help", "params"],
)
def test_no_heavy_library_loads_before_the_work(code):
    heavy = "{'torch', 'matplotlib', 'sklearn', 'numba', 'neurokit2', 'wfdb'}"
    check = f"{code}; import sys; sys.exit(str({heavy} & set(sys.modules)))"
    done = subprocess.run([sys.executable, "-c", check], capture_output=True, text=True)
    assert done.stderr.strip() == "set()"
