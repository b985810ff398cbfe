"""What can be decided only once the records are read: the classes, and copies of test records."""

from collections import defaultdict
from dataclasses import dataclass, field

import pandas as pd

from ecgfuse.datasets.choosing import label_parts, narrowed
from ecgfuse.datasets.database import Excluded
from ecgfuse.datasets.options import DatasetOptions
from ecgfuse.errors import EcgfuseError, Remedy


@dataclass
class Screened:
    """`left_out` gives the number of patients of each class that has too few."""

    traces: pd.DataFrame
    classes: list[str] = field(default_factory=list)
    left_out: dict[str, int] = field(default_factory=dict)
    excluded: Excluded = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def drop(self, rows: pd.Series, reason: str) -> None:
        self.excluded += [(name, reason) for name in self.traces["recording"][rows].unique()]
        self.traces = self.traces[~rows].reset_index(drop=True)


def screen(traces: pd.DataFrame, beats: pd.DataFrame, options: DatasetOptions) -> Screened:
    """Both tables need `recording` and `label`. A beat of a rare class loses its label in place."""
    result = Screened(traces)
    if any(source.test for source in options.sources):
        _keep_test_patients_apart(result)
    labelled = result.traces
    if options.labels_beats:
        people = labelled[["recording", "patient", "official"]].drop_duplicates()
        labelled = beats.drop_duplicates(["recording", "label"]).merge(people)
    counts = _count_patients(labelled, options)
    fewest = options.fewest_patients
    enough = sum(count >= fewest for count in counts.values())
    if enough < 2 and not (options.min_patients or options.multilabel):
        fewest = 1  # a task's own default would leave nothing to tell apart
    result.classes = [name for name, count in counts.items() if count >= fewest]
    result.left_out = {name: count for name, count in counts.items() if count < fewest}
    if result.left_out:
        listed = ", ".join(f"{name} ({count})" for name, count in result.left_out.items())
        rare = f"fewer than {fewest} patients" if fewest > 1 else "no patient"
        if options.multilabel and fewest > 1:
            rare += " with them or without them, or (0) no official training record"
        if not result.classes:
            raise EcgfuseError(
                f"all classes have {rare}: {listed[:300]}.",
                remedy=Remedy("min_patients", "Add data, or lower {setting}."),
            )
        result.warnings.append(f"These classes are left out, as they have {rare}: {listed}.")
    if options.labels_beats:
        beats.loc[~beats["label"].isin(result.classes), "label"] = ""
        return result
    kept, labels = set(result.classes), result.traces["label"]
    labels = labels.map({text: narrowed(text, kept, options) for text in labels.unique()})
    result.traces = result.traces.assign(label=labels)
    result.drop(
        labels.isna(),
        "none of its findings is known" if options.multilabel else "its class has too few patients",
    )
    return result


def _keep_test_patients_apart(result: Screened) -> None:
    """Test records that a study names take no heed of patients, as a publisher's split does."""
    traces = result.traces
    tested = traces["official"] == "test"
    copies = traces["patient"][traces["content"].isin(traces["content"][tested])]
    result.drop(traces["patient"].isin(copies) & ~tested, "its patient has a test record")


def _count_patients(labelled: pd.DataFrame, options: DatasetOptions) -> dict[str, int]:
    """Patients of each class, in the order of the names.

    A finding counts those with it or those without, whichever are fewer. It counts 0 if no
    official training record has it, since it could not be learned.
    """
    having: dict[str, set[str]] = defaultdict(set)
    groups = []
    for label, patients in labelled.groupby("label")["patient"]:
        present, unknown = label_parts(str(label), options)
        groups.append(({*present, *unknown}, set(patients)))
        for name in present + unknown:
            having[name].update(patients if name in present else ())
    counts = {name: len(having[name]) for name in sorted(having)}
    if not options.multilabel or options.fewest_patients == 1:
        return counts
    trained = labelled["label"][labelled["official"] == "train"].unique()
    learned = {name for label in trained for name in label_parts(label, options)[0]}
    for name, count in counts.items():
        without = set().union(*(patients for named, patients in groups if name not in named))
        counts[name] = min(count, len(without)) * (name in learned or not len(trained))
    return counts
