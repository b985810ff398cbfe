"""Fetch the part of the public databases that the tests read, about 400 MB, into ECGFUSE_DATA."""

import tempfile
from pathlib import Path

from ruamel.yaml import YAML

from ecgfuse.datasets import nstdb
from ecgfuse.pipeline import download
from ecgfuse.pipeline.launch import open_study

DATASETS = [
    {"name": "chapman", "limit": 1000},
    {"name": "ptbxl", "limit": 1400},
    {"name": "ptbxl-500", "limit": 2},
    {"name": "mitdb"},
    {"name": "cinc2017"},
    {"name": "ludb"},
]

if __name__ == "__main__":
    params = YAML().load(Path(__file__).parents[1] / "recipes" / "mitdb-beats.yaml")
    with tempfile.TemporaryDirectory() as folder:
        for dataset in DATASETS:
            YAML().dump(params | {"dataset": dataset}, Path(folder, "params.yaml"))
            download.run(open_study(Path(folder)))
    for name in ("bw", "em", "ma"):
        nstdb.noise(name)
