"""ECG recordings as images, fused CNN features and patient-wise evaluation.

The names in `__all__` are the public interface. They load on first use, so that importing the
package, or any one stage of it, stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ecgfuse.errors import EcgfuseError
    from ecgfuse.formats import read
    from ecgfuse.inference.model import load_model
    from ecgfuse.measurement import measure
    from ecgfuse.recording import Recording
    from ecgfuse.views import render

__all__ = ["EcgfuseError", "Recording", "load_model", "measure", "read", "render"]

_HOMES = {
    "EcgfuseError": "errors",
    "Recording": "recording",
    "load_model": "inference.model",
    "measure": "measurement",
    "read": "formats",
    "render": "views",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ecgfuse' has no attribute {name!r}")
    return getattr(import_module(f"ecgfuse.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
