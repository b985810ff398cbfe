"""The `dataset` section of the parameters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

from pydantic import Field, model_validator

from ecgfuse.datasets.database import ANY_LEAD, Labelling
from ecgfuse.datasets.labels import check_classes
from ecgfuse.datasets.source_options import Part, SourceOptions, as_texts

_PARTS_DEFAULTS = ("limit", "max_seconds", "test", "validation", "label", "digitize")


class DatasetOptions(SourceOptions):
    """Which recordings a study uses, and how they are labelled."""

    min_patients: int | None = Field(
        None,
        ge=1,
        strict=True,
        description="Leave out classes with fewer patients. By default 5 for findings, 3 for "
        "`incartdb`'s diagnoses, and 1 otherwise or with `classes`.",
    )
    parts: tuple[Part, ...] = Field(
        (),
        description="For `pool`: its databases, each with the keys above and `relabel`. The "
        "pool's `limit`, `max_seconds`, `test`, `validation`, `label` and `digitize` are the "
        "parts' defaults.",
    )

    @property
    def members(self) -> tuple[Part, ...]:
        if not self.parts:
            return super().members
        return tuple(
            part.model_copy(
                update={key: getattr(part, key) or getattr(self, key) for key in _PARTS_DEFAULTS}
            )
            for part in self.parts
        )

    @property
    def labelling(self) -> Labelling:
        own = super().labelling
        if self.parts and own.kind == "regression":
            return replace(own, classes=self.members[0].labelling.classes)
        if not any(part.labels_beats for part in self.parts):
            return own
        classes = {name for part in self.parts for name in part.labelling.classes}
        return replace(own, classes=tuple(sorted(classes)), labels_beats=True)

    @property
    def fewest_patients(self) -> int:
        return self.min_patients or (1 if self.classes else self.labelling.fewest_patients)

    @model_validator(mode="before")
    @classmethod
    def _leads_of_parts(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or not isinstance(given.get("parts"), list | tuple):
            return given
        leads = given.get("leads", "II")
        if as_texts(leads) == [ANY_LEAD]:
            return given
        parts = [{"leads": leads, **p} if isinstance(p, Mapping) else p for p in given["parts"]]
        return {**given, "parts": parts}

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if (self.name == "pool") != bool(self.parts):
            raise ValueError("`name: pool` and dataset.parts go together. Give both or neither")
        for at, part in enumerate(self.parts):
            if problem := self._misfit(part):
                raise ValueError(f"parts.{at} ({part.name}): {problem}")
        return self

    def _misfit(self, part: Part) -> str | None:
        if self.leads != (ANY_LEAD,):
            if len(part.leads) != len(self.leads):
                return "it needs one lead for each of the pool's. Or set dataset.leads to `any`"
            if any(rule.more_leads for rule in part.relabel):
                return "more_leads needs dataset.leads: any"
        if (part.kind == "regression") != (self.kind == "regression"):
            return "numbers pool only with numbers. Give the pool and each part a regression task"
        if part.labels_beats != self.labels_beats or (
            part.labels_beats and self.kind == "findings"
        ):
            return "labels of beats pool only with each other, one class a beat. Change its task"
        if part.kind == "findings" and self.kind != "findings" and not part.relabel:
            return "it has several labels a record. Add relabel, or set dataset.task to findings"
        given = [name for rule in part.relabel for name in rule.then]
        return check_classes(given, self.classes) if self.classes else None
