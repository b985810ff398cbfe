"""The stages of the recipe `diagnosis`, other than training, beside a plain loop of `wfdb.rdsamp`.

It runs on all the PTB-XL records on disk and on a tenth of them. The encoders are trained for one
epoch, which is not counted. Times are CPU seconds on one worker.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import wfdb
from ruamel.yaml import YAML

from ecgfuse import environment
from ecgfuse.cli.studies import init
from ecgfuse.pipeline.launch import open_study
from ecgfuse.study.stores import open_recordings

STAGES = (
    *("fingerprint", "download", "ingest", "denoise", "segment", "split", "rhythm"),
    *("render signal", "render beat", "encoders", "features signal", "features beat"),
    *("train", "baselines", "evaluate", "analyses", "report"),
)


def run_study(folder: Path, limit: int | None) -> dict[str, tuple[float, float]]:
    """Return each stage's CPU seconds and peak megabytes."""
    init(folder, "diagnosis")
    params = YAML().load(folder / "params.yaml")
    params["dataset"]["limit"], params["training"]["epochs"] = limit, 1
    YAML().dump(params, folder / "params.yaml")
    found = {}
    for stage in STAGES:
        name, *arguments = stage.split()
        command = [sys.executable, "-m", f"stages.{name}", *arguments]
        process = subprocess.Popen(command, cwd=folder, env=os.environ | {"ECGFUSE_WORKERS": "1"})
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"error: the stage {stage} failed.")
        found[stage] = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000
        print(f"{stage}: {found[stage][0]:.1f} s, {found[stage][1]:.0f} MB", flush=True)
    return found


def size_of(*folders: Path) -> int:
    return sum(
        file.stat().st_size for each in folders for file in each.rglob("*") if file.is_file()
    )


def main() -> None:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch, "whole")
        whole = run_study(folder, None)
        names = set(open_recordings(open_study(folder).recordings).table["recording"])
        records = environment.data_folder() / "ptbxl" / "records100"
        headers = [file for file in records.rglob("*.hea") if file.stem in names]
        start = time.process_time()
        for header in headers:
            wfdb.rdsamp(str(header.with_suffix("")))
        reading_s = time.process_time() - start
        # DVC's cache holds a second copy of every output.
        disk = 2 * size_of(folder / "data", folder / "models") / size_of(records)
        total = sum(seconds for stage, (seconds, _) in whole.items() if stage != "encoders")
        peak_mb = max(megabytes for _, megabytes in whole.values())
        print(f"{len(names):,} records: {total:.0f} s, {total / reading_s:.1f}× wfdb's loop (2×)")
        print(f"Disk: {disk:.1f}× the records (5×). Memory: {peak_mb:.0f} MB (2,000)", flush=True)
        tenth = run_study(Path(scratch, "tenth"), len(names) // 10)
    growth = sum(s for s, _ in whole.values()) / sum(s for s, _ in tenth.values())
    print(f"Ten times the records take {growth:.1f}× the time (11×)")


if __name__ == "__main__":
    main()
