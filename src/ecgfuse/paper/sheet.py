"""What was read from a picture, kept so that a person can check it."""

from dataclasses import dataclass

from ecgfuse.arrays import Floats, Images


@dataclass(frozen=True, eq=False)
class Trace:
    """A lead as it was read. `x` and `y` are pixels of the flattened page, with NaN in gaps."""

    lead: str
    x: Floats
    y: Floats
    doubtful: bool = False


@dataclass(frozen=True, eq=False)
class Sheet:
    """A digitised page. Its `picture` is flattened, upright RGB, and may show a patient's name.

    `layout` is such as `3x4`, and `strips` names the rhythm strips below it. `speed` is in mm/s
    and `gain` in mm/mV. `assumed` holds those of `layout`, `speed` and `gain` that neither the
    page nor the user gave.
    """

    picture: Images
    traces: tuple[Trace, ...]
    layout: str
    strips: tuple[str, ...]
    speed: float
    gain: float
    assumed: tuple[str, ...] = ()
