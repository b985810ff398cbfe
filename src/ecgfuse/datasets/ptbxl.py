"""PTB-XL, in its 100 Hz and 500 Hz copies, which share a folder."""

import ast
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from ecgfuse.datasets.database import Database, Item, Labelling, Record, Request, findings
from ecgfuse.datasets.downloads.physionet import Project
from ecgfuse.datasets.downloads.provide import obtain
from ecgfuse.datasets.indexes import read_rows
from ecgfuse.datasets.labels import RHYTHMS, Label, age_of, named_findings, one_rhythm
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import open_recording

_GROUPS = {
    **dict.fromkeys(("AFIB", "AFLT"), "AFIB"),
    **dict.fromkeys(("STACH", "SVTAC", "PSVT"), "GSVT"),
    "SBRAD": "SB",
    "SR": "SR",
}
# The column of codes in scp_statements.csv has no name, so pandas gives it this one.
_CODE = "Unnamed: 0"
# The benchmark's tasks (Strodthoff et al. 2021): the column that is filled for the statements
# that count, and the column that names their finding.
_BENCHMARK = {
    "superclass": ("diagnostic_class", "diagnostic_class"),
    "subclass": ("diagnostic_subclass", "diagnostic_subclass"),
    "diagnostic": ("diagnostic", _CODE),
    "form": ("form", _CODE),
    "rhythm": ("rhythm", _CODE),
    "all": (_CODE, _CODE),
}
# The statements of three of those tasks, on which a model of all 71 is scored as well.
_STATEMENTS = {
    "diagnostic": "1AVB 2AVB 3AVB ALMI AMI ANEUR ASMI CLBBB CRBBB DIG EL ILBBB ILMI IMI INJAL "
    "INJAS INJIL INJIN INJLA IPLMI IPMI IRBBB ISCAL ISCAN ISCAS ISCIL ISCIN ISCLA ISC_ IVCD LAFB "
    "LAO/LAE LMI LNGQT LPFB LVH NDT NORM NST_ PMI RAO/RAE RVH SEHYP WPW",
    "form": "ABQRS DIG HVOLT INVT LNGQT LOWT LPR LVOLT NDT NST_ NT_ PAC PRC(S) PVC QWAVE STD_ "
    "STE_ TAB_ VCLVH",
    "rhythm": "AFIB AFLT BIGU PACE PSVT SARRH SBRAD SR STACH SVARR SVTAC TRIGU",
}
_COLUMNS = ("ecg_id", "patient_id", "age", "sex", "scp_codes", "strat_fold")
# These columns are passed on for covariates, subgroups and the split by date, under our names.
_DETAILS = {"date": "recording_date"} | {n: n for n in ("device", "site", "height", "weight")}
_OFFICIAL = {**{str(fold): "train" for fold in range(1, 9)}, "9": "validation", "10": "test"}


def _items(database: str, column: str, samples: int, request: Request) -> Iterator[Item]:
    project = Project("ptbxl", request.online, "ptb-xl", "1.0.3")
    table = obtain(project.file("ptbxl_database.csv", 7 * 10**6), request.online)
    statements = obtain(project.file("scp_statements.csv", 10**4), request.online)
    if table is None or statements is None:
        return
    names = _finding_names(statements, request.task)

    def describe(row: dict[str, str], header: Path) -> Record:
        # Everyone over 89 is listed as 300, to hide who they are.
        age = 90.0 if row["age"].removesuffix(".0") == "300" else age_of(row["age"])
        codes = _codes(row["scp_codes"])
        details = {name: " ".join(row.get(own, "").split()) for name, own in _DETAILS.items()}
        return Record(
            name=header.stem,
            database=database,
            patient=row["patient_id"].removesuffix(".0"),
            label=_label(request.task, codes, names, age),
            open=partial(open_recording, header),
            samples=samples,
            sex={"0": "male", "1": "female"}.get(row["sex"], ""),
            age=age,
            columns=details | {"statements": ";".join(sorted(codes))},
            official=_OFFICIAL.get(row["strat_fold"], ""),
        )

    for row in read_rows(table, (*_COLUMNS, column), optional=_DETAILS.values()):
        header = project.file(f"{row[column]}.hea")
        needs = (header, project.file(f"{row[column]}.dat", 24 * samples))
        yield Item(
            header.path.stem, partial(describe, row, header.path), needs, (table, statements)
        )


def _finding_names(statements: Path, task: str) -> dict[str, str]:
    """Return the finding of each code in a benchmark's task, and otherwise its superclass."""
    counts, name = _BENCHMARK.get(task, _BENCHMARK["superclass"])
    rows = read_rows(statements, list(dict.fromkeys((_CODE, counts, name))))
    return {row[_CODE]: row[name] for row in rows if row[counts]}


def _label(task: str, codes: frozenset[str], names: Mapping[str, str], age: float) -> Label:
    if task == "rhythm4":
        return one_rhythm(codes, _GROUPS, {"SARRH": "SR"})
    if task == "normal-mi-lbbb":
        return Label.of(_normal_mi_lbbb(codes, names))
    if task != "age":
        return named_findings(codes, names)
    if math.isnan(age):
        raise EcgfuseError("it has no age")
    return Label(number=age)


@cache
def _codes(literal: str) -> frozenset[str]:
    """Every code counts, as a likelihood of 0 means unknown and not absent."""
    try:
        return frozenset(ast.literal_eval(literal).keys())
    except (ValueError, SyntaxError, AttributeError, TypeError):
        raise EcgfuseError("its scp_codes cannot be read") from None


def _normal_mi_lbbb(codes: frozenset[str], superclasses: Mapping[str, str]) -> str:
    found = {superclasses.get(code, "") for code in codes} - {""}
    if "CLBBB" in codes:
        return "LBBB"
    if "MI" in found:
        return "MI"
    if found == {"NORM"}:
        return "normal"
    raise EcgfuseError("it is neither normal, an infarction nor a complete left bundle block")


PTBXL = Database(
    name="ptbxl",
    title="PTB-XL: 12 leads, 10 s, 100 Hz, with official folds",
    items=partial(_items, "ptbxl", "filename_lr", 1000),
    tasks={
        "rhythm4": Labelling(
            RHYTHMS,
            caveat="PTB-XL labels some records under 60 beats a minute SR, which Chapman would "
            "label SB. The publisher's labels are kept.",
        ),
        "normal-mi-lbbb": Labelling(("LBBB", "MI", "normal")),
        **dict.fromkeys(_BENCHMARK, findings()),
        "superclass": findings(("CD", "HYP", "MI", "NORM", "STTC")),
        "all": findings(groups={task: tuple(codes.split()) for task, codes in _STATEMENTS.items()}),
        "age": Labelling(
            ("age",), "regression", caveat="PTB-XL hides ages over 89, so they count as 90."
        ),
    },
    folders=("ptbxl",),
    full_set=21_799,
    size="0.5 GB",
    licence="CC BY 4.0",
    citation="Wagner et al. (2020). PTB-XL, a large publicly available electrocardiography "
    "dataset. Scientific Data 7, 154.",
)
PTBXL_500 = replace(
    PTBXL,
    name="ptbxl-500",
    title="The PTB-XL records at 500 Hz",
    items=partial(_items, "ptbxl-500", "filename_hr", 5000),
    cohort="ptbxl",
    size="2.6 GB",
)
