"""Score a built `mitdb-ds2` study as the literature does: S with and without record 232.

Run it as `python -m benchmarks.mitdb_ds2 STUDY`. The last row is what `ecgfuse predict` says of
the raw files, where it must find the beats itself: a beat that it misses or invents is an error.
"""

import sys
from pathlib import Path

import pandas as pd

from benchmarks.beat_labels import DS2, from_raw_files, print_header, row
from ecgfuse import EcgfuseError, environment
from ecgfuse.errors import exit_on_error
from ecgfuse.inference.predictor import Predictor

DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"
CLASSES = "NSVF"


def main(study: Path) -> None:
    beats = pd.read_csv(study / "metrics" / "predictions.csv", dtype={"recording": str})
    used = pd.read_csv(study / "data" / "split.csv", dtype={"recording": str})["recording"]
    tested = set(beats["recording"])
    if (tested, set(used) - tested) != (set(DS2.split()), set(DS1.split())):
        raise EcgfuseError(f"{study} does not train on DS1 and test on DS2. Use mitdb-ds2.")
    print_header()
    print(row("DS2", beats, CLASSES))
    print(row("Without 232", beats[beats["recording"] != "232"], CLASSES))
    print(row("Without 202, whose subject is in DS1", beats[beats["recording"] != "202"], CLASSES))
    print(row("Always N", beats.assign(predicted="N"), CLASSES), flush=True)
    headers = (environment.data_folder() / "mitdb" / f"{name}.hea" for name in DS2.split())
    found = from_raw_files(Predictor(study / "models" / "model"), headers)
    print(row("From the raw files", found, CLASSES))


if __name__ == "__main__":
    with exit_on_error():
        main(Path(sys.argv[1] if sys.argv[1:] else "."))
