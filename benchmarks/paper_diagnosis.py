"""What digitising costs `diagnosis`, on PTB-XL's test fold drawn as simulated phone photos.

python -m benchmarks.paper_diagnosis [--records 500] [--model diagnosis] [--picture-model DIR]
python -m benchmarks.paper_diagnosis --draw DIR [--records N]

It prints the macro AUC on the true signals, on the parts of them that a page shows, and on the
digitised photos. A record with no answer counts as a probability of one half, and is counted.
`--draw` writes photos of the training folds and their `labels.csv`, for a study of pictures.
`--picture-model` then scores that study's model on the same test photos.
"""

import argparse
import csv
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.signal import resample_poly
from sklearn.metrics import roc_auc_score

import ecgfuse
from benchmarks.paper import simulated
from ecgfuse.datasets import DatasetOptions, select_records
from ecgfuse.datasets.database import Record
from ecgfuse.recording import TWELVE_LEADS, Recording
from ecgfuse.tasks import split_label
from tools.paper.pages import RATE_HZ


def photos(
    role: str, count: int, folder: Path
) -> Iterator[tuple[Record, dict[str, Recording], Path]]:
    """A random sample of the records of one role: each one's signals, and its photo."""
    options = DatasetOptions(name="ptbxl", task="superclass", leads="all")
    records = [r for r in select_records(options, Path()).labelled()[0] if r.official == role]
    for number in np.random.default_rng(0).permutation(len(records))[:count]:
        source = records[number].open()
        signals = source.read(TWELVE_LEADS)
        fine = resample_poly(signals, RATE_HZ, round(source.rate_hz), axis=1, padtype="line")
        photo, shown = simulated(fine, (3, 4, (1,)), True, np.random.default_rng(number))
        Image.fromarray(photo).save(path := folder / f"{role}-{number}.jpg", quality=92)
        recordings = {
            "The true signals": Recording(signals, source.rate_hz, TWELVE_LEADS),
            "The true signals, as far as a page shows them": Recording(
                shown, RATE_HZ, TWELVE_LEADS
            ),
        }
        yield records[number], recordings, path


def draw(folder: Path, count: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "labels.csv").open("w", newline="") as stream:
        table = csv.writer(stream)
        table.writerow(["file", "label", "patient"])
        for record, _, path in photos("train", count, folder):
            table.writerow([path.name, record.label, record.patient])


def compare(count: int, name: str, picture_model: Path | None) -> None:
    model = ecgfuse.load_model(name)
    of_pictures = ecgfuse.load_model(picture_model) if picture_model else None
    truth, answers = [], defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for record, recordings, path in photos("test", count, Path(folder)):
            truth.append([label in split_label(record.label)[0] for label in model.classes])
            for row, given in {**recordings, "The digitised photos": path}.items():
                try:
                    recording = ecgfuse.read(given) if isinstance(given, Path) else given
                    answers[row].append(model.predict(recording).probabilities)
                except ecgfuse.EcgfuseError:
                    answers[row].append({})
            if of_pictures:
                answers["The photos themselves"].append(of_pictures.predict(path).probabilities)
            path.unlink()
    known = np.ptp(np.int8(truth), axis=0) > 0
    for row, found in answers.items():
        scores = np.array([[one.get(label, 0.5) for label in model.classes] for one in found])
        auc = roc_auc_score(np.array(truth)[:, known], scores[:, known])
        print(f"{row}: AUC {auc:.3f}, no answer for {found.count({})} of {len(found)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=500)
    parser.add_argument("--model", default="diagnosis")
    parser.add_argument("--picture-model", type=Path)
    parser.add_argument("--draw", type=Path)
    args = parser.parse_args()
    if args.draw:
        draw(args.draw, args.records)
    else:
        compare(args.records, args.model, args.picture_model)


if __name__ == "__main__":
    main()
