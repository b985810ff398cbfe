"""Sets that are put together from several databases.

Their parts take turns, so that `dataset.limit` keeps some records of each.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

from ecgfuse.datasets import chapman, holter, incartdb, mitdb, ptbdb, ptbxl
from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request, findings, in_turn
from ecgfuse.errors import EcgfuseError

_ARR_CHF_NSR_S = 65_536 / 128
_BOTH = {lead: at for at, lead in enumerate(holter.LEADS)}
_TWO_HOSPITALS = (chapman.CHAPMAN, ptbxl.PTBXL)
_CVD10_CLASSES = tuple(sorted({*ptbdb.CLASSES, "CAD", "CHF"} - {"hypertrophy"}))


def _part(
    database: str, items: Iterable[Item], adapt: Callable[[Record], Record] = lambda record: record
) -> Iterator[Item]:
    """Put the database before names and patients, which are only unique within it."""

    def describe(item: Item) -> Record:
        record = adapt(item.describe())
        return replace(
            record, name=f"{database}/{record.name}", patient=f"{database}/{record.patient}"
        )

    for item in items:
        yield replace(item, name=f"{database}/{item.name}", describe=partial(describe, item))


def _arr_chf_nsr(request: Request) -> Iterator[Item]:
    seconds = min(request.max_seconds or _ARR_CHF_NSR_S, _ARR_CHF_NSR_S)
    request = replace(request, max_seconds=seconds)

    def adapt(record: Record) -> Record:
        return replace(record, channels=record.channels or _BOTH, max_seconds=seconds)

    return in_turn(
        _part("mitdb", mitdb.items(request), adapt),
        _part("chfdb", holter.CHFDB.items(request), adapt),
        _part("nsrdb", holter.NSRDB.items(request), adapt),
    )


def _cvd10(request: Request) -> Iterator[Item]:
    def adapt(record: Record) -> Record:
        if record.label not in _CVD10_CLASSES:
            raise EcgfuseError(f"its diagnosis ({record.label}) is not a class of the task")
        return replace(record, channels={"II": 0}) if record.database == "chfdb" else record

    return in_turn(
        _part("ptbdb", ptbdb.items(request), adapt),
        _part("chfdb", holter.CHFDB.items(request), adapt),
        _part("incartdb", incartdb.coronary_items(request), adapt),
    )


def _chapman_ptbxl(request: Request) -> Iterator[Item]:
    return in_turn(*(_part(each.name, each.items(request)) for each in _TWO_HOSPITALS))


ARR_CHF_NSR = Database(
    name="arr-chf-nsr",
    title="The first 512 s of both channels of mitdb, chfdb and nsrdb",
    items=_arr_chf_nsr,
    tasks={
        "diagnosis": Labelling(
            ("ARR", "CHF", "NSR"),
            caveat="Each class comes from a database of its own, so a model can score by "
            "recognising the recorder and not the disease.",
        )
    },
    folders=("mitdb", "chfdb", "nsrdb"),
    full_set=81,
    size="0.1 GB",
    licence="ODC-By 1.0",
    citation="Those of mitdb, chfdb and nsrdb.",
    leads=holter.LEADS,
)
CVD10 = Database(
    name="cvd10",
    title="Ten diagnoses from lead II of ptbdb and incartdb, and ECG1 of chfdb",
    items=_cvd10,
    tasks={
        "diagnosis": Labelling(
            _CVD10_CLASSES,
            caveat="CHF and CAD each come from a database of their own, so a model can score by "
            "recognising the recorder and not the disease. For CHF, ECG1 stands in for lead II.",
        )
    },
    folders=("ptbdb", "chfdb", "incartdb"),
    full_set=549 + 15 + 17,
    size="2.5 GB, or 1.7 GB with a short dataset.max_seconds",
    licence="ODC-By 1.0",
    citation="Those of ptbdb, chfdb and incartdb.",
    leads=("II",),
)
CHAPMAN_PTBXL = Database(
    name="chapman-ptbxl",
    title="The four rhythms in both chapman and ptbxl, for a split by database",
    items=_chapman_ptbxl,
    tasks={"rhythm4": ptbxl.PTBXL.tasks["rhythm4"]},
    folders=("chapman", "ptbxl"),
    full_set=sum(each.full_set or 0 for each in _TWO_HOSPITALS),
    size="1.7 GB",
    licence="CC BY 4.0",
    citation="Those of chapman and ptbxl.",
)
POOL = Database(
    name="pool",
    title="Several databases at once: dataset.parts lists them",
    items=lambda request: (),
    tasks={"labels": Labelling(), "findings": findings()},
)
