import errno
import os
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecgfuse
from ecgfuse import atomic, store, tables
from ecgfuse.errors import EcgfuseError, exit_on_error
from ecgfuse.parallel import map_shards


def test_the_public_surface():
    classes = {"Classifier", "Embedder", "Regressor", "Recording", "EcgfuseError", "EcgfuseWarning"}
    functions = {"interpret", "load_model", "measure", "read", "render", "simulate"}
    assert set(dir(ecgfuse)) == classes | functions
    assert all(callable(getattr(ecgfuse, name)) for name in dir(ecgfuse))


def test_a_failed_write_leaves_the_old_folder_and_no_draft(tmp_path):
    atomic.write_text(tmp_path / "out" / "file", "old")
    with pytest.raises(ZeroDivisionError), atomic.replacing(tmp_path / "out") as draft:
        atomic.write_text(draft / "file", "new")
        raise ZeroDivisionError
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert (tmp_path / "out" / "file").read_text() == "old"


def test_a_killed_runs_draft_is_cleared(tmp_path):
    (tmp_path / ".out.123.draft").mkdir()
    atomic.write_text(tmp_path / "out", "new")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_full_disk_names_the_output(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with (
        pytest.raises(SystemExit, match=r"error: the disk is full, so .*views\.zarr could not"),
        exit_on_error(),
        store.create_store(tmp_path / "views.zarr") as draft,
    ):
        rows = store.create_rows(draft, "values", (4, 4), np.uint8)
        monkeypatch.setattr("zarr.storage._local._put", full)
        rows[:] = 1
    assert not list(tmp_path.iterdir())


@given(st.lists(st.text("=+-@'\",\n\t a0N<", min_size=1), min_size=1))
def test_text_survives_a_csv_file_and_never_starts_a_formula(tmp_path, cells):
    tables.write_csv(tmp_path / "t.csv", pd.DataFrame({"text": cells, "number": -1.5}))
    back = tables.read_csv(tmp_path / "t.csv", ["text"])
    assert back["text"].tolist() == cells and set(back["number"]) == {-1.5}
    raw = pd.read_csv(tmp_path / "t.csv", dtype=str, keep_default_na=False)["text"]
    assert not raw.str.startswith(("=", "+", "-", "@", "\t")).any()


@pytest.mark.parametrize("side", [4, 200])
def test_taking_rows_needs_little_more_memory_than_the_rows(side, tmp_path):
    values = np.random.default_rng(0).integers(256, size=(300, side, side), dtype=np.uint8)
    with store.create_store(tmp_path / "s.zarr") as draft:
        store.create_rows(draft, "values", values.shape, np.uint8)[:] = values
    array, rows = store.open_array(tmp_path / "s.zarr", "values"), np.r_[7, 7, 3, 240:280, 0]
    tracemalloc.start()
    found = store.StoredRows(array)[rows]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(found, values[rows])
    assert peak < 10 * found.nbytes + 10**6


def test_a_newer_store_is_refused(tmp_path):
    with store.create_store(tmp_path / "s.zarr", version=store.STORE_VERSION + 1):
        pass
    with pytest.raises(EcgfuseError, match="Upgrade ecgfuse"):
        store.open_store(tmp_path / "s.zarr")


def test_worker_processes_keep_the_order(monkeypatch):
    monkeypatch.setenv("ECGFUSE_WORKERS", "2")
    assert list(map_shards(abs, range(0, -20, -1), "test")) == list(range(20))


def test_a_dead_worker_is_one_line(monkeypatch):
    monkeypatch.setenv("ECGFUSE_WORKERS", "2")
    with pytest.raises(EcgfuseError, match="a worker process died"):
        list(map_shards(os._exit, [1, 1], "test"))
