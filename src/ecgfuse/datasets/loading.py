"""Read the leads that a study wants from one record."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats
from ecgfuse.datasets.database import Record
from ecgfuse.datasets.labels import spelling_key
from ecgfuse.datasets.options import DatasetOptions
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import Source
from ecgfuse.formats.leads import is_unnamed


@dataclass(frozen=True, eq=False)
class Loaded:
    """`signals` is float32 `(leads, samples)` in millivolts, or a picture's file as one row.

    `content` is a hash that is equal for identical records, whatever their names and formats.
    """

    signals: NDArray[Any]
    content: str
    rate_hz: float
    beats: Sequence[tuple[float, str]] = ()
    warnings: Sequence[str] = ()


def load(record: Record, options: DatasetOptions) -> Loaded:
    """Read a record, or raise `EcgfuseError` with the reason why it cannot be used."""
    source = record.open()
    # Without the file's name, one warning can stand for all the files that it is true of.
    warnings = [
        text.replace(source.name, "the file")
        for text in source.warnings
        if not (record.expected_warning and record.expected_warning in text)
    ]
    leads = record.leads or options.leads
    channels = [_channel(record, source, lead) for lead in leads]
    lone = len(source.leads) == len(channels) == 1 and is_unnamed(source.leads[0])
    if lone and record.lone_channel_serves and channels[0] != source.leads[0]:
        warnings.append(f"The file's only channel has no name and is taken as {channels[0]}.")
        channels = [source.leads[0]]

    start, stop = round(record.start_s * source.rate_hz), source.samples
    if record.max_seconds:
        stop = math.ceil(min(stop, start + record.max_seconds * source.rate_hz))
    signals = source.read(channels, start, stop)
    # fmax and fmin pass over NaN, and give it only where there is nothing else.
    alive = np.fmax.reduce(signals, axis=1) > np.fmin.reduce(signals, axis=1)
    if not alive.any():
        raise EcgfuseError(f"it is flat or has no valid samples in {', '.join(leads)}")
    if not alive.all():
        warnings.append("A lead is flat or has no valid samples; the other leads are used.")
    beats = _beats(record, options, stop / source.rate_hz)
    return Loaded(signals, _content(signals), source.rate_hz, beats, warnings)


def _content(signals: Floats) -> str:
    # Round to microvolts, since formats differ in the last bits of the same samples.
    microvolts = np.nan_to_num(np.rint(signals * 1000.0)) + 0.0  # no negative zero
    return hashlib.sha256(np.ascontiguousarray(microvolts).data).hexdigest()[:20]


def _channel(record: Record, source: Source, lead: str) -> str:
    position = record.channels.get(lead, len(source.leads))
    return source.leads[position] if position < len(source.leads) else lead


def _beats(record: Record, options: DatasetOptions, end_s: float) -> list[tuple[float, str]]:
    """Return every annotated beat. A beat of an unchosen class keeps its time, but no label."""
    if record.beats is None:
        return []
    keys = set(map(spelling_key, options.classes or options.labelling.classes))
    kept = {name for name in options.labelling.classes if spelling_key(name) in keys}
    beats = [
        (at_s, label if label in kept else "") for at_s, label in record.beats() if at_s < end_s
    ]
    if not any(label for _, label in beats):
        raise EcgfuseError("it has no labelled beats of the chosen classes")
    return beats
