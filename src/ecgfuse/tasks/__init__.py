"""The kinds of task: what a label means, and how a model's outputs become an answer."""

from collections.abc import Sequence

from ecgfuse.tasks.findings import Findings
from ecgfuse.tasks.single_label import SingleLabel
from ecgfuse.tasks.task import Task, join_label, split_label

__all__ = ["Task", "join_label", "split_label", "task_for"]


def task_for(classes: Sequence[str], multilabel: bool = False) -> Task:
    return (Findings if multilabel else SingleLabel)(tuple(classes))
