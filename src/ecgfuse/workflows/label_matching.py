"""Translate a database's labels into a saved model's classes."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ecgfuse.arrays import Floats, Mask
from ecgfuse.datasets.labels import spelling_key
from ecgfuse.tasks import Task

# For each of the built-in models' classes, the labels of other databases that fall under it.
_NARROWER = {
    ("AFIB",): "AF, AFL, AFLT",
    ("sinus",): "SR, SB, NSR, normal",
    ("other",): "paced, frequent-premature, ventricular",
    ("other", "sinus"): "GSVT, one-premature, cinc2017/other",
    ("unreadable",): "noisy",
    ("NORM",): "normal, healthy",
    ("CD",): "BBB, LBBB, RBBB, ILBBB, IRBBB, LAFB, LPFB, IVCD, WPW, AVB, 1AVB, 2AVB, 3AVB",
    ("HYP",): "LVH, RVH, LA enlargement, LA hypertrophy, RA hypertrophy, hypertrophy",
    ("MI",): "acute MI, anterior MI, anteroseptal MI, extensive anterior MI, inferior MI",
}


class LabelMatch:
    """`classes` gives each of the database's `names` the model's classes that it allows.

    Names match whatever their case. One that matches nothing has no key.
    """

    def __init__(self, task: Task, database: str, names: Iterable[str]) -> None:
        self.task = task
        own = {spelling_key(name): name for name in task.classes}
        broader = {
            spelling_key(name): classes
            for classes, listed in _NARROWER.items()
            if set(classes) <= set(task.classes) and (len(classes) == 1 or not task.multilabel)
            for name in listed.split(", ")
        }
        known = broader | {key: (name,) for key, name in own.items()}
        self.classes = {
            name: found
            for name in names
            if (
                found := known.get(
                    spelling_key(f"{database}/{name}"), known.get(spelling_key(name))
                )
            )
        }

    def translate(self, names: Sequence[str], targets: Floats) -> tuple[Floats, Mask]:
        """Turn targets for the database's `names` into the model's. Mark the usable ones."""
        if self.task.numeric:
            return targets, np.ones(len(targets), bool)
        allowed = [self.classes.get(name, ()) for name in names]
        allows = np.array([np.isin(self.task.classes, each) for each in allowed])
        present, unknown = (targets == 1) @ allows, np.isnan(targets) @ allows
        if self.task.multilabel:
            unknown |= ~allows.any(axis=0)
            translated = np.where(present, 1, np.where(unknown, np.nan, 0))
            return translated.astype(np.float32), np.ones(len(targets), bool)
        # Every label of a record that the model knows must allow the same classes.
        choices = np.array([[own == each for each in set(allowed) - {()}] for own in allowed], bool)
        usable = ((targets == 1) @ choices).sum(axis=1) == 1
        certain = np.where(present.sum(axis=1, keepdims=True) == 1, 1, np.nan)
        return np.where(present, certain, 0).astype(np.float32), usable

    def assumptions(self) -> Iterator[str]:
        """For each class, the labels of another name that count as it."""
        for classes in dict.fromkeys(self.classes.values()):
            keys = [spelling_key(name) for name in classes]
            names = [
                n for n, c in self.classes.items() if c == classes and [spelling_key(n)] != keys
            ]
            if names:
                yield f"{', '.join(names)} as {' or '.join(classes)}"
