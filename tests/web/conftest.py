from contextlib import closing

import pytest
from browser import DESKTOP, chromium, watch
from released_files import unpack
from served import serving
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
            client.get("/")
            yield client


@pytest.fixture(scope="session")
def served(saved, tmp_path_factory):
    """The address of one server for all tests in a browser, and its folder.

    It starts with a model that reads RR statistics of lead II, and its study's reads two images.
    """
    folder = tmp_path_factory.mktemp("served")
    (folder / "models").mkdir()
    (folder / "models" / "model").symlink_to(saved / "models/study")
    with serving(folder, "--model", saved / "models/frozen-stack-folds") as (address, _):
        yield address, folder


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        pytest.importorskip("playwright.sync_api").expect.set_options(timeout=120_000)
        yield browser


@pytest.fixture
def page(browser, served):
    """The page with an empty list. It must log no error, and ask no other server for anything."""
    address, _ = served
    context = browser.new_context(viewport={"width": DESKTOP, "height": 900})
    page = context.new_page()
    page.set_default_timeout(120_000)
    seen = watch(page, address)
    page.goto(address)
    yield page
    context.request.delete(f"{address}api/recordings")
    context.close()
    # Chromium logs each request that a test cuts or that the server refuses.
    harmless = ("willReadFrequently", "Failed to load resource")
    assert [text for text in seen.errors if not any(each in text for each in harmless)] == []
    assert seen.requests == []
