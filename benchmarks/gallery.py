"""Draw docs/images/views.png: the views of one Chapman record, side by side.

Run it as `python -m benchmarks.gallery`, with `chapman` under `ECGFUSE_DATA`.
"""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ecgfuse import EcgfuseError, environment, render
from ecgfuse.arrays import Images
from ecgfuse.atomic import replacing
from ecgfuse.errors import exit_on_error
from ecgfuse.formats import open_recording
from ecgfuse.signal.beats import find_beats
from ecgfuse.signal.denoise import DenoiseOptions
from ecgfuse.signal.resample import resample

RECORD, DIAGNOSIS = "JS00112", "atrial fibrillation"
TARGET = Path(__file__).parents[1] / "docs" / "images" / "views.png"
SIDE, GAP, TEXT = 200, 8, 28

BAND = {"low_hz": 1, "high_hz": 60}
PANELS: dict[str, dict[str, Any]] = {
    "trace": {"kind": "trace"},
    "scalogram": {"kind": "scalogram", **BAND},
    "binary": {"kind": "binary", **BAND},
    "beats subtracted": {"kind": "scalogram", "subtract_beats": True, "low_hz": 2, "high_hz": 30},
    "median-beat": {"kind": "median-beat"},
    "pspectrum": {"kind": "pspectrum", "high_hz": 60, "range_db": 50},
}


def panels() -> dict[str, Images]:
    folder = environment.data_folder() / "chapman"
    path = next(folder.rglob(f"{RECORD}.hea"), None)
    if path is None:
        raise EcgfuseError(f"{folder} lacks {RECORD}. Point ECGFUSE_DATA at the Chapman records.")
    source = open_recording(path)
    denoise = DenoiseOptions.model_validate(
        {"rate_hz": 500, "steps": [{"kind": "butterworth", "low_hz": 0.5, "high_hz": 50}]}
    )
    lead = denoise.apply(source.read(["II"])[0], source.rate_hz)
    images = {name: render(lead, 500, size=SIDE, **view)[0] for name, view in PANELS.items()}
    slow = resample(lead, 500, 128)
    peak = find_beats(slow, 128)[3]
    beat = render(slow[peak - 31 : peak + 51], 128, "cwt-sift", size=SIDE)[0]
    return {**images, "cwt-sift (one beat)": beat}


def main() -> None:
    images = panels()
    sheet = Image.new("RGB", (len(images) * (SIDE + GAP) + GAP, SIDE + 2 * TEXT), "white")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(17)
    for index, (name, image) in enumerate(images.items()):
        left = GAP + index * (SIDE + GAP)
        sheet.paste(Image.fromarray(np.squeeze(image)), (left, TEXT))
        pen.text((left + SIDE / 2, TEXT / 2), name, "black", font, anchor="mm")
    credit = f"{RECORD}, lead II: {DIAGNOSIS}. Chapman-Shaoxing data (Zheng et al.), CC BY 4.0"
    pen.text((GAP, SIDE + 1.5 * TEXT), credit, "#555", ImageFont.load_default(14), anchor="lm")
    with replacing(TARGET) as draft:
        sheet.save(draft, "PNG", optimize=True)
    print(f"{TARGET.name}: {sheet.width}×{sheet.height}, {TARGET.stat().st_size // 1000} kB")


if __name__ == "__main__":
    with exit_on_error():
        main()
