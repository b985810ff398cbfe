"""Give the light install the files of the full one, which lie in the folder above."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# The pipeline is included too, so that studies go on working if this replaces a full install.
IN_THE_WHEEL = {
    "src/ecgfuse": "ecgfuse",
    "dvc.yaml": "ecgfuse/template/dvc.yaml",
    "recipes": "ecgfuse/template/recipes",
    "stages": "ecgfuse/template/stages",
    "LICENSE": "ecgfuse/LICENSE",
}


class SharedSource(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        copies = Path(self.root) / "shared"
        # A source archive has no folder above it, so it holds copies.
        root = copies if copies.is_dir() else Path(self.root).parent
        for path, place in IN_THE_WHEEL.items():
            target = place if self.target_name == "wheel" else f"shared/{path}"
            build_data["force_include"][str(root / path)] = target
