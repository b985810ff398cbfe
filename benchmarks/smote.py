"""SMOTE-ENN's time and memory at the CWT-SIFT paper's size, on simulated images in Zarr."""

import resource
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ecgfuse.inference.leads import ExampleRows
from ecgfuse.store import StoredRows, create_rows, create_store, open_array, shards_of
from ecgfuse.training.sampling import choose_samples

BEATS = (4614, 1426, 680, 600, 415, 334, 334, 185, 108, 93)
SHAPE = (128, 128, 3)


def main() -> None:
    random = np.random.default_rng(0)
    labels = np.repeat(np.arange(len(BEATS)), BEATS)
    patterns = random.integers(0, 128, (len(BEATS), *SHAPE), np.uint8)
    with TemporaryDirectory() as folder:
        with create_store(Path(folder, "view.zarr")) as draft:
            images = create_rows(draft, "values", (len(labels), *SHAPE), np.uint8)
            for rows in shards_of(images):
                some = patterns[labels[rows]]
                images[rows] = some + random.integers(0, 128, some.shape, np.uint8)
        start = time.perf_counter()
        stored = StoredRows(open_array(Path(folder, "view.zarr"), "values"))
        view = ExampleRows(stored, np.arange(len(labels)))
        targets = np.eye(len(BEATS), dtype=np.float32)[labels]
        samples = choose_samples("smote-enn", [view], np.arange(len(labels)), targets, 0)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(
        f"{len(labels):,} images to {len(samples):,} samples in "
        f"{time.perf_counter() - start:.0f} s; the process peaked at {peak_mb:,.0f} MB"
    )


if __name__ == "__main__":
    main()
