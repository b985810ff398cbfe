"""What the page's server refuses, and what it leaves behind."""

import os
import signal
import socket
import sys
import tempfile
import zipfile

import httpx
import pytest
from served import begin_drop, listed, read, result_of, serving, upload
from studies import ROOT, shell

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
        client.post("/api/drops/a/end", headers=headers),
    ):
        assert response.status_code == status
        assert "default-src 'self'" in response.headers["content-security-policy"]


@pytest.mark.parametrize("path", ["", "..", "../x.csv", "/x.csv", "a/../../x", "a\\x.csv", "x\0"])
def test_a_files_path_cannot_leave_its_drop(client, tmp_path, path):
    refused = client.put("/api/drops/a", json=[{"path": path, "size_bytes": 1}])
    assert refused.status_code == 400 and str(tmp_path) not in refused.text
    assert client.put("/api/drops/a/0", content=b"1").status_code == 404
    assert files_in(tmp_path) == []


def test_a_file_that_cannot_be_kept_is_listed_with_the_reason(client, tmp_path):
    (key,) = upload(client, {"x" * 300: b"1"}).values()
    assert "could not be kept" in result_of(client, key)["error"]
    assert files_in(tmp_path) == []


def test_a_request_names_neither_a_model_nor_a_file_by_its_path(client, saved, tmp_path):
    (tmp_path / "uploads" / "outside.dat").write_bytes(bytes(range(250)) * 40)
    keys = upload(client, {"r.hea": b"r 1 250 5000\n../outside.dat 16 200 16 0 0 0 0 II\n"})
    assert result_of(client, keys["r.hea"])["error"].startswith("r.hea")
    assert client.put("/api/model", json={"model": str(saved / "models/study")}).status_code == 404
    assert client.get("/..%2Fapp.py").status_code == 404


def test_the_limit_is_stated_and_holds_for_all_files_of_a_drop(client, tmp_path):
    assert "Up to 1 MB" in client.get("/").text
    files = [{"path": name, "size_bytes": 600_000} for name in ("a.csv", "b.csv")]
    refused = client.put("/api/drops/a", json=files)
    assert refused.status_code == 413 and "limit of 1 MB" in refused.text
    drop = begin_drop(client, {"a.csv": b"1"})
    assert client.put(f"{drop}/0", content=iter([bytes(2**21)])).status_code == 413
    assert files_in(tmp_path) == []


def test_another_browser_sees_nothing_of_the_list(client):
    key = upload(client, {"a.csv": b"1\n"})["a.csv"]
    client.cookies.clear()
    assert client.get("/api/recordings").status_code == 401
    client.get("/")
    assert listed(client) == [] and client.get(f"/api/recordings/{key}").status_code == 404


def test_bad_settings_get_one_line(client):
    key = upload(client, {"a.csv": b"1\n2\n"})["a.csv"]
    for body in (b"{", b'{"settings": {"rate": "fast"}}', b'{"settings": {"path": "x"}}'):
        response = client.patch(f"/api/recordings/{key}", content=body)
        assert response.status_code == 400 and len(response.text.splitlines()) == 1


def test_removing_a_recording_deletes_its_copy(client, tmp_path):
    keys = upload(client, {"a.csv": b"1\n", "b.csv": b"2\n"})
    for _ in range(2):
        assert client.delete(f"/api/recordings/{keys['a.csv']}").status_code == 204
    assert files_in(tmp_path) == ["b.csv"]
    client.delete("/api/recordings")
    assert files_in(tmp_path) == listed(client) == []


def test_a_drop_that_falls_silent_is_listed_as_far_as_it_came(client, monkeypatch):
    drop = begin_drop(client, {"a.csv": b"1\n", "b.csv": b"2\n"})
    client.put(f"{drop}/0", content=b"1\n")
    assert listed(client) == []
    monkeypatch.setattr("ecgfuse.web.uploads._SILENCE_S", -1)
    _, lost = listed(client)
    assert "b.csv did not arrive" in read(client, lost["id"])["html"]["outcome"]
    monkeypatch.undo()
    upload(client, {"b.csv": b"2\n"})
    assert [row["name"] for row in listed(client)] == ["a.csv", "b.csv"]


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
            client.get("/")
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


@pytest.mark.slow
def test_the_wheel_holds_all_of_the_page(tmp_path):
    shell(ROOT, sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path)
    packed = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    for folder in ("web/static", "web/templates", "report/templates"):
        names = {f"ecgfuse/{folder}/{f.name}" for f in (ROOT / "src/ecgfuse" / folder).iterdir()}
        assert names and names <= packed
