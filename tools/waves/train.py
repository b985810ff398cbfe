"""Train the network that marks waves: `python train.py OUT.onnx`.

A first round learns from LUDB and MIT-BIH's beats. That network then labels resting records by
the vote of their leads, and a second round learns from all three.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from augment import CROP, draw
from unet import Muon, UNet

from ecgfuse.arrays import Floats
from ecgfuse.errors import exit_on_error
from ecgfuse.measurement.network import CLASSES, STRIDE, standardise
from examples import ANY, Example, download, holter, ludb, resting

_FIRST_STEPS, _SECOND_STEPS = 1300, 5400
_LEARNING_RATE = 4e-3


def fit(
    network: UNet,
    sources: Sequence[tuple[Sequence[Example], int]],
    steps: int,
    random: np.random.Generator,
) -> None:
    """Train on batches with a fixed count from each source, of which the first is LUDB."""
    weights = [*network.parameters()]
    inner = [w for w in weights if w.ndim == 4 and min(w.shape[:2]) > 2 * len(CLASSES)]
    others = [w for w in weights if all(w is not each for each in inner)]
    optimisers = [Muon(inner, 0.1), torch.optim.AdamW(others, weight_decay=0.01)]
    network.train()
    losses = []
    for step in range(steps):
        drawn = [
            draw(examples[index], examples is sources[0][0], random)
            for examples, count in sources
            for index in random.integers(len(examples), size=count)
        ]
        leads, labels = (torch.from_numpy(np.stack(part)) for part in zip(*drawn, strict=True))
        allowed = (labels[:, None] >> torch.arange(len(CLASSES))[:, None]) & 1
        chance = (network(leads.float()).contiguous().softmax(1) * allowed).sum(1)
        loss = -(chance + 1e-4).log().sum() / (labels != ANY).sum()
        network.zero_grad()
        loss.backward()
        for optimiser in optimisers:
            share = min((step + 1) / 50, 1, (steps - step) / (0.7 * steps))
            optimiser.param_groups[0]["lr"] = _LEARNING_RATE * share
            optimiser.step()
        losses.append(loss.item())
        if (step + 1) % 250 == 0:
            print(f"step {step + 1}: loss {np.mean(losses[-250:]):.4f}", flush=True)
    network.eval()


@torch.no_grad()
def mark(network: UNet, signals: Floats) -> Floats:
    """The probabilities `(leads, classes, samples)`."""
    leads = np.array([standardise(lead) for lead in signals], np.float32)
    padded = np.pad(leads, [(0, 0), (0, -leads.shape[1] % STRIDE)])
    return network(torch.from_numpy(padded)).softmax(1).numpy()[..., : leads.shape[1]]


def export(network: UNet, path: Path) -> None:
    """Write the graph, with nothing in it that tells where it was made."""
    graph = torch.onnx.export(
        torch.nn.Sequential(network, torch.nn.Softmax(1)).eval(),
        (torch.zeros(2, CROP),),
        input_names=["leads"],
        output_names=["probabilities"],
        dynamic_shapes=({0: "leads", 1: STRIDE * torch.export.Dim("blocks", min=2)},),
        opset_version=18,
        verbose=False,
    ).model_proto
    parts = graph.graph
    for part in (parts, *parts.node, *parts.input, *parts.output, *parts.initializer):
        del part.metadata_props[:]
    del parts.value_info[:]
    path.write_bytes(graph.SerializeToString())


def main(out: Path) -> None:
    data = download()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    random = np.random.default_rng(0)
    network = UNet().to(memory_format=torch.channels_last)
    # The records that divide by 5 are test records. Those that end in 1 are kept out of the first
    # round, whose network can then be used to choose the rules that turn its output into waves.
    exact = {number: ludb(data, number) for number in range(1, 201) if number % 5}
    beats = [*holter(data, random)]
    first = [example for number, example in exact.items() if number % 10 != 1]
    fit(network, [(first, 22), (beats, 2)], _FIRST_STEPS, random)
    export(network, Path("first-round.onnx"))
    voted = [*resting(data, lambda signals: mark(network, signals))]
    fit(network, [([*exact.values()], 15), (voted, 7), (beats, 2)], _SECOND_STEPS, random)
    export(network, out)


if __name__ == "__main__":
    with exit_on_error():
        main(Path(sys.argv[1]))
