"""Draw docs/images/pipeline.png from a simulated ECG: python docs/pipeline_picture.py"""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

import ecgfuse
from ecgfuse.signal.denoise import Butterworth, DenoiseOptions

INK, PAPER, ACCENT = "#22303c", "#fdf1f0", "#1f6f8b"
VIEWS = {"scalogram": {"high_hz": 40}, "binary": {"high_hz": 40}, "spectrogram": {}, "trace": {}}
STEPS = {
    0.575: ("Encoders", "A CNN for each\nimage, and one\nfor the signal"),
    0.74: ("Fusion", "Blend, join,\nvote or stack"),
    0.905: ("Answer", "Calibrated, and\nscored on new\npatients"),
}


def title(figure: Figure, x: float, text: str) -> None:
    figure.text(x, 0.92, text, ha="center", weight="bold", color=INK, size=11)


def main() -> None:
    recording = ecgfuse.simulate("AFIB", seed=2)
    denoise = DenoiseOptions(steps=(Butterworth(low_hz=0.5, high_hz=40),))
    leads = denoise.apply_to_leads(recording.signals[[0, 1, 6]], recording.rate_hz)[:, :1250]
    figure = plt.figure(figsize=(10, 2.7), dpi=130)
    trace = figure.add_axes((0.01, 0.16, 0.23, 0.69), facecolor=PAPER, xticks=[], yticks=[])
    for k, lead in enumerate(leads):
        trace.plot(lead - 1.9 * k, color=INK, linewidth=0.8)
    trace.set_xlabel("a file, an array or a photo", size=9)
    title(figure, 0.125, "ECG (simulated)")
    for k, (kind, options) in enumerate(VIEWS.items()):
        place = 0.285 + k % 2 * 0.095, 0.53 - k // 2 * 0.41, 0.088, 0.32
        axes = figure.add_axes(place, xticks=[], yticks=[])
        image = ecgfuse.render(leads[1], denoise.rate_hz, kind, size=160, **options)[0]
        axes.imshow(image.squeeze(), cmap="gray", aspect="auto")
        axes.set_xlabel(kind, size=9, labelpad=2)
    title(figure, 0.377, "Views")
    box = {"boxstyle": "round,pad=0.8", "facecolor": "#eef6f9", "edgecolor": ACCENT}
    for x, (name, text) in STEPS.items():
        title(figure, x, name)
        figure.text(x, 0.5, text, ha="center", va="center", size=9.5, color=INK, bbox=box)
    for x in (0.262, 0.49, 0.662, 0.819):
        figure.text(x, 0.5, "→", ha="center", va="center", size=17, color=ACCENT)
    figure.savefig(Path(__file__).parent / "images" / "pipeline.png", metadata={"Software": None})


if __name__ == "__main__":
    main()
