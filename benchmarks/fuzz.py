"""Feed the readers damaged files, and report anything but a recording or an `EcgfuseError`.

    python -m benchmarks.fuzz --seconds 180 --seed 0

Each case is a function of the seed, the formats and its number. Cases run in a child process, so
that a crash or a hang inside a C library is reported like any other finding.
"""

import argparse
import gzip
import io
import multiprocessing
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import files_of, read

# The writers import one another as the tests do.
sys.path.append(str(Path(__file__).parents[1] / "tests" / "helpers"))
import clinical_writers
import container_writers
import device_writers
import ecg_writers
import pdf_writers
from ecg_writers import PATIENT, simulated_ecg

WRITERS = (
    ecg_writers.WRITERS
    | device_writers.WRITERS
    | clinical_writers.WRITERS
    | pdf_writers.WRITERS
    | container_writers.WRITERS
)

HANG_S = 20

_TOKENS = (
    *(b"", b"0", b"-1", b"1e999", b"1e-320", b"nan", b"99999999999", b"2147483647", b"0.5"),
    *(b'"', b",", b";", b"\t", b" ", b"\n", b"\r", b"\0", b"#", b":", b"../", b"(", b"&a;"),
    *(b"\xff\xfe", b"\xff\xff\xff\x7f", b"\xb5V", b"12:00:00", b"II", b"time", b"212", b"x4"),
)


def mutate(data: bytes, rng: random.Random) -> bytes:
    """A few random edits, mostly near the start, where the structure is."""
    if data.startswith(b"PK") and rng.random() < 0.8:
        return _mutate_member(data, rng)
    if data.startswith(b"\x1f\x8b") and rng.random() < 0.8:
        return gzip.compress(mutate(gzip.decompress(data), rng))
    for _ in range(rng.choice((1, 1, 2, 4, 12))):
        at = int(len(data) * rng.random() ** rng.choice((1, 3)))
        token = rng.choice(_TOKENS)
        match rng.randrange(8):
            case 0 | 1:
                data = data[:at] + rng.randbytes(1) + data[at + 1 :]
            case 2:
                data = data[:at] + token + data[at + len(token) :]
            case 3:
                data = data[:at] + token + data[at:]
            case 4:
                data = data[:at] + data[at + rng.choice((1, 8, 200, len(data))) :]
            case 5:
                data = data[:at] + data[at : at + rng.randrange(200)] * 2 + data[at:]
            case 6:
                data = data[:at] + re.sub(rb"[\w.]+", lambda _: token, data[at:], count=1)  # noqa: B023
            case 7:
                data = data.replace(rng.choice(_TOKENS[1:]), token)
    return data


def _mutate_member(data: bytes, rng: random.Random) -> bytes:
    """Damage a file within an archive, where a checksum would otherwise catch every edit."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        chosen = rng.choice(old.namelist())
        for name in old.namelist():
            new.writestr(name, mutate(old.read(name), rng) if name == chosen else old.read(name))
    return packed.getvalue()


def outcome(path: Path, rate_hz: float | None) -> str:
    """`read`, `refused`, or a description of what went wrong."""
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            files_of(path)
            recording = read(path, rate_hz, recording=1)
    except EcgfuseError as error:
        return "a refusal names the patient" if PATIENT.split()[1] in str(error) else "refused"
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
    signals = recording.signals
    if signals.dtype != np.float32 or len(signals) != len(set(recording.leads)):
        return "a malformed recording"
    if PATIENT.split()[1] in repr((recording.leads, recording.warnings)):
        return "a recording names the patient"
    return "an infinite sample" if np.isinf(signals).any() else "read"


def _work(folder: Path, kinds: list[str], seed: int, first: int, results: Connection) -> None:
    signals = simulated_ecg(60)[[0, 1, 7]]
    paths = [
        writer(folder / f"{kind}{suffix}", signals, 500, ("I", "II", "V2"))
        for kind, (suffix, writer) in zip(kinds, map(WRITERS.get, kinds), strict=True)
    ]
    originals = [{file: file.read_bytes() for file in files_of(path)} for path in paths]
    results.send("ready")
    for case in range(first, sys.maxsize):
        rng = random.Random(f"{seed}/{case}")
        path, files = paths[case % len(paths)], originals[case % len(paths)]
        file = rng.choice(list(files))
        file.write_bytes(mutate(files[file], rng))
        results.send(outcome(path, rng.choice((None, 500))))
        file.write_bytes(files[file])


def fuzz(
    kinds: list[str], seed: int, seconds: float, cases: int = sys.maxsize
) -> tuple[Counter[str], list[str]]:
    """Run until either bound is met. Return how often each outcome came, and the findings."""
    context = multiprocessing.get_context("spawn")
    counts: Counter[str] = Counter()
    findings = []
    case, end = 0, time.monotonic() + seconds
    with tempfile.TemporaryDirectory() as folder:
        while case < cases and time.monotonic() < end:
            results, sender = context.Pipe(duplex=False)
            child = context.Process(target=_work, args=(Path(folder), kinds, seed, case, sender))
            child.start()
            sender.close()
            results.recv()
            result = ""
            while result not in ("hang", "crash") and case < cases and time.monotonic() < end:
                try:
                    result = results.recv() if results.poll(HANG_S) else "hang"
                except EOFError:
                    result = "crash"
                counts[result] += 1
                if result not in ("read", "refused"):
                    findings.append(f"case {case}, {kinds[case % len(kinds)]}: {result}")
                case += 1
            child.kill()
            child.join()
    return counts, findings


def main() -> None:
    parser = argparse.ArgumentParser(description="Fuzz the ECG readers.")
    parser.add_argument("--seconds", type=float, default=180)
    parser.add_argument("--cases", type=int, default=sys.maxsize)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--formats", nargs="+", choices=WRITERS, default=list(WRITERS))
    arguments = parser.parse_args()
    counts, findings = fuzz(arguments.formats, arguments.seed, arguments.seconds, arguments.cases)
    print(*findings, f"{counts.total()} cases: {dict(counts)}", sep="\n")
    sys.exit(bool(findings))


if __name__ == "__main__":
    main()
