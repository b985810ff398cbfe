"""The leads that the network learns from.

A sample's label is the set of classes that it may have, as bits. So one loss serves LUDB's exact
boundaries, its unmarked first and last beats, and databases that mark only the beats.
"""

import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from scipy.ndimage import maximum_filter1d

from ecgfuse import environment
from ecgfuse.arrays import Floats, Indices
from ecgfuse.datasets import DatasetOptions, select_records
from ecgfuse.measurement.network import RATE_HZ
from ecgfuse.signal.resample import resample

NONE, P, QRS, T, ANY = 1, 2, 4, 8, 15

# De Chazal's DS1, less record 207, whose flutter has no beats to mark.
_HOLTER = (101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122, 124, 201, 203, 205, 208, 209)
_HOLTER += (215, 220, 223, 230)
_HOLTER_STRIPS = 30
_INDEPENDENT_LEADS = [0, 1, 2, 5, 6, 7, 9, 11]
_SAMPLES = 10 * RATE_HZ


@dataclass(frozen=True)
class Example:
    """`signals` and `labels` are `(leads, samples)` at `RATE_HZ`."""

    signals: Floats
    labels: Indices


def download() -> Path:
    """Fetch what is missing of the four databases, and return the folder that holds them."""
    for options in (
        DatasetOptions(name="ludb"),
        DatasetOptions(name="mitdb"),
        DatasetOptions(name="chapman", limit=1000),
        DatasetOptions(name="ptbxl", task="all"),
    ):
        select_records(options, Path()).labelled()
    return environment.data_folder()


def ludb(data: Path, number: int) -> Example:
    """A record of LUDB with the cardiologists' boundaries."""
    path = str(data / "ludb" / "data" / str(number))
    record = wfdb.rdrecord(path)
    notes = " ".join(record.comments).lower()
    # In paced records the P waves are unmarked, even where they are plain to see.
    between = NONE | P if "pacing" in notes and "fibrillation" not in notes else NONE
    labels = np.full((record.n_sig, _SAMPLES), ANY, np.uint8)
    for row, lead in zip(labels, record.sig_name, strict=True):
        marks = wfdb.rdann(path, lead)
        at = np.rint(marks.sample * RATE_HZ / record.fs).astype(int)
        symbols = "".join(marks.symbol)
        row[at[0] : at[-1]] = between
        for index, symbol in enumerate(symbols):
            if wave := {"p": P, "N": QRS, "t": T}.get(symbol):
                if symbols[max(index - 1, 0) : index + 2] == f"({symbol})":
                    row[at[index - 1] : at[index + 1]] = wave
                else:
                    row[max(at[index] - 30, 0) : at[index] + 30] |= wave
    return Example(_at_rate(record), labels)


def holter(data: Path, random: np.random.Generator) -> Iterator[Example]:
    """Strips of MIT-BIH, half of them around ventricular beats. Only the beats are marked."""
    for number in _HOLTER:
        path = str(data / "mitdb" / str(number))
        record, marks = wfdb.rdrecord(path), wfdb.rdann(path, "atr")
        times, symbols = marks.sample / record.fs, np.array(marks.symbol)
        beats = times[np.isin(symbols, list("NLRAaJSVFejEQ"))]
        ventricular = times[symbols == "V"]
        for strip in range(_HOLTER_STRIPS):
            around = ventricular if strip % 2 and len(ventricular) > 20 else beats
            start = int(np.clip(random.choice(around) - 5, 1, 1790))
            signals = record.p_signal[start * record.fs : (start + 10) * record.fs].T
            near = beats[np.abs(beats - start - 5) < 6]
            away_s = np.abs(start + np.arange(_SAMPLES) / RATE_HZ - near[:, None]).min(axis=0)
            labels = np.select([away_s < 0.012, away_s < 0.15], [QRS, ANY], ANY - QRS)
            signals = resample(signals, record.fs, RATE_HZ).astype(np.float32)
            yield Example(signals, np.tile(labels.astype(np.uint8), (2, 1)))


def resting(data: Path, mark: Callable[[Floats], Floats]) -> Iterator[Example]:
    """Records of Chapman and PTB-XL, model-labelled by the vote of eight leads.

    `mark` gives `(leads, classes, samples)`. The vote is far surer than any one lead, and the
    diagnosis says where there are no P waves. The boundaries are left open, for LUDB to teach.
    """
    for path, fibrillation in [*_chapman(data), *_ptbxl(data)]:
        signals = _at_rate(wfdb.rdrecord(str(path)))[_INDEPENDENT_LEADS]
        if not np.isfinite(signals).all() or np.ptp(signals, axis=1).min() < 0.05:
            continue
        votes = mark(signals).mean(axis=0)
        if fibrillation:
            votes[0], votes[1] = votes[0] + votes[1], 0
        else:
            votes[1] *= 2
        allowed = maximum_filter1d(votes / votes.sum(axis=0), 11, axis=1) > 0.3
        labels = (np.array([NONE, P, QRS, T]) @ allowed).astype(np.uint8)
        labels[labels == 0] = ANY
        labels[:50] = labels[-50:] = ANY
        yield Example(signals, np.tile(labels, (len(signals), 1)))


def _chapman(data: Path) -> Iterator[tuple[Path, bool]]:
    """Two in five of the first 1,000 records. Those that divide by 5 are test records."""
    for header in sorted((data / "chapman").rglob("JS00*.hea")):
        if int(header.stem[2:]) % 5 in (1, 2):
            text = header.read_text()
            yield header.with_suffix(""), "164889003" in text or "164890007" in text


def _ptbxl(data: Path) -> Iterator[tuple[Path, bool]]:
    """The first records of folds 1 to 8 with each of the statements that LUDB has few of."""
    wanted = {"AFIB": 300, "AFLT": 40, "STACH": 150, "1AVB": 100, "PVC": 80, "PAC": 50}
    wanted |= {"CLBBB": 50, "CRBBB": 50, "WPW": 20, "LNGQT": 40, "SARRH": 50, "NORM": 50}
    with (data / "ptbxl" / "ptbxl_database.csv").open(newline="", encoding="utf-8") as table:
        for row in csv.DictReader(table):
            codes = [
                code for code, left in wanted.items() if left and f"'{code}'" in row["scp_codes"]
            ]
            if codes and int(row["strat_fold"]) <= 8:
                wanted[codes[0]] -= 1
                fibrillation = "'AFIB'" in row["scp_codes"] or "'AFLT'" in row["scp_codes"]
                yield data / "ptbxl" / row["filename_lr"], fibrillation


def _at_rate(record: wfdb.Record) -> Floats:
    return resample(record.p_signal.T, record.fs, RATE_HZ).astype(np.float32)
