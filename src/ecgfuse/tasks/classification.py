"""What the tasks with classes share: labels as text, and scores from counts and rankings."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, ClassVar, Self

import numpy as np

from ecgfuse.arrays import Floats, Indices, Mask, Values, library_of
from ecgfuse.errors import EcgfuseError
from ecgfuse.tasks.calibration import Calibration
from ecgfuse.tasks.metrics import (
    DECIMALS,
    Ranking,
    Scores,
    calibration_error,
    class_scores,
    ratio,
    rounded,
)
from ecgfuse.tasks.outcomes import Outcomes
from ecgfuse.tasks.task import Columns, Task


def join_label(present: Iterable[str], unknown: Iterable[str] = ()) -> str:
    """Write a label as a CSV file holds it, such as `MI;STTC;?HYP`."""
    return ";".join([*sorted(present), *(f"?{name}" for name in sorted(unknown))])


def split_label(label: str) -> tuple[list[str], list[str]]:
    """Return the classes that a label names as present, and those that it names as unknown."""
    names = label.split(";") if label else []
    return [n for n in names if n[:1] != "?"], [n[1:] for n in names if n[:1] == "?"]


@dataclass(frozen=True, eq=False)
class ClassOutcomes(Outcomes):
    """The `outputs` are probabilities, and `decided` `(rows, classes)` marks the answers."""

    task: "Classification"
    decided: Mask

    def baseline(self, outputs: Floats) -> Self:
        outputs = outputs.round(DECIMALS)
        return replace(self, outputs=outputs, decided=self._decide(outputs))

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.targets)

    @property
    def cells(self) -> list[Mask]:
        """The true positives, false negatives, false positives and true negatives."""
        return [(self.targets == t) & (self.decided == d) for t in (1, 0) for d in (True, False)]

    @property
    def errors(self) -> Floats:
        _, misses, alarms, _ = self.cells
        return np.where(misses | alarms, abs(self.outputs - self.targets), np.nan)

    def measure(self, weights: Floats) -> tuple[Scores, Scores]:
        totals = weights.T @ self._by_patient
        cells = np.split(totals[:, 2:], 4, axis=1)
        by_class = class_scores(*cells)
        areas = np.array([ranking.areas(weights) for ranking in self._rankings])
        by_class["auc"], by_class["average_precision"] = areas.transpose(1, 2, 0)
        return self._overall(by_class, cells, ratio(totals[:, 0], totals[:, 1])), by_class

    def shares(self) -> dict[tuple[str | None, str], Mask]:
        among = {
            "sensitivity": self.targets == 1,
            "specificity": self.targets == 0,
            "precision": self.decided & self.known,
        }
        return {(None, "accuracy"): np.ones(len(self.targets), bool)} | {
            (name, key): rows[:, k]
            for k, name in enumerate(self.task.classes)
            for key, rows in among.items()
        }

    def _further_scores(self, by_class: Scores) -> dict[str, Any]:
        of_truth = np.maximum(self._likelihood(), 10.0**-DECIMALS)
        return {
            **rounded({"log_loss": ratio(-np.log(of_truth).sum(), len(of_truth))}),
            **rounded({"calibration_error": calibration_error(*self.forecasts)}),
            "per_class": {
                name: {
                    **rounded({key: values[0, i] for key, values in by_class.items()}),
                    "units": int((self.targets[:, i] == 1).sum()),
                }
                for i, name in enumerate(self.task.classes)
            },
        }

    @cached_property
    def _by_patient(self) -> Floats:
        """Each patient's number of right answers, of rows, and of each of `cells`."""
        rows = np.column_stack([self.correct, np.ones(len(self.targets), bool), *self.cells])
        return np.column_stack([np.bincount(self.patients, column) for column in rows.T])

    @cached_property
    def _rankings(self) -> list[Ranking]:
        return [
            Ranking(target[known] == 1, p[known], self.patients[known], self.patient_count)
            for target, p, known in zip(self.targets.T, self.outputs.T, self.known.T, strict=True)
        ]

    @property
    @abstractmethod
    def forecasts(self) -> tuple[Floats, Mask]:
        """The probabilities whose calibration is judged, and whether each came true."""

    @property
    @abstractmethod
    def confusion_rows(self) -> dict[str, Any]:
        """The columns `label` and `predicted` of DVC's confusion plot, which counts rows."""

    @abstractmethod
    def _decide(self, probabilities: Floats) -> Mask:
        """Decide as a baseline does, which has no fitted thresholds."""

    @abstractmethod
    def _likelihood(self) -> Floats:
        """Return the probability that the model gave to each thing that the labels say."""

    @abstractmethod
    def _overall(self, by_class: Scores, cells: Sequence[Floats], right: Floats) -> Scores: ...


class Classification(Task):
    """A target is 1 where a class is present and 0 where it is absent."""

    scored_as: ClassVar[type[ClassOutcomes]]

    def labels(self, targets: Floats) -> list[str]:
        return [
            join_label(compress(self.classes, present), compress(self.classes, unknown))
            for present, unknown in zip(targets == 1, np.isnan(targets), strict=True)
        ]

    def targets(self, labels: Iterable[str]) -> Floats:
        distinct: dict[str, int] = {}
        rows = [distinct.setdefault(label, len(distinct)) for label in labels]
        targets = np.zeros((len(distinct), len(self.classes)), np.float32)
        for row, label in zip(targets, distinct, strict=True):
            # The name of a class may itself hold `;` or `?`.
            present, unknown = ([label], []) if label in self.classes else split_label(label)
            if not {*present, *unknown} <= set(self.classes):
                raise EcgfuseError(
                    f"the model has no class {label!r}, only {', '.join(self.classes)}. "
                    "Score it on data with those labels."
                )
            row[[self.classes.index(name) for name in present]] = 1
            row[[self.classes.index(name) for name in unknown]] = np.nan
        return targets[rows]

    def evidence(self, outputs: Values, target: int, floor: float) -> Values:
        log = library_of(outputs).log
        return log(outputs[..., target] + floor) - log(self._against(outputs, target) + floor)

    def answer(self, calibrated: Floats, rule: Calibration, hidden: Mask) -> dict[str, Any] | None:
        chosen, classes = rule.decide(calibrated), [*compress(self.classes, ~hidden)]
        if chosen[hidden].any():
            return None
        shown = calibrated[~hidden]
        if hidden.any() and not self.multilabel:
            shown = shown / shown.sum()
        labels = [*compress(classes, chosen[~hidden])]
        return {
            "label": classes[int(shown.argmax())] if self.multilabel else labels[0],
            "probabilities": dict(zip(classes, shown.round(DECIMALS).tolist(), strict=True)),
            "uncertain": bool(rule.is_uncertain(calibrated)),
            "labels": labels,
        }

    def columns(self, calibrated: Floats, rule: Calibration) -> dict[str, Any]:
        # Rounding first means that the scores can be computed again from the written file.
        shown = np.asarray(calibrated, np.float64).round(DECIMALS)
        return {
            "predicted": self.labels(rule.decide(shown).astype(np.float32)),
            **{f"p_{name}": column for name, column in zip(self.classes, shown.T, strict=True)},
            "uncertain": rule.is_uncertain(calibrated),
            "confidence": rule.confidence(shown),
        }

    def outcomes(self, table: Columns, patients: Indices) -> ClassOutcomes:
        outputs = np.column_stack([np.asarray(table[f"p_{name}"], float) for name in self.classes])
        decided = self.targets(table["predicted"]) == 1
        return self.scored_as(self, self.targets(table["label"]), outputs, patients, decided)

    @abstractmethod
    def _against(self, probabilities: Values, target: int) -> Values:
        """Return the probability `(...)` that class `target` is absent."""

    @property
    @abstractmethod
    def problems(self) -> dict[str, int]:
        """The single-label problems that a classical head solves for this task.

        Each has the prefix of its arrays' names, and its number of classes.
        """

    @abstractmethod
    def problem_labels(self, targets: Floats) -> Indices:
        """Return each problem's class numbers `(problems, n)`, with -1 for an unknown class."""

    @abstractmethod
    def assemble(self, by_problem: Sequence[Values]) -> Values:
        """Join the problems' probabilities `(n, its classes)` into the task's `(n, classes)`."""
