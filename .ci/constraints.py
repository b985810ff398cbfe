"""Print constraints for pip: `python .ci/constraints.py tested|lowest|installed`."""

import re
import sys
import tomllib
from importlib.metadata import distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
# PyTorch pins these itself, and differently in each release.
TORCH = re.compile(r"torch|torchvision|triton|cuda-.*|nvidia-.*", re.IGNORECASE)
# The newest releases of these have no wheels for macOS 13, so pip chooses one that has.
UNPINNED_ON_MACS = {"onnxruntime", "opencv-python-headless", "torch", "torchvision"}


def versions() -> dict[str, str]:
    return {each.name: each.version for each in distributions()}


def tested(present: dict[str, str]) -> list[str]:
    """constraints.txt, except that a PyTorch which is `present` keeps its version."""
    pins = (ROOT / "constraints.txt").read_text().splitlines()
    if "torch" not in present:
        return pins
    kept = [f"{name}=={present[name]}" for name in ("torch", "torchvision") if name in present]
    return [pin for pin in pins if not TORCH.fullmatch(pin.partition("==")[0])] + kept


def lowest() -> list[str]:
    """Each package that users install, at its lower bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    required = [*project["dependencies"], *extras["cluster"], *extras["export"]]
    return [re.sub(r"(\[.*\])?>=", "==", requirement, count=1) for requirement in required]


def installed(present: dict[str, str]) -> list[str]:
    """A new constraints.txt."""
    pins = ["# The versions that CI tests. Renew with: make constraints"]
    for name in sorted(present.keys() - {"ecgfuse", "pip"}, key=str.lower):
        marker = '; sys_platform != "darwin"' if name in UNPINNED_ON_MACS else ""
        pins.append(f"{name}=={present[name].partition('+')[0]}{marker}")
    return pins


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["tested"]:
            print(*tested(versions()), sep="\n")
        case ["lowest"]:
            print(*lowest(), sep="\n")
        case ["installed"]:
            print(*installed(versions()), sep="\n")
        case _:
            sys.exit(__doc__)
