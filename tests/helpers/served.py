"""Start `ecgfuse serve`, or its application alone, for a test."""

import subprocess
import sys
import time
import uuid
from contextlib import contextmanager

from studies import environment


@contextmanager
def serving(folder, *arguments, python=sys.executable, **extra):
    """Yield the address and the process. Uploads go under `folder / "tmp"`."""
    (folder / "tmp").mkdir(exist_ok=True)
    command = [python, "-c", "from ecgfuse.cli import main; main()", "serve", "--no-browser"]
    with subprocess.Popen(
        [*map(str, [*command, "--port", 0, *arguments])],
        cwd=folder,
        env=environment(TMPDIR=str(folder / "tmp"), **extra),
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            yield address, process
        finally:
            process.terminate()


def begin_drop(client, files):
    """Announce `{path: bytes}`, and return the address to which the files go by their numbers."""
    drop = f"/api/drops/{uuid.uuid4()}"
    announced = [{"path": path, "size_bytes": len(content)} for path, content in files.items()]
    client.put(drop, json=announced).raise_for_status()
    return drop


def upload(client, files):
    """Send `{path: bytes}`, and return the ids of the recordings by their names."""
    drop = begin_drop(client, files)
    for number, content in enumerate(files.values()):
        client.put(f"{drop}/{number}", content=content).raise_for_status()
    added = client.post(f"{drop}/end").json()["added"]
    return {row["name"]: row["id"] for row in listed(client) if row["id"] in added}


def listed(client):
    """The rows of the list, once the server has read every recording."""
    while True:
        rows = client.get("/api/recordings").json()["recordings"]
        if not any(row["busy"] for row in rows):
            return rows
        time.sleep(0.02)


def read(client, key, model=None, for_others=(), **settings):
    """Change the model and the settings, and return the recording's row with its panels."""
    if model:
        client.put("/api/model", json={"model": model}).raise_for_status()
    change = {"settings": settings, "for_others": for_others}
    client.patch(f"/api/recordings/{key}", json=change).raise_for_status()
    (row,) = (row for row in listed(client) if row["id"] == key)
    return row | client.get(f"/api/recordings/{key}").json()


def result_of(client, key):
    (result,) = client.get("/api/results.json", params={"id": key}).json()
    return result
