"""Train the network that finds ventricular rhythms: `python train.py OUT.onnx`."""

import sys
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import nn

from ecgfuse import environment
from ecgfuse.arrays import Floats
from ecgfuse.measurement.ventricular import WINDOW_S, standardise
from examples import HZ, Source, gather

LENGTH = WINDOW_S * HZ
_STEPS = 3500
# How many windows of each kind a batch holds. The first two kinds are ventricular.
_BATCH = {
    "ventricular": 24,
    "ectopic beats": 8,
    "ill": 12,
    "holter": 12,
    "handheld": 16,
    "noisy": 8,
    "fast": 8,
    "resting": 8,
}


class Network(nn.Module):
    """Five convolutions, pooled over the window by their mean and their maximum."""

    def __init__(self) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        sizes = (1, 16, 7, 2), (16, 24, 5, 2), (24, 32, 5, 2), (32, 32, 5, 2), (32, 32, 5, 1)
        for given, made, width, stride in sizes:
            convolution = nn.Conv1d(given, made, width, stride, width // 2, bias=False)
            layers += [convolution, nn.BatchNorm1d(made), nn.ReLU()]
        self.layers, self.top = nn.Sequential(*layers), nn.Linear(64, 1)

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        maps = self.layers(windows[:, None])
        return self.top(torch.cat([maps.mean(2), maps.amax(2)], 1))[:, 0]


def _crop(source: Source, random: Generator, pace: float = 1.0) -> Floats:
    """A window from the source, played a little faster or slower than `pace`."""
    ends = np.cumsum([len(piece) ** 0.5 for piece in source])
    piece = source[np.searchsorted(ends, random.uniform(0, ends[-1]))]
    span = min(LENGTH * pace * random.uniform(0.85, 1.2), len(piece) - 1)
    first = random.uniform(0, len(piece) - 1 - span)
    part = piece[int(first) : int(first + span) + 2]
    return np.interp(first % 1 + np.arange(LENGTH) * (span / LENGTH), np.arange(len(part)), part)


def _simulated_tachycardia(beats: Source, random: Generator) -> Floats:
    """One real ventricular beat, repeated 135 to 250 times a minute."""
    beat = beats[random.integers(len(beats))]
    beat = (beat - np.linspace(beat[0], beat[-1], len(beat))) * np.hanning(len(beat) + 2)[
        1:-1
    ] ** 0.3
    interval = random.uniform(0.24, 0.45) * HZ
    starts = np.cumsum(interval * random.normal(1, 0.02, 22)) - random.uniform(3, 4) * interval
    places = (np.arange(LENGTH) - starts[:, None]) * random.uniform(0.9, 1.2)
    copies = np.interp(places, np.arange(len(beat)), beat, left=0, right=0)
    return random.normal(1, 0.06, len(starts)) @ copies


def _simulated_artefact(random: Generator) -> Floats:
    """Noise of any colour, steps, or a slow wave such as a pulse."""
    kind, white = random.integers(3), random.normal(0, 0.3, LENGTH)
    if kind == 0:
        slope = np.maximum(np.fft.rfftfreq(LENGTH, 1 / HZ), 0.7) ** -random.uniform(0, 1.5)
        return np.fft.irfft(np.fft.rfft(white) * slope)
    phase = np.arange(LENGTH) / HZ * random.uniform(0.5, 2) * 2 * np.pi + random.uniform(0, 7)
    if kind == 1:
        steps = np.diff(np.sign(np.sin(phase)), prepend=0)
        return np.convolve(steps, np.exp(-np.arange(HZ) / random.uniform(5, 30)))[:LENGTH]
    return np.sin(phase) + random.uniform(0, 0.5) * np.sin(2 * phase + random.uniform(0, 7))


def _batch(kinds: dict[str, list[Source]], random: Generator) -> tuple[Floats, Floats]:
    rows = []
    for kind, count in _BATCH.items():
        for k in random.integers(len(kinds[kind]), size=count):
            source = kinds[kind][k]
            if kind == "ectopic beats":
                rows.append(_simulated_tachycardia(source, random))
            elif kind == "resting" and random.random() < 0.15:
                # A recording with a wrong sampling rate.
                rows.append(_crop(source, random, random.uniform(0.5, 1.8)))
            else:
                rows.append(_crop(source, random))
    windows = np.array([*rows, *(_simulated_artefact(random) for _ in range(4))])
    noise = np.array([_crop(kinds["noisy"][k], random) for k in random.integers(100, size=8)])
    noise = standardise(noise)[random.integers(8, size=len(windows))]
    noisy = random.uniform(0, 0.5, (len(windows), 1)) * (random.random((len(windows), 1)) < 0.3)
    windows += noisy * windows.std(axis=1, keepdims=True) * noise
    windows *= random.choice([-1, 1], noisy.shape) * random.lognormal(0, 0.4, noisy.shape)
    labels = np.arange(len(windows)) < _BATCH["ventricular"] + _BATCH["ectopic beats"]
    return standardise(windows), labels.astype(np.float32)


def _export(network: Network, path: Path) -> None:
    """Write the graph, with nothing in it that tells where it was made."""
    graph = torch.onnx.export(
        network.eval(),
        (torch.zeros(2, LENGTH),),
        input_names=["windows"],
        output_names=["scores"],
        dynamic_shapes=({0: "count"},),
        opset_version=18,
        verbose=False,
    ).model_proto
    parts = graph.graph
    for part in (parts, *parts.node, *parts.input, *parts.output, *parts.initializer):
        del part.metadata_props[:]
    del parts.value_info[:]
    path.write_bytes(graph.SerializeToString())


def main(data: Path, out: Path) -> None:
    torch.set_num_threads(1)
    torch.manual_seed(0)
    random = np.random.default_rng(0)
    kinds, network = gather(data, random), Network()
    print({kind: len(sources) for kind, sources in kinds.items()}, flush=True)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, total_steps=_STEPS)
    losses = []
    for step in range(1, _STEPS + 1):
        windows, labels = map(torch.from_numpy, _batch(kinds, random))
        loss = nn.functional.binary_cross_entropy_with_logits(network(windows), labels)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if step % 500 == 0:
            print(f"step {step}: loss {np.mean(losses[-500:]):.4f}", flush=True)
    _export(network, out)


if __name__ == "__main__":
    main(environment.data_folder(), Path(sys.argv[1]))
