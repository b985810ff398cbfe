"""Answers to download, as `ecgfuse interpret` and `ecgfuse predict` write them."""

from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import quote

from ecgfuse.report.prediction_page import page_of
from ecgfuse.web.job import Job

SIGNAL_KINDS = ("csv", "wfdb", "edf")


def attachment(name: str) -> dict[str, str]:
    """The header that makes a browser save a response as `name`."""
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}


def stem_of(jobs: Sequence[Job]) -> str:
    """A single file's path goes into its download's name, as the folder may name the patient."""
    if len(jobs) > 1:
        return "ecgfuse"
    return "-".join(jobs[0].path.with_suffix("").relative_to(jobs[0].upload.folder).parts)


def _outcomes(jobs: Sequence[Job]) -> list[Any]:
    return [(job.case.name, job.case.result, job.case.given) for job in jobs if job.case]


def _json(jobs: Sequence[Job]) -> str:
    return jobs[0].model.as_json(_outcomes(jobs)) + "\n"


def _csv(jobs: Sequence[Job]) -> str:
    return jobs[0].model.as_csv(_outcomes(jobs))


def _page(jobs: Sequence[Job]) -> str:
    cases = [job.case for job in jobs if job.case]
    return page_of(cases, lambda k: jobs[k].opened(), jobs[0].model.predictor)


KINDS: dict[str, tuple[str, Callable[[Sequence[Job]], str]]] = {
    "json": ("application/json", _json),
    "csv": ("text/csv", _csv),
    "html": ("text/html", _page),
}
