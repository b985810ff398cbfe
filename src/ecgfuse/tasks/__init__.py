"""The table of task kinds. A kind owns its targets, loss, calibration, answers and scores."""

from collections.abc import Sequence

from ecgfuse.tasks.findings import Findings
from ecgfuse.tasks.regression import Regression
from ecgfuse.tasks.single_label import SingleLabel
from ecgfuse.tasks.task import Task
from ecgfuse.tasks.two_classes import TwoClasses

__all__ = ["TASKS", "Task", "task_for"]

TASKS: dict[str, type[Task]] = {
    each.kind: each for each in (SingleLabel, TwoClasses, Findings, Regression)
}


def task_for(
    classes: Sequence[str], kind: str = SingleLabel.kind, positive: str | None = None
) -> Task:
    return TASKS[kind](tuple(classes), positive)
