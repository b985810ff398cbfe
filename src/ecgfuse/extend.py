"""The base classes of views and encoders of your own.

Put a subclass in a file under a study's `extensions/`, give it a `kind`, and name that kind in
`params.yaml`. The subclass's other fields become keys there. docs/extensions.md has the details.
"""

from collections.abc import Callable, Iterator
from functools import wraps
from inspect import isfunction
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Shape
from ecgfuse.errors import EcgfuseError
from ecgfuse.extensions import own_kind
from ecgfuse.extensions.mistakes import blaming, place_of
from ecgfuse.inference import encoders
from ecgfuse.signal.segment_batch import Segments
from ecgfuse.views import view

if TYPE_CHECKING:
    from torch.nn import Module

__all__ = ["Encoder", "ImageView", "View"]

_OUTPUTS = ("image", "signal", "table")


class View(view.View):
    """A view of a segment that is a `"table"` of numbers or another `"signal"`.

    Set `output` to one of those two. Define `shape(samples, rate_hz)`, which returns the shape of
    a row, and `row(signal, rate_hz)`, which returns the row of one segment `(samples,)`.

    Parameters
    ----------
    **keys
        The subclass's fields, which are the view's keys in `params.yaml`.

    Examples
    --------
    >>> import numpy as np
    >>> class Extremes(View):
    ...     kind: str = "extremes"
    ...     output = "table"
    ...
    ...     def shape(self, samples, rate_hz):
    ...         return (2,)
    ...
    ...     def row(self, signal, rate_hz):
    ...         return np.array([signal.min(), signal.max()])
    >>> Extremes().render(np.array([[0.0, 2.0, -1.0]]), 250).tolist()
    [[-1.0, 2.0]]
    """

    @classmethod
    def __pydantic_init_subclass__(cls, **keys: Any) -> None:
        super().__pydantic_init_subclass__(**keys)
        if cls.__module__ == __name__:
            return
        if own_kind(cls):
            _check_view(cls)
        _point_to_mistakes(cls, "shape", "row_shape", "row", "row_hz", "render_pictures")
        if "rows" in vars(cls) or "row" in vars(cls):
            author = vars(cls).get("rows") or cls.row
            cls.rows = _with_checks(cls.rows, author)  # type: ignore[method-assign]


class ImageView(View, view.ImageView):
    """A view of a segment that is an image.

    Set `channels`. Define `row(signal, rate_hz)`, which returns the image of one segment
    `(samples,)` as uint8 `(self.height, self.width, channels)`.

    Parameters
    ----------
    size : int or (int, int), default 224
        The image's side in pixels, or its height and width.
    **keys
        The subclass's fields, which are the view's further keys in `params.yaml`.

    Examples
    --------
    >>> import numpy as np
    >>> class Barcode(ImageView):
    ...     kind: str = "barcode"
    ...     channels = 1
    ...
    ...     def row(self, signal, rate_hz):
    ...         columns = signal[np.linspace(0, len(signal) - 1, self.width).astype(int)]
    ...         return np.tile(np.uint8(255) * (columns > 0)[:, None], (self.height, 1, 1))
    >>> Barcode(size=[8, 16]).render(np.sin(np.arange(100.0))[None], 250).shape
    (1, 8, 16, 1)
    """


class Encoder(encoders.Encoder):
    """Any PyTorch module as an encoder.

    Define `build(shape, home)`, which returns a module for a view whose rows have `shape`. The
    module gets float32 `(n, *shape)` and returns features `(n, ...)`. An image is
    `(height, width, channels)` with values from 0 to 255. `home` is the study's folder, or None
    if saved weights are about to replace the module's own. Set `takes` to the outputs of the views
    that the module can read.

    Parameters
    ----------
    weights : str, default "random"
        `"random"`, a `.safetensors` file of the module's weights, or a saved model.
    frozen : bool, default False
        Keep the starting weights while other encoders train.
    **keys
        The subclass's fields, which are the encoder's further keys in `params.yaml`.

    Examples
    --------
    >>> from torch import nn
    >>> class Perceptron(Encoder):
    ...     kind: str = "perceptron"
    ...     takes = ("signal",)
    ...     width: int = 16
    ...
    ...     def build(self, shape, home):
    ...         return nn.Sequential(nn.Linear(shape[-1], self.width), nn.ReLU())
    >>> Perceptron(width=4).build((250,), None)[0]
    Linear(in_features=250, out_features=4, bias=True)
    """

    takes: ClassVar[tuple[str, ...]] = _OUTPUTS

    @classmethod
    def __pydantic_init_subclass__(cls, **keys: Any) -> None:
        super().__pydantic_init_subclass__(**keys)
        if own_kind(cls) and cls.build is Encoder.build:
            raise TypeError(f"{cls.__name__} needs a method build(self, shape, home)")
        if isinstance(cls.takes, str) or not set(cls.takes) <= set(_OUTPUTS):
            raise TypeError(f"`takes` must be a tuple of some of {_OUTPUTS}, not {cls.takes!r}")
        if "build" in vars(cls):
            cls.build = _as_branch(cls.build)  # type: ignore[method-assign]


def _check_view(cls: type[View]) -> None:
    if getattr(cls, "output", None) not in _OUTPUTS:
        raise TypeError(f'{cls.__name__} needs `output = "table"` or `output = "signal"`')
    if issubclass(cls, view.ImageView) and not hasattr(cls, "channels"):
        raise TypeError(f"{cls.__name__} needs `channels = 1` or `channels = 3`")
    if cls.shape is view.View.shape:
        raise TypeError(f"{cls.__name__} needs a method shape(self, samples, rate_hz)")
    makers = ("row", "rows", "render_pictures")
    if all(getattr(cls, name) is getattr(view.View, name) for name in makers):
        raise TypeError(f"{cls.__name__} needs a method row(self, signal, rate_hz)")


def _point_to_mistakes(cls: type, *methods: str) -> None:
    for name in methods:
        if isfunction(method := vars(cls).get(name)):
            setattr(cls, name, blaming(method)(method))


def _with_checks(rows: Callable[..., Any], author: Callable[..., Any]) -> Callable[..., Any]:
    """Storing a row would broadcast a wrong shape and wrap a wrong value without a word."""

    @wraps(rows)
    def checked(self: View, segments: Segments) -> Iterator[NDArray[Any]]:
        shape, count = self._shape_for(segments.signals.shape[1:], segments.rate_hz), 0
        with blaming(author):
            for row in map(np.asarray, rows(self, segments)):
                if fault := _fault_of(row, tuple(shape), self.output == "image"):
                    raise EcgfuseError(f"{place_of(author)}: the view {self.kind!r} gave {fault}.")
                count += 1
                yield row
            if count != len(segments):
                raise ValueError(f"there are {count} rows for {len(segments)} segments")

    return checked


def _fault_of(row: NDArray[Any], shape: Shape, is_image: bool) -> str | None:
    if row.dtype.kind not in "biuf":
        return "something other than real numbers. Return a NumPy array"
    if row.shape != shape:
        return f"a row of shape {row.shape}. Return one of shape {shape}"
    if not np.isfinite(row).all():
        return "NaN or infinite values. Return finite ones, for a flat signal too"
    if is_image and (
        row.min() < 0 or row.max() > 255 or (row.dtype != "u1" and 0 < row.max() <= 1)
    ):
        return f"pixels from {row.min():.3g} to {row.max():.3g}. Return uint8 from 0 to 255"
    return None


def _as_branch(build: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(build)
    def checked(self: Encoder, shape: Shape, home: Path | None = None) -> "Module":
        from ecgfuse.networks.adopted import adopt

        with blaming(build):
            return adopt(build(self, shape, home), shape)

    return checked
