"""ECG recordings as images, fused CNN features and patient-wise evaluation.

The names in `__all__` are the public interface. They load on first use, so that importing the
package, or any one stage of it, stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ecgfuse.errors import EcgfuseError, EcgfuseWarning
    from ecgfuse.formats import read
    from ecgfuse.library.embedder import Embedder
    from ecgfuse.library.estimators import Classifier, Regressor
    from ecgfuse.library.model import load_model
    from ecgfuse.library.simulation import simulate
    from ecgfuse.measurement import measure
    from ecgfuse.reading.interpreter import interpret
    from ecgfuse.recording import Recording
    from ecgfuse.views import render

__all__ = [
    "Classifier",
    "EcgfuseError",
    "EcgfuseWarning",
    "Embedder",
    "Recording",
    "Regressor",
    "interpret",
    "load_model",
    "measure",
    "read",
    "render",
    "simulate",
]

_HOMES = {
    "Classifier": "library.estimators",
    "EcgfuseError": "errors",
    "EcgfuseWarning": "errors",
    "Embedder": "library.embedder",
    "Recording": "recording",
    "Regressor": "library.estimators",
    "interpret": "reading.interpreter",
    "load_model": "library.model",
    "measure": "measurement",
    "read": "formats",
    "render": "views",
    "simulate": "library.simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ecgfuse' has no attribute {name!r}")
    return getattr(import_module(f"ecgfuse.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
