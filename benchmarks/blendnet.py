"""Train BlendNet on 900 scalograms that MATLAB made, split by image and by patient.

They are images already, so this uses the library below the pipeline, with the settings of
recipes/blendnet.yaml. `$ECGFUSE_DATA/matlab-scalograms` holds them, with an `index.csv` whose
columns are `image`, `label` and `patient`. A killed run goes on from its last epoch.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import torch
from PIL import Image
from ruamel.yaml import YAML

from ecgfuse import environment
from ecgfuse.arrays import Images, Indices
from ecgfuse.evaluation.assign_roles import make_split
from ecgfuse.evaluation.splits import Split, SplitOptions, leaked_patients
from ecgfuse.inference.encoders import BlendNet
from ecgfuse.networks.extractor import feature_shape
from ecgfuse.training.fusion_options import FusionOptions
from ecgfuse.training.loop import Trainer
from ecgfuse.training.network import Network
from ecgfuse.training.options import TrainingOptions
from ecgfuse.training.sampling import Samples
from ecgfuse.views.colours import luminance

RECIPE = YAML(typ="safe").load(Path(__file__).parents[1] / "recipes" / "blendnet.yaml")
SIZE = 128
"""The images are 227 pixels a side, which takes three times as long to train on."""
CHECKPOINTS = Path("checkpoints/blendnet-images")


def accuracy(name: str, views: list[Images], labels: Indices, split: Split) -> float:
    torch.manual_seed(0)
    options = TrainingOptions(**RECIPE["training"])
    fusion = FusionOptions(**RECIPE["fusion"]) if len(views) == 2 else FusionOptions()
    branches = [BlendNet(**RECIPE["encoders"]["default"]).build(v.shape[1:], None) for v in views]
    shapes = [feature_shape(b, v.shape[1:]) for b, v in zip(branches, views, strict=True)]
    network = Network(branches, shapes, fusion, fusion.alphas[0], options.top, 3)
    train, validation = (Samples.of(split.rows(0, r), labels) for r in ("train", "validation"))
    checkpoint = CHECKPOINTS / f"{name}.safetensors"
    Trainer(network, views, options, seed=0).fit(train, validation, checkpoint, lambda _: None)
    test = split.rows(0, "test")
    with torch.no_grad():
        network.cpu().eval()
        logits = [network([torch.from_numpy(view[[row]]) for view in views]) for row in test]
    return float(np.mean([int(each.argmax()) for each in logits] == labels[test]))


def main() -> None:
    folder = environment.data_folder() / "matlab-scalograms"
    index = pd.read_csv(folder / "index.csv")
    index = index.assign(recording=index["image"], content=index["image"])
    labels = pd.factorize(index["label"], sort=True)[0]
    colour = np.stack([Image.open(folder / name).resize((SIZE, SIZE)) for name in index["image"]])
    binary = (np.stack([luminance(image) for image in colour])[..., None] >= 128) * np.uint8(255)
    choices = {"scalogram": [colour], "binary": [binary], "blend": [colour, binary]}
    print("| Split by | Views | Accuracy | Test images | Test patients | Leaked |")
    print("|---|---|--:|--:|--:|--:|")
    for by in ("segment", "patient"):
        split = make_split(index, SplitOptions(**RECIPE["split"] | {"by": by}), seed=0)
        test = split.rows(0, "test")
        for name, views in choices.items():
            print(
                f"| {by} | {name} | {accuracy(f'{by}-{name}', views, labels, split):.4f} "
                f"| {len(test)} | {len(set(split.groups[test]))} | {leaked_patients(split)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
