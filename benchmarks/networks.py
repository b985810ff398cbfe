"""Frozen features and a training step, each beside the loop that one would write by hand."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import timm
import torch
from torch.utils.flop_counter import FlopCounterMode

import ecgfuse
from benchmarks.timing import Comparison, race, show
from ecgfuse import environment
from ecgfuse.arrays import Images
from ecgfuse.inference.encoders import Timm
from ecgfuse.inference.leads import ExampleRows
from ecgfuse.networks.extractor import Extractor
from ecgfuse.store import StoredRows, create_rows, create_store, open_array
from ecgfuse.tasks import task_for
from ecgfuse.training.batches import Batches, Feed
from ecgfuse.training.fusion_options import FusionOptions
from ecgfuse.training.loop import Trainer
from ecgfuse.training.network import Network
from ecgfuse.training.options import Top, TrainingOptions
from ecgfuse.training.sampling import Samples

MODEL = "resnet18.a1_in1k"
MEAN, STD = (
    torch.tensor(values).view(3, 1, 1)
    for values in (timm.data.IMAGENET_DEFAULT_MEAN, timm.data.IMAGENET_DEFAULT_STD)
)


def scalograms(count: int, size: int) -> Images:
    headers = sorted((environment.data_folder() / "chapman").rglob("JS*.hea"))[:count]
    leads = np.stack([ecgfuse.read(header).signals[1] for header in headers])
    return ecgfuse.render(leads, 500, "scalogram", size=size)


def normalised(images: Images) -> torch.Tensor:
    return ((torch.from_numpy(images).permute(0, 3, 1, 2) / 255 - MEAN) / STD).contiguous()


def frozen_features() -> Comparison:
    """One thread each, as in a worker. The peer gets its best batch size and ready tensors."""
    torch.set_num_threads(1)
    images = scalograms(32, 224)
    tensors = normalised(images)
    ours = Extractor(
        Timm(model=MODEL, stage=(2,), pooling="time").build(images.shape[1:], Path()),
        images.shape[1:],
    )
    plain = timm.create_model(MODEL, pretrained=True, features_only=True, out_indices=(2,)).eval()

    @torch.inference_mode()
    def peer(batch: int) -> Any:
        return torch.cat([plain(each)[0].mean(3).flatten(1) for each in tensors.split(batch)])

    error = np.abs(ours(images) - peer(4).numpy()).max()
    assert error < 1e-3
    trials = {b: race(lambda: ours(images), lambda b=b: peer(b), 32, 3) for b in (1, 4, 32)}  # type: ignore[misc]
    batch = min(trials, key=lambda b: trials[b][1])
    with FlopCounterMode(display=False) as counter:
        plain(tensors[:1])
    # NumPy's product, since PyTorch's is slower on AMD processors and would flatter us.
    square = np.ones((2048, 2048), np.float32)
    ours_ms, product_ms = race(lambda: ours(images), lambda: square @ square, 1)
    share = (len(images) * counter.get_total_flops() / ours_ms) / (2 * 2048**3 / product_ms)
    return Comparison(
        "Frozen features, ResNet-18 to stride 8",
        f"a plain timm loop, batch {batch}",
        *trials[batch],
        1.25,
        f"features within {error:.0e}; {share:.0%} of the matrix-product rate",
        at_the_machines_limit=share >= 0.85,
    )


def training_step() -> Comparison:
    """All cores each. We read shuffled images from Zarr; the peer has tensors in memory."""
    threads, count, batch = environment.workers(), 256, 32
    torch.set_num_threads(threads)
    images, labels = scalograms(count, 128), np.arange(count) % 4
    tensors, targets = normalised(images), torch.from_numpy(labels)
    plain = timm.create_model(MODEL, pretrained=True, num_classes=4)
    optimizer = torch.optim.Adam(plain.parameters(), 1e-4)
    branch = Timm(model=MODEL).build(images.shape[1:], Path())
    network = Network([branch], [(512,)], FusionOptions(), 0.5, Top(), 4)
    network.tops[0].get_submodule("1").load_state_dict(plain.get_submodule("fc").state_dict())

    def peer() -> float:
        total = 0.0
        for rows in torch.from_numpy(np.random.default_rng([0, 0]).permutation(count)).split(batch):
            loss = torch.nn.functional.cross_entropy(plain(tensors[rows]), targets[rows])
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            total += loss.item() * len(rows)
        return total / count

    with TemporaryDirectory() as folder:
        with create_store(Path(folder, "view.zarr")) as draft:
            create_rows(draft, "values", images.shape, np.uint8)[:] = images
        options = TrainingOptions(epochs=1, batch_size=batch, learning_rate=1e-4)
        task = task_for("abcd")
        stored, rows = StoredRows(open_array(Path(folder, "view.zarr"), "values")), np.arange(count)
        trainer = Trainer(
            network, Batches([Feed(ExampleRows(stored, rows))], rows[:, None]), task, options, 0
        )
        samples = Samples.of(np.arange(count), np.eye(4, dtype=np.float32)[labels])
        error = abs(trainer.run_epoch(samples, 0) - peer())
        assert error < 1e-2
        times = race(lambda: trainer.run_epoch(samples, 0), peer, count, 3, threads)
    return Comparison(
        "Training step, ResNet-18 at 128×128, per image",
        "a plain PyTorch loop on tensors in memory",
        *times,
        0.9,
        f"first epoch's loss within {error:.0e}",
    )


def run() -> list[Comparison]:
    return [frozen_features(), training_step()]


if __name__ == "__main__":
    show(run())
