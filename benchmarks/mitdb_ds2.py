"""Score a built `mitdb-ds2` study as the literature does: S with and without record 232.

Run it as `python -m benchmarks.mitdb_ds2 STUDY`. The last row is what `ecgfuse predict` says of
the raw files, where it must find the beats itself: a beat that it misses or invents is an error.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from ecgfuse import EcgfuseError, environment, load_model, read
from ecgfuse.errors import exit_on_error
from ecgfuse.pipeline.launch import open_study
from ecgfuse.study.stores import open_cohort

DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"
DS2 = "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234"
TOLERANCE_S = 0.15


def row(name: str, beats: pd.DataFrame) -> str:
    label, predicted = beats["label"], beats["predicted"]
    cells, f1s = [f"{(label != '').sum():,}", f"{(label == predicted).mean():.1%}"], []
    for kind in "NSVF":
        hits = ((label == kind) & (predicted == kind)).sum()
        present, called = (label == kind).sum(), (predicted == kind).sum()
        f1s.append(2 * hits / (present + called))
        if kind in "SV":
            cells.append(f"{hits / present:.1%} / {hits / max(called, 1):.1%} / {f1s[-1]:.3f}")
    return f"| {name} | {' | '.join(cells)} | {np.mean(f1s):.3f} |"


def from_raw_files(study: Path, annotated: pd.DataFrame) -> pd.DataFrame:
    """Pair found and annotated beats. The side that lacks a beat has the empty label."""
    model, tables = load_model(study / "models" / "model"), []
    for record, truth in annotated.groupby("recording"):
        spans = model.predict(read(environment.data_folder() / "mitdb" / f"{record}.hea")).timeline
        found = pd.DataFrame(
            [(span.start_s, span.label) for span in spans if span.probabilities],
            columns=["start_s", "predicted"],
        )
        pairs = pd.merge_asof(
            truth[["start_s", "label"]],
            found.reset_index(),
            on="start_s",
            direction="nearest",
            tolerance=TOLERANCE_S,
        )
        pairs.loc[pairs["index"].duplicated(), "predicted"] = None
        tables += [pairs, found[~found.index.isin(pairs["index"])]]
    return pd.concat(tables)[["label", "predicted"]].fillna("")


def main(study: Path) -> None:
    beats = pd.read_csv(study / "metrics" / "predictions.csv", dtype={"recording": str})
    used = open_cohort(open_study(study)).table["recording"]
    tested = set(beats["recording"])
    if (tested, set(used) - tested) != (set(DS2.split()), set(DS1.split())):
        raise EcgfuseError(f"{study} does not train on DS1 and test on DS2. Use mitdb-ds2.")
    print("Sensitivity / precision / F1 for S and V.\n")
    print("| DS2 | Beats | Accuracy | S | V | Macro F1 |\n|---|--:|--:|--:|--:|--:|")
    print(row("All", beats))
    print(row("Without 232", beats[beats["recording"] != "232"]))
    print(row("Without 202, whose subject is in DS1", beats[beats["recording"] != "202"]))
    print(row("Always N", beats.assign(predicted="N")), flush=True)
    print(row("From the raw files", from_raw_files(study, beats)))


if __name__ == "__main__":
    with exit_on_error():
        main(Path(sys.argv[1] if sys.argv[1:] else "."))
