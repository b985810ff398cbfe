import pytest
from released_files import unpack


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """The folder that the archive is unpacked in. Tests do not write to it."""
    return unpack(tmp_path_factory.mktemp("released"))
