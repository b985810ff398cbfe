"""Servers on loopback that behave as the publishers' are documented to, and misbehave on demand."""

import hashlib
import re
import select
import socket
import threading
from collections import defaultdict
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer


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
        if self.path in server.redirects:
            return self.answer(302, headers={"Location": server.redirects[self.path]})
        if body is None:
            return self.answer(*server.absent)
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
    """physionet.org, or a mirror that is laid out like it."""

    prefix = "/files"
    absent = (404, b"<!DOCTYPE html><title>404</title>", {"Content-Type": "text/html"})
    request_queue_size = 32

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.files, self.faults, self.requests = {}, defaultdict(list), []
        self.url, self.redirects = f"http://127.0.0.1:{self.server_port}", {}

    def publish(self, project, folder, checksums=True):
        """Serve a folder as PhysioNet would, by default with its list of checksums."""
        files = {
            path.relative_to(folder).as_posix(): path.read_bytes()
            for path in sorted(folder.rglob("*"))
            if path.is_file()
        }
        sums = "".join(f"{hashlib.sha256(b).hexdigest()} {name}\n" for name, b in files.items())
        if checksums:
            files["SHA256SUMS.txt"] = sums.encode()
        self.files |= {f"{self.prefix}/{project}/{name}": body for name, body in files.items()}

    def handle_error(self, request, client_address):
        """The downloader hangs up on bad answers."""


class Bucket(Publisher):
    """PhysioNet's bucket has no `files` in its paths, and denies access to what it lacks."""

    prefix = ""
    absent = (403, b"<Error><Code>AccessDenied</Code></Error>", {"Content-Type": "application/xml"})


class Figshare(Publisher):
    """Figshare knows files by number, and redirects to its storage."""

    def publish(self, number, body):
        self.redirects[f"/files/{number}"] = f"{self.url}/storage/{number}"
        self.files[f"/storage/{number}"] = body


class SocksProxy(ThreadingTCPServer):
    """A SOCKS5 proxy that notes the host asked for, and always connects to `target`."""

    daemon_threads = True

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), SocksHandler)
        self.target, self.hosts = target, []


class SocksHandler(StreamRequestHandler):
    rbufsize = 0

    def handle(self):
        self.rfile.read(self.rfile.read(2)[1])
        self.wfile.write(b"\5\0")
        by_name = self.rfile.read(4)[3] == 3
        self.server.hosts.append(self.rfile.read(self.rfile.read(1)[0] if by_name else 4))
        self.rfile.read(2)
        self.wfile.write(b"\5\0\0\1" + bytes(6))
        with socket.create_connection(self.server.target) as far:
            other = {far: self.request, self.request: far}
            while chunk := (end := select.select(list(other), [], [])[0][0]).recv(2**16):
                other[end].sendall(chunk)


@contextmanager
def running(server):
    with server:
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        yield server
        server.shutdown()
