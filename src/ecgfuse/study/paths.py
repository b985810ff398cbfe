"""A study: its parameters and the places of its files."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ecgfuse.params import Params


@dataclass(frozen=True)
class Study:
    """`folder` gets the outputs. Relative paths in `params` start at `home`.

    Both are absolute. They differ when an experiment runs in a temporary copy of the study.
    """

    params: "Params"
    folder: Path
    home: Path

    @property
    def data(self) -> Path:
        return self.folder / "data"

    @property
    def metrics(self) -> Path:
        return self.folder / "metrics"

    @property
    def manifest(self) -> Path:
        return self.data / "manifest.csv"

    @property
    def recordings(self) -> Path:
        return self.data / "recordings.zarr"

    @property
    def denoised(self) -> Path:
        return self.data / "denoised.zarr"

    @property
    def segments(self) -> Path:
        return self.data / "segments.zarr"

    @property
    def split(self) -> Path:
        return self.data / "split.csv"

    @property
    def rhythm(self) -> Path:
        return self.data / "rhythm.zarr"

    @property
    def baselines(self) -> Path:
        return self.data / "baselines.zarr"

    @property
    def analyses(self) -> Path:
        return self.data / "analyses"

    @property
    def encoders(self) -> Path:
        return self.folder / "models" / "encoders"

    @property
    def model(self) -> Path:
        return self.folder / "models" / "model"

    def locate(self, given: str) -> Path:
        """Where a path in the parameters points."""
        return self.home / Path(given).expanduser()

    def view(self, name: str) -> Path:
        return self.data / "views" / f"{name}.zarr"

    def features(self, name: str) -> Path:
        return self.data / "features" / f"{name}.zarr"
