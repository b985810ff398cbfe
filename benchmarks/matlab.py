"""Compare `style: matlab` with 300 scalograms that MATLAB made.

Run it as `python -m benchmarks.matlab`. `$ECGFUSE_DATA/matlab-scalograms/` holds `arr/<n>.jpg`,
and `arr-signals.npy`, whose row n - 1 is that image's signal at 128 Hz.
"""

import io
from pathlib import Path

import numpy as np
from PIL import Image

from ecgfuse import EcgfuseError, environment, render
from ecgfuse.arrays import Floats
from ecgfuse.errors import exit_on_error


def differences(folder: Path) -> Floats:
    """Each image's mean distance from MATLAB's, in levels of 255, both being JPEG at quality 75."""
    if not (folder / "arr-signals.npy").is_file():
        raise EcgfuseError(f"{folder} has no arr-signals.npy. Point ECGFUSE_DATA at the images.")
    signals = np.load(folder / "arr-signals.npy")
    images = render(signals, 128, "scalogram", wavelet="amor", voices=12, size=227, style="matlab")
    gaps = []
    for number, image in enumerate(images, start=1):
        saved = io.BytesIO()
        Image.fromarray(image).save(saved, "JPEG", quality=75)
        with Image.open(saved) as ours, Image.open(folder / "arr" / f"{number}.jpg") as theirs:
            gaps.append(np.abs(np.asarray(ours, float) - np.asarray(theirs, float)).mean())
    return np.array(gaps)


def main() -> None:
    gaps = differences(environment.data_folder() / "matlab-scalograms")
    print(
        f"{len(gaps)} images: a mean {gaps.mean():.2f} of 255 from MATLAB's, "
        f"and {gaps.max():.2f} for the worst image"
    )


if __name__ == "__main__":
    with exit_on_error():
        main()
