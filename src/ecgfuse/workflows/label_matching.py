"""Translate a database's labels into a saved model's classes."""

from collections.abc import Iterable, Iterator

from ecgfuse.datasets.labels import spelling_key
from ecgfuse.tasks import Task, join_label, split_label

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

    def __init__(self, task: Task, database: str, names: Iterable[str], multilabel: bool) -> None:
        self._task, self._multilabel = task, multilabel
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

    def translate(self, label: str) -> str | None:
        """The label in the model's terms, or None if it cannot be scored."""
        names = split_label(label) if self._multilabel else ([label], [])
        present, unknown = ({c for n in part for c in self.classes.get(n, ())} for part in names)
        if not self._task.multilabel:
            allowed = {self.classes[name] for name in names[0] if name in self.classes}
            if len(allowed) != 1:
                return None
            return join_label(present) if len(present) == 1 else join_label((), present)
        untold = set(self._task.classes).difference(*self.classes.values())
        return join_label(present, (unknown | untold) - present)

    def assumptions(self) -> Iterator[str]:
        """For each class, the labels of another name that count as it."""
        for classes in dict.fromkeys(self.classes.values()):
            keys = [spelling_key(name) for name in classes]
            names = [
                n for n, c in self.classes.items() if c == classes and [spelling_key(n)] != keys
            ]
            if names:
                yield f"{', '.join(names)} as {' or '.join(classes)}"
