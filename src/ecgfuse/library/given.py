"""Turn what a program passes, arrays or `Recording`s, into a cohort in memory."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecgfuse.arrays import Floats
from ecgfuse.cohort.cohort import Cohort
from ecgfuse.cohort.cutting import cut
from ecgfuse.cohort.recordings import MemoryBlocks, Recordings, denoise, write_block
from ecgfuse.datasets.labels import age_of, sex_of
from ecgfuse.errors import EcgfuseError, warn
from ecgfuse.formats import Source
from ecgfuse.inference.lead_choice import choose_leads
from ecgfuse.inference.saved import ModelCard
from ecgfuse.recording import TWELVE_LEADS, Recording

Signals = ArrayLike | Sequence[Recording]

_BLOCK_RECORDINGS = 128
_SHAPE = "(recordings, leads, samples)"


def as_recordings(
    X: Signals, rate_hz: float | None, leads: Sequence[str] | None, wanted: Sequence[str]
) -> list[Recording]:
    """Check `X`, and return its recordings. Unnamed rows are taken as the `wanted` leads."""
    if isinstance(X, Recording | str | bytes) or not hasattr(X, "__len__") or np.isscalar(X):
        raise EcgfuseError(
            f"X is a {type(X).__name__}. Pass an array {_SHAPE} or a list of Recordings, which "
            "ecgfuse.read gives."
        )
    given: Any = X.to_numpy() if isinstance(X, pd.DataFrame | pd.Series) else X
    items: list[Any] = list(given)
    if not items:
        raise EcgfuseError("X holds no recording. Pass at least one.")
    if not all(isinstance(item, Recording) for item in items):
        if rate_hz is None:
            raise EcgfuseError(
                "an array does not say its sampling rate. Pass rate_hz, such as rate_hz=500."
            )
        arrays = [_as_leads(item, number) for number, item in enumerate(items)]
        names = _lead_names(len(arrays[0]), leads, wanted)
        items = [Recording(each, rate_hz, names, f"X[{k}]") for k, each in enumerate(arrays)]
    for each in items:
        if np.ndim(each.signals) == 2 and np.isinf(each.signals).any():
            raise EcgfuseError(f"{each.name} holds infinite values. Mark missing samples with NaN.")
    return items


def _as_leads(item: Any, number: int) -> Floats:
    try:
        signals = np.asarray(item)
    except ValueError:
        signals = np.array(None)
    if signals.dtype.kind not in "fiu":
        raise EcgfuseError(f"X[{number}] is not an array of numbers. Pass X as {_SHAPE}, in mV.")
    if signals.ndim != 2 or signals.shape[0] > signals.shape[1]:
        advice = "X[:, None] adds an axis for one lead" if signals.ndim == 1 else "check its axes"
        raise EcgfuseError(
            f"X[{number}] has the shape {signals.shape}, and should be (leads, samples). "
            f"Pass X as {_SHAPE}: {advice}."
        )
    return signals


def _lead_names(rows: int, given: Sequence[str] | None, wanted: Sequence[str]) -> tuple[str, ...]:
    if given is not None:
        names = (given,) if isinstance(given, str) else tuple(given)
        if len(names) != rows:
            raise EcgfuseError(
                f"X has {rows} leads on its second axis, and `leads` names {len(names)}. Pass X "
                f"as {_SHAPE}, with a name for each lead."
            )
        return names
    if rows == 1 and len(wanted) == 1:
        return ("ECG",) if wanted[0] == "any" else tuple(wanted)
    if rows == len(TWELVE_LEADS):
        warn(f"`leads` is not given, so X's leads are taken as {', '.join(TWELVE_LEADS)}.")
        return TWELVE_LEADS
    raise EcgfuseError(f"X has {rows} leads with no names. Name them, as in leads=['I', 'II'].")


def as_columns(covariates: Any, count: int) -> pd.DataFrame:
    """Return a table, or a mapping of columns, as the text that a label table holds."""
    if covariates is None:
        return pd.DataFrame(index=range(count))
    try:
        table = pd.DataFrame(covariates).reset_index(drop=True).rename(columns=str)
    except ValueError:
        table = pd.DataFrame()
    if len(table) != count:
        raise EcgfuseError(
            f"covariates has {len(table)} rows for {count} recordings. Pass a table with a row for "
            "each, such as {'age': [61, 48], 'sex': ['F', 'M']}."
        )
    return table.astype(object).map(lambda cell: "" if pd.isna(cell) else str(cell))


def cohort_of(
    card: ModelCard,
    recordings: Sequence[Recording],
    columns: pd.DataFrame,
    targets: Floats | None = None,
    patients: Sequence[str] | None = None,
) -> Cohort:
    """Denoise and cut `recordings` as the model of `card` does, with a study's own functions.

    Every recording has a segment in the result. Without `targets`, all the model's leads do too.
    """
    blocks, parts, count = MemoryBlocks(), [], len(recordings)
    told: set[str] = set()
    for number, first in enumerate(range(0, count, _BLOCK_RECORDINGS)):
        read = [*_read(card, recordings[first : first + _BLOCK_RECORDINGS], told)]
        places = write_block(blocks, number, [signals for signals, _ in read])
        contents = [hashlib.sha256(signals.tobytes()).hexdigest() for signals, _ in read]
        parts.append(places.assign(content=contents, rate_hz=[rate_hz for _, rate_hz in read]))
    numbers = [str(k) for k in range(count)]
    known = columns.rename(columns=str.casefold).reindex(columns=["sex", "age"], fill_value="")
    table = pd.concat(parts, ignore_index=True).assign(
        recording=numbers,
        patient=numbers if patients is None else patients,
        database=card.dataset,
        sex=known["sex"].map(sex_of),
        age=known["age"].map(age_of).astype(float),
    )
    raw = Recordings(
        table,
        np.full((count, len(card.classes)), np.nan, np.float32) if targets is None else targets,
        columns,
        pd.DataFrame({"recording": [], "time_s": [], "label": []}),
        pd.DataFrame({"recording": [], "reason": []}, dtype=object),
        attributes_of(card),
        blocks,
    )
    try:
        cohort = cut(denoise(raw, card.denoise, MemoryBlocks()), card.segment)
    except EcgfuseError as error:
        raise _no_signal(recordings[0], error.cause.partition(": ")[2].rstrip(").")) from None
    for number in np.setdiff1d(np.arange(count), cohort.places["recording"]):
        reasons = cohort.excluded["reason"][cohort.excluded["recording"] == str(number)]
        raise _no_signal(recordings[number], reasons.iloc[0])
    if len(cohort.excluded):
        number, reason = cohort.excluded.iloc[0]
        warn(
            f"{len(cohort.excluded):,} leads are left out, and the other leads are used. For "
            f"example, in {recordings[int(number)].name}, {reason}."
        )
    return replace(cohort, leads=card.leads) if targets is None else cohort


def attributes_of(card: ModelCard) -> Mapping[str, Any]:
    return card.model_dump(
        include={"dataset", "task", "simulated", "classes", "input", "leads"}
    ) | {"task_kind": card.outcome}


def _read(
    card: ModelCard, recordings: Sequence[Recording], told: set[str]
) -> Iterator[tuple[Floats, float]]:
    """Yield the model's leads of each recording and their rate. Give each warning only once."""
    for recording in recordings:
        source = Source.of(recording)
        try:
            leads, assumed = choose_leads(card, source, None)
        except EcgfuseError as error:
            advice = (
                " Choose among them with params={'dataset.leads': [...]}, or name them with leads."
            )
            raise EcgfuseError(error.cause + (advice if error.remedy else "")) from None
        for warning in (*source.warnings, *assumed):
            if (kind := warning.replace(source.name, "")) not in told:
                told.add(kind)
                warn(f"{source.name}: {warning}")
        yield source.read(leads), float(source.rate_hz)


def _no_signal(recording: Recording, reason: str) -> EcgfuseError:
    return EcgfuseError(
        f"{recording.name} has no usable signal: {reason}. Leave it out, or check the rate and "
        "the length of a segment."
    )
