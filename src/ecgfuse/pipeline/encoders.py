"""Write each view's encoder: as published if frozen, else trained for each fold."""

import shutil
from pathlib import Path

import pandas as pd
from safetensors.torch import save

from ecgfuse.arrays import Shape
from ecgfuse.atomic import replacing, write_bytes, write_json
from ecgfuse.errors import EcgfuseError, say
from ecgfuse.evaluation.splits import read_split
from ecgfuse.inference.weights import TOPS, save_arrays, weights_file
from ecgfuse.networks.branch import Branch
from ecgfuse.study.paths import Study
from ecgfuse.tables import write_csv
from ecgfuse.training import fold_networks
from ecgfuse.training.layout import network_views
from ecgfuse.training.network import weights_of
from ecgfuse.training.processes import train_together
from ecgfuse.training.starting import build_branch, warn_of_sources

_CURVES = ["model", "epoch", "train_loss", "validation_loss", "validation_accuracy"]


def run(study: Study) -> None:
    params = study.params
    built = {view: build_branch(study, view) for view in params.views}
    _check_blend(study, [shape for _, shape in built.values()])
    warn_of_sources(study)
    with replacing(study.encoders) as draft:
        for view, (branch, shape) in built.items():
            frozen = params.is_frozen(view)
            # Only what the features depend on, so that a frozen view's folder stays the same
            # whatever the split, the fusion and the other views are.
            description = {
                "encoder": params.encoder_of(view).model_dump(mode="json"),
                "frozen": frozen,
                "features": shape,
                "folds": 1 if frozen else len(read_split(study.split).roles),
                "leads": "shared" if frozen else params.fusion.leads,
            }
            write_json(draft / view / "encoder.json", description)
            if frozen:
                _save(branch, weights_file(draft, view, True, 0, ""))
        if params.frozen or not network_views(params):
            write_csv(draft / "_curves.csv", pd.DataFrame(columns=_CURVES))
            say(f"encoders: {len(built)} frozen")
            return
        checkpoints = fold_networks.checkpoint_folder(study)
        _train(study, checkpoints, draft)
    shutil.rmtree(checkpoints)


def _check_blend(study: Study, shapes: list[Shape]) -> None:
    if study.params.fusion.kind != "blend":
        return
    first, second = study.params.views.values()
    if first.all_leads != second.all_leads:
        raise EcgfuseError(
            "params.yaml: fusion.kind: blend cannot join a view of one lead with a view of all "
            "leads. Use concat."
        )
    if shapes[0] != shapes[1]:
        raise EcgfuseError(
            f"params.yaml: fusion.kind: blend needs features of one shape, not {shapes[0]} and "
            f"{shapes[1]}. Give both views the same size and encoder, or use concat."
        )


def _train(study: Study, checkpoints: Path, draft: Path) -> None:
    params = study.params
    if params.training.processes > 1:
        # The processes leave finished checkpoints, which the loop below only has to load.
        train_together(study, checkpoints)
    # A view's own top is numbered by its place among all views, in the network or not.
    places = [[*params.views].index(view) for view in network_views(params)]
    numbers = places if params.fusion.head_per_view else [0]
    curves = []
    for done in fold_networks.train_networks(study, checkpoints):
        for view, branch in done.branches.items():
            _save(branch, weights_file(draft, view, False, done.fold, done.key))
        tops = zip(numbers, done.network.top_arrays(), strict=True)
        arrays = {f"head{k}": top for k, top in tops}
        arrays["fusion"] = {"alpha": done.network.alpha_array()}
        save_arrays(weights_file(draft, TOPS, False, done.fold, done.key), arrays)
        name = f"fold{done.fold}-{done.key}"
        curves += [{"model": name, "epoch": k + 1, **row} for k, row in enumerate(done.history)]
    write_csv(draft / "_curves.csv", pd.DataFrame(curves))


def _save(branch: Branch, file: Path) -> None:
    write_bytes(file, save(dict(weights_of(branch))))
