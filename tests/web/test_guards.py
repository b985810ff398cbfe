"""What the page's server refuses, and what it leaves behind."""

import os
import signal
import socket
import tempfile

import httpx
import pytest
from served import classify, serving, upload
from studies import shell

from ecgfuse.web.uploads import upload_folder


def files_in(folder):
    return [file.name for file in folder.rglob("*") if file.is_file()]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Host": "other.example:8765"}, 403),
        ({"Host": "localhost.other.example"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:3000"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_only_the_pages_own_host_and_origin_are_served(client, headers, status):
    for response in (
        client.get("/", headers=headers),
        client.post("/api/uploads", headers=headers),
    ):
        assert response.status_code == status
        assert "default-src 'self'" in response.headers["content-security-policy"]


@pytest.mark.parametrize("name", ["", "..", "../x.csv", "a/x.csv", "a\\x.csv", "x\0", "x" * 300])
def test_a_files_name_cannot_be_a_path(client, tmp_path, name):
    key = client.post("/api/uploads").json()["id"]
    refused = client.put(f"/api/uploads/{key}", params={"name": name}, content=b"1")
    assert refused.status_code == 400 and str(tmp_path) not in refused.text
    assert files_in(tmp_path) == []


def test_a_request_names_neither_a_model_nor_a_file_by_its_path(client, saved, tmp_path):
    (tmp_path / "uploads" / "outside.dat").write_bytes(bytes(range(250)) * 40)
    keys = upload(client, {"r.hea": b"r 1 250 5000\n../outside.dat 16 200 16 0 0 0 0 II\n"})
    state = classify(client, keys["r.hea"])
    assert state["status"] == "failed" and state["error"].startswith("r.hea")
    settings = {"model": str(saved / "models/study")}
    assert client.put(f"/api/recordings/{keys['r.hea']}", json=settings).status_code == 404
    assert client.get("/..%2Fapp.py").status_code == 404


@pytest.mark.parametrize("stated", [True, False])
def test_the_limit_is_stated_and_holds_for_all_files_of_an_upload(client, tmp_path, stated):
    assert client.get("/api/setup").json()["limit"] == "1 MB"
    key, content = client.post("/api/uploads").json()["id"], bytes(600_000)
    for name, status in (("a.csv", 204), ("b.csv", 413)):
        body = content if stated else iter([content])
        response = client.put(f"/api/uploads/{key}", params={"name": name}, content=body)
        assert response.status_code == status
    assert "b.csv goes over the limit of 1 MB" in response.text
    assert files_in(tmp_path) == []


def test_bad_settings_get_one_line(client):
    key = upload(client, {"a.csv": b"1\n2\n"})["a.csv"]
    for body in (b"{", b'{"model": "0", "rate": "fast"}', b'{"model": "0", "path": "x"}'):
        response = client.put(f"/api/recordings/{key}", content=body)
        assert response.status_code == 400 and len(response.text.splitlines()) == 1
    assert client.get("/api/results.json", params={"id": key}).status_code == 409


def test_removing_a_recording_deletes_its_copy(client, tmp_path):
    keys = upload(client, {"a.csv": b"1\n", "b.csv": b"2\n"})
    client.delete(f"/api/recordings/{keys['a.csv']}")
    assert files_in(tmp_path) == ["b.csv"]


def test_the_uploads_of_a_killed_server_go_at_the_next_start(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (tmp_path / "ecgfuse-serve-killed").mkdir()
    (tmp_path / "ecgfuse-serve-killed" / "running.lock").touch()
    with upload_folder() as running, upload_folder() as second:
        assert set(tmp_path.iterdir()) == {running, second}
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_no_upload_outlives_the_server(saved, tmp_path, name):
    with serving(tmp_path, "--model", saved / "models/study") as (address, process):
        with httpx.Client(base_url=address, trust_env=False, timeout=60) as client:
            upload(client, {"a.csv": b"1\n"})
        assert "a.csv" in files_in(tmp_path)
        process.send_signal(getattr(signal, name))
        assert process.wait(60) == 0
    assert list((tmp_path / "tmp").iterdir()) == []


@pytest.mark.slow
def test_a_port_in_use_or_a_wrong_model_gets_one_line(saved, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        for model, cause in ((saved / "models/study", f"port {port}"), ("none", "not a saved")):
            command = ["ecgfuse", "serve", "--no-browser", "--model", model, "--port", port]
            done = shell(tmp_path, *command, check=False)
            assert done.returncode == 1 and cause in done.stderr and done.stderr.count("\n") == 1
