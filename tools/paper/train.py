"""Train one of the two networks of `ecgfuse.paper` on drawn patches, and write it as ONNX.

`dvc repro` in this folder trains both. A run that was stopped goes on from its checkpoint.
"""

import argparse
import os
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
import patches
import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgfuse.paper.network import OUTPUTS

WIDTHS = {"grid": (16, 24, 40, 48), "trace": (24, 32, 48, 64)}
LOSS_WEIGHTS = {"grid": (2, 1), "trace": (1, 2, 0.7, 0.7)}
BATCH, SIDE = 6, 128


def _layer(given: int, made: int, size: int = 3, stride: int = 1) -> nn.Module:
    convolution = nn.Conv2d(given, made, size, stride, (size - 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(made), nn.ReLU(inplace=True))


class UNet(nn.Module):
    """A U-Net that works at half the resolution and below, and unfolds its answer at the end."""

    def __init__(self, widths: tuple[int, ...], outputs: int) -> None:
        super().__init__()
        pairs = list(zip((3, *widths), widths, strict=False))
        self.down = nn.ModuleList(
            nn.Sequential(_layer(a, b, 6 if a == 3 else 3, 2), _layer(b, b)) for a, b in pairs
        )
        self.narrow = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in pairs[:0:-1])
        self.up = nn.ModuleList(_layer(a, a) for a, _ in pairs[:0:-1])
        self.head = nn.Conv2d(widths[0], 4 * outputs, 3, padding=1)
        nn.init.constant_(self.head.bias, -4)

    def forward(self, x: Tensor) -> Tensor:
        """Return logits of the picture's size."""
        skips = []
        for down in self.down:
            skips.append(x := down(x))
        for narrow, up, skip in zip(self.narrow, self.up, skips[-2::-1], strict=True):
            x = up(skip + functional.interpolate(narrow(x), scale_factor=2.0))
        return functional.pixel_shuffle(self.head(x), 2)


def muon_step(weights: list[Tensor], momenta: list[Tensor], rate: float) -> None:
    """Muon (Jordan and others, 2024). PyTorch's own takes neither convolutions nor float32."""
    for weight, momentum in zip(weights, momenta, strict=True):
        momentum.lerp_(weight.grad, 0.1)
        step = weight.grad.lerp(momentum, 0.9).reshape(len(weight), -1)
        step = step / (step.norm() + 1e-12)
        for _ in range(5):
            gram = step @ step.T
            step = 3.4445 * step + (2.0315 * gram @ gram - 4.775 * gram) @ step
        weight.data.mul_(1 - 0.03 * rate).sub_(step.view(weight.shape), alpha=rate)


def batches(name: str, records: np.ndarray, rng: np.random.Generator) -> Iterator[Tensor]:
    """Crops of the latest patches. Drawing is dear, so each patch is cropped several times."""
    draw = patches.grid_patch if name == "grid" else patches.trace_patch
    pool = deque((draw(records, rng) for _ in range(30)), maxlen=150)
    while True:
        pool.append(draw(records, rng))
        crops = []
        for patch in (pool[n] for n in rng.integers(len(pool), size=BATCH)):
            y, x = (rng.triangular(0, 0.5, 1, 2) * (len(patch) - SIDE)).astype(int)
            crop = patch[y : y + SIDE, x : x + SIDE]
            crops.append(crop[::-1, ::-1] if rng.random() < 0.35 else crop)
        yield torch.from_numpy(np.stack(crops)).permute(0, 3, 1, 2)


def export(network: nn.Module, path: Path) -> None:
    """Write the network, with probabilities as its output, for pictures of any size."""
    sides = {2: "height", 3: "width"}
    torch.onnx.export(
        nn.Sequential(network, nn.Sigmoid()).eval(),
        (torch.zeros(1, 3, 64, 64),),
        path,
        input_names=["picture"],
        output_names=["maps"],
        dynamic_axes={"picture": sides, "maps": sides},
        dynamo=False,
    )


def main() -> None:
    """Train until the last step, or until `--stop-at`."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=list(WIDTHS))
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--stop-at", type=int, help="pause at this step")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--checkpoint", type=Path, help="an .npz file to keep and to go on from")
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    torch.manual_seed(0)
    network = UNet(WIDTHS[args.name], len(OUTPUTS[args.name]))
    first = 0
    if args.checkpoint and args.checkpoint.exists():
        saved = {key: torch.from_numpy(value) for key, value in np.load(args.checkpoint).items()}
        first = int(saved.pop("step"))
        network.load_state_dict(saved)
    network.to(memory_format=torch.channels_last)
    inner = [p for p in network.parameters() if p.ndim == 4 and p is not network.head.weight]
    momenta = [torch.zeros_like(p) for p in inner]
    adam = torch.optim.Adam([p for p in network.parameters() if all(p is not q for q in inner)])
    records = patches.load_signals(Path(os.environ.get("ECGFUSE_DATA", "~/ecg-data")).expanduser())
    source = batches(args.name, records, np.random.default_rng(first))
    losses, last = [], args.stop_at or args.steps
    for step in range(first + 1, last + 1):
        batch = next(source)
        picture = batch[:, :3].contiguous(memory_format=torch.channels_last)
        loss = functional.binary_cross_entropy_with_logits(
            network(picture), batch[:, 3:-1], batch[:, -1:], reduction="none"
        ).mean(dim=(0, 2, 3))
        network.zero_grad()
        (loss @ torch.tensor(LOSS_WEIGHTS[args.name], dtype=torch.float32)).backward()
        pace = min((step - first) / 30, 1, 0.02 + 1.4 * (1 - step / args.steps))
        adam.param_groups[0]["lr"] = 0.005 * pace
        adam.step()
        muon_step(inner, momenta, 0.02 * pace)
        losses.append(loss.detach().numpy())
        if step % 250 == 0 or step == last:
            print(step, f"{time.process_time():.0f} s", np.mean(losses, axis=0), flush=True)
            losses = []
            if args.checkpoint:
                np.savez(args.checkpoint, step=step, **network.state_dict())
    # The running statistics follow the last few batches, which hold few styles of page.
    torch.optim.swa_utils.update_bn((next(source)[:, :3] for _ in range(200)), network)
    export(network, args.out)


if __name__ == "__main__":
    main()
