"""A prediction and a study contact no host, and leave no identifier in the user's home folder.

The commands run as a user would run them, without the variables that switch telemetry off, in a
network namespace that has no way out. Every Python process in it notes what it tries to reach.
"""

import os
import shutil
import subprocess

import numpy as np
import pytest
from studies import BIN, TINY, recipe, write_params

from ecgfuse.datasets.simulated import simulate

pytestmark = pytest.mark.slow

NO_NETWORK = ["unshare", "--map-root-user", "--net"]
WATCHER = """
import os, sys

def note(event, arguments):
    if event in ("socket.connect", "socket.sendto"):
        place = arguments[1]
        if not isinstance(place, tuple):  # A path is a socket between local processes.
            return
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        place = arguments[0]
    else:
        return
    with open(os.environ["CONTACTS"], "a") as file:
        print(event, place, sys.argv, file=file)

sys.addaudithook(note)
"""
# These hold lists of fonts, compiled kernels and the checksums of public records.
CACHES = (".cache/matplotlib/", ".cache/fontconfig/", ".cache/numba/", ".cache/ecgfuse/")


class Sealed:
    """Runs commands with an empty home folder and no network."""

    def __init__(self, folder):
        self.home, self.contacts = folder / "home", folder / "contacts.txt"
        self.home.mkdir()
        self.contacts.touch()
        (folder / "watcher").mkdir()
        (folder / "watcher" / "sitecustomize.py").write_text(WATCHER)
        paths = [str(folder / "watcher"), *filter(None, [os.environ.get("PYTHONPATH")])]
        self.environment = {
            "HOME": str(self.home),
            "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": os.pathsep.join(paths),
            "CONTACTS": str(self.contacts),
            "ECGFUSE_WORKERS": "1",
            "OMP_NUM_THREADS": "1",
        }

    def run(self, folder, *command):
        done = subprocess.run(
            [*NO_NETWORK, *command],
            cwd=folder,
            env=self.environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr

    def traces(self):
        """Each attempt to reach a host, and each file in the home folder that is no known cache."""
        files = (p.relative_to(self.home).as_posix() for p in self.home.rglob("*") if p.is_file())
        return self.contacts.read_text().splitlines() + [
            name for name in files if not name.startswith(CACHES)
        ]


@pytest.fixture
def sealed(tmp_path):
    if not shutil.which("unshare") or subprocess.run([*NO_NETWORK, "true"]).returncode:
        pytest.skip("this system cannot run a process without a network")
    return Sealed(tmp_path)


def test_the_watcher_sees_a_contact_and_a_file(sealed, tmp_path):
    program = "import socket; socket.socket().connect_ex(('127.0.0.1', 9)); open('home/id', 'w')"
    sealed.run(tmp_path, "python", "-c", program)
    assert [trace.split()[0] for trace in sealed.traces()] == ["socket.connect", "id"]


def test_a_prediction_leaves_no_trace(sealed, tmp_path):
    np.savetxt(tmp_path / "ecg.csv", simulate("SR", 0, 0, seconds=30).signals[1], "%.3f")
    options = ("--model", "rhythm", "--rate", "500", "--report", "report.html")
    sealed.run(tmp_path, "ecgfuse", "predict", "ecg.csv", *options)
    assert sealed.traces() == []


def test_a_study_leaves_no_trace(sealed, tmp_path):
    sealed.run(tmp_path, "ecgfuse", "init", "study")
    study = tmp_path / "study"
    settings = recipe("demo", TINY | {"dataset.limit": 40})
    del settings["views"]["binary"]
    write_params(study, settings | {"fusion": {"kind": "concat"}})
    sealed.run(study, "dvc", "exp", "run")
    assert (study / "metrics" / "report.html").is_file()
    assert sealed.traces() == []
