"""Decide the classes and the targets, which is possible only once the records are read."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ecgfuse.arrays import Floats, Indices
from ecgfuse.datasets.choosing import narrowed
from ecgfuse.datasets.database import Excluded
from ecgfuse.datasets.labels import Label
from ecgfuse.datasets.options import DatasetOptions
from ecgfuse.errors import EcgfuseError, Remedy


@dataclass
class Screened:
    """The recordings that a study keeps, and what a model should learn of each."""

    recordings: pd.DataFrame
    """The rows that are kept, in their order and without `label`."""
    classes: list[str] = field(default_factory=list)
    """For regression, this holds only the name of the number."""
    targets: Floats = field(default_factory=lambda: np.zeros((0, 0), np.float32))
    """Float32 `(recordings, classes)`: 1 for present, 0 for absent and NaN for unknown, or the
    number. It is all NaN if the task labels beats."""
    beat_classes: Indices = field(default_factory=lambda: np.zeros(0, np.int64))
    """The class number of each beat that was passed, or -1 if its class is not in use."""
    left_out: dict[str, int] = field(default_factory=dict)
    """The number of patients of each class that has too few."""
    excluded: Excluded = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def drop(self, rows: pd.Series, reason: str) -> None:
        self.excluded += [(name, reason) for name in self.recordings["recording"][rows]]
        self.recordings = self.recordings[~rows].reset_index(drop=True)


def screen(recordings: pd.DataFrame, beats: pd.DataFrame, options: DatasetOptions) -> Screened:
    """Leave out rare classes and the copies of named test records, and make the targets.

    `recordings` has a row for each, with `recording`, `patient`, `official`, `content` and a
    `Label` in `label`. `beats` has a row for each annotated beat, with `recording` and the name
    of its class in `label`.
    """
    result = Screened(recordings)
    if any(each.test for each in (options, *options.members)):
        _keep_test_patients_apart(result)
    if options.kind == "regression":
        result.classes = list(options.labelling.classes)
        numbers = [label.number for label in result.recordings["label"]]
        result.targets = np.array(numbers, np.float32).reshape(-1, 1)
    elif options.labels_beats:
        named = beats[beats["label"] != ""].drop_duplicates(["recording", "label"])
        named = named.merge(result.recordings.drop(columns="label"), on="recording")
        _choose_classes(result, named.assign(label=named["label"].map(Label.of)), options)
        result.targets = np.full((len(result.recordings), len(result.classes)), np.nan, np.float32)
        result.beat_classes = pd.Index(result.classes).get_indexer(beats["label"]).astype(np.int64)
    else:
        _choose_classes(result, result.recordings, options)
        own, kept = result.recordings["label"], set(result.classes)
        labels = {label: narrowed(label, kept, options.kind) for label in set(own)}
        reason = "its class has too few patients"
        if options.kind == "findings":
            reason = "none of its findings is known"
        result.drop(own.map(labels.get).isna(), reason)
        result.targets = _targets(result.recordings["label"].tolist(), result.classes)
    result.recordings = result.recordings.drop(columns="label")
    return result


def _targets(labels: Sequence[Label], classes: list[str]) -> Floats:
    distinct = {label: at for at, label in enumerate(dict.fromkeys(labels))}
    rows = [[np.nan if c in own.unknown else c in own.present for c in classes] for own in distinct]
    targets = np.array(rows, np.float32).reshape(len(distinct), len(classes))
    return targets[[distinct[label] for label in labels]]


def _keep_test_patients_apart(result: Screened) -> None:
    """A hand-picked test set may share patients with the training set, so drop those records."""
    table = result.recordings
    tested = table["official"] == "test"
    patients = table["patient"][table["content"].isin(table["content"][tested])]
    result.drop(table["patient"].isin(patients) & ~tested, "its patient has a test record")


def _choose_classes(result: Screened, labelled: pd.DataFrame, options: DatasetOptions) -> None:
    """Keep the classes that have enough patients, and warn of the others."""
    counts = _count_patients(labelled, options)
    fewest = options.fewest_patients
    enough = sum(count >= fewest for count in counts.values())
    if enough < 2 and not options.min_patients and options.kind == "single_label":
        fewest = 1  # The task's own default would leave nothing to tell apart.
    result.classes = [name for name, count in counts.items() if count >= fewest]
    result.left_out = {name: count for name, count in counts.items() if count < fewest}
    if not result.left_out:
        return
    listed = ", ".join(f"{name} ({count})" for name, count in result.left_out.items())
    rare = f"fewer than {fewest} patients" if fewest > 1 else "no patient"
    if options.kind == "findings" and fewest > 1:
        rare += " with them or without them (0 may also mean no official training record)"
    if not result.classes:
        raise EcgfuseError(
            f"all classes have {rare}: {listed[:300]}.",
            remedy=Remedy("min_patients", "Add data, or lower {setting}."),
        )
    result.warnings.append(f"These classes are left out, as they have {rare}: {listed}.")


def _count_patients(labelled: pd.DataFrame, options: DatasetOptions) -> dict[str, int]:
    """Count the patients of each class, in the order of the classes' names.

    A finding counts the patients with it or those without it, whichever are fewer. It counts 0
    if no official training record has it, since it could not be learned.
    """
    by_label: dict[Label, set[str]] = defaultdict(set)
    for label, patient in zip(labelled["label"], labelled["patient"], strict=True):
        by_label[label].add(patient)
    trained = set(labelled["label"][labelled["official"] == "train"])
    counts = {}
    for name in sorted({name for label in by_label for name in label.classes}):
        having = [each for label, each in by_label.items() if name in label.present]
        counts[name] = len(set().union(*having))
        if options.kind == "findings" and options.fewest_patients > 1:
            lacking = [
                each
                for label, each in by_label.items()
                if name not in label.present and name not in label.unknown
            ]
            learned = not trained or any(name in label.present for label in trained)
            counts[name] = min(counts[name], len(set().union(*lacking))) if learned else 0
    return counts
