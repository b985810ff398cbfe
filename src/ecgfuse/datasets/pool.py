"""Several databases in one study: map their labels to its classes, and keep their names apart."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ecgfuse.datasets.choosing import label_parts
from ecgfuse.datasets.database import ANY_LEAD, Excluded, Record
from ecgfuse.datasets.labels import spelling_key
from ecgfuse.datasets.options import DatasetOptions
from ecgfuse.datasets.source_options import Part, Rule
from ecgfuse.tasks import join_label

NOT_MAPPED = "no rule of `relabel` gives it a class"


def pool_records(
    pool: DatasetOptions, labelled: Sequence[tuple[list[Record], Excluded]]
) -> tuple[list[Record], Excluded]:
    """Join the records and exclusions of each of `pool.sources`. A repeated record counts once."""
    sources = [source for source in pool.sources if isinstance(source, Part)]
    parts = [(part, *each) for part, each in zip(sources, labelled, strict=True)]
    told = [_classes_told(part, records) for part, records, _ in parts]
    spelling = {spelling_key(c): c for names in (*told[::-1], pool.classes or ()) for c in names}
    pooled: dict[str, Record] = {}
    excluded: Excluded = []
    for (part, records, lost), known in zip(parts, told, strict=True):
        excluded += [(_prefixed(part, name), reason) for name, reason in lost]
        keys = set(map(spelling_key, known))
        untold = [name for key, name in spelling.items() if key not in keys]
        unused = tuple(_never_seen(part, records))
        for record in records:
            present, unknown, leads = _relabel(part, record, pool.multilabel)
            if not (present or unknown or pool.multilabel or pool.labels_beats):
                excluded.append((_prefixed(part, record.name), NOT_MAPPED))
                continue
            label = join_label(
                {spelling[spelling_key(name)] for name in present},
                {spelling[spelling_key(name)] for name in unknown}.union(untold * pool.multilabel),
            )
            renamed = replace(
                record,
                name=_prefixed(part, record.name),
                patient=_prefixed(part, record.patient),
                database=part.path
                if part.path and record.database == "custom"
                else record.database,
                label=label,
                leads=part.leads,
                warnings=record.warnings + unused,
            )
            if pool.leads != (ANY_LEAD,):
                pooled.setdefault(renamed.name, renamed)
                continue
            for lead in part.leads + (leads if record.official in ("", "train") else ()):
                name = f"{renamed.name}/{lead}"
                pooled.setdefault(name, replace(renamed, name=name, leads=(lead,)))
    return list(pooled.values()), excluded


def _prefixed(part: Part, name: str) -> str:
    """The copies of a database share a folder, and a combined set has named its own parts."""
    folders = part.database.folders
    if len(folders) > 1:
        return name
    return f"{folders[0] if folders else part.path or part.name}/{name}"


def _classes_told(part: Part, records: list[Record]) -> list[str]:
    """The classes of the pool that this part says something about."""
    if part.relabel:
        return [name for rule in part.relabel for name in rule.then]
    seen = {
        name for record in records for names in label_parts(record.label, part) for name in names
    }
    return sorted(part.classes or seen.union(part.labelling.classes))


def _never_seen(part: Part, records: list[Record]) -> Iterator[str]:
    """Where a task does not state its classes, only the records can show a misspelling."""
    if part.labelling.classes:
        return
    seen = {spelling_key(name) for record in records for name in label_parts(record.label, part)[0]}
    named = {name for rule in part.relabel for name in (*rule.when, *rule.unless)}
    if unseen := sorted(name for name in named if spelling_key(name) not in seen):
        yield f"`relabel` names {', '.join(unseen)}, which no {part.name} record in use has."


def _relabel(
    part: Part, record: Record, multilabel: bool
) -> tuple[set[str], set[str], tuple[str, ...]]:
    """The pool's classes that are present, those that may be, and the rules' further leads."""
    own, own_unknown = label_parts(record.label, part)
    if not part.relabel:
        return set(own), set(own_unknown), ()
    keys, unknown_keys = set(map(spelling_key, own)), set(map(spelling_key, own_unknown))
    present: set[str] = set()
    possible: set[str] = set()
    leads: tuple[str, ...] = ()
    for rule in part.relabel:
        applies = _applies(rule, keys, unknown_keys)
        if applies is False:
            continue
        leads += rule.more_leads
        if applies and not rule.then:
            return set(), set(_classes_told(part, [])) if multilabel else set(), ()
        (present if applies and len(rule.then) == 1 else possible).update(rule.then)
        if applies and not multilabel:
            classes = present | possible
            return (classes, set(), leads) if len(classes) == 1 else (set(), classes, leads)
    return (present, possible - present, leads) if multilabel else (set(), set(), ())


def _applies(rule: Rule, present: set[str], unknown: set[str]) -> bool | None:
    """None where that depends on a finding that is unknown."""
    when, unless = set(map(spelling_key, rule.when)), set(map(spelling_key, rule.unless))
    if unless & present or (when and not when & (present | unknown)):
        return False
    return None if unless & unknown or (when and not when & present) else True
