"""Real noise, from the MIT-BIH Noise Stress Test Database."""

import numpy as np

from ecgfuse import environment
from ecgfuse.arrays import Floats
from ecgfuse.datasets.downloads.physionet import Project
from ecgfuse.datasets.downloads.provide import provide
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats import open_recording


def noise(name: str) -> tuple[Floats, float]:
    """Return a noise record's first channel, float32 `(samples,)` in mV, and its rate in Hz.

    Offline, PhysioNet's MATLAB export `excerpts/<name>m.mat` is used if the record is absent.
    """
    project = Project("nstdb", online=not environment.offline())
    header, signals = project.file(f"{name}.hea"), project.file(f"{name}.dat", 1_950_000)
    provide([header, signals], project.online)
    if header.present and signals.present:
        source = open_recording(header.path)
        return source.read(source.leads[:1])[0], source.rate_hz
    excerpt = project.folder / "excerpts" / f"{name}m.mat"
    if not excerpt.is_file():
        raise EcgfuseError(
            f"ECGFUSE_OFFLINE is set and {project.folder} lacks the noise record {name}. "
            f"Unset it, or put {name}.hea and {name}.dat from {project.url}/ there."
        )
    from scipy.io.matlab import MatReadError, loadmat

    try:
        counts = loadmat(excerpt)["val"][0]
    except (MatReadError, ValueError, KeyError, IndexError):
        raise EcgfuseError(f"{excerpt} is damaged. Delete it and unset ECGFUSE_OFFLINE.") from None
    # The export holds neither the record's 200 counts a millivolt nor its rate.
    return (counts / 200).astype(np.float32), 360.0
