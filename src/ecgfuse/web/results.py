"""Answers to download, as `ecgfuse predict` writes them."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from urllib.parse import quote

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.picture import read_picture
from ecgfuse.inference.predictor import Predictor
from ecgfuse.report import prediction_table
from ecgfuse.web.job import Job


def attachment(jobs: Sequence[Job], kind: str) -> str:
    stem = jobs[0].path.stem if len(jobs) == 1 else "ecgfuse"
    return f"attachment; filename*=UTF-8''{quote(f'{stem}-result.{kind}', safe='')}"


def _by_name(jobs: Sequence[Job]) -> dict[str, Job]:
    """Files from different folders may have one name."""
    counts: Counter[str] = Counter()
    named = {}
    for job in jobs:
        name = job.path.name
        counts[name] += 1
        named[name + f" ({counts[name]})" * (counts[name] > 1)] = job
    return named


def _outcomes(jobs: Sequence[Job]) -> list[prediction_table.Outcome]:
    return [(name, job.prediction) for name, job in _by_name(jobs).items() if job.prediction]


def _predictor(jobs: Sequence[Job]) -> Predictor:
    if any(job.model is not jobs[0].model for job in jobs):
        raise EcgfuseError("These answers come from different models. Download each on its own.")
    return jobs[0].predictor


def _json(jobs: Sequence[Job]) -> str:
    return prediction_table.as_json(_outcomes(jobs)) + "\n"


def _csv(jobs: Sequence[Job]) -> str:
    return prediction_table.as_csv(_outcomes(jobs), _predictor(jobs).card.answer_classes)


def _page(jobs: Sequence[Job]) -> str:
    from ecgfuse.report.prediction_page import prediction_page

    named, outcomes = _by_name(jobs), [(Path(name), each) for name, each in _outcomes(jobs)]
    return prediction_page(
        _predictor(jobs),
        outcomes,
        lambda path: named[path.name].source,
        open_picture=lambda path: read_picture(named[path.name].path),
    )


KINDS: dict[str, tuple[str, Callable[[Sequence[Job]], str]]] = {
    "json": ("application/json", _json),
    "csv": ("text/csv", _csv),
    "html": ("text/html", _page),
}
