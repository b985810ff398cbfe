"""The table of data sets, with the ready-made pools."""

from ecgfuse.datasets import (
    chapman,
    chapman_figshare,
    cinc2017,
    custom,
    holter,
    incartdb,
    ludb,
    mitdb,
    ptbdb,
    ptbxl,
    simulated,
    sph,
    svdb,
)
from ecgfuse.datasets.database import Database, Labelling

_RECORDER = "so a model can score by recognising the recorder and not the disease."
_FROM_PTB = sorted(set(ptbdb.CLASSES) - {"hypertrophy"})

_POOLS = (
    Database(
        name="arr-chf-nsr",
        title="The first 512 s of both channels of mitdb, chfdb and nsrdb",
        parts=tuple(
            {"name": name, "task": "diagnosis", "max_seconds": 512}
            for name in ("mitdb", "chfdb", "nsrdb")
        ),
        tasks={
            "diagnosis": Labelling(
                ("ARR", "CHF", "NSR"),
                caveat=f"Each class comes from a database of its own, {_RECORDER}",
            )
        },
        folders=("mitdb", "chfdb", "nsrdb"),
        full_set=81,
        size="0.1 GB",
        licence="ODC-By 1.0",
        citation="Those of mitdb, chfdb and nsrdb.",
        leads=holter.LEADS,
    ),
    Database(
        name="cvd10",
        title="Ten diagnoses from lead II of ptbdb and incartdb, and ECG1 of chfdb",
        parts=(
            {"name": "ptbdb", "classes": _FROM_PTB},
            {"name": "chfdb", "leads": "ECG1"},
            {"name": "incartdb", "task": "coronary"},
        ),
        tasks={
            "diagnosis": Labelling(
                tuple(sorted([*_FROM_PTB, "CAD", "CHF"])),
                caveat=f"CHF and CAD each come from a database of their own, {_RECORDER} "
                "For CHF, ECG1 stands in for lead II.",
            )
        },
        folders=("ptbdb", "chfdb", "incartdb"),
        full_set=549 + 15 + 17,
        size="2.5 GB, or 1.7 GB with a short dataset.max_seconds",
        licence="ODC-By 1.0",
        citation="Those of ptbdb, chfdb and incartdb.",
        leads=("II",),
    ),
    Database(
        name="chapman-ptbxl",
        title="The four rhythms in both chapman and ptbxl, for a split by database",
        parts=({"name": "chapman"}, {"name": "ptbxl"}),
        tasks={"rhythm4": ptbxl.PTBXL.tasks["rhythm4"]},
        folders=("chapman", "ptbxl"),
        full_set=10_247 + 21_799,
        size="1.7 GB",
        licence="CC BY 4.0",
        citation="Those of chapman and ptbxl.",
    ),
    Database(
        name="pool",
        title="Several databases at once: dataset.parts lists them",
        tasks=custom.CUSTOM.tasks,
    ),
)

DATABASES = {
    database.name: database
    for database in (
        simulated.SIMULATED,
        custom.CUSTOM,
        chapman.CHAPMAN,
        chapman.NINGBO,
        chapman_figshare.RAW,
        chapman_figshare.DENOISED,
        sph.SPH,
        ptbxl.PTBXL,
        ptbxl.PTBXL_500,
        cinc2017.CINC2017,
        ptbdb.PTBDB,
        mitdb.MITDB,
        svdb.SVDB,
        svdb.VFDB,
        holter.CHFDB,
        holter.NSRDB,
        incartdb.INCARTDB,
        ludb.LUDB,
        *_POOLS,
    )
}


def cohorts(dataset: str) -> set[str]:
    """Return the groups of patients behind a data set, as a store or a model's card names it.

    Two data sets may share patients if they share a cohort. The cohort `custom` may hold anyone,
    and a name that this release does not know counts as `custom`.

    >>> sorted(cohorts("ptbxl-500+chapman-ptbxl+custom"))
    ['chapman', 'custom', 'ptbxl']
    """
    found = set()
    for name in dataset.split("+"):
        database = DATABASES.get(name, custom.CUSTOM)
        if database.parts:
            found |= cohorts("+".join(part["name"] for part in database.parts))
        else:
            found.add(database.cohort or database.name)
    return found
