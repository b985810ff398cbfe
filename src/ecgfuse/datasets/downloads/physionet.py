"""What PhysioNet's databases share: addresses, index files, checksums and header comments."""

import re
from functools import cached_property, partial
from pathlib import Path

from ecgfuse import environment
from ecgfuse.datasets.downloads.provide import obtain
from ecgfuse.datasets.downloads.remote import Remote
from ecgfuse.errors import EcgfuseError, warn

CHECKSUMS = "SHA256SUMS.txt"
CITATION = (
    "Goldberger et al. (2000). PhysioBank, PhysioToolkit, and PhysioNet. "
    "Circulation 101(23), e215-e220."
)


class Project:
    """One version of a PhysioNet database, and its folder in the data folder."""

    def __init__(
        self, folder: str, online: bool, slug: str | None = None, version: str = "1.0.0"
    ) -> None:
        self.online = online
        self.folder = environment.data_folder() / folder
        self.url = f"https://physionet.org/files/{slug or folder}/{version}"

    def file(self, name: str, size_bytes: int = 1000) -> Remote:
        checksum = partial(self._checksum, name)
        return Remote(self.folder, name, f"{self.url}/{name}", size_bytes, checksum)

    def names(self, index: str = "RECORDS") -> list[str]:
        """The lines of an index file, or none if it is absent and we are offline."""
        path = obtain(self.file(index), self.online)
        return path.read_text("utf-8-sig", errors="replace").split() if path else []

    @cached_property
    def checksums(self) -> dict[str, str]:
        path = obtain(Remote(self.folder, CHECKSUMS, f"{self.url}/{CHECKSUMS}"), self.online)
        listed = read_checksums(path) if path else {}
        if path and not listed:
            raise EcgfuseError(f"{path} holds no checksums. Delete it to fetch it again.")
        return listed

    def _checksum(self, name: str) -> str | None:
        if name not in self.checksums:
            warn(f"{self.folder / CHECKSUMS} does not list {name}, so it cannot be checked.")
            return None
        return f"sha256:{self.checksums[name]}"


def read_checksums(path: Path) -> dict[str, str]:
    text = path.read_text("utf-8-sig", errors="replace")
    lines = re.findall(r"^([0-9a-f]{64}) [ *]?(?:\./)?(.+)$", text, re.MULTILINE)
    return {name: digest for digest, name in lines}


def comments(header: Path) -> list[str]:
    """The comment lines of a WFDB header, without their `#`."""
    lines = map(str.strip, header.read_text("latin-1").splitlines())
    return [line[1:].strip() for line in lines if line.startswith("#")]


def fields(header: Path) -> dict[str, str]:
    """The `# Key: value` comments of a WFDB header, by lower-case key."""
    parts = (line.partition(":") for line in comments(header))
    return {key.strip().lower(): value.strip() for key, _, value in parts}
