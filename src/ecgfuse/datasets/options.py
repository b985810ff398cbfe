"""The `dataset` section of the parameters."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from ecgfuse.datasets.catalog import DATABASES
from ecgfuse.datasets.database import Database, Labelling
from ecgfuse.datasets.labels import check_classes
from ecgfuse.formats.leads import standard_name
from ecgfuse.options import Options, not_one_of


class DatasetOptions(Options):
    """Which recordings a study uses, and how they are labelled."""

    name: str = Field(description="A name from `ecgfuse datasets`; `custom` is your own files.")
    task: str | None = Field(
        None, description="Which labels to use; null is the database's first task."
    )
    path: str | None = Field(
        None, description="For `custom`: a label table, or a folder with a folder per class."
    )
    leads: tuple[str, ...] = Field(
        ("II",),
        min_length=1,
        description="A lead, a list of leads or `all`; ECG1 by default where there is no lead II.",
    )
    limit: int | None = Field(
        None, ge=1, strict=True, description="Use and fetch only the first so many records."
    )
    classes: tuple[str, ...] | None = Field(
        None, min_length=1, description="Keep only these classes; null keeps all."
    )
    max_seconds: float | None = Field(
        None, ge=1, description="Use only the first so many seconds of each recording."
    )
    rate: float | None = Field(
        None, gt=0, description="For `custom`: the sampling rate in Hz of files that state none."
    )

    @property
    def database(self) -> Database:
        return DATABASES[self.name]

    @property
    def task_name(self) -> str:
        tasks = self.database.tasks
        return self.task if self.task and self.task in tasks else next(iter(tasks))

    @property
    def labelling(self) -> Labelling:
        return self.database.tasks[self.task_name]

    @property
    def labels_beats(self) -> bool:
        return self.labelling.labels_beats

    @model_validator(mode="before")
    @classmethod
    def _database_leads(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or str(given.get("name")) not in DATABASES:
            return given
        offered = DATABASES[given["name"]].leads
        leads = given.get("leads", "II" if "II" in offered else offered[0])
        if isinstance(leads, str):
            leads = [leads]
        if isinstance(leads, list | tuple) and [str(lead).lower() for lead in leads] == ["all"]:
            leads = offered
        return {**given, "leads": leads}

    @field_validator("name")
    @classmethod
    def _known_database(cls, name: str) -> str:
        if name not in DATABASES:
            raise ValueError(not_one_of("database", name, DATABASES))
        return name

    @field_validator("leads")
    @classmethod
    def _standard_leads(cls, leads: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(standard_name, leads)))

    @field_validator("classes", mode="before")
    @classmethod
    def _classes_as_text(cls, given: Any) -> Any:
        # YAML reads the labels 0 and 1 as numbers.
        if isinstance(given, list | tuple):
            return [str(name) if isinstance(name, int | float) else name for name in given]
        return given

    @model_validator(mode="after")
    def _fits_database(self) -> Self:
        database = self.database
        if self.name == "custom":
            if not self.path:
                raise ValueError(
                    "`custom` needs dataset.path: a label table, or a folder with a folder "
                    "per class"
                )
            return self
        if self.task is not None and self.task not in database.tasks:
            raise ValueError(not_one_of(f"{self.name} task", self.task, database.tasks))
        offered = database.leads + database.other_leads
        for lead in self.leads:
            if lead not in offered:
                raise ValueError(not_one_of(f"{self.name} lead", lead, [*offered, "all"]))
        if self.labelling.classes and (
            problem := check_classes(self.classes or (), self.labelling.classes)
        ):
            raise ValueError(problem)
        return self
