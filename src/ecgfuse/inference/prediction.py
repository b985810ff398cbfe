"""A saved model's answer on one recording or picture."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ecgfuse.arrays import Floats
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Source, open_recording
from ecgfuse.formats.picture import is_picture, read_picture
from ecgfuse.inference.builtin import BUILT_IN
from ecgfuse.inference.chunks import Rejected, cut_chunks, with_columns
from ecgfuse.inference.episodes import find_episodes
from ecgfuse.inference.lead_choice import choose_leads
from ecgfuse.inference.objections import doubted, warned
from ecgfuse.inference.partial_leads import completed, shortest_s
from ecgfuse.inference.predictor import Covariates, Predictor
from ecgfuse.inference.results import UNREADABLE, Prediction, Span, Verdict, unreadable
from ecgfuse.inference.review import review
from ecgfuse.signal.windows import Windows

Progress = Callable[[float], None]
"""Called with the share of the recording that is done."""

_NOISY = "the signal is too noisy to read"
# This much readable signal gets an answer, however much noise surrounds it.
_ENOUGH_S = 60.0


def predict_file(
    predictor: Predictor,
    path: Path,
    rate: float | None = None,
    lead: str | None = None,
    recording: int | None = None,
    fold: int | None = None,
    on_progress: Progress | None = None,
    covariates: Covariates | None = None,
) -> Prediction:
    if predictor.card.pictures:
        return predict_picture(predictor, path, fold, covariates)
    source = open_recording(path, rate, recording)
    return predict_source(predictor, source, lead, fold, on_progress, covariates)


def predict_picture(
    predictor: Predictor, path: Path, fold: int | None = None, covariates: Covariates | None = None
) -> Prediction:
    if path.is_file() and not is_picture(path):
        raise EcgfuseError(
            f"{path} is not a picture, and the model {predictor.name} reads pictures. "
            "Give it a PNG or JPEG file, or choose a model that reads signals."
        )
    folds, cells = predictor.fold_numbers(fold), predictor.cells(covariates)
    outputs = predictor.outputs(predictor.picture(read_picture(path), cells), folds)
    (verdict,) = _verdicts(predictor, outputs, folds)
    about = {"model": predictor.name, "names": predictor.card.names, "covariates": cells}
    return Prediction(**vars(verdict), warnings=[], timeline=[], **about)  # type: ignore[arg-type]


def predict_source(
    predictor: Predictor,
    source: Source,
    lead: str | None = None,
    fold: int | None = None,
    on_progress: Progress | None = None,
    covariates: Covariates | None = None,
) -> Prediction:
    card, folds, cells = predictor.card, predictor.fold_numbers(fold), predictor.cells(covariates)
    leads, assumed = choose_leads(card, source, lead)
    duration_s = source.samples / source.rate_hz
    timeline: list[Span] = []
    rejected: list[Rejected] = []
    sums, sizes, gaps = [], [], 0
    readable, filled_in = completed(card, source, leads)
    for chunk in cut_chunks(readable, leads, predictor.cutting):
        summed, size = _sum_by_window(predictor, with_columns(chunk.windows, cells), folds)
        verdicts = _verdicts(predictor, summed / size[:, None], folds)
        for k, (start_s, verdict) in enumerate(zip(chunk.start_s, verdicts, strict=True)):
            if card.lead_mode == "joint" and 2 * size[k] < len(leads):
                verdict, size[k], summed[:, k] = _too_few_leads(predictor, size[k]), 0, 0
            end_s = min(start_s + card.segment_s, duration_s)
            timeline.append(_span(verdict, max(start_s, 0), end_s))
        sums.append(summed)
        sizes.append(size)
        rejected, gaps = rejected + chunk.rejected, gaps + chunk.gaps
        if on_progress and timeline:
            on_progress(min(timeline[-1].end_s / duration_s, 1.0))
    lost = _lost_spans(rejected, len(leads))
    found = _overall(predictor, timeline, lost, sums, sizes, folds)
    verdict = found or unreadable(_why_nothing(duration_s, shortest_s(card), timeline, rejected))
    timeline = sorted(timeline + lost, key=lambda s: s.start_s)
    episodes, burden = find_episodes(timeline if verdict.readable else [], card)
    prediction = Prediction(
        **vars(verdict),
        warnings=[*source.warnings, *assumed, *_losses(verdict, leads, rejected, gaps)],
        timeline=timeline,
        model=predictor.name,
        leads=leads,
        episodes=episodes,
        burden=burden,
        covariates=cells,
        names=card.names,
    )
    if filled_in and prediction.readable:
        # What filling in costs has been measured for the built-in models alone.
        measured = predictor.name.partition("@")[0] in BUILT_IN
        prediction = (warned if measured else doubted)(prediction, filled_in)
    return review(prediction, card, source)


def _sum_by_window(
    predictor: Predictor, windows: Windows, folds: Sequence[int]
) -> tuple[Floats, Floats]:
    """Return the sum of each window's outputs over its leads, by fold, and the number of leads."""
    outputs = predictor.outputs(windows, folds)
    summed = np.zeros((len(folds), len(windows), outputs.shape[2]))
    np.add.at(summed.swapaxes(0, 1), windows.window_of_segment, outputs.swapaxes(0, 1))
    return summed, windows.present.sum(axis=1, dtype=float)


def _verdicts(predictor: Predictor, pooled: Floats, folds: Sequence[int]) -> Iterator[Verdict]:
    card, (calibrated, rule) = predictor.card, predictor.calibrate(pooled, folds)
    task, noise = card.task_kind, np.equal(card.classes, UNREADABLE) & card.learns_noise
    for outputs in calibrated:
        answer = task.answer(outputs, rule, noise)
        yield unreadable(_NOISY) if answer is None else Verdict(**answer)


def _overall(
    predictor: Predictor,
    windows: Sequence[Span],
    lost: Sequence[Span],
    sums: Sequence[Floats],
    sizes: Sequence[Floats],
    folds: Sequence[int],
) -> Verdict | None:
    """Return the verdict on the mean of all segments, or None if there are none."""
    if not sum(size.sum() for size in sizes):
        return None
    summed, size = np.concatenate(sums, axis=1), np.concatenate(sizes)
    used = np.array([span.readable for span in windows])
    steps_s = np.diff([span.start_s for span in windows], append=np.inf)
    if np.minimum(steps_s, predictor.card.segment_s)[used].sum() < _ENOUGH_S:
        if predictor.card.learns_noise and len(lost) > 1.5 * len(windows):
            return unreadable(str(Counter(span.reason for span in lost).most_common(1)[0][0]))
        used[:] = True
    mean = summed[:, used].sum(axis=1, keepdims=True) / size[used].sum()
    return next(_verdicts(predictor, mean, folds))


def _too_few_leads(predictor: Predictor, found: float) -> Verdict:
    card = predictor.card
    return unreadable(
        f"the model needs {card.segment_s:g} s of {len(card.leads)} leads at once, and only "
        f"{found:g} can be read for that long"
    )


def _span(verdict: Verdict, start_s: float, end_s: float) -> Span:
    return Span(**vars(verdict), start_s=round(float(start_s), 3), end_s=round(float(end_s), 3))


def _lost_spans(rejected: Sequence[Rejected], leads: int) -> list[Span]:
    """Return the spans in which no lead could be read."""
    failed = Counter(each.start_s for each in rejected)
    return [
        _span(unreadable(each.reason), each.start_s, each.end_s)
        for each in rejected
        if each.lead == 0 and failed[each.start_s] == leads
    ]


def _why_nothing(
    duration_s: float, length_s: float, windows: Sequence[Span], rejected: Sequence[Rejected]
) -> str:
    if windows or rejected:
        reasons = [span.reason for span in windows] or [each.reason for each in rejected]
        return str(Counter(reasons).most_common(1)[0][0])
    if duration_s < length_s:
        return f"too short: {duration_s:.4g} s, and the model needs {length_s:.4g} s"
    return "no whole beat was found"


def _losses(
    verdict: Verdict, leads: Sequence[str], rejected: Sequence[Rejected], gaps: int
) -> Iterator[str]:
    if gaps:
        yield f"{gaps} short gap{'s' * (gaps > 1)} in the signal, bridged by interpolation"
    if verdict.reason:
        yield f"{UNREADABLE}: {verdict.reason}"
        return
    for (k, reason), n in Counter((each.lead, each.reason) for each in rejected).items():
        yield f"{n} stretch{'es' * (n > 1)} of lead {leads[k]} left out: {reason}"
