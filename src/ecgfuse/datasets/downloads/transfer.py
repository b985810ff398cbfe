"""One attempt to fetch one file from one address, and the checks of what arrived."""

import atexit
import hashlib
import re
import time
import zipfile
from collections.abc import Callable
from email.utils import parsedate_to_datetime
from functools import cache
from pathlib import Path
from typing import Literal
from urllib.request import getproxies

import httpx

from ecgfuse.datasets.downloads.disk import require_space
from ecgfuse.datasets.downloads.remote import Remote
from ecgfuse.errors import EcgfuseError, warn

CONNECT_TIMEOUT_S = 8.0
TIMEOUT_S = 30.0
MAX_WAIT_S = 300.0
MAX_FILE_BYTES = 16 * 10**9

_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype html|html)", re.IGNORECASE)

Fault = Literal["absent", "refused", "unreachable", "interrupted", "damaged"]
"""Asking again cannot mend the first two. An outage shows as one of the next two."""


class TransferError(Exception):
    """Why an attempt failed. `wait_s` is how long the server asks us to wait."""

    def __init__(self, fault: Fault, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.fault, self.wait_s = fault, wait_s


def client() -> httpx.Client:
    """Return a shared client, so that index files that come one by one use one connection."""
    return _client(tuple(sorted(getproxies().items())))


@cache
def _client(proxies: tuple[tuple[str, str], ...]) -> httpx.Client:
    """httpx reads `proxies` from the environment itself. Here they are only the cache's key."""
    try:
        # Ranges and checksums are of the file's own bytes, so the server must not compress.
        opened = httpx.Client(
            headers={"Accept-Encoding": "identity", "User-Agent": "ecgfuse"}, follow_redirects=True
        )
    except ImportError:
        raise EcgfuseError("a SOCKS proxy needs a package. Run `pip install socksio`.") from None
    except (ValueError, httpx.InvalidURL):
        raise EcgfuseError(
            "the proxy settings cannot be used. Check NO_PROXY, and let ALL_PROXY, HTTPS_PROXY and "
            "HTTP_PROXY start with http://, https://, socks5:// or socks5h://."
        ) from None
    atexit.register(opened.close)
    return opened


def transfer(
    session: httpx.Client, url: str, remote: Remote, arrived: Callable[[int], None]
) -> None:
    """Add what the draft of `remote` lacks, and call `arrived` with the size of each piece."""
    draft, first_bytes, have = remote.draft, remote.first_bytes, remote.draft_bytes
    if first_bytes is not None and have == first_bytes:
        return
    last = "" if first_bytes is None else first_bytes - 1
    headers = {"Range": f"bytes={have}-{last}"} if have or first_bytes else {}
    timeout = httpx.Timeout(TIMEOUT_S, connect=CONNECT_TIMEOUT_S)
    draft.parent.mkdir(parents=True, exist_ok=True)
    try:
        with session.stream("GET", url, headers=headers, timeout=timeout) as response:
            if response.status_code == 416:
                if response.headers.get("Content-Range") == f"bytes */{have}" and have:
                    return
                draft.unlink(missing_ok=True)
                raise TransferError("damaged", "the server refused to resume")
            _check_status(response)
            start, total = _extent(response)
            if start not in (0, have):
                draft.unlink(missing_ok=True)
                raise TransferError("damaged", "the server sent another range than was asked for")
            end = min((n for n in (total, first_bytes) if n is not None), default=None)
            _save(response, draft, start, end, arrived)
    except httpx.TimeoutException:
        raise TransferError("unreachable", "no answer came in time") from None
    except (httpx.ConnectError, httpx.ProxyError) as error:
        raise TransferError("unreachable", f"there is no connection ({error})") from None
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.TooManyRedirects) as error:
        raise TransferError("refused", f"the address leads nowhere ({error})") from None
    except httpx.RequestError:
        raise TransferError("interrupted", "the connection was cut") from None
    except Exception as error:
        # httpx lets the errors of its optional SOCKS library through.
        if not type(error).__module__.startswith("socksio"):
            raise
        raise TransferError("unreachable", "the proxy does not answer as SOCKS5 does") from None


def _save(
    response: httpx.Response,
    draft: Path,
    start: int,
    end: int | None,
    arrived: Callable[[int], None],
) -> None:
    """Write the body from byte `start`, up to byte `end` if that is known."""
    too_large = TransferError("refused", f"it is over the limit of {MAX_FILE_BYTES / 1e9:g} GB")
    if end is not None:
        if end > MAX_FILE_BYTES:
            raise too_large
        require_space(draft.parent, end - start)
    at = start
    with draft.open("ab" if start else "wb") as file:
        for chunk in response.iter_bytes():
            if at == start and _WEB_PAGE.match(chunk):
                raise _web_page()
            written = file.write(chunk if end is None else chunk[: end - at])
            at += written
            arrived(written)
            if at > MAX_FILE_BYTES:
                raise too_large
            # Only a server that ignores the range sends more. Other answers are read to the end,
            # which keeps their connection open for the next file.
            if written < len(chunk):
                break
    if end is not None and at < end:
        raise TransferError("interrupted", "the connection was cut")


def _check_status(response: httpx.Response) -> None:
    status = response.status_code
    answer = f"the server answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in (202, 408, 429) or status >= 500:
        wait_s = _retry_after_s(response.headers.get("Retry-After", ""))
        if wait_s > MAX_WAIT_S:
            raise TransferError("refused", f"{answer} and asks to wait {wait_s / 60:,.0f} minutes")
        raise TransferError("interrupted", answer, wait_s)
    if status not in (200, 206):
        # A bucket answers 403 for a file that it lacks.
        raise TransferError("absent" if status in (403, 404, 410) else "refused", answer)
    if response.headers.get("Content-Type", "").lower().startswith("text/html"):
        raise _web_page()


def _web_page() -> TransferError:
    return TransferError("refused", "the answer is a web page, perhaps a network's login page")


def _retry_after_s(header: str) -> float:
    """The header holds a number of seconds or a date."""
    try:
        if header.isdecimal():
            return float(header)
        return max(parsedate_to_datetime(header).timestamp() - time.time(), 0.0)
    except (ValueError, OverflowError):
        return 0.0


def _extent(response: httpx.Response) -> tuple[int, int | None]:
    """Return where in the file the body starts, and the file's size if the server tells it."""
    if response.status_code == 206:
        stated = response.headers.get("Content-Range", "")
        found = re.fullmatch(r"bytes (\d{1,20})-\d+/(?:(\d{1,20})|\*)", stated)
        if found is None:
            return -1, None
        return int(found[1]), int(found[2]) if found[2] else None
    length = response.headers.get("Content-Length", "")
    compressed = response.headers.get("Content-Encoding", "identity") != "identity"
    return 0, int(length) if length.isdecimal() and not compressed else None


def verify(remote: Remote, checksum: str | None) -> None:
    """Check a whole draft, and delete it if it is damaged."""
    if problem := _damage(remote, checksum):
        remote.draft.unlink(missing_ok=True)
        raise TransferError("damaged", problem)
    if checksum is None and remote.exact_size and remote.draft_bytes != remote.size_bytes:
        warn(
            f"{remote.path} has {remote.draft_bytes:,} bytes, and the published file is known to "
            f"have {remote.size_bytes:,}. It may be another version."
        )


def _damage(remote: Remote, checksum: str | None) -> str | None:
    if checksum is not None:
        algorithm, expected = checksum.split(":")
        digest = hashlib.new(algorithm, usedforsecurity=False)
        with remote.draft.open("rb") as file:
            found = hashlib.file_digest(file, lambda: digest).hexdigest()
        return None if found == expected else "its bytes do not match the published checksum"
    if remote.draft_bytes == 0:
        return "the answer is empty"
    # Each member's own checksum is checked as it is unpacked.
    if remote.name.endswith(".zip") and not zipfile.is_zipfile(remote.draft):
        return "it is not a whole zip archive"
    return None
