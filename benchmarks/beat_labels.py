"""Score a model of beats on raw files: `python -m benchmarks.beat_labels [MODEL]`.

The model must find the beats itself, so a beat that it misses or invents is an error. The records
are the test records of the built-in model `beats`, each read in its first lead.
"""

import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from ecgfuse import environment
from ecgfuse.datasets.annotations import aami_beats
from ecgfuse.errors import exit_on_error
from ecgfuse.formats import open_recording
from ecgfuse.inference.builtin import find_model
from ecgfuse.inference.prediction import predict_source
from ecgfuse.inference.predictor import Predictor

DS2 = "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234"
TOLERANCE_S = 0.15


def from_raw_files(predictor: Predictor, headers: Iterable[Path]) -> pd.DataFrame:
    """Pair found and annotated beats. The side that lacks a beat has the empty label."""
    card, tables = predictor.card, []
    before_s = card.segment.before(card.denoise.rate_hz) / card.denoise.rate_hz
    for header in headers:
        source = open_recording(header)
        spans = predict_source(predictor, source, source.leads[0]).timeline
        found = pd.DataFrame(
            [(span.start_s + before_s, span.label) for span in spans if span.readable],
            columns=["time_s", "predicted"],
        )
        truth = pd.DataFrame(aami_beats(header.with_suffix(".atr")), columns=["time_s", "label"])
        pairs = pd.merge_asof(
            truth, found.reset_index(), on="time_s", direction="nearest", tolerance=TOLERANCE_S
        )
        pairs.loc[pairs["index"].duplicated(), "predicted"] = None
        both = pd.concat([pairs, found[~found.index.isin(pairs["index"])]])
        tables.append(both.assign(recording=header.stem))
    return pd.concat(tables)[["recording", "label", "predicted"]].fillna("")


def row(name: str, beats: pd.DataFrame, classes: str) -> str:
    """Beats that are annotated with another class than these do not count either way."""
    beats = beats[beats["label"].isin(["", *classes])]
    label, predicted = beats["label"], beats["predicted"]
    cells, f1s = [f"{(label != '').sum():,}", f"{(label == predicted).mean():.1%}"], []
    for kind in classes:
        hits = ((label == kind) & (predicted == kind)).sum()
        present, called = (label == kind).sum(), (predicted == kind).sum()
        f1s.append(2 * hits / (present + called))
        if kind in "SV":
            cells.append(f"{hits / present:.1%} / {hits / max(called, 1):.1%} / {f1s[-1]:.3f}")
    return f"| {name} | {' | '.join(cells)} | {np.mean(f1s):.3f} |"


def print_header() -> None:
    print("Sensitivity / precision / F1 for S and V.\n")
    print("| Records | Beats | Accuracy | S | V | Macro F1 |\n|---|--:|--:|--:|--:|--:|")


def main(model: str = "beats") -> None:
    predictor, data = Predictor(find_model(model)), environment.data_folder()
    print_header()
    svdb = from_raw_files(predictor, sorted((data / "svdb").glob("*[05].hea")))
    print(row(f"SVDB, {svdb['recording'].nunique()} records", svdb, "NSV"), flush=True)
    ds2 = from_raw_files(predictor, (data / "mitdb" / f"{name}.hea" for name in DS2.split()))
    print(row("DS2", ds2, "NSV"))
    print(row("DS2 without 232", ds2[ds2["recording"] != "232"], "NSV"))


if __name__ == "__main__":
    with exit_on_error():
        main(*sys.argv[1:])
