from contextlib import closing

import pytest
from released_files import unpack
from starlette.testclient import TestClient

from ecgfuse.web.app import make_app
from ecgfuse.web.models import OfferedModel
from ecgfuse.web.worker import Worker


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Small saved models under `models/`, and simulated recordings under `recordings/`."""
    return unpack(tmp_path_factory.mktemp("saved"))


@pytest.fixture
def client(saved, tmp_path):
    """Model 0 reads RR statistics of lead II, 1 two images, and 2 beats. The limit is 1 MB.

    Model 3 is the test's own, in `tmp_path / "models/model"`.
    """
    (tmp_path / "uploads").mkdir()
    folders = [saved / "models" / name for name in ("frozen-stack-folds", "study", "frozen-beats")]
    models = [OfferedModel(folder) for folder in (*folders, tmp_path / "models/model")]
    with closing(Worker()) as worker:
        app = make_app(models, tmp_path / "uploads", worker, limit_bytes=2**20)
        with TestClient(app, base_url="http://127.0.0.1:8765") as client:
            yield client
