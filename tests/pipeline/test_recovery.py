"""Kills, clusters and several training processes all end in the bytes of a plain run."""

import json
import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

import pandas as pd
import pytest
from distributed import Client
from studies import TINY, TRAINED, digests, environment, init_study, run_study, shell, study_of

from ecgfuse.pipeline import encoders
from ecgfuse.workflows import in_process

pytestmark = pytest.mark.slow


@contextmanager
def running(folder, *command):
    """A process in a group of its own, all of which gets SIGKILL when the block ends."""
    with (folder / "output.log").open("a") as log:
        process = subprocess.Popen(
            command, cwd=folder, env=environment(), stdout=log, stderr=log, start_new_session=True
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(ready, process):
    deadline = time.monotonic() + 600
    while not ready():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.002)


def test_a_kill_in_each_long_stage_ends_in_the_bytes_of_a_clean_run(tmp_path):
    changes = TRAINED | {"dataset.limit": 400, "training.epochs": 12, "head.kind": "forest"}
    clean = run_study(tmp_path / "clean", changes).folder
    study = init_study(tmp_path / "killed", changes)
    log = study / "output.log"
    for midway in (
        "data/.recordings.zarr.*.draft",
        "data/.denoised.zarr.*.draft",
        "data/.segments.zarr.*.draft",
        "data/views/.*.draft",
        "checkpoints/*/fold0-all.safetensors",
        "data/features/.*.draft",
    ):
        with running(study, "dvc", "repro") as process:
            wait_for(lambda: any(study.glob(midway)), process)  # noqa: B023
    with running(study, "dvc", "repro") as process:
        wait_for(lambda: "> python -m stages.train" in log.read_text(), process)
    shell(study, "dvc", "repro")
    assert digests(clean).items() <= digests(study).items()
    assert not list(study.rglob("*.draft"))
    assert log.read_text().count(" epoch 2:") <= 2 and log.read_text().count(" epoch 12:") == 1
    losses = pd.read_csv(study / "logs/fold0-all/plots/metrics/train_loss.tsv", sep="\t")
    assert losses["step"].tolist() == list(range(1, 13))


def test_a_dask_cluster_writes_the_same_bytes_though_a_worker_is_killed(tmp_path, monkeypatch):
    changes = TINY | {"dataset.limit": 1100, "views.scalogram.size": 64, "views.binary.size": 64}
    local = study_of(tmp_path / "local", changes)
    in_process.prepare(local)
    in_process.fit(local)
    contact = tmp_path / "scheduler.json"
    common = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    common.append(f"--scheduler-file={contact}")
    with ExitStack() as stack:
        scheduler = stack.enter_context(running(tmp_path, "dask", "scheduler", "--port=0", *common))
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"), scheduler)
        address = json.loads(contact.read_text())["address"]
        for _ in range(2):
            stack.enter_context(
                running(tmp_path, "dask", "worker", "--nthreads=1", "--no-nanny", *common)
            )
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        victim, pid = next(iter(client.run(os.getpid).items()))
        monkeypatch.setenv("ECGFUSE_SCHEDULER", address)
        remote = study_of(tmp_path / "remote", changes)
        with ThreadPoolExecutor(1) as thread:
            stages = thread.submit(in_process.prepare, remote)

            def rendering():
                return any(remote.data.glob("views/.*.draft")) and client.processing()[victim]

            wait_for(lambda: stages.done() or rendering(), scheduler)
            assert not stages.done(), stages.exception()
            os.kill(pid, signal.SIGKILL)
            stages.result()
        in_process.fit(remote)
        assert len(client.nthreads()) == 1
    assert digests(remote.folder) == digests(local.folder)


def test_two_training_processes_follow_one(tmp_path):
    """With no batch norm and no dropout, half a batch on each process is the same step."""
    changes = TRAINED | {"training.epochs": 3, "training.batch_size": 8, "dataset.limit": 80}
    study = study_of(tmp_path, changes)
    in_process.prepare(study)
    in_process.fit(study)
    alone = pd.read_csv(study.encoders / "_curves.csv")
    encoders.run(study_of(tmp_path, changes | {"training.processes": 2}))
    together = pd.read_csv(study.encoders / "_curves.csv")
    assert alone["train_loss"].is_monotonic_decreasing
    assert not together.equals(alone)
    pd.testing.assert_frame_equal(together, alone, atol=0.01)
