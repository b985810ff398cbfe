"""How well, and how fast, pictures of ECGs are digitised. docs/paper.md defines the score.

python -m benchmarks.paper [--pages N]   simulated scans and photos of PTB-XL's records
python -m benchmarks.paper FOLDER        real pictures, each with a WFDB or CSV record of its name
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

import ecgfuse
from ecgfuse.arrays import Floats, Images
from ecgfuse.formats import open_recording
from ecgfuse.formats.picture import find_pictures
from ecgfuse.recording import TWELVE_LEADS, Recording
from tools.paper import camera, pages

LAYOUTS = [(3, 4, (1,)), (3, 4, ()), (6, 2, ()), (3, 4, (6, 1, 10)), (3, 4, (1,)), (12, 1, ())]
_MAX_SHIFT = 100  # 0.2 s


def score_db(read: Recording, shown: Floats) -> float:
    """The signal-to-noise ratio against the twelve leads `shown`, which are NaN off the page."""
    signal = noise = 0.0
    for lead, truth in zip(TWELVE_LEADS, shown, strict=True):
        at = np.flatnonzero(np.isfinite(truth))
        found = np.zeros(max(len(truth), read.signals.shape[1]) + 2 * _MAX_SHIFT)
        if lead in read.leads:
            samples = np.nan_to_num(read.signals[read.leads.index(lead)])
            found[_MAX_SHIFT : _MAX_SHIFT + len(samples)] = samples
        if len(at):
            errors = found[at + np.arange(2 * _MAX_SHIFT + 1)[:, None]] - truth[at]
            signal += truth[at].var() * len(at)
            noise += errors.var(axis=1).min() * len(at)
    return float(10 * np.log10(signal / noise))


def simulated(
    signals: Floats, layout: tuple, photo: bool, rng: np.random.Generator
) -> tuple[Images, Floats]:
    """A page in a random cart's style, as a scan at 200 dots an inch or as a phone photo."""
    style = pages.Style.random(rng)
    style.pulse_mm = 5
    page = pages.lay_out(signals - np.median(signals, axis=1, keepdims=True), style, *layout)
    picture = pages.render(page, 7.87)[0]
    if photo:
        angle = rng.uniform(-0.2, 0.2) + rng.integers(4) * np.pi / 2
        return camera.photograph(picture, 7.87, rng, angle), page.shown
    return camera.captured(picture, rng, blur_px=0.6), page.shown


def _simulated(folder: Path, count: int, photo: bool) -> Iterator[tuple[Path, Floats]]:
    data = Path(os.environ.get("ECGFUSE_DATA", "~/ecg-data")).expanduser()
    for number, header in enumerate(sorted((data / "ptbxl/records500").rglob("*.hea"))[:count]):
        rng = np.random.default_rng([number, photo])
        layout = LAYOUTS[number % len(LAYOUTS)]
        picture, shown = simulated(ecgfuse.read(header).signals, layout, photo, rng)
        path = folder / f"{header.stem}-{layout[0]}x{layout[1]}.png"
        Image.fromarray(picture).save(path, compress_level=1)
        yield path, shown


def truth_of(picture: Path) -> Floats | None:
    """The record whose name starts the picture's. A whole one is cut as the page would cut it."""
    for path in sorted(picture.parent.iterdir()):
        if path.suffix in (".hea", ".csv") and picture.stem.startswith(path.stem):
            signals = ecgfuse.read(path, rate=pages.RATE_HZ).signals
            if np.isnan(signals).any():
                return signals
            layout = (6, 2, ()) if "6x2" in picture.stem else (3, 4, (1,))
            return pages.lay_out(signals, pages.Style(), *layout).shown
    return None


def report(title: str, cases: Iterator[tuple[Path, Floats | None]]) -> None:
    """Print a line for each picture, and the median and the worst. A refused page has 0 dB."""
    scores, silent = [], []
    for path, shown in cases:
        start = time.process_time()
        try:
            source = open_recording(path)
            read = Recording(source.read(source.leads), source.rate_hz, source.leads)
            warned = any("poorly" in warning for warning in source.warnings)
            outcome = f"{len(read.leads)} leads" + (", read poorly" if warned else "")
        except ecgfuse.EcgfuseError:
            read, warned, outcome = None, True, "refused"
        outcome += f", {time.process_time() - start:.1f} s of CPU"
        if shown is not None:
            scores.append(score_db(read, shown) if read else 0.0)
            silent += [] if warned else scores[-1:]
            outcome += f", {scores[-1]:.1f} dB"
        print(f"{path.name}: {outcome}", flush=True)
    if scores:
        print(
            f"{title}: median {np.median(scores):.1f} dB, worst {min(scores):.1f}, "
            f"worst without a warning {min(silent, default=np.nan):.1f}, "
            f"{len(scores) - len(silent)} of {len(scores)} warned of or refused"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--pages", type=int, default=12)
    args = parser.parse_args()
    if args.folder:
        report(str(args.folder), ((path, truth_of(path)) for path in find_pictures(args.folder)))
        return
    with tempfile.TemporaryDirectory() as folder:
        for title, photo in (("Simulated scans", False), ("Simulated photos", True)):
            report(title, _simulated(Path(folder), args.pages, photo))


if __name__ == "__main__":
    main()
