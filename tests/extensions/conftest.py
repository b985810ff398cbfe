import pytest

from ecgfuse import extensions


@pytest.fixture(autouse=True)
def _no_folders_from_other_tests(monkeypatch):
    monkeypatch.setattr(extensions, "_given", [])
