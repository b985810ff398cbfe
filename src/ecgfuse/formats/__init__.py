"""From a file to a recording in millivolts with standard lead names."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from ecgfuse.errors import EcgfuseError, Remedy
from ecgfuse.formats.channels import with_lead_names
from ecgfuse.formats.discovery import Found, files_of, find_recordings, search_folder
from ecgfuse.formats.limits import check_shape
from ecgfuse.formats.opening import recordings_at
from ecgfuse.formats.overrides import Overrides
from ecgfuse.formats.source import Source
from ecgfuse.recording import Recording

__all__ = [
    "Found",
    "Overrides",
    "Source",
    "files_of",
    "find_recordings",
    "open_recording",
    "read",
    "search_folder",
]


def read(
    path: str | PathLike[str],
    rate: float | None = None,
    recording: int | None = None,
    *,
    lead_names: str | Sequence[str] | None = None,
    layout: str | None = None,
    speed: float | None = None,
    gain: float | None = None,
) -> Recording:
    """Read every lead of the ECG in a file, in any of the formats of docs/formats.md.

    Parameters
    ----------
    path
        The file. A WFDB record may be named by any of its files, or without a suffix.
    rate
        The sampling rate in hertz, for a file that states none. It is never guessed.
    recording
        Which recording to read from a file that holds several, counted from 1.
    lead_names
        A name for each channel, in the file's order, for a file that does not name its leads.
    layout, speed, gain
        For a printed ECG, the layout (such as `"3x4"`), the paper speed in mm/s and the gain in
        mm/mV. They replace what is found on the page. Other formats ignore them.

    Returns
    -------
    Recording
        Its `signals` are float32 `(leads, samples)` in millivolts, with NaN where samples are
        missing. Limb leads that follow from I and II are added. Its `warnings` say what had to
        be assumed.

    Raises
    ------
    EcgfuseError
        If the file cannot be read. The message names the file, the cause and the remedy.

    Examples
    --------
    >>> import tempfile, numpy as np, ecgfuse
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savetxt(f"{folder}/ecg.csv", np.sin(np.arange(2500) / 30))
    ...     ecg = ecgfuse.read(f"{folder}/ecg.csv", rate=250, lead_names=["II"])
    >>> ecg.leads, ecg.signals.shape, ecg.rate_hz
    (('II',), (1, 2500), 250.0)
    """
    source = open_recording(path, rate, recording, Overrides(lead_names, layout, speed, gain))
    # A file that was cut short fails here, before memory is taken for its stated length.
    source.read(source.leads, source.samples - 1)
    signals = source.read(source.leads)
    return Recording(signals, source.rate_hz, source.leads, source.name, source.warnings)


def open_recording(
    path: str | PathLike[str],
    rate: float | None = None,
    recording: int | None = None,
    overrides: Overrides | None = None,
) -> Source:
    """Open `path` to read some leads or some samples, leaving the rest on disk where possible."""
    overrides = overrides or Overrides()
    several = recordings_at(Path(path), overrides)
    check_shape(path, 1, len(several))
    numbers = tuple(str(n + 1) for n in range(len(several)))
    if str(recording) not in numbers and (recording is not None or len(several) > 1):
        advice = f"Choose one with {{setting}}, from 1 to {len(several)}."
        held = "1 recording" if len(several) == 1 else f"{len(several)} recordings"
        raise EcgfuseError(f"{path} holds {held}.", remedy=Remedy("recording", advice, numbers))
    channels = several[int(recording or 1) - 1]()
    if overrides.lead_names is not None:
        channels = with_lead_names(path, channels, overrides.lead_names)
    return Source(str(path), channels, rate)
