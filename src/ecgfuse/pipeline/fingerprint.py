"""Record the inputs that DVC cannot see, so that it reruns a stage when they change.

Those are the installed code, the extensions, the files outside the study, and the parameters that
a stage needs only in part or only sometimes, which `dvc.yaml` has no way to say.
"""

import hashlib
import json
from importlib.metadata import version
from pathlib import Path

from ecgfuse import datasets
from ecgfuse.atomic import replacing, write_json
from ecgfuse.extensions import is_extension
from ecgfuse.inference.encoders import ENCODERS
from ecgfuse.params import Params
from ecgfuse.study.code_hashes import PACKAGES, code_of, code_of_choices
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
    for name, view in params.views.items():
        inputs[f"render@{name}"] = code_of("render") | code_of_choices([view])
        # A view that is not stored is made as its rows are read.
        read = [params.encoder_of(name)] if view.stored else [params.encoder_of(name), view]
        inputs[f"features@{name}"] = code_of("features") | code_of_choices(read)
        # In the `dvc.yaml` of earlier releases, all views share one fingerprint.
        for stage in ("render", "features"):
            inputs[stage] |= inputs[f"{stage}@{name}"]
    # The model notes the extensions and the version, and the report shows them.
    extensions = [each for each in map(params.encoder_of, params.views) if is_extension(type(each))]
    for stage in ("train", "report"):
        inputs[stage] |= code_of_choices([*params.views.values(), *extensions])
        inputs[stage]["ecgfuse"] = version("ecgfuse")
    for stage in ("train", "evaluate"):
        inputs[stage] |= code_of_choices(params.heads)
    if _is_analysed(params):
        inputs["analyses"] |= code_of_choices([*params.views.values(), *params.heads])
        inputs["analyses"]["model"] = _all_behind_the_model(params, inputs)
    return inputs


def code_of_training(params: Params) -> Inputs:
    """The code that `encoders` runs in this study, which its checkpoints depend on too."""
    # Training renders the views of a changed signal, and those that are not stored.
    augmented = params.training.augment.changes_signal
    rendered = [
        view
        for name, view in params.views.items()
        if not view.stored or (augmented and not params.is_frozen(name))
    ]
    return code_of("encoders") | code_of_choices([*map(params.encoder_of, params.views), *rendered])


def _for_encoders(study: Study) -> Inputs:
    params = study.params
    inputs = code_of_training(params)
    for encoder in map(params.encoder_of, params.views):
        if (file := encoder.starting_file(study.home)) and file.is_file():
            inputs[encoder.weights] = _digest(file)
    needed = {"kind"} if params.frozen else {"kind", "alpha", "leads"}
    inputs["fusion"] = params.fusion.model_dump_json(include=needed)
    if not params.frozen:
        inputs["alphas"] = str(params.fusion.alphas)
        # Of the heads, only this matters to the network.
        inputs["layout"] = str((params.network_views, params.network_mode))
    return inputs


def _for_baselines(params: Params) -> Inputs:
    """The head matters only where each view is also scored alone."""
    fusion = params.fusion
    alone = len(params.views) > 1 and (params.frozen or fusion.head_per_view)
    heads = [fusion.heads.get(view, params.head) for view in params.views] if alone else []
    return code_of_choices(heads) | {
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
