"""The pages of `ecgfuse predict --report` and `ecgfuse interpret --report`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgfuse.arrays import Images
from ecgfuse.formats import Source
from ecgfuse.formats.picture import read_picture
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.results import Prediction
from ecgfuse.reading.result import Reading
from ecgfuse.report.answer.batch import batch_table
from ecgfuse.report.answer.case import Case
from ecgfuse.report.answer.excerpts import Excerpts
from ecgfuse.report.answer.layout import Layout
from ecgfuse.report.answer.words import TONES, words_of
from ecgfuse.report.page import render_page

if TYPE_CHECKING:
    from ecgfuse.reading.interpreter import Interpreter

# A 12-lead page or an excerpt with two views takes about 50 kB, and an event's strip 20 kB.
_MOST_DRAWN = 20
_MOST_EXCERPTS_EACH = 4
_MOST_EVENTS, _FEWEST_EVENTS_EACH = 40, 6


def prediction_page(
    predictor: Predictor,
    outcomes: Sequence[tuple[Path, Prediction | str]],
    reopen: Callable[[Path], Source],
    fold: int | None = None,
    given: Mapping[str, Any] | None = None,
) -> str:
    """`outcomes` pairs each file with its prediction or its error. `fold` made the predictions."""
    cases = _cases(outcomes, {predictor.name: predictor}, given or {})

    def open_file(k: int) -> Source | Images:
        return (read_picture if predictor.card.pictures else reopen)(outcomes[k][0])

    return page_of(cases, open_file, predictor, fold)


def reading_page(
    interpreter: "Interpreter",
    outcomes: Sequence[tuple[Path, Reading | str]],
    reopen: Callable[[Path], Source],
    given: Mapping[str, Any] | None = None,
) -> str:
    """`outcomes` pairs each file with its reading or its error."""
    cases = _cases(outcomes, interpreter.predictors, given or {})
    return page_of(cases, lambda k: reopen(outcomes[k][0]))


def page_of(
    cases: Sequence[Case],
    open_file: Callable[[int], Source | Images],
    predictor: Predictor | None = None,
    fold: int | None = None,
) -> str:
    """Write the report of one `predictor`'s predictions, or without it that of whole readings.

    `open_file` opens the recording or the picture of the case with that number.
    """
    answered = [k for k, case in enumerate(cases) if not isinstance(case.result, str)]
    drawn = sorted(answered, key=lambda k: TONES.index(words_of(cases[k]).tone))[:_MOST_DRAWN]
    folds = predictor.fold_numbers(fold) if predictor else []
    excerpts = predictor and Excerpts(predictor, folds)
    most = min(_MOST_DRAWN // max(len(drawn), 1), _MOST_EXCERPTS_EACH)
    files: dict[int, tuple[Layout, list[dict[str, Any]]]] = {}
    for k in sorted(drawn):
        opened, result, explained = open_file(k), cases[k].result, []
        if excerpts and isinstance(result, Prediction) and result.readable:
            explained = excerpts.evidence(opened, result, most)
        files[k] = Layout(cases[k], opened if isinstance(opened, Source) else None), explained
    if len(cases) == 1 and not files:
        files[0] = Layout(cases[0], None), []
    links = [f"#file{k + 1}" if k in files else None for k in range(len(cases))]
    return render_page(
        "prediction.html",
        cases=cases,
        table=batch_table(cases, links),
        files=files,
        left_out=len(answered) - len(drawn),
        most_events=max(_MOST_EVENTS // max(len(drawn), 1), _FEWEST_EVENTS_EACH),
        predictor=predictor,
        folds=folds,
        excerpts=excerpts,
    )


def _cases(
    outcomes: Sequence[tuple[Path, Reading | Prediction | str]],
    predictors: Mapping[str, Predictor],
    given: Mapping[str, Any],
) -> list[Case]:
    cases = []
    for name, (path, result) in zip(short_names([p for p, _ in outcomes]), outcomes, strict=True):
        if isinstance(result, str):
            result = result.replace(str(path), name)
            if len(path.parent.parts) > 1:
                # The error may name another file of the same recording.
                result = result.replace(str(path.parent), "…")
        cases.append(Case(name, result, predictors, given))
    return cases


def short_names(paths: Sequence[Path]) -> list[str]:
    """Name files without the folders above them, which would describe the user's machine.

    A name keeps the file's own folder unless all share it, and more only to tell files apart.
    Bytes that are not text, which a file's name may hold, become `?`.
    """
    parts = [path.absolute().parts for path in paths]
    kept = 1 if len({each[:-1] for each in parts}) == 1 else 2
    while len({each[-kept:] for each in parts}) < len(set(parts)):
        kept += 1
    return ["/".join(each[1:][-kept:]).encode(errors="replace").decode() for each in parts]
