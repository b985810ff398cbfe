"""The parameters of one database, on its own or as a part of a pool."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from ecgfuse.datasets.catalog import DATABASES
from ecgfuse.datasets.database import Database, Kind, Labelling
from ecgfuse.datasets.label_table import meaning_of
from ecgfuse.datasets.labels import check_classes
from ecgfuse.formats.leads import standard_name
from ecgfuse.options import Options, not_one_of


def as_texts(given: Any) -> Any:
    """One name stands for a list of one. YAML reads names such as 0 and 106 as numbers."""
    names = [given] if isinstance(given, str | int | float) else () if given is None else given
    if isinstance(names, list | tuple):
        return [str(name) if isinstance(name, int | float) else name for name in names]
    return given


def _standard_leads(leads: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(standard_name, leads)))


Names = Annotated[tuple[str, ...], BeforeValidator(as_texts)]
Leads = Annotated[Names, AfterValidator(_standard_leads)]
Roles = Annotated[tuple[Literal["train", "validation", "test"], ...], BeforeValidator(as_texts)]


class Rule(Options):
    """A rule that maps labels of one part of a pool to the pool's classes."""

    when: Names = Field((), description="Applies to records with any of these; empty is all.")
    unless: Names = Field((), description="Does not apply to records with any of these.")
    then: Names = Field(
        description="A class, a list of the classes that remain possible, or null to exclude."
    )
    more_leads: Leads = Field(
        (), description="With `leads: any`: further leads to take from these training records."
    )


class SourceOptions(Options):
    """The keys that a study's data set shares with each part of a pool."""

    name: str = Field(description="A name from `ecgfuse datasets`; `custom` is your own files.")
    task: str | None = Field(
        None,
        description="Which labels to use; null is the database's first task. For `custom` and "
        "`pool`, `labels` gives each record one class, `findings` allows several, and "
        "`regression` reads numbers.",
    )
    path: str | None = Field(
        None, description="For `custom`: a label table, or a folder with a folder per class."
    )
    label: str | None = Field(
        None,
        min_length=1,
        description="For `custom`: the heading of the table's column that holds the labels; null "
        "is `label`, `class` or `diagnosis`.",
    )
    digitize: bool = Field(
        False,
        description="For `custom`: read photos and scans of paper ECGs as signals. Otherwise they "
        "stay pictures.",
    )
    leads: Leads = Field(
        ("II",),
        min_length=1,
        description="A lead, a list of leads or `all`; by default II, or else the database's "
        "first. In a pool, `any` makes each lead of each part a recording of its own.",
    )
    limit: int | None = Field(
        None, ge=1, strict=True, description="Use and fetch only the first N records."
    )
    classes: Names | None = Field(
        None, min_length=1, description="Keep only these classes or findings; null keeps all."
    )
    max_seconds: float | None = Field(
        None, ge=1, description="Use only the first N seconds of each recording."
    )
    rate: float | None = Field(
        None, gt=0, description="For `custom`: the sampling rate in Hz of files that state none."
    )
    window_s: float = Field(
        10.0,
        ge=2,
        le=600,
        description="For the Holter databases' task `rhythm`: the length of a window.",
    )
    test: Names = Field(
        (),
        description="The test records of `split.by: official`, in place of the publisher's: "
        "names, or patterns such as `*[05]`.",
    )
    validation: Names = Field((), description="The validation records, named like `test`.")
    subset: Roles = Field(
        (),
        description="Keep only the official `train`, `validation` or `test` records; empty is all.",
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
        own = self.database.tasks[self.task_name]
        if own.kind == "regression" and not own.classes:
            return replace(own, classes=(self.label or "label",))
        return own

    @property
    def kind(self) -> Kind:
        return self.database.tasks[self.task_name].kind

    @property
    def labels_beats(self) -> bool:
        return self.labelling.labels_beats

    @property
    def members(self) -> tuple["Part", ...]:
        """The parts of a pool, whether the study lists them or its name stands for them."""
        members = []
        for given in self.database.parts:
            seconds = min(filter(None, (given.get("max_seconds"), self.max_seconds)), default=None)
            members.append(Part(**{"leads": self.leads, **given, "max_seconds": seconds}))
        return tuple(members)

    @property
    def sources(self) -> tuple["SourceOptions", ...]:
        """The options of each single database that is read."""
        return tuple(source for part in self.members for source in part.sources) or (self,)

    @property
    def predicted_details(self) -> set[str]:
        """Which of `age` and `sex` is itself the label, and so must not be a model's input."""
        headings = [s.label if s.name == "custom" else s.task_name for s in self.sources]
        return {"age", "sex"}.intersection(meaning_of(heading or "") for heading in headings)

    @model_validator(mode="before")
    @classmethod
    def _database_leads(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or str(given.get("name")) not in DATABASES:
            return given
        offered = DATABASES[given["name"]].leads
        leads = as_texts(given.get("leads", "II" if "II" in offered else offered[0]))
        if isinstance(leads, list) and [str(lead).lower() for lead in leads] == ["all"]:
            leads = offered
        return {**given, "leads": leads}

    @field_validator("name")
    @classmethod
    def _known_database(cls, name: str) -> str:
        if name not in DATABASES:
            raise ValueError(not_one_of("database", name, DATABASES))
        return name

    @model_validator(mode="after")
    def _fits_database(self) -> Self:
        if self.name == "custom" and not self.path:
            raise ValueError(
                "`custom` needs dataset.path: a label table, or a folder with a folder per class"
            )
        if self.label and self.name not in ("custom", "pool"):
            raise ValueError(
                f"`label` names a column of your own table. Remove it, and choose among the labels "
                f"of {self.name} with `task`"
            )
        tasks = self.database.tasks
        if self.task and self.task not in tasks and not self._task_is_a_recipes():
            raise ValueError(not_one_of(f"{self.name} task", self.task, tasks))
        if self.classes and self.kind == "regression":
            raise ValueError("a regression has no classes to choose from. Set `classes` to null")
        self._check_names(self.leads, self.classes or ())
        return self

    def _task_is_a_recipes(self) -> bool:
        """A recipe that is pointed at the user's files may still name a public database's task.

        Released studies rely on that, and the files then have one class each.
        """
        return self.name == "custom" and any(
            name == self.task and task.kind != "regression"
            for each in DATABASES.values()
            for name, task in each.tasks.items()
        )

    def _check_names(self, leads: tuple[str, ...], classes: tuple[str, ...]) -> None:
        offered = self.database.leads + self.database.other_leads
        for lead in leads:
            if lead not in offered and self.name not in ("custom", "pool"):
                raise ValueError(not_one_of(f"{self.name} lead", lead, [*offered, "all"]))
        if self.labelling.classes and (problem := check_classes(classes, self.labelling.classes)):
            raise ValueError(problem)


class Part(SourceOptions):
    """One database of a pool."""

    relabel: tuple[Rule, ...] = Field(
        (),
        description="Rules that map its labels to the pool's classes. The first that applies "
        "decides, or with task `findings` all do. Empty keeps the labels.",
    )

    @model_validator(mode="after")
    def _rules_fit(self) -> Self:
        if self.name == "pool":
            raise ValueError("a part cannot be a pool. List its databases as parts")
        if self.relabel and self.labels_beats:
            raise ValueError("relabel applies to records, and this task labels beats. Remove it")
        if self.relabel and self.kind == "regression":
            raise ValueError("relabel applies to classes, and this task has numbers. Remove it")
        for rule in self.relabel:
            self._check_names(rule.more_leads, rule.when + rule.unless)
        return self
