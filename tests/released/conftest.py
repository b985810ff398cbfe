import pytest
from released_files import RELEASES, unpack


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """The folder that each release's archive is unpacked in. Tests do not write to them."""
    return {release: unpack(tmp_path_factory.mktemp(release), release) for release in RELEASES}
