"""Each stage's time and peak memory at 1,000 and at 10,000 records.

The records are the Chapman records on disk, listed ten times over for the larger run, through
the settings of chapman-quick with its scalogram alone. Memory is the proportional set size, summed
over the workers. For the stages that fit and score, its growth is set beside the features' size.
"""

import subprocess
import sys
import time
from contextlib import suppress
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from ruamel.yaml import YAML

from ecgfuse import environment
from ecgfuse.cli.studies import init
from ecgfuse.store import open_array

STREAMING = ("ingest", "denoise", "segment", "render scalogram", "features scalogram")
FITTING = ("train", "baselines", "evaluate")
ORDER = ("download", *STREAMING[:4], "split", "encoders", STREAMING[4], "rhythm", *FITTING)


def make_study(folder: Path, records: int) -> None:
    init(folder, "chapman-quick")
    headers = sorted((environment.data_folder() / "chapman").rglob("JS*.hea"))[:1000]
    rows = ["file,label,patient"]
    for k, header in enumerate(islice(cycle(headers), records)):
        copy = folder / "records" / str(k // len(headers))
        copy.mkdir(parents=True, exist_ok=True)
        for file in (header, header.with_suffix(".mat")):
            (copy / file.name).write_bytes(file.read_bytes())
        rows.append(f"{copy / header.name},{'426177001' in header.read_text()},{k}")
    (folder / "labels.csv").write_text("\n".join(rows))
    params = YAML().load(folder / "params.yaml")
    params["dataset"] = {"name": "custom", "path": "labels.csv"}
    del params["views"]["trace"]
    params["fusion"]["kind"] = "concat"
    YAML().dump(params, folder / "params.yaml")


def measure(folder: Path, stage: str) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    name, *arguments = stage.split()
    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", f"stages.{name}", *arguments]
    process = psutil.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_full_info().pss for each in family))
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"error: the stage {stage} failed.")
    return time.perf_counter() - start, peak / 1e6


def main() -> None:
    runs, features_mb = [], []
    for records in (1_000, 10_000):
        with TemporaryDirectory() as folder:
            make_study(Path(folder), records)
            runs.append({stage: measure(Path(folder), stage) for stage in ORDER})
            features = open_array(Path(folder, "data/features/scalogram.zarr"), "values")
            features_mb.append(features.nbytes / 1e6)
    print("| Stage | s at 1,000 | s at 10,000 | Ratio | MB at 1,000 | MB at 10,000 | Ratio |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for stage in STREAMING + FITTING:
        (s, mb), (more_s, more_mb) = (run[stage] for run in runs)
        print(
            f"| {stage} | {s:.1f} | {more_s:.1f} | {more_s / s:.1f}× "
            f"| {mb:.0f} | {more_mb:.0f} | {more_mb / mb:.2f}× |"
        )
    for stage in FITTING:
        added = (runs[1][stage][1] - runs[0][stage][1]) / (features_mb[1] - features_mb[0])
        print(f"{stage} adds {added:.2f} times the features' own size in memory")


if __name__ == "__main__":
    main()
