"""The servers that may have a publisher's file, in the order in which to try them."""

import re
from typing import NamedTuple
from urllib.parse import urlsplit

from ecgfuse import environment
from ecgfuse.errors import EcgfuseError

PHYSIONET = "https://physionet.org/files"
BUCKET = "https://physionet-open.s3.amazonaws.com"
"""PhysioNet's own copy, which is far faster and lacks a few files."""
FIGSHARE = "https://ndownloader.figshare.com/files"


class Address(NamedTuple):
    """`server` is the start of the URL, which the files of one server and layout share."""

    server: str
    path: str

    @property
    def url(self) -> str:
        return self.server + self.path

    @property
    def shown(self) -> str:
        """The URL without any password."""
        return re.sub(r"//[^/]*@", "//", self.url, count=1)


def addresses(url: str) -> list[Address]:
    """Return where to look for the file that its publisher serves at `url`.

    A mirror replaces PhysioNet, and may be laid out like physionet.org or like the bucket. Other
    publishers' files come from the mirror only if it has them.
    """
    mirror = _mirror()
    servers: tuple[str | None, ...]
    if url.startswith(f"{PHYSIONET}/"):
        servers = (BUCKET, PHYSIONET) if mirror in (None, BUCKET) else (f"{mirror}/files", mirror)
        return [Address(server, url.removeprefix(PHYSIONET)) for server in servers if server]
    path = urlsplit(url).path
    servers = (None if mirror == BUCKET else mirror, url.removesuffix(path))
    return [Address(server, path) for server in dict.fromkeys(servers) if server]


def _mirror() -> str | None:
    mirror = environment.mirror()
    if mirror and not re.match(r"https?://[^/\s]", mirror, re.IGNORECASE):
        raise EcgfuseError(
            "ECGFUSE_MIRROR does not start with http:// or https://. "
            "For files on a disk, set ECGFUSE_DATA instead."
        )
    return mirror and mirror.rstrip("/")
