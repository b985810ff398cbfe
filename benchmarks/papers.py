"""Train three papers' recipes, cut down to fit a CPU: `python -m benchmarks.papers [RECIPE ...]`.

Each is run with the paper's split and by patient. `benchmarks.blendnet` has the fourth paper.
"""

import argparse
import json
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ruamel.yaml import YAML

from ecgfuse.options import parse
from ecgfuse.params import Params
from ecgfuse.study.paths import Study
from ecgfuse.workflows import in_process

Changes = dict[str, Any]
"""New keys and values for sections of a recipe. `views` and `encoders` are replaced whole."""

RECIPES = Path(__file__).parents[1] / "recipes"
SCORES = ("accuracy", "balanced_accuracy", "macro_f1", "mean_one_vs_rest_accuracy")


def bimodal() -> Iterator[tuple[str, Changes]]:
    """Chapman has one recording per patient, so the paper's split is a split by patient."""
    both = {kind: {"kind": kind, "size": 128} for kind in ("trace", "scalogram")}
    for names in (("trace", "scalogram"), ("trace",), ("scalogram",)):
        changes = {
            "dataset": {"name": "chapman", "limit": 1000},
            "views": {name: both[name] for name in names},
            "encoders": {"default": {"kind": "timm", "model": "resnet18.a1_in1k"}},
            "training": {"epochs": 15},
        }
        yield " and ".join(names), changes


def cwt_sift() -> Iterator[tuple[str, Changes]]:
    for by in ("segment", "patient"):
        changes = {
            "dataset": {"name": "ptbdb", "classes": ["healthy", "MI", "BBB", "hypertrophy"]},
            "split": {"by": by, "folds": 1, "test": 0.25},
            "views": {"beat": {"kind": "cwt-sift", "size": 64}},
            "training": {"epochs": 20},
        }
        yield f"by {by}", changes


def transfer() -> Iterator[tuple[str, Changes]]:
    runs = [("scalogram", "patient", "sgd")] + [
        (kind, by, "adam")
        for kind in ("scalogram", "spectrogram", "pspectrum")
        for by in ("recording", "patient")
    ]
    for kind, by, optimizer in runs:
        changes = {
            "split": {"by": by},
            "views": {"image": {"kind": kind, "size": 128}},
            "training": {"optimizer": optimizer},
        }
        yield f"{kind}, by {by}, {optimizer}", changes


PAPERS = {"bimodal": bimodal, "cwt-sift": cwt_sift, "transfer": transfer}


def train_and_test(recipe: str, changes: Changes) -> dict[str, Any]:
    settings = YAML(typ="safe").load(RECIPES / f"{recipe}.yaml")
    for section, values in changes.items():
        settings[section] = ({} if section in ("views", "encoders") else settings[section]) | values
    with TemporaryDirectory() as folder:
        study = Study(parse(Params, settings, recipe), Path(folder), Path.cwd())
        in_process.prepare(study)
        in_process.fit(study)
        in_process.score(study)
        return dict(json.loads((study.metrics / "test.json").read_bytes()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipes", nargs="*", metavar="RECIPE", help=", ".join(PAPERS))
    parser.add_argument("--bfloat16", action="store_true", help="twice as fast if the CPU has it")
    given = parser.parse_args()
    header = ["Recipe", "Run", *SCORES, "95% interval of accuracy", "Majority", "Rhythm"]
    header += ["Units", "Patients", "Leaked", "Minutes"]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for recipe in given.recipes or PAPERS:
        for name, changes in PAPERS[recipe]():
            changes["training"]["mixed_precision"] = given.bfloat16
            start, scores = time.perf_counter(), train_and_test(recipe, changes)
            cells = [
                *(f"{scores[key]:.4f}" for key in SCORES),
                "{low:.3f} to {high:.3f}".format(**scores["interval"]["accuracy"]),
                *(f"{scores['baselines'][b]['accuracy']:.4f}" for b in ("majority", "rhythm")),
                *(str(scores[key]) for key in ("units", "patients", "leaked_patients")),
                f"{(time.perf_counter() - start) / 60:.1f}",
            ]
            print(f"| {recipe} | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
