"""Start `ecgfuse serve`, or its application alone, for a test."""

import subprocess
import sys
import time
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


def upload(client, files, folder=False):
    """Send `{name: bytes}`, and return the ids of the recordings by their names."""
    key = client.post("/api/uploads").json()["id"]
    for name, content in files.items():
        sent = client.put(f"/api/uploads/{key}", params={"name": name}, content=content)
        assert sent.status_code == 204, sent.text
    found = client.post(f"/api/uploads/{key}/recordings" + "?folder" * folder).json()
    return {each["name"]: each["id"] for each in found}


def classify(client, key, model="0", **settings):
    """The recording's state once the server has done with it."""
    state = client.put(f"/api/recordings/{key}", json={"model": model, **settings}).json()
    while state["status"] in ("waiting", "working"):
        time.sleep(0.02)
        state = client.get(f"/api/recordings/{key}").json()
    return state
