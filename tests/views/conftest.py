import numpy as np
import pytest
from scipy.io import loadmat


@pytest.fixture(scope="session")
def chapman_leads(samples):
    """Lead II of eight Chapman records, (8, 5000) in mV at 500 Hz."""
    paths = sorted(samples("chapman").rglob("*.mat"))[:8]
    return np.array([loadmat(path)["val"][1] / 1000 for path in paths], np.float32)
