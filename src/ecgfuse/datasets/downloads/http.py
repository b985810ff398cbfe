"""The downloader, which decides where to ask for each file and how long to keep trying.

A file appears under its own name only when it is whole and checked.
"""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import httpx

from ecgfuse.datasets.downloads import addresses
from ecgfuse.datasets.downloads.addresses import Address
from ecgfuse.datasets.downloads.disk import finish, require_space, sole_writer
from ecgfuse.datasets.downloads.meter import meter
from ecgfuse.datasets.downloads.remote import AbsentError, Remote
from ecgfuse.datasets.downloads.transfer import TransferError, client, transfer, verify
from ecgfuse.errors import EcgfuseError, say

CONNECTIONS = 6
BUCKET_CONNECTIONS = 16
FIRST_WAIT_S = 0.5
"""The wait between two attempts doubles six times, to 32 s."""
ATTEMPTS = 5
ATTEMPTS_WITHOUT_NETWORK = 2
ATTEMPTS_IN_AN_OUTAGE = 25
"""Their waits add up to ten minutes."""

_UNDER_WAY_S = 30 * 60
_RESTING_S = 60


@dataclass
class _History:
    """What this process has learned while it filled one data folder. Times are monotonic."""

    last_arrival: float = -_UNDER_WAY_S
    announced: set[Path] = field(default_factory=set)
    failed_at: dict[str, float] = field(default_factory=dict)
    """When each server last failed. For a while after that, the others are tried first."""
    serving: set[str] = field(default_factory=set)
    """The servers that have delivered a file, which shows the layout of a mirror."""

    @property
    def under_way(self) -> bool:
        return time.monotonic() - self.last_arrival < _UNDER_WAY_S

    def order(self, address: Address) -> tuple[bool, bool]:
        since_s = time.monotonic() - self.failed_at.get(address.server, -_RESTING_S)
        # The bucket lacks only some files, so it is asked first for every file.
        return since_s < _RESTING_S, address.server not in {addresses.BUCKET, *self.serving}


@cache
def _history(data_folder: Path) -> _History:
    return _History()


@cache
def _connections(server: str) -> threading.Semaphore:
    return threading.Semaphore(BUCKET_CONNECTIONS if server == addresses.BUCKET else CONNECTIONS)


def download(remotes: Sequence[Remote]) -> None:
    """Fetch the files that are still missing, a few at a time, and stop at the first failure."""
    for folder in dict.fromkeys(remote.folder for remote in remotes):
        history = _history(folder.parent)
        if folder not in history.announced:
            history.announced.add(folder)
            say(f"downloading into {folder}")
        # This comes before the lock, because the list of checksums may itself have to be fetched.
        wanted = {r.path: (r, r.checksum()) for r in remotes if r.folder == folder}
        with sole_writer(folder):
            missing = [pair for path, pair in wanted.items() if not path.is_file()]
            size_bytes = sum(max(r.size_bytes - r.draft_bytes, 0) for r, _ in missing)
            require_space(folder, size_bytes)
            what = missing[0][0].name if len(missing) == 1 else f"{len(missing):,} files"
            if size_bytes >= 10**6:
                say(f"fetching {what} of {folder.name}, about {size_bytes / 1e6:,.0f} MB")
            with (
                meter(f"{folder.name}, {what}", size_bytes) as advance,
                ThreadPoolExecutor(BUCKET_CONNECTIONS) as pool,
            ):
                session = _Session(client(), history, threading.Event(), advance)
                try:
                    for done in as_completed([pool.submit(session.fetch, *p) for p in missing]):
                        done.result()
                finally:
                    session.stop.set()


@dataclass
class _Session:
    """What the connections share. `resume_at` makes all of them heed one's `Retry-After`."""

    client: httpx.Client
    history: _History
    stop: threading.Event
    advance: Callable[[int], None]
    resume_at: float = 0.0
    told_of_outage_at: float = -_RESTING_S

    def fetch(self, remote: Remote, checksum: str | None) -> None:
        """Ask each server in turn, and repeat that while any of them may still deliver."""
        errors: dict[Address, TransferError] = {}
        places = addresses.addresses(remote.url)
        failures, wait_s, furthest = 0, 0.0, remote.draft_bytes
        while not self.stop.wait(max(wait_s, self.resume_at - time.monotonic())):
            for place in sorted(places, key=self.history.order):
                try:
                    return self._attempt(place, remote, checksum)
                except TransferError as error:
                    errors[place] = error
            # A large file on a poor line may be cut many times and still get there.
            failures = 1 if remote.draft_bytes > furthest else failures + 1
            furthest = max(furthest, remote.draft_bytes)
            places = [place for place in places if failures < self._attempts(errors[place])]
            if not places:
                raise _refusal(remote, errors)
            asked_s = min(errors[place].wait_s for place in places)
            self.resume_at = max(self.resume_at, time.monotonic() + asked_s)
            wait_s = FIRST_WAIT_S * 2 ** min(failures - 1, 6)
            if failures > 2 or asked_s > 2:
                self._tell_of_outage(places[0], errors[places[0]])
        return None

    def _attempt(self, place: Address, remote: Remote, checksum: str | None) -> None:
        try:
            with _connections(place.server):
                self._arrived(0)
                transfer(self.client, place.url, remote, self._arrived)
        except TransferError as error:
            if error.fault != "absent":
                self.history.failed_at[place.server] = time.monotonic()
            raise
        verify(remote, checksum)
        finish(remote.draft, remote.folder, remote.path)
        self.history.serving.add(place.server)

    def _arrived(self, size_bytes: int) -> None:
        if self.stop.is_set():
            raise TransferError("refused", "the download was stopped")
        if size_bytes:
            self.history.last_arrival = time.monotonic()
            self.advance(size_bytes)

    def _attempts(self, error: TransferError) -> int:
        """Return how many attempts a fault deserves. Only a working network can have an outage."""
        if error.fault in ("absent", "refused"):
            return 1
        if error.fault != "damaged" and self.history.under_way:
            return ATTEMPTS_IN_AN_OUTAGE
        return ATTEMPTS_WITHOUT_NETWORK if error.fault == "unreachable" else ATTEMPTS

    def _tell_of_outage(self, place: Address, error: TransferError) -> None:
        if time.monotonic() - self.told_of_outage_at >= _RESTING_S:
            self.told_of_outage_at = time.monotonic()
            say(f"waiting to try {place.shown} again, as {error}. Stopping now loses nothing.")


def _refusal(remote: Remote, errors: dict[Address, TransferError]) -> EcgfuseError:
    causes = "; nor ".join(f"{place.shown}: {error}" for place, error in errors.items())
    name = remote.name if remote.first_bytes is None else remote.path.name
    absent = any(error.fault == "absent" for error in errors.values())
    return (AbsentError if absent else EcgfuseError)(
        f"cannot fetch {causes}. Run the command again to resume, set ECGFUSE_MIRROR, or put the "
        f"publisher's files in {remote.folder} (this one as {name}). ECGFUSE_OFFLINE=1 uses the "
        "records that are already there."
    )
