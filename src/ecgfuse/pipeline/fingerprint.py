"""Record the inputs that DVC cannot see, so that it reruns a stage when they change.

Those are the installed code, the extensions, the files outside the study, and the parameters that
a stage needs only in part or only sometimes, which `dvc.yaml` has no way to say.
"""

import hashlib
import json
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

from ecgfuse import datasets
from ecgfuse.atomic import replacing, write_json
from ecgfuse.inference.encoders import ENCODERS
from ecgfuse.options import Options
from ecgfuse.params import Params
from ecgfuse.study.code_hashes import PACKAGES, code_of, code_of_extensions
from ecgfuse.study.paths import Study
from ecgfuse.views import VIEWS

STAGES = tuple(PACKAGES)

Inputs = dict[str, str]


def run(study: Study) -> None:
    """Write `data/fingerprints/<stage>.json`, whose bytes change only with the stage's inputs."""
    # A mistake in any extension shows now, and not after hours of work.
    VIEWS.every_kind()
    ENCODERS.every_kind()
    with replacing(study.data / "fingerprints") as draft:
        for stage, content in inputs_of(study).items():
            write_json(draft / f"{stage}.json", content)


def note_training(study: Study) -> None:
    """Write `data/trained.json`, which is what makes DVC run `analyses` after `train`.

    It names the model only while an analysis is switched on, so that the stage rests otherwise.
    """
    analysed = _digest(study.model / "model.json") if _is_analysed(study.params) else None
    write_json(study.data / "trained.json", {"model to analyse": analysed})


def inputs_of(study: Study) -> dict[str, Inputs]:
    """The fingerprint of each stage, and under `render@VIEW` and `features@VIEW` of each view's."""
    params = study.params
    inputs = {stage: code_of(stage) for stage in STAGES}
    inputs["download"]["records"] = datasets.fingerprint(params.dataset, study.home)
    if any(source.name == "simulated" for source in params.dataset.sources):
        inputs["ingest"]["seed"] = str(params.seed)
    inputs["encoders"] |= _for_encoders(study)
    inputs["baselines"] |= _for_baselines(params)
    # DVC compares mappings without their order, which says whose weight alpha is.
    for stage in ("encoders", "train", "baselines"):
        inputs[stage]["views"] = " ".join(params.views)
    for view in params.views:
        inputs[f"render@{view}"] = inputs["render"] | code_of_extensions([params.views[view]])
        encoder = params.encoder_of(view)
        inputs[f"features@{view}"] = inputs["features"] | code_of_extensions([encoder])
    # In the `dvc.yaml` of earlier releases, all views share these two.
    inputs["render"] |= code_of_extensions(params.views.values())
    inputs["features"] |= code_of_extensions(_encoders(params))
    # The model notes its extensions and the version, and the report shows them.
    for stage in ("train", "report"):
        inputs[stage] |= code_of_extensions([*params.views.values(), *_encoders(params)])
        inputs[stage]["ecgfuse"] = version("ecgfuse")
    if _is_analysed(params):
        inputs["analyses"]["model"] = _all_behind_the_model(params, inputs)
    return inputs


def _encoders(params: Params) -> Iterable[Options]:
    return map(params.encoder_of, params.views)


def _for_encoders(study: Study) -> Inputs:
    params = study.params
    inputs = code_of_extensions(_encoders(params))
    for encoder in map(params.encoder_of, params.views):
        if (file := encoder.starting_file(study.home)) and file.is_file():
            inputs[encoder.weights] = _digest(file)
    needed = {"kind"} if params.frozen else {"kind", "alpha", "leads"}
    inputs["fusion"] = params.fusion.model_dump_json(include=needed)
    if not params.frozen:
        inputs["alphas"] = str(params.fusion.alphas)
        # Of the heads, only this matters to the network.
        inputs["layout"] = str((params.network_views, params.network_mode))
        if params.training.augment.changes_signal:
            # The views of a changed signal are rendered during training.
            trained = [view for name, view in params.views.items() if not params.is_frozen(name)]
            inputs |= code_of("render") | code_of_extensions(trained)
    return inputs


def _for_baselines(params: Params) -> Inputs:
    """The head matters only where each view is also scored alone."""
    fusion = params.fusion
    alone = len(params.views) > 1 and (params.frozen or fusion.head_per_view)
    heads = [fusion.heads.get(view, params.head) for view in params.views] if alone else []
    return {
        "leads": fusion.leads,
        "balanced": str(params.head.balanced),
        "heads": " ".join(head.model_dump_json() for head in heads),
    }


def _is_analysed(params: Params) -> bool:
    return any(value is True for _, value in params.analyses)


def _all_behind_the_model(params: Params, inputs: dict[str, Inputs]) -> str:
    """`analyses` does not list the model or the stores, as it needs neither while all are off."""
    later = ("rhythm", "baselines", "evaluate", "analyses", "report")
    earlier = {stage: each for stage, each in inputs.items() if stage not in later}
    return hashlib.sha256((params.model_dump_json() + json.dumps(earlier)).encode()).hexdigest()


def _digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
