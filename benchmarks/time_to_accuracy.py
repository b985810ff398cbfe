"""How soon fine-tuning reaches the validation accuracy of the bimodal paper's settings.

Both sides train two ResNet-18 on the first 1,000 Chapman records, on one thread. The time is CPU
time, and includes validation and running the frozen stages.
"""

import argparse
import os
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ruamel.yaml import YAML

from ecgfuse.evaluation.splits import read_split
from ecgfuse.options import parse
from ecgfuse.params import Params
from ecgfuse.pipeline import split
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_cohort, open_view
from ecgfuse.training.checkpoint import Epoch
from ecgfuse.training.encoders import EncoderFit
from ecgfuse.workflows import in_process

RECIPE = Path(__file__).parents[1] / "recipes" / "bimodal.yaml"
QUICK_ENCODER = {"stage": 2, "frozen_stages": 2}
QUICK_TRAINING = {"epochs": 7, "batch_size": 16, "schedule": "one-cycle", "learning_rate": 3e-3}


def study_of(folder: Path, size: int, encoder: dict[str, Any], training: dict[str, Any]) -> Study:
    settings = YAML(typ="safe").load(RECIPE)
    settings["dataset"] |= {"name": "chapman", "limit": 1000}
    settings["encoders"]["default"] |= {"model": "resnet18.a1_in1k"} | encoder
    settings["training"] |= training
    for view in settings["views"].values():
        view["size"] = size
    return Study(parse(Params, settings, RECIPE.name), folder, folder)


def curve(study: Study) -> list[tuple[float, float]]:
    """The seconds used and the validation accuracy after each epoch."""
    points, start = [], time.process_time()

    def note(name: str, history: list[Epoch]) -> None:
        points.append((time.process_time() - start, history[-1]["validation_accuracy"]))

    cohort = open_cohort(study)
    views = {name: open_view(study, cohort, name) for name in study.params.views}
    next(EncoderFit(cohort, views, read_split(study.split), study.params, on_epoch=note).networks())
    print(", ".join(f"{accuracy:.3f} at {seconds:.0f} s" for seconds, accuracy in points))
    return points


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=224, help="the images' side in pixels")
    parser.add_argument("--epochs", type=int, default=30, help="of the paper's settings")
    given = parser.parse_args()
    os.environ["ECGFUSE_WORKERS"] = "1"
    with TemporaryDirectory() as folder:
        paper = study_of(Path(folder), given.size, {}, {"epochs": given.epochs})
        in_process.prepare(paper)
        split.run(paper)
        slow_s, target = max(curve(paper), key=lambda point: point[1])
        quick = QUICK_TRAINING | {"top": {"batch_norm": True}}
        points = curve(study_of(Path(folder), given.size, QUICK_ENCODER, quick))
    print(f"The paper's settings reach their best, {target:.3f}, after {slow_s:.0f} s.")
    if reached := [seconds for seconds, accuracy in points if accuracy >= target]:
        print(f"The quick ones take {reached[0]:.0f} s: {slow_s / reached[0]:.1f}× (3× required).")
    else:
        print("The quick ones do not reach it (missed).")


if __name__ == "__main__":
    main()
