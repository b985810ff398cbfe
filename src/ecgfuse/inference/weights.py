"""The files that hold fitted numbers: their names, and groups of arrays in safetensors."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file, save

from ecgfuse.arrays import Arrays, Floats

TOPS = "_tops"
"""The folder, beside the views' own, of the dense tops that were trained with the encoders."""


def weights_file(encoders: Path, view: str, frozen: bool, fold: int, key: str) -> Path:
    """Frozen encoders have one file for all folds and leads."""
    return encoders / view / ("frozen.safetensors" if frozen else f"fold{fold}-{key}.safetensors")


def pack_layers(layers: Iterable[tuple[Floats, Floats]]) -> Arrays:
    """Dense layers as the arrays `weight0` `(inputs, outputs)`, `bias0`, `weight1` and so on."""
    return {
        f"{name}{depth}": values.astype(np.float32)
        for depth, layer in enumerate(layers)
        for name, values in zip(("weight", "bias"), layer, strict=True)
    }


def save_arrays(file: Path, groups: Mapping[str, Arrays]) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    flat = {
        f"{group}/{name}": np.ascontiguousarray(values)
        for group, arrays in groups.items()
        for name, values in arrays.items()
    }
    file.write_bytes(save(flat))


def load_arrays(file: Path) -> dict[str, Arrays]:
    groups: dict[str, Arrays] = {}
    for key, values in load_file(file).items():
        group, name = key.split("/")
        groups.setdefault(group, {})[name] = values
    return groups
