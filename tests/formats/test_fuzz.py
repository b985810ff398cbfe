import subprocess
import sys
from pathlib import Path


def test_damaged_files_are_read_or_refused():
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks.fuzz", "--cases", "340"],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.startswith("340 cases")
    assert "'read'" in done.stdout and "'refused'" in done.stdout
