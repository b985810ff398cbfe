"""What a 12-lead model loses when it gets only what a printed page shows, on PTB-XL.

python -m benchmarks.printed_leads --subset validation --every 2
"""

import argparse
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from ecgfuse import Recording
from ecgfuse.arrays import Floats
from ecgfuse.datasets import DatasetOptions, select_records
from ecgfuse.formats import Source
from ecgfuse.inference.builtin import find_model
from ecgfuse.inference.chunks import cut_moment
from ecgfuse.inference.partial_leads import completed
from ecgfuse.inference.predictor import Predictor
from ecgfuse.recording import TWELVE_LEADS

# The number of columns, the rhythm strips, and the length in seconds.
PAGES = {
    "Whole": (1, (), 10),
    "3×4 with a strip": (4, ("II",), 10),
    "3×4": (4, (), 10),
    "The first 5 s": (1, (), 5),
}


def printed(signals: Floats, columns: int, strips: tuple[str, ...]) -> Floats:
    column = np.arange(signals.shape[1]) * columns // signals.shape[1]
    shown = column == np.arange(12)[:, None] * columns // 12
    return np.where(shown | np.isin(TWELVE_LEADS, strips)[:, None], signals, np.nan)


def probabilities(predictor: Predictor, signals: Floats, rate_hz: float) -> Floats:
    """Return the model's probabilities, or NaN if it cannot read the leads."""
    card, source = predictor.card, Source.of(Recording(signals, rate_hz, TWELVE_LEADS))
    source = completed(card, source, card.leads)[0]
    windows = cut_moment(source, card.leads, predictor.cutting, 0, judged=False).windows
    if 2 * windows.present.sum() < len(card.leads):
        return np.full(len(card.classes), np.nan)
    return predictor.calibrate(predictor.outputs(windows, [0])[:, :1], [0])[0][0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="diagnosis")
    parser.add_argument("--subset", default="test", choices=["validation", "test"])
    parser.add_argument("--every", type=int, default=1, help="use every n-th record")
    given = parser.parse_args()
    predictor = Predictor(find_model(given.model))
    options = DatasetOptions(name="ptbxl", task=predictor.card.task, subset=given.subset)
    records = select_records(options, Path()).labelled()[0][:: given.every]
    truth = np.array([[c in r.label.present for c in predictor.card.classes] for r in records])
    scored = truth.any(axis=0)
    sources = [record.open() for record in records]
    print(f"| {len(records):,} records | Macro AUC | Unreadable |\n|---|--:|--:|")
    for name, (columns, strips, length_s) in PAGES.items():
        found = []
        for source in sources:
            signals = source.read(TWELVE_LEADS, 0, round(length_s * source.rate_hz))
            found.append(
                probabilities(predictor, printed(signals, columns, strips), source.rate_hz)
            )
        # An unreadable record still counts, with the same probabilities as every other such one.
        unreadable = np.isnan(found).any(axis=1)
        filled = np.where(unreadable[:, None], np.nanmean(found, axis=0), found)
        area = roc_auc_score(truth[:, scored], filled[:, scored])
        print(f"| {name} | {area:.3f} | {unreadable.mean():.1%} |", flush=True)


if __name__ == "__main__":
    main()
