"""Narrow labelled records down to the windows, official roles and classes that a study asks for."""

from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatchcase

from ecgfuse.datasets.database import Excluded, Kind, Record
from ecgfuse.datasets.labels import Label, check_classes, spelling_key
from ecgfuse.datasets.source_options import SourceOptions
from ecgfuse.errors import EcgfuseError, Remedy

NOT_CHOSEN = "its class is not in dataset.classes"
NOT_IN_SUBSET = "its official role is not in dataset.subset"


def with_named_roles(records: list[Record], options: SourceOptions) -> list[Record]:
    """Replace the publisher's split with the test and validation records that a study names."""
    named = {role: given for role in ("test", "validation") if (given := getattr(options, role))}

    def role_of(record: Record) -> str:
        for role in ("test", "validation"):
            patterns = named.get(role, ())
            if any(record.name == p or fnmatchcase(record.name, p) for p in patterns):
                return role
            if record.official == role and not patterns:
                return role
        return "train"

    if not named or not records:
        return records
    records = [replace(record, official=role_of(record)) for record in records]
    for role in sorted(named.keys() - {record.official for record in records}):
        warning = (
            f"`{role}` names none of the {options.name} records in use. "
            f"They have names such as {records[0].name}."
        )
        records[0] = replace(records[0], warnings=(*records[0].warnings, warning))
    return records


def cut(records: list[Record], options: SourceOptions) -> tuple[list[Record], Excluded]:
    """Apply `max_seconds`, and make a record of each labelled window."""
    pieces = [piece for record in records for piece in _pieces(record, options)]
    mixed = "it is only partly in fibrillation or flutter"
    return (
        [piece for piece in pieces if piece.label.present or not piece.windows],
        [(piece.name, mixed) for piece in pieces if piece.windows and not piece.label.present],
    )


def _pieces(record: Record, options: SourceOptions) -> Iterator[Record]:
    if not record.windows:
        yield replace(record, max_seconds=record.max_seconds or options.max_seconds)
    for start_s, label in record.windows:
        if options.max_seconds is None or start_s + options.window_s <= options.max_seconds:
            yield replace(
                record,
                name=f"{record.name}@{start_s:g}s",
                label=Label.of(label) if label else Label(),
                start_s=start_s,
                max_seconds=options.window_s,
                windows=((start_s, label),),
            )


def choose(records: list[Record], options: SourceOptions) -> tuple[list[Record], Excluded]:
    """Apply `subset` and `classes`. A record without any of the chosen findings stays."""
    excluded = []
    if options.subset and records:
        if roleless := next((record for record in records if not record.official), None):
            raise EcgfuseError(
                f"{roleless.database} has no official split for this task to take a subset of.",
                remedy=Remedy("subset", "Leave out {setting}, or name the test records."),
            )
        excluded = [(r.name, NOT_IN_SUBSET) for r in records if r.official not in options.subset]
        records = [record for record in records if record.official in options.subset]
    if options.classes is None or options.labels_beats or not records:
        return records, excluded
    seen = {name for record in records for name in record.label.classes}
    real = options.labelling.classes or sorted(seen)
    # A pool's rules are checked against its classes, some of which a small `limit` may not reach.
    if options.name != "pool" and (problem := check_classes(options.classes, real)):
        raise EcgfuseError(f"dataset.classes: {problem}.")
    keys = set(map(spelling_key, options.classes))
    kept = {name for name in seen if spelling_key(name) in keys}
    labels = {label: narrowed(label, kept, options.kind) for label in {r.label for r in records}}
    excluded += [(r.name, NOT_CHOSEN) for r in records if labels[r.label] is None]
    chosen = [replace(r, label=new) for r in records if (new := labels[r.label]) is not None]
    return chosen, excluded


def narrowed(label: Label, kept: set[str], kind: Kind) -> Label | None:
    """Restrict a label to the classes `kept`.

    Return None if the record may be of another class, or if none of those findings is known.
    """
    if kind == "single_label":
        return label if label.classes <= kept else None
    return None if kept <= label.unknown else Label(label.present & kept, label.unknown & kept)
