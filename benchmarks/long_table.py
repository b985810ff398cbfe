"""Compare the processor time of reading a day of one lead from CSV with that of pandas.

python -m benchmarks.long_table
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from ecgfuse import read

RATE_HZ = 250


def main() -> None:
    minute = np.random.default_rng(0).normal(0, 0.3, 60 * RATE_HZ)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "day.csv")
        path.write_text("II\n" + "".join(f"{value:.3f}\n" for value in minute) * 24 * 60)
        start = time.process_time()
        pd.read_csv(path)
        middle = time.process_time()
        read(path, RATE_HZ)
        theirs_s, ours_s = middle - start, time.process_time() - middle
    print(f"ecgfuse {ours_s:.1f} s, pandas {theirs_s:.1f} s, ratio {ours_s / theirs_s:.1f}")


if __name__ == "__main__":
    main()
