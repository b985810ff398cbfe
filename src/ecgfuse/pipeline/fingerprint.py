"""Record the inputs that lie outside the study, so that DVC sees when they change."""

import hashlib
from importlib.metadata import version

from ecgfuse import datasets
from ecgfuse.atomic import replacing, write_json
from ecgfuse.study.code_hashes import code_of
from ecgfuse.study.paths import Study
from ecgfuse.training.layout import network_views, trains_on_windows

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
        encoder = params.encoder_of(view)
        if (file := encoder.starting_file(study.home)) and file.is_file():
            with file.open("rb") as stream:
                inputs["encoders"][encoder.weights] = hashlib.file_digest(
                    stream, "sha256"
                ).hexdigest()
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
    if not params.frozen:
        # Both depend on the heads, which dvc.yaml does not list for this stage.
        inputs["encoders"]["layout"] = str((network_views(params), trains_on_windows(params)))
    # These two write the version into their outputs.
    for stage in ("train", "report"):
        inputs[stage]["ecgfuse"] = version("ecgfuse")
    with replacing(study.data / "fingerprints") as draft:
        for stage, content in inputs.items():
            write_json(draft / f"{stage}.json", content)
