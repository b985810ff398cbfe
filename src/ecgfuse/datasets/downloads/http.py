"""The downloader. A file appears under its own name only when it is whole and checked."""

import hashlib
import re
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from pathlib import Path
from urllib.parse import urlsplit

import httpx
from rich.console import Console
from rich.progress import Progress

from ecgfuse import environment
from ecgfuse.datasets.downloads.disk import finish, require_space, sole_writer
from ecgfuse.datasets.downloads.remote import Remote
from ecgfuse.errors import EcgfuseError, say

CONNECTIONS = 6
ATTEMPTS = 5
FIRST_WAIT_S = 0.5
MAX_WAIT_S = 300.0
TIMEOUT_S = 30.0
MAX_FILE_BYTES = 16 * 10**9

_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype html|html)", re.IGNORECASE)


class _FetchError(Exception):
    """Why an attempt failed. `wait_s` is the least wait before the next, or None to give up."""

    def __init__(self, cause: str, wait_s: float | None = 0.0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


def download(remotes: Sequence[Remote]) -> None:
    """Fetch the files that are still missing, a few at a time, and stop at the first failure."""
    for folder in dict.fromkeys(remote.folder for remote in remotes):
        # Before the lock is taken, because the list of checksums may itself have to be fetched.
        wanted = {r.path: (r, r.checksum()) for r in remotes if r.folder == folder}
        with sole_writer(folder):
            missing = [pair for path, pair in wanted.items() if not path.is_file()]
            size_bytes = sum(r.size_bytes - _size(_part(r.path)) for r, _ in missing)
            require_space(folder, size_bytes)
            if size_bytes >= 10**7:
                say(f"fetching {len(missing):,} files, about {size_bytes / 1e6:,.0f} MB: {folder}")
            _fetch_all(missing, folder.name)


def address_of(url: str) -> str:
    """`url`, with the mirror in place of the publisher's host if there is one."""
    mirror = environment.mirror()
    if mirror is None:
        return url
    if not re.match(r"https?://[^/\s]", mirror, re.IGNORECASE):
        raise EcgfuseError(
            "ECGFUSE_MIRROR does not start with http:// or https://. "
            "For files on a disk, set ECGFUSE_DATA instead."
        )
    return mirror.rstrip("/") + urlsplit(url).path


def _fetch_all(missing: Sequence[tuple[Remote, str | None]], label: str) -> None:
    console = Console(stderr=True)
    stop = threading.Event()
    with (
        # Ranges and checksums are of the file's own bytes, so the server must not compress.
        httpx.Client(
            headers={"Accept-Encoding": "identity", "User-Agent": "ecgfuse"},
            timeout=TIMEOUT_S,
            follow_redirects=True,
        ) as client,
        Progress(console=console, transient=True, disable=not console.is_terminal) as bar,
        ThreadPoolExecutor(CONNECTIONS) as pool,
    ):
        task = bar.add_task(f"download {label}", total=sum(r.size_bytes for r, _ in missing))
        session = _Session(client, stop, lambda size: bar.advance(task, size))
        try:
            for done in as_completed([pool.submit(session.fetch, *pair) for pair in missing]):
                done.result()
        finally:
            stop.set()


@dataclass
class _Session:
    """What the connections share. `resume_at` makes all of them heed one's `Retry-After`."""

    client: httpx.Client
    stop: threading.Event
    advance: Callable[[int], None]
    resume_at: float = 0.0

    def fetch(self, remote: Remote, checksum: str | None) -> None:
        url, part = address_of(remote.url), _part(remote.path)
        failures, wait_s, furthest = 0, 0.0, _size(part)
        while not self.stop.wait(max(wait_s, self.resume_at - time.monotonic())):
            try:
                self._transfer(url, part, remote.first_bytes)
                _verify(part, checksum)
            except _FetchError as error:
                # A large file on a poor line may be cut many times and still get there.
                failures = 1 if _size(part) > furthest else failures + 1
                furthest = max(furthest, _size(part))
                if error.wait_s is None or failures >= ATTEMPTS:
                    raise _refusal(remote, url, str(error)) from None
                self.resume_at = max(self.resume_at, time.monotonic() + error.wait_s)
                wait_s = FIRST_WAIT_S * 2 ** (failures - 1)
            else:
                finish(part, remote.folder, remote.path)
                return

    def _transfer(self, url: str, part: Path, first_bytes: int | None) -> None:
        """Add what `part` lacks."""
        have = _size(part)
        if first_bytes is not None and have == first_bytes:
            return
        last = "" if first_bytes is None else first_bytes - 1
        headers = {"Range": f"bytes={have}-{last}"} if have or first_bytes else {}
        part.parent.mkdir(parents=True, exist_ok=True)
        try:
            with self.client.stream("GET", url, headers=headers) as response:
                if response.status_code == 416:
                    if response.headers.get("Content-Range") == f"bytes */{have}" and have:
                        return
                    part.unlink(missing_ok=True)
                    raise _FetchError("the server refused to resume")
                _check_status(response)
                start, total = _extent(response)
                if start not in (0, have):
                    part.unlink(missing_ok=True)
                    raise _FetchError("the server sent another range than was asked for")
                end = min((n for n in (total, first_bytes) if n is not None), default=None)
                self._save(response, part, start, end)
        except httpx.TimeoutException:
            raise _FetchError(f"no answer came within {TIMEOUT_S:g} s") from None
        except (httpx.ConnectError, httpx.ProxyError) as error:
            raise _FetchError(f"there is no connection ({error})") from None
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.TooManyRedirects) as error:
            raise _FetchError(f"the address leads nowhere ({error})", None) from None
        except httpx.RequestError:
            raise _FetchError("the connection was cut") from None

    def _save(self, response: httpx.Response, part: Path, start: int, end: int | None) -> None:
        """Write the body from byte `start`, up to byte `end` if that is known."""
        too_large = _FetchError(f"it is over the limit of {MAX_FILE_BYTES / 1e9:g} GB", None)
        if end is not None:
            if end > MAX_FILE_BYTES:
                raise too_large
            require_space(part.parent, end - start)
        at = start
        with part.open("ab" if start else "wb") as file:
            for chunk in response.iter_bytes():
                if self.stop.is_set():
                    raise _FetchError("it was interrupted")
                if at == start and _WEB_PAGE.match(chunk):
                    raise _web_page()
                written = file.write(chunk if end is None else chunk[: end - at])
                at += written
                self.advance(written)
                if at > MAX_FILE_BYTES:
                    raise too_large
                # Only a server that ignores the range sends more. Others are read to the end,
                # which keeps their connection open for the next file.
                if written < len(chunk):
                    break
        if end is not None and at < end:
            raise _FetchError("the connection was cut")


def _check_status(response: httpx.Response) -> None:
    status = response.status_code
    answer = f"the server answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in (202, 408, 429) or status >= 500:
        wait_s = _retry_after_s(response.headers.get("Retry-After", ""))
        if wait_s > MAX_WAIT_S:
            raise _FetchError(f"{answer} and asks to wait {wait_s / 60:,.0f} minutes", None)
        raise _FetchError(answer, wait_s)
    if status not in (200, 206):
        raise _FetchError(answer, None)
    if response.headers.get("Content-Type", "").lower().startswith("text/html"):
        raise _web_page()


def _web_page() -> _FetchError:
    return _FetchError("the answer is a web page, perhaps the login page of a network", None)


def _retry_after_s(header: str) -> float:
    """The header holds a number of seconds or a date."""
    try:
        if header.isdecimal():
            return float(header)
        return max(parsedate_to_datetime(header).timestamp() - time.time(), 0.0)
    except (ValueError, OverflowError):
        return 0.0


def _extent(response: httpx.Response) -> tuple[int, int | None]:
    """Where in the file the body starts, and the file's size if the server tells it."""
    if response.status_code == 206:
        stated = response.headers.get("Content-Range", "")
        found = re.fullmatch(r"bytes (\d{1,20})-\d+/(?:(\d{1,20})|\*)", stated)
        if found is None:
            return -1, None
        return int(found[1]), int(found[2]) if found[2] else None
    length = response.headers.get("Content-Length", "")
    compressed = response.headers.get("Content-Encoding", "identity") != "identity"
    return 0, int(length) if length.isdecimal() and not compressed else None


def _verify(part: Path, checksum: str | None) -> None:
    if checksum is None:
        if _size(part) == 0:
            raise _FetchError("the answer is empty")
        return
    algorithm, expected = checksum.split(":")
    with part.open("rb") as file:
        digest = hashlib.file_digest(file, lambda: hashlib.new(algorithm, usedforsecurity=False))
    if digest.hexdigest() != expected:
        part.unlink()
        raise _FetchError("its bytes do not match the publisher's checksum")


def _refusal(remote: Remote, url: str, cause: str) -> EcgfuseError:
    without_password = re.sub(r"//[^/]*@", "//", url, count=1)
    name = remote.name if remote.first_bytes is None else remote.path.name
    return EcgfuseError(
        f"cannot fetch {without_password}: {cause}. Run the command again to resume, set "
        f"ECGFUSE_MIRROR, or put the publisher's files in {remote.folder} (this one as {name}). "
        "ECGFUSE_OFFLINE=1 uses the records that are already there."
    )


def _part(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")


def _size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0
