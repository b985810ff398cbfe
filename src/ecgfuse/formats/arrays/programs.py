"""The MATLAB files of ecg-kit, LabChart and AcqKnowledge, known by the names of their variables."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Floats
from ecgfuse.formats.arrays.variables import Variable, channels_of
from ecgfuse.formats.channels import Channels, Several, fetch_from, voltages
from ecgfuse.formats.files import parsing
from ecgfuse.formats.leads import likely_ecg
from ecgfuse.formats.tables.captions import seconds_per
from ecgfuse.formats.units import millivolts_per

_Named = dict[str, Variable]


def recordings_in(name: object, variables: Sequence[Variable]) -> Channels | Several:
    """Read the variables by a known program's layout, or else by what their names suggest."""
    named = {one.name.lower(): one for one in variables}
    if named.keys() >= {"desc", "freq", "nsig"} and named.keys() & {"sig", "signal", "ecg"}:
        with parsing(name, "an ecg-kit recording"):
            return _ecg_kit(name, named)
    if named.keys() >= {"data", "labels", "units", "isi", "isi_units"}:
        with parsing(name, "an AcqKnowledge export"):
            return _acqknowledge(name, named)
    if named.keys() >= {"data", "datastart", "dataend", "titles", "samplerate"}:
        with parsing(name, "a LabChart export"):
            blocks = _numbers(named["datastart"]).size // len(named["titles"].texts)
        return [partial(_labchart, name, named, block) for block in range(blocks)]
    return channels_of(name, variables)


def _numbers(variable: Variable) -> Floats:
    return np.asarray(variable.load(()), np.float64).ravel()


def _ecg_kit(name: object, named: _Named) -> Channels:
    labels = named["desc"].texts
    signal = next(named[key] for key in ("sig", "signal", "ecg") if key in named)
    gains = _numbers(named["gain"]) if "gain" in named else np.ones(1)
    zeros = _numbers(named["adczero"]) if "adczero" in named else np.zeros(1)
    units = named["units"].texts if "units" in named else [""]
    units = list(units) * len(labels) if len(units) == 1 else units
    rate_hz = float(_numbers(named["freq"])[0])
    return _columns(name, signal, labels, units, rate_hz, gains, zeros)


def _acqknowledge(name: object, named: _Named) -> Channels:
    interval_s = _numbers(named["isi"])[0] * (seconds_per(named["isi_units"].texts[0]) or np.nan)
    labels, units = named["labels"].texts, named["units"].texts
    return _columns(name, named["data"], labels, units, round(1 / interval_s, 4), 1.0, 0.0)


def _columns(
    name: object,
    signal: Variable,
    labels: Sequence[str],
    units: Sequence[str],
    rate_hz: float,
    gains: Floats | float,
    zeros: Floats | float,
) -> Channels:
    """Read each column of `signal` as a channel, whose values are `(stored - zero) / gain`."""
    stored = signal.load(())
    stored = stored.reshape(1, -1) if len(labels) == 1 and len(signal.extents) == 1 else stored
    stored = stored if len(stored) == len(labels) else stored.T
    if stored.ndim != 2 or len(stored) != len(labels):
        raise ValueError("the names do not fit the signal")
    kept = np.array(voltages(name, labels, units))
    gain, zero = (np.broadcast_to(one, len(labels))[kept, None] for one in (gains, zeros))
    if not gain.all():
        raise ValueError("a gain of zero")

    def fetch(rows: list[int], start: int, stop: int) -> NDArray[Any]:
        return (stored[kept[rows], start:stop] - zero[rows]) / gain[rows]

    units_mv = [millivolts_per(units[row]) for row in kept]
    return Channels([labels[row] for row in kept], units_mv, stored.shape[1], fetch, rate_hz)


def _labchart(name: object, named: _Named, block: int) -> Channels:
    """Read one block.

    All channels and blocks lie end to end in one vector, in which positions count from 1, and -1
    marks an absent channel.
    """
    titles = named["titles"].texts

    def of_block(key: str, default: float = np.nan) -> Floats:
        values = _numbers(named[key]) if key in named else np.full(len(titles), default)
        return values.reshape(len(titles), -1)[:, block if key in named else 0]

    with parsing(name, "a LabChart export"):
        starts, stops = of_block("datastart").astype(int), of_block("dataend").astype(int)
        rates, texts = of_block("samplerate"), named["unittext"].texts
        units = [texts[int(at) - 1] if at > 0 else "" for at in of_block("unittextmap")]
        rows = [row for row in voltages(name, titles, units) if starts[row] > 0]
        rate_hz = rates[rows[likely_ecg([titles[row] for row in rows])[0]]]
        rows = [row for row in rows if rates[row] == rate_hz]
        data = named["data"].load(()).ravel()
        offsets, scales = of_block("scaleoffset", 0), of_block("scaleunits", 1)
        signals = np.stack(
            [(data[starts[r] - 1 : stops[r]] + offsets[r]) * scales[r] for r in rows]
        )
    labels, units_mv = [titles[row] for row in rows], [millivolts_per(units[row]) for row in rows]
    return Channels(labels, units_mv, signals.shape[1], fetch_from(signals), float(rate_hz))
