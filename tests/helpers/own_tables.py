"""A user's own recordings and label tables."""

import numpy as np

from ecgfuse.datasets.simulated import simulate


def write_lead(path, person, header="II"):
    """A simulated lead at 250 Hz, in a file that does not state its rate."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lead = simulate("SR", 0, person, seconds=4, rate_hz=250).signals[1]
    np.savetxt(path, lead, "%.3f", header=header, comments="")


def warned(result, words):
    return any(words in text for text in result.warnings)


def rows_of(headings, *cells):
    return "\n".join(
        [f"file\t{headings}", *(f"ecg/{f}.csv\t{c}" for f, c in zip("abcd", cells, strict=False))]
    )
