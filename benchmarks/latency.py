"""How long a prediction takes: `python -m benchmarks.latency MODEL FILE`."""

import statistics
import subprocess
import sys
import timeit
from pathlib import Path

import ecgfuse


def main(folder: str, file: str) -> None:
    command = [str(Path(sys.executable).with_name("ecgfuse")), "predict", "--model", folder, file]
    cold = timeit.repeat(
        lambda: subprocess.run(command, check=True, capture_output=True), number=1, repeat=3
    )
    model = ecgfuse.load_model(folder)
    warm = timeit.repeat(lambda: model.predict(ecgfuse.read(file)), number=1, repeat=21)[1:]
    print(f"ecgfuse predict, start to exit: {statistics.median(cold):.1f} s")
    print(f"read and predict with a loaded model: {statistics.median(warm) * 1000:.0f} ms")


if __name__ == "__main__":
    main(*sys.argv[1:])
