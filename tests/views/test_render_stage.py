from types import SimpleNamespace

import numpy as np
import pytest
from stored import store_cohort

from ecgfuse import EcgfuseError
from ecgfuse.pipeline.render import run
from ecgfuse.signal.segment import Window
from ecgfuse.store import open_array, shards_of
from ecgfuse.study.paths import Study
from ecgfuse.views import DwtStats, Rhythm, Scalogram, Signal

VIEWS = {"image": Scalogram(size=16), "raw": Signal(), "table": DwtStats(), "rr": Rhythm()}
SIGNALS = np.random.default_rng(0).normal(size=(300, 82)).astype(np.float32)


@pytest.fixture
def study(tmp_path):
    study = Study(SimpleNamespace(views=VIEWS), tmp_path, tmp_path)
    signals = {str(k): [rows.ravel()] for k, rows in enumerate(np.split(SIGNALS, 5))}
    store_cohort(study, Window(length_s=82 / 128, zscore=False), signals, 128)
    return study


@pytest.mark.parametrize("name", ["image", "table"])
def test_the_store_holds_the_view_of_each_segment(study, name):
    run(study, name)
    values = open_array(study.view(name), "values")
    assert len(shards_of(values)) == 2
    np.testing.assert_array_equal(values[:], VIEWS[name].render(SIGNALS, 128), strict=True)


@pytest.mark.parametrize(("name", "message"), [("rr", "longer segments"), ("x", "unknown view")])
def test_a_view_that_cannot_be_made_writes_nothing(study, name, message):
    with pytest.raises(EcgfuseError, match=message):
        run(study, name)
    assert not study.view(name).exists()


@pytest.mark.slow
def test_the_bytes_do_not_depend_on_the_workers(study, monkeypatch):
    def files(workers):
        monkeypatch.setenv("ECGFUSE_WORKERS", workers)
        run(study, "image")
        return {p: p.read_bytes() for p in study.view("image").rglob("*") if p.is_file()}

    assert files("1") == files("2")
