import pytest
from ruamel.yaml import YAML
from studies import ROOT

from ecgfuse.pipeline.fingerprint import STAGES
from ecgfuse.study.code_hashes import code_of


def test_every_stage_depends_on_its_script_and_its_fingerprint():
    stages = YAML(typ="safe").load(ROOT / "dvc.yaml")["stages"]
    assert set(stages) == {"fingerprint", *STAGES}
    for name in STAGES:
        deps = stages[name].get("do", stages[name])["deps"]
        assert {f"stages/{name}.py", f"data/fingerprints/{name}.json"} <= set(deps)


@pytest.mark.parametrize("stage", STAGES)
def test_every_package_that_a_stage_imports_has_a_version(stage):
    assert [name for name, found in code_of(stage).items() if found == "absent"] == []


@pytest.mark.parametrize(
    ("stage", "uses", "ignores"),
    [
        ("ingest", ["ecgfuse.formats.leads", "wfdb"], ["ecgfuse.views", "torch"]),
        ("denoise", ["ecgfuse.signal.nlm", "scipy"], ["ecgfuse.views", "ecgfuse.datasets"]),
        (
            "render",
            ["ecgfuse.views.cwt", "numpy"],
            ["ecgfuse.inference.heads", "torch", "matplotlib"],
        ),
        ("features", ["ecgfuse.networks.backbones", "timm"], ["ecgfuse.views"]),
        ("encoders", ["ecgfuse.training.loop"], ["ecgfuse.inference.heads", "xgboost"]),
        ("train", ["ecgfuse.inference.heads.trees", "sklearn", "xgboost"], ["ecgfuse.report"]),
    ],
)
def test_a_fingerprint_covers_what_its_stage_runs_and_no_more(stage, uses, ignores):
    code = set(code_of(stage))
    assert code >= {"params.py", *uses} and not code & set(ignores)
