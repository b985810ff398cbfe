import hashlib
import re
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from own_tables import write_lead

from ecgfuse.datasets import DatasetOptions
from ecgfuse.datasets.downloads import http
from ecgfuse.options import parse
from ecgfuse.pipeline import download as download_stage
from ecgfuse.pipeline import ingest as ingest_stage
from ecgfuse.store import read_array, read_attributes, read_table
from ecgfuse.study.paths import Study
from ecgfuse.study.traces import read_block


class Handler(BaseHTTPRequestHandler):
    """Serves `server.files`. Each request first uses up one of its path's `server.faults`."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        server, wanted = self.server, self.headers.get("Range")
        server.requests.append((self.path, wanted))
        faults = server.faults[self.path]
        fault = faults.pop(0) if faults else None
        body = server.files.get(self.path)
        if callable(fault):
            return fault(self)
        if body is None:
            return self.answer(404)
        if fault == "wrong bytes":
            body = body[::-1]
        status, headers = 200, {}
        if wanted and fault != "ignore range":
            first, last = re.fullmatch(r"bytes=(\d+)-(\d*)", wanted).groups()
            first, last = int(first), min(int(last or len(body)), len(body) - 1)
            if first >= len(body):
                return self.answer(416, headers={"Content-Range": f"bytes */{len(body)}"})
            status, headers = 206, {"Content-Range": f"bytes {first}-{last}/{len(body)}"}
            body = body[first : last + 1]
        return self.answer(status, body, headers, cut=fault == "cut")

    def answer(self, status, body=b"", headers=None, cut=False):
        self.send_response(status)
        for key, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(key, str(value))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if cut else body)
        self.close_connection = cut

    def log_message(self, *args):
        pass


class Publisher(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.files, self.faults, self.requests = {}, defaultdict(list), []

    def publish(self, project, folder):
        """Serve a folder as PhysioNet would, with its list of checksums."""
        files = {
            path.relative_to(folder).as_posix(): path.read_bytes()
            for path in sorted(folder.rglob("*"))
            if path.is_file()
        }
        sums = "".join(f"{hashlib.sha256(b).hexdigest()} {name}\n" for name, b in files.items())
        files["SHA256SUMS.txt"] = sums.encode()
        self.files |= {f"/files/{project}/{name}": body for name, body in files.items()}

    def handle_error(self, request, client_address):
        """The downloader hangs up on bad answers."""


@pytest.fixture
def data(tmp_path, monkeypatch):
    """An empty data folder in place of the samples."""
    monkeypatch.setenv("ECGFUSE_DATA", str(tmp_path / "public"))
    return tmp_path / "public"


@pytest.fixture
def publisher(data, monkeypatch):
    """Go online, with a server on loopback as the mirror of every publisher."""
    with Publisher() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("ECGFUSE_MIRROR", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.delenv("ECGFUSE_OFFLINE")
        monkeypatch.setattr(http, "FIRST_WAIT_S", 0.001)
        yield server
        server.shutdown()


@pytest.fixture
def ingest(tmp_path):
    """`ingest(name=..., ...)` runs both stages and returns what they wrote."""

    def run(seed=0, **given):
        params = SimpleNamespace(dataset=parse(DatasetOptions, given, "test"), seed=seed)
        study = Study(params, tmp_path / "study", tmp_path)
        download_stage.run(study)
        ingest_stage.run(study)
        store = study.recordings
        traces = read_table(store, "traces")
        return SimpleNamespace(
            traces=traces,
            signals=[s for _, rows in traces.groupby("block") for s in read_block(store, rows)],
            labels=dict(zip(traces["recording"], traces["label"], strict=True)),
            targets=read_array(store, "targets"),
            columns=read_table(store, "columns").set_axis(
                read_attributes(store)["headings"], axis=1
            ),
            beats=read_table(store, "beats"),
            excluded=dict(read_table(store, "excluded").to_numpy().tolist()),
            manifest=study.manifest.read_text(),
            content={p.relative_to(store): p.read_bytes() for p in store.rglob("*") if p.is_file()},
            **read_attributes(store),
        )

    return run


@pytest.fixture
def own(tmp_path):
    for person, name in enumerate("abcd"):
        write_lead(tmp_path / "own" / "ecg" / f"{name}.csv", person)
    return tmp_path / "own"


@pytest.fixture
def table(own, ingest):
    def run(text, encoding="utf-8", **options):
        (own / "labels.csv").write_bytes(text.encode(encoding))
        return ingest(**{"name": "custom", "path": "own/labels.csv", "rate": 250, **options})

    return run
