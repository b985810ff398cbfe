import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from ecgfuse.errors import messages_shown

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")

# No test reaches a publisher's server, and none starts worker processes unless it asks to.
os.environ["ECGFUSE_OFFLINE"] = "1"
os.environ["ECGFUSE_WORKERS"] = "1"
# Some tests import ONNX Runtime themselves.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
for name in ("ECGFUSE_SCHEDULER", "ECGFUSE_MIRROR"):
    os.environ.pop(name, None)


@pytest.fixture(autouse=True, scope="session")
def _as_a_program():
    """Tests call stages and commands in this process, and read their messages on stderr."""
    with messages_shown():
        yield


@pytest.fixture(scope="session")
def samples():
    """`samples("mitdb")` is that database's folder. The test is skipped if it is absent."""
    root = os.environ.get("ECGFUSE_DATA")

    def folder(name):
        if not root or not (Path(root) / name).is_dir():
            pytest.skip(f"ECGFUSE_DATA does not hold the {name} records")
        return Path(root) / name

    return folder
