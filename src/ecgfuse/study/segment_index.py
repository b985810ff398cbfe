"""A study's segments as the models number them."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ecgfuse.arrays import Floats, Indices
from ecgfuse.inference.leads import LeadGroups, LeadMode
from ecgfuse.store import read_attributes, read_table
from ecgfuse.tasks import Task, task_for


@dataclass(frozen=True)
class SegmentIndex:
    """`targets`, `lead` and `window` have a row for each row of `table`: see `LeadGroups`."""

    table: pd.DataFrame
    task: Task
    leads: tuple[str, ...]
    targets: Floats
    lead: Indices
    window: Indices

    @classmethod
    def read(cls, segments: Path) -> "SegmentIndex":
        table, attributes = read_table(segments, "segments"), read_attributes(segments)
        task = task_for(attributes["classes"], attributes.get("multilabel", False))
        leads = tuple(lead for lead in attributes["leads"] if (table["lead"] == lead).any())
        return cls(
            table,
            task,
            leads,
            task.targets(table["label"]),
            pd.Index(leads).get_indexer(table["lead"]),
            table.groupby(["recording", "start_s"], sort=False).ngroup().to_numpy(),
        )

    def groups(self, mode: LeadMode) -> LeadGroups:
        return LeadGroups(mode, len(self.leads), self.lead, self.window)
