"""The downloader against a server on loopback that misbehaves in every way we know."""

import errno
import hashlib
import random
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from email.utils import formatdate
from socketserver import BaseRequestHandler, ThreadingTCPServer
from types import SimpleNamespace

import pytest
from publishers import SocksProxy, running

from ecgfuse.datasets.downloads import disk, meter, transfer
from ecgfuse.datasets.downloads import http as downloader
from ecgfuse.datasets.downloads.http import ATTEMPTS, ATTEMPTS_IN_AN_OUTAGE, download
from ecgfuse.datasets.downloads.remote import Remote
from ecgfuse.errors import EcgfuseError

BODY = random.Random(0).randbytes(200_000)
PATH = "/files/db/a.dat"


@pytest.fixture
def remote(publisher, data):
    publisher.files[PATH] = BODY
    checksum = f"sha256:{hashlib.sha256(BODY).hexdigest()}"
    url = f"http://127.0.0.1:{publisher.server_port}{PATH}"
    return Remote(data / "db", "deep/a.dat", url, len(BODY), lambda: checksum)


@pytest.fixture
def waits(monkeypatch):
    """The seconds that the downloader would have waited."""
    asked = []

    class Impatient(threading.Event):
        def wait(self, timeout=None):
            asked.append(timeout)
            return self.is_set()

    monkeypatch.setattr(
        downloader, "threading", SimpleNamespace(Event=Impatient, Semaphore=threading.Semaphore)
    )
    monkeypatch.setattr(downloader, "FIRST_WAIT_S", 0.5)
    return asked


def answer(*args, **options):
    return lambda handler: handler.answer(*args, **options)


def hang_up(handler):
    handler.close_connection = True


class NotSocks(BaseRequestHandler):
    def handle(self):
        self.request.recv(100)
        self.request.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")


def ranges(publisher):
    return [wanted for _, wanted in publisher.requests]


def leave_part(remote, content):
    remote.path.parent.mkdir(parents=True)
    remote.path.with_name(".a.dat.part").write_bytes(content)


def test_a_file_arrives_whole_and_only_once(publisher, remote):
    download([remote])
    download([remote])
    assert [path.read_bytes() for path in remote.path.parent.iterdir()] == [BODY]
    assert len(publisher.requests) == 1


@pytest.mark.parametrize(
    ("fault", "cause", "requests"),
    [
        (answer(403), "403 Forbidden", 1),
        (answer(404), "404 Not Found", 1),
        (answer(429), "429 Too Many Requests", ATTEMPTS),
        (answer(503), "503 Service Unavailable", ATTEMPTS),
        (answer(503, headers={"Retry-After": 7200}), "wait 120 minutes", 1),
        (answer(200, b"\n<!DOCTYPE html><p>Log in"), "a web page", 1),
        (answer(200, b"<script>", {"Content-Type": "text/html"}), "a web page", 1),
        (answer(200, headers={"Content-Length": 10**12}), "over the limit", 1),
        (answer(206, b"x", {"Content-Range": "bytes 7-7/9"}), "another range", ATTEMPTS),
        ("wrong bytes", "checksum", ATTEMPTS),
    ],
)
def test_a_lasting_fault_is_named_and_leaves_no_file(publisher, remote, fault, cause, requests):
    publisher.faults[PATH] = [fault] * 20
    with pytest.raises(EcgfuseError, match=cause) as refusal:
        download([remote])
    assert str(remote.folder) in str(refusal.value)
    assert not remote.path.exists()
    assert len(publisher.requests) == requests


@pytest.mark.parametrize("fault", [answer(429), answer(503), "wrong bytes", "cut"])
def test_a_passing_fault_is_retried(publisher, remote, fault):
    publisher.faults[PATH] = [fault] * 2
    download([remote])
    assert remote.path.read_bytes() == BODY


def test_waits_double(publisher, remote, waits):
    publisher.faults[PATH] = [answer(503)] * 4
    download([remote])
    assert waits == [0, 0.5, 1, 2, 4]


@pytest.mark.parametrize("header", ["100", formatdate(100, usegmt=True)])
def test_retry_after_is_heeded(publisher, remote, waits, monkeypatch, header):
    for module in (downloader, transfer):
        monkeypatch.setattr(module, "time", SimpleNamespace(time=float, monotonic=float))
    publisher.faults[PATH] = [answer(429, headers={"Retry-After": header})]
    download([remote])
    assert waits == [0, 100]


def test_a_cut_connection_resumes_as_long_as_it_gains(publisher, remote):
    publisher.faults[PATH] = ["cut"] * (ATTEMPTS + 2)
    download([remote])
    assert remote.path.read_bytes() == BODY
    assert ranges(publisher)[:3] == [None, "bytes=100000-", "bytes=150000-"]


def test_a_server_that_ignores_ranges_starts_the_file_again(publisher, remote):
    publisher.faults[PATH] = ["cut", "ignore range"]
    download([remote])
    assert remote.path.read_bytes() == BODY
    assert ranges(publisher) == [None, "bytes=100000-"]


@pytest.mark.parametrize("left", [BODY[:500], BODY, BODY + b"more", b"wrong start"], ids=len)
def test_what_a_killed_run_left_is_resumed_or_replaced(publisher, remote, left):
    leave_part(remote, left)
    download([remote])
    assert remote.path.read_bytes() == BODY
    assert ranges(publisher)[0] == f"bytes={len(left)}-"
    assert len(publisher.requests) == (1 if BODY.startswith(left) else 2)


@pytest.mark.parametrize("fault", [None, "ignore range", "cut"])
@pytest.mark.parametrize("size", [999, len(BODY) + 1])
def test_only_the_start_is_kept_when_asked(publisher, remote, fault, size):
    publisher.faults[PATH] = [fault]
    download([replace(remote, first_bytes=size, checksum=lambda: None)])
    assert remote.path.read_bytes() == BODY[:size]
    assert ranges(publisher)[0] == f"bytes=0-{size - 1}"


def test_a_redirect_is_followed(publisher, remote):
    publisher.files["/store"] = BODY
    publisher.faults[PATH] = [answer(302, headers={"Location": "/store"})]
    download([remote])
    assert remote.path.read_bytes() == BODY


def test_a_silent_server_times_out(publisher, remote, monkeypatch):
    monkeypatch.setattr(transfer, "TIMEOUT_S", 0.05)
    publisher.faults[PATH] = [lambda handler: None] * ATTEMPTS
    with pytest.raises(EcgfuseError, match="no answer came"):
        download([remote])


def test_an_outage_of_minutes_is_outlasted_once_bytes_have_come(publisher, remote, waits, capsys):
    download([replace(remote, name="first.dat")])
    publisher.faults[PATH] = [answer(503), hang_up] * (ATTEMPTS_IN_AN_OUTAGE // 2)
    download([remote])
    assert remote.path.read_bytes() == BODY
    assert 600 < sum(waits) < 700
    assert capsys.readouterr().err.count("waiting to try") == 1


def test_an_outage_that_does_not_end_is_given_up(publisher, remote, waits):
    publisher.faults[PATH] = ["cut", *[answer(503)] * 100]
    with pytest.raises(EcgfuseError, match=r"503.*again to resume"):
        download([remote])
    assert (len(publisher.requests), remote.draft_bytes) == (ATTEMPTS_IN_AN_OUTAGE, len(BODY) // 2)


def test_a_slow_download_reports_without_a_terminal(publisher, remote, monkeypatch, capsys):
    lines, said = [], threading.Event()
    monkeypatch.setattr(meter, "FIRST_LINE_S", 0.01)
    monkeypatch.setattr(meter, "say", lambda line: (lines.append(line), said.set()))
    publisher.faults[PATH] = [lambda handler: said.wait(10) and handler.answer(200, BODY)]
    download([remote])
    assert capsys.readouterr().err.startswith(f"downloading into {remote.folder}")
    assert lines[0].startswith("db, deep/a.dat: 0.0 of about 0.2 MB in ")


def use_proxy(monkeypatch, address):
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.delenv("NO_PROXY", raising=False)
    for name in ("all_proxy", "http_proxy", "https_proxy"):
        monkeypatch.setenv(name, address)


def test_a_socks_proxy_carries_the_download(publisher, remote, monkeypatch):
    with running(SocksProxy(publisher.server_address)) as proxy:
        use_proxy(monkeypatch, f"socks5h://127.0.0.1:{proxy.server_address[1]}")
        download([remote])
    assert (remote.path.read_bytes(), len(proxy.hosts)) == (BODY, 1)


def test_a_proxy_that_cannot_serve_gets_one_line(publisher, remote, monkeypatch):
    use_proxy(monkeypatch, publisher.url.replace("http", "socks4"))
    with pytest.raises(EcgfuseError, match="start with http://, https://, socks5://"):
        download([remote])
    with running(ThreadingTCPServer(("127.0.0.1", 0), NotSocks)) as proxy:
        use_proxy(monkeypatch, f"socks5://127.0.0.1:{proxy.server_address[1]}")
        with pytest.raises(EcgfuseError, match="does not answer as SOCKS5"):
            download([remote])


def test_with_no_network_the_error_comes_at_once_and_says_where_to_put_the_files(
    remote, monkeypatch, waits
):
    monkeypatch.delenv("ECGFUSE_MIRROR")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://me:secret@127.0.0.1:{closed.getsockname()[1]}{PATH}"
        with pytest.raises(EcgfuseError, match="no connection") as refusal:
            download([replace(remote, url=url)])
    assert sum(waits) < 1
    assert f"files in {remote.folder} (this one as deep/a.dat)" in str(refusal.value)
    assert "secret" not in str(refusal.value)


def test_a_mirror_must_be_an_address(remote, monkeypatch, tmp_path):
    monkeypatch.setenv("ECGFUSE_MIRROR", str(tmp_path))
    with pytest.raises(EcgfuseError, match="set ECGFUSE_DATA"):
        download([remote])


def test_too_little_disk_is_found_before_any_request(publisher, remote):
    with pytest.raises(EcgfuseError, match="MB free"):
        download([replace(remote, size_bytes=10**18)])
    assert not publisher.requests


def test_a_read_only_folder_is_named(remote, monkeypatch):
    def refuse(*args, **options):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(disk.FileLock, "acquire", refuse)
    with pytest.raises(EcgfuseError, match="read-only"):
        download([remote])


def test_two_runs_at_once_fetch_each_file_once(publisher, remote):
    remotes = [replace(remote, name=f"{number}.dat") for number in range(30)]
    with ThreadPoolExecutor(2) as runs:
        list(runs.map(download, [remotes, remotes[::-1]]))
    assert all(each.path.read_bytes() == BODY for each in remotes)
    assert len(publisher.requests) == len(remotes)
