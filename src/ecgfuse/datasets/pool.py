"""Several databases in one study: map their labels to its classes, and keep their names apart."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ecgfuse.datasets.database import ANY_LEAD, Excluded, Kind, Record
from ecgfuse.datasets.labels import Label, spelling_key
from ecgfuse.datasets.source_options import Part, Rule, SourceOptions

NOT_MAPPED = "no rule of `relabel` gives it a class"


def pool_records(
    pool: SourceOptions, labelled: Sequence[tuple[list[Record], Excluded]]
) -> tuple[list[Record], Excluded]:
    """Join the records and exclusions of each of `pool.members`. A repeated record counts once."""
    parts = [(part, *each) for part, each in zip(pool.members, labelled, strict=True)]
    covered = [_classes_labelled(part, records) for part, records, _ in parts]
    # Where parts spell a class differently, the pool's own spelling wins, and then the first's.
    spelling = {spelling_key(c): c for names in (*covered[::-1], pool.classes or ()) for c in names}
    kind, needs_class = pool.kind, pool.kind == "single_label" and not pool.labels_beats
    pooled: dict[str, Record] = {}
    excluded: Excluded = []
    for (part, records, lost), known in zip(parts, covered, strict=True):
        excluded += [(prefixed(part, name), reason) for name, reason in lost]
        # A finding that this part never labels is unknown in all its records.
        keys = set(map(spelling_key, known))
        unlabelled = [c for key, c in spelling.items() if key not in keys and kind == "findings"]
        mapped = {own: _relabel(part, own, kind) for own in {record.label for record in records}}
        unused = tuple(_never_seen(part, records))
        for record in records:
            label, more_leads = mapped[record.label]
            if needs_class and not label.classes:
                excluded.append((prefixed(part, record.name), NOT_MAPPED))
                continue
            if kind != "regression":
                label = Label.of(
                    *(spelling[spelling_key(name)] for name in label.present),
                    unknown=[spelling[spelling_key(name)] for name in label.unknown] + unlabelled,
                )
            joined = replace(
                record,
                name=prefixed(part, record.name),
                patient=prefixed(part, record.patient),
                database=(record.database == "custom" and part.path) or record.database,
                label=label,
                leads=record.leads or part.leads,
                warnings=record.warnings + unused,
            )
            for each in _by_lead(joined, more_leads) if pool.leads == (ANY_LEAD,) else [joined]:
                pooled.setdefault(each.name, each)
    return list(pooled.values()), excluded


def prefixed(part: SourceOptions, name: str) -> str:
    """Make the name of a part's record or patient unique within the pool.

    The prefix is the database's folder, which its copies share, so they keep the same patients.
    """
    if part.database.parts:
        return name
    folders = part.database.folders
    return f"{folders[0] if folders else part.path or part.name}/{name}"


def _by_lead(record: Record, more_leads: tuple[str, ...]) -> list[Record]:
    """Make a record of each lead. Only training records give `more_leads`."""
    leads = record.leads + (more_leads if record.official in ("", "train") else ())
    return [replace(record, name=f"{record.name}/{lead}", leads=(lead,)) for lead in leads]


def _classes_labelled(part: Part, records: list[Record]) -> list[str]:
    """Return the classes of the pool that this part says something about."""
    if part.relabel:
        return [name for rule in part.relabel for name in rule.then]
    seen = {name for record in records for name in record.label.classes}
    return sorted(part.classes or seen.union(part.labelling.classes))


def _never_seen(part: Part, records: list[Record]) -> Iterator[str]:
    """If a task does not state its classes, only the records can show a misspelt rule."""
    if part.labelling.classes:
        return
    seen = set(map(spelling_key, {name for record in records for name in record.label.present}))
    named = {name for rule in part.relabel for name in (*rule.when, *rule.unless)}
    if unseen := sorted(name for name in named if spelling_key(name) not in seen):
        yield f"`relabel` names {', '.join(unseen)}, which no {part.name} record in use has."


def _relabel(part: Part, own: Label, kind: Kind) -> tuple[Label, tuple[str, ...]]:
    """Return a record's label in the pool's classes, and the further leads that its rules add."""
    if not part.relabel:
        return own, ()
    present: set[str] = set()
    possible: set[str] = set()
    leads: tuple[str, ...] = ()
    for rule in part.relabel:
        applies = _applies(part, rule, own)
        if applies is False:
            continue
        leads += rule.more_leads
        if applies and not rule.then:
            return Label.of(unknown=_classes_labelled(part, []) if kind == "findings" else ()), ()
        (present if applies and len(rule.then) == 1 else possible).update(rule.then)
        if applies and kind == "single_label":
            classes = present | possible
            return Label.of(*classes) if len(classes) == 1 else Label.of(unknown=classes), leads
    return (Label.of(*present, unknown=possible), leads) if kind == "findings" else (Label(), ())


def _applies(part: Part, rule: Rule, label: Label) -> bool | None:
    """Return None if the rule needs a finding that is unknown for this record."""

    def keys(names: Iterable[str]) -> set[str]:
        return set(map(spelling_key, names))

    def named(names: Iterable[str]) -> set[str]:
        # A rule that names both AFIB and AFLT also names a finding that is one or the other.
        unions = part.labelling.unions
        return keys(names) | keys(name for name in unions if keys(unions[name]) <= keys(names))

    when, unless = named(rule.when), named(rule.unless)
    present, unknown = keys(label.present), keys(label.unknown)
    if unless & present or (when and not when & (present | unknown)):
        return False
    return None if unless & unknown or (when and not when & present) else True
