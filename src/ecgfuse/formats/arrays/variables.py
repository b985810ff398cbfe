"""Finding the ECG among the named arrays of a MATLAB, NumPy or HDF5 file.

Messages never list the file's own names, since a group may be named after a patient.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels, Several, without_padding
from ecgfuse.formats.leads import is_ecg, is_standard
from ecgfuse.formats.limits import MAX_LEADS, check_one_recording, check_shape
from ecgfuse.formats.tables.captions import Caption, caption
from ecgfuse.formats.tables.grid import Stamps
from ecgfuse.formats.tables.ramps import is_ramp
from ecgfuse.formats.tables.timeline import follow_stamps
from ecgfuse.formats.units import millivolts_per

_SIGNAL_NAMES = (r"e[ck]g_?(signals?|data)?", r"(p_)?signals?|sig|val|data|tracings?|waveforms?")
_LEAD_NAMES = re.compile(
    r"(lead|channel|ch|sig|signal)_?(name|label)s?|leads?|channels|labels", re.I
)
_UNIT_NAMES = re.compile(r"units?", re.I)
_RAMP_SAMPLES = 10_000
_MAX_RECORDINGS = 10**5


@dataclass(frozen=True)
class Variable:
    """An array of real numbers that `load(index)` reads, or else a list of `texts`."""

    name: str
    shape: tuple[int, ...] = ()
    load: Callable[[Any], NDArray[Any]] = np.empty(0).__getitem__
    texts: Sequence[str] = ()

    @property
    def extents(self) -> list[int]:
        return [size for size in self.shape if size != 1]


def variable_of(name: str, value: Any) -> list[Variable]:
    """Return `value` as one variable, or as one for each field of a record array.

    A value that is neither numbers nor a short list of texts gives none.
    """
    array = np.asanyarray(value)
    if array.dtype.names:
        return [one for field in array.dtype.names for one in variable_of(field, array[field])]
    if array.dtype.kind in "fiu":
        return [Variable(name, array.shape, array.__getitem__)]
    if array.size > MAX_LEADS:
        return []
    if array.dtype.kind == "U":
        # NumPy makes broken strings of numbers beyond Unicode. This raises on them instead.
        codes = array.ravel().astype(array.dtype.newbyteorder("<"))
        codes.tobytes().decode("utf-32-le")
    items = array.ravel().tolist()
    if items and all(isinstance(item, str | bytes) for item in items):
        texts = [
            item.decode(errors="replace") if isinstance(item, bytes) else item for item in items
        ]
        return [Variable(name, texts=[text.strip("\0 ") for text in texts])]
    return []


def channels_of(name: object, variables: Sequence[Variable]) -> Several:
    arrays = [one for one in variables if one.extents and not one.texts]
    times = [one for one in arrays if len(one.extents) == 1 and caption(one.name).is_time]
    recordings = _signals(name, [one for one in arrays if one not in times])
    if len(recordings) > 1 and len(times) == len(recordings):
        return [
            partial(_recording, name, variables, [time], signals)
            for time, signals in zip(times, recordings, strict=True)
        ]
    return [partial(_recording, name, variables, times, signals) for signals in recordings]


def _recording(
    name: object, variables: Sequence[Variable], times: list[Variable], signals: list[Variable]
) -> Channels:
    readers = [_Reader(name, one) for one in signals]
    samples = readers[0].samples
    if any(reader.samples != samples for reader in readers):
        raise EcgfuseError(f"{name} has leads of different lengths. Cut them to one length.")
    places = [(reader, row) for reader in readers for row in range(reader.leads)]
    check_shape(name, len(places), samples)
    captions = _captions(name, variables, signals, len(places))
    stamps = _stamps(name, times, samples)
    if len(places) > 1 and not is_standard(captions[0].label):
        start = readers[0].read(0, min(samples, _RAMP_SAMPLES))[0]
        if captions[0].is_time or is_ramp(start):
            stamps = stamps or Stamps(readers[0].whole_row(), captions[0].unit_s)
            places, captions = places[1:], captions[1:]

    def fetch(rows: list[int], start: int, stop: int) -> NDArray[Any]:
        wanted = [places[row] for row in rows]
        blocks = {reader: reader.read(start, stop) for reader in {reader for reader, _ in wanted}}
        return np.stack([blocks[reader][row] for reader, row in wanted])

    labels, units_mv = [one.label for one in captions], [one.unit_mv for one in captions]
    check_one_recording(name, labels, samples)
    counts = any(one.counts for one in [*captions, caption(signals[0].name)])
    channels = Channels(labels, units_mv, samples, fetch, _rate_hz(name, variables), counts=counts)
    return follow_stamps(name, channels, stamps) if stamps else without_padding(channels)


class _Reader:
    """A vector or a matrix as `(leads, samples)`. Its longest axis is time."""

    def __init__(self, name: object, variable: Variable) -> None:
        if len(variable.extents) > 2:
            raise EcgfuseError(
                f"{name} holds an array of shape {variable.shape}, probably several recordings. "
                "Save one recording per file, as (leads, samples) or (samples, leads)."
            )
        self._variable = variable
        self.samples = max(variable.shape)
        self.leads = math.prod(variable.shape) // max(self.samples, 1)
        self._axis = variable.shape.index(self.samples)
        check_shape(name, self.leads, self.samples)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        block = self._variable.load((*[slice(None)] * self._axis, slice(start, stop)))
        return np.moveaxis(block, self._axis, -1).reshape(self.leads, stop - start)

    def whole_row(self) -> NDArray[np.float64]:
        """Return the first row, without holding the others in memory."""
        row = np.empty(self.samples)
        for start in range(0, self.samples, 2**18):
            stop = min(start + 2**18, self.samples)
            with np.errstate(all="ignore"):
                row[start:stop] = self.read(start, stop)[0]
        return row


def _signals(name: object, arrays: list[Variable]) -> list[list[Variable]]:
    """Return the arrays of each recording.

    These are a vector for each lead, or else an array that is named like an ECG, or else the only
    long array.
    """
    longest = max((max(one.shape) for one in arrays), default=0)
    long = [one for one in arrays if 2 * max(one.shape) > longest]
    leads = [one for one in long if len(one.extents) == 1 and is_standard(caption(one.name).label)]
    if leads:
        return [leads]
    for pattern in _SIGNAL_NAMES:
        if named := [one for one in arrays if re.fullmatch(pattern, caption(one.name).label, re.I)]:
            long = named
            break
    # Arrays of one name come from structs or groups that each hold a recording.
    if len({one.name for one in long}) != 1:
        raise EcgfuseError(
            f"{name} holds {len(long) or 'no'} arrays that could be the ECG. "
            "Save one recording per file, as an array of numbers named ecg."
        )
    return [[layer] for one in long for layer in _layers(one)]


def _layers(array: Variable) -> list[Variable]:
    """Split an array of three axes into recordings along the first.

    It stays whole if that axis could be the leads or the time.
    """
    count, *rest = array.shape
    if len(array.extents) != 3 or count == 1 or not min(rest) <= 12 <= max(rest) / 10:
        return [array]
    if count > _MAX_RECORDINGS or (count == 12 and min(rest) != 12):
        return [array]

    def load(layer: int, index: Any) -> NDArray[Any]:
        return array.load((layer, *index))

    return [Variable(array.name, tuple(rest), partial(load, n)) for n in range(count)]


def _captions(
    name: object, variables: Sequence[Variable], signals: list[Variable], count: int
) -> list[Caption]:
    captions = [caption(one.name) for one in signals]
    if len(captions) != count or not is_standard(captions[0].label):
        captions = [Caption(unit_mv=captions[0].unit_mv)] * count
        lists = _texts(variables, _LEAD_NAMES)
        if fitting := [texts for texts in lists if len(texts) == count and any(map(is_ecg, texts))]:
            unit_mv = captions[0].unit_mv
            captions = [caption(text) for text in fitting[0]]
            captions = [replace(one, unit_mv=one.unit_mv or unit_mv) for one in captions]
        elif any(is_standard(text) for texts in lists for text in texts):
            raise EcgfuseError(
                f"{name} holds {count} leads but names another number. Give each lead one name."
            )
    lists = [texts for texts in _texts(variables, _UNIT_NAMES) if any(map(millivolts_per, texts))]
    units = [text for texts in lists for text in texts]
    units = units[:1] * count if len(set(units)) == 1 else units
    if len(units) != count or (len(lists) > 1 and len(set(units)) > 1):
        return captions
    return [
        replace(one, unit_mv=one.unit_mv or millivolts_per(unit))
        for one, unit in zip(captions, units, strict=True)
    ]


def _texts(variables: Sequence[Variable], names: re.Pattern[str]) -> list[Sequence[str]]:
    lists = [one.texts for one in variables if one.texts and names.fullmatch(one.name)]
    return [re.split(r"\s*[,;]\s*", texts[0]) if len(texts) == 1 else texts for texts in lists]


def _stamps(name: object, times: list[Variable], samples: int) -> Stamps | None:
    for one in times:
        if one.extents == [samples]:
            return Stamps(_Reader(name, one).whole_row(), caption(one.name).unit_s)
    return None


def _rate_hz(name: object, variables: Sequence[Variable]) -> float | None:
    rates = set()
    for one in variables:
        if not caption(one.name).is_rate:
            continue
        if one.texts and (match := re.fullmatch(r"(\d+\.?\d*) ?(hz)?", one.texts[0], re.I)):
            rates.add(float(match[1]))
        elif not one.texts and 0 < math.prod(one.shape) <= MAX_LEADS:
            rates.update(float(rate) for rate in np.ravel(one.load(())))
    if len(rates) > 1:
        raise EcgfuseError(f"{name} states more than one sampling rate. Save one rate, named fs.")
    return rates.pop() if rates else None
