"""What PhysioNet's databases share: addresses, index files, checksums and header comments."""

import re
from collections.abc import Mapping
from functools import cached_property, partial
from pathlib import Path

from ecgfuse import environment
from ecgfuse.datasets.downloads import addresses
from ecgfuse.datasets.downloads.provide import obtain
from ecgfuse.datasets.downloads.remote import AbsentError, Remote
from ecgfuse.errors import EcgfuseError, warn

CHECKSUMS = "SHA256SUMS.txt"
CITATION = (
    "Goldberger et al. (2000). PhysioBank, PhysioToolkit, and PhysioNet. "
    "Circulation 101(23), e215-e220."
)


class Project:
    """One version of a PhysioNet database, and its folder in the data folder.

    `known` is for a database that publishes no list of checksums: it has the SHA-256 of each file
    that we know one of.
    """

    def __init__(
        self,
        folder: str,
        online: bool,
        slug: str | None = None,
        version: str = "1.0.0",
        known: Mapping[str, str] | None = None,
    ) -> None:
        self.online, self.known = online, known or {}
        self.folder = environment.data_folder() / folder
        self.url = f"{addresses.PHYSIONET}/{slug or folder}/{version}"

    def file(self, name: str, size_bytes: int = 1000) -> Remote:
        checksum = partial(self._checksum, name)
        return Remote(self.folder, name, f"{self.url}/{name}", size_bytes, checksum)

    def names(self, index: str = "RECORDS") -> list[str]:
        """Return the lines of an index file, or none if it is absent and we are offline."""
        path = obtain(self.file(index), self.online)
        return path.read_text("utf-8-sig", errors="replace").split() if path else []

    @cached_property
    def checksums(self) -> Mapping[str, str] | None:
        """The publisher's SHA-256 of each file, or None if there is no list of them."""
        listing = Remote(self.folder, CHECKSUMS, f"{self.url}/{CHECKSUMS}", 10**5)
        try:
            path = obtain(listing, self.online)
        except AbsentError:
            if not self.known:
                warn(
                    f"no {CHECKSUMS} could be fetched for {self.folder.name}, so its files are "
                    "checked only against the lengths that the server states."
                )
            return None
        listed = read_checksums(path) if path else None
        if path and not listed:
            raise EcgfuseError(f"{path} holds no checksums. Delete it to fetch it again.")
        return listed

    def _checksum(self, name: str) -> str | None:
        if self.checksums and name not in self.checksums:
            warn(f"{self.folder / CHECKSUMS} does not list {name}, so it cannot be checked.")
        digest = (self.checksums or {}).get(name) or self.known.get(name)
        return digest and f"sha256:{digest}"


def read_checksums(path: Path) -> dict[str, str]:
    text = path.read_text("utf-8-sig", errors="replace")
    lines = re.findall(r"^([0-9a-f]{64}) [ *]?(?:\./)?(.+)$", text, re.MULTILINE)
    return {name: digest for digest, name in lines}


def comments(header: Path) -> list[str]:
    """Return the comment lines of a WFDB header, without their `#`."""
    lines = map(str.strip, header.read_text("latin-1").splitlines())
    return [line[1:].strip() for line in lines if line.startswith("#")]


def fields(header: Path) -> dict[str, str]:
    """Return the `# Key: value` comments of a WFDB header, by lower-case key."""
    parts = (line.partition(":") for line in comments(header))
    return {key.strip().lower(): value.strip() for key, _, value in parts}
