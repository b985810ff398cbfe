"""The files that hold fitted numbers: their names, and groups of arrays in safetensors."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from safetensors.numpy import load, save

from ecgfuse.arrays import Arrays, Floats

Weights = Mapping[str, Path | bytes]
"""The files of a model's encoders, on disk or in memory, by their names within their folder."""

TOPS = "_tops"
"""The folder, beside the views' own, of the dense tops that were trained with the encoders."""
CURVES = "_curves.csv"


def weights_file(view: str, frozen: bool, fold: int, key: str) -> str:
    """Name an encoder's file. A frozen encoder has one for all folds and leads."""
    return f"{view}/frozen.safetensors" if frozen else f"{view}/fold{fold}-{key}.safetensors"


def description_file(view: str) -> str:
    return f"{view}/encoder.json"


def files_in(folder: Path) -> Weights:
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file for file in files}


def content_of(file: Path | bytes) -> bytes:
    return file.read_bytes() if isinstance(file, Path) else file


def pack_layers(layers: Iterable[tuple[Floats, Floats]]) -> Arrays:
    """Store dense layers as `weight0` `(inputs, outputs)`, `bias0`, `weight1` and so on."""
    return {
        f"{name}{depth}": values.astype(np.float32)
        for depth, layer in enumerate(layers)
        for name, values in zip(("weight", "bias"), layer, strict=True)
    }


def pack_arrays(groups: Mapping[str, Arrays]) -> bytes:
    flat = {
        f"{group}/{name}": np.ascontiguousarray(values)
        for group, arrays in groups.items()
        for name, values in arrays.items()
    }
    return save(flat)


def load_arrays(file: Path | bytes) -> dict[str, Arrays]:
    groups: dict[str, Arrays] = {}
    for key, values in sorted(load(content_of(file)).items()):
        group, name = key.split("/")
        groups.setdefault(group, {})[name] = values
    return groups
