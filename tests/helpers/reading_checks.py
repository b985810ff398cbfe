"""What the tests of several formats assert about a file."""

import numpy as np
import pytest
from ecg_writers import PATIENT, TWELVE_LEADS, simulated_ecg

from ecgfuse import EcgfuseError, read

ECG = simulated_ecg(1000)


def assert_reads(path, signals=ECG, leads=TWELVE_LEADS, warning=None, **options):
    recording = read(path, **options)
    assert (recording.rate_hz, recording.leads) == (500, leads)
    np.testing.assert_allclose(recording.signals, signals, atol=1e-6)
    assert [warning in text for text in recording.warnings] == [True] * bool(warning)
    assert PATIENT.split()[1] not in repr(recording)


def refused(path, message):
    with pytest.raises(EcgfuseError, match=message):
        read(path)
