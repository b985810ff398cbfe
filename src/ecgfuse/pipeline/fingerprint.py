"""Record the inputs that lie outside the study, so that DVC sees when they change."""

import hashlib
from importlib.metadata import version

from ecgfuse import datasets
from ecgfuse.atomic import replacing, write_json
from ecgfuse.study.code_hashes import code_of
from ecgfuse.study.paths import Study

STAGES = (
    "download",
    "ingest",
    "denoise",
    "segment",
    "split",
    "render",
    "encoders",
    "features",
    "train",
    "rhythm",
    "baselines",
    "evaluate",
    "analyses",
    "report",
)


def run(study: Study) -> None:
    """Write `data/fingerprints/<stage>.json`, whose bytes change only when the stage's do."""
    params = study.params
    inputs = {stage: code_of(stage) for stage in STAGES}
    inputs["download"]["records"] = datasets.fingerprint(params.dataset, study.home)
    for view in params.views:
        name = params.encoder_of(view).weights_file
        if name and (file := study.locate(name)).is_file():
            with file.open("rb") as stream:
                inputs["encoders"][name] = hashlib.file_digest(stream, "sha256").hexdigest()
    # DVC compares mappings without their order, which says whose weight alpha is.
    for stage in ("encoders", "train", "baselines"):
        inputs[stage]["views"] = " ".join(params.views)
    # These need only part of `fusion`, and dvc.yaml cannot name a key that may be left out.
    needed = {"kind"} if params.frozen else {"kind", "alpha", "leads"}
    inputs["encoders"]["fusion"] = params.fusion.model_dump_json(include=needed)
    inputs["encoders"]["alphas"] = str(() if params.frozen else params.fusion.alphas)
    inputs["baselines"]["fusion"] = params.fusion.model_dump_json(
        include={"leads", "heads"} | (set() if params.frozen else {"kind"})
    )
    # Which views stay out of the networks' training depends on their heads.
    if not params.frozen:
        inputs["encoders"]["dense"] = str(
            [head.trained_with_encoders for head in params.heads]
            if any(map(params.is_frozen, params.views)) or params.fusion.leads == "joint"
            else ""
        )
    # These two write the version into their outputs.
    for stage in ("train", "report"):
        inputs[stage]["ecgfuse"] = version("ecgfuse")
    with replacing(study.data / "fingerprints") as draft:
        for stage, content in inputs.items():
            write_json(draft / f"{stage}.json", content)
