from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from own_tables import write_lead
from publishers import Bucket, Figshare, Publisher, running

from ecgfuse.datasets import DatasetOptions
from ecgfuse.datasets.downloads import addresses, http
from ecgfuse.options import parse
from ecgfuse.pipeline import download as download_stage
from ecgfuse.pipeline import ingest as ingest_stage
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_recordings


def text(label):
    return label if isinstance(label, str) else f"{label:g}"


@pytest.fixture
def data(tmp_path, monkeypatch):
    """An empty data folder in place of the samples."""
    monkeypatch.setenv("ECGFUSE_DATA", str(tmp_path / "public"))
    return tmp_path / "public"


@pytest.fixture
def servers(data, monkeypatch):
    """Go online, with a server on loopback in place of each publisher's."""
    with (
        running(Publisher()) as site,
        running(Bucket()) as bucket,
        running(Figshare()) as figshare,
    ):
        monkeypatch.setattr(addresses, "PHYSIONET", f"{site.url}/files")
        monkeypatch.setattr(addresses, "BUCKET", bucket.url)
        monkeypatch.setattr(addresses, "FIGSHARE", f"{figshare.url}/files")
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.delenv("ECGFUSE_OFFLINE")
        monkeypatch.setattr(http, "FIRST_WAIT_S", 0.0001)
        yield SimpleNamespace(site=site, bucket=bucket, figshare=figshare)


@pytest.fixture
def publisher(servers, monkeypatch):
    """A further server, as the mirror of every publisher."""
    with running(Publisher()) as server:
        monkeypatch.setenv("ECGFUSE_MIRROR", f"{server.url}/")
        yield server


@pytest.fixture
def fetch(tmp_path):
    """`fetch(name=..., ...)` runs the download stage and returns its study."""

    def run(seed=0, **given):
        params = SimpleNamespace(dataset=parse(DatasetOptions, given, "test"), seed=seed)
        study = Study(params, tmp_path / "study", tmp_path)
        download_stage.run(study)
        return study

    return run


@pytest.fixture
def ingest(fetch):
    """`ingest(name=..., ...)` runs both stages and returns what they wrote."""

    def run(**given):
        study = fetch(**given)
        ingest_stage.run(study)
        store = study.recordings
        found = open_recordings(store)
        labelled = found.table.assign(label=[*map(text, found.task.labels(found.targets))])
        if len(found.beats):
            labelled["label"] = ""
        names = np.array([*found.task.classes, ""], object)
        return SimpleNamespace(
            traces=labelled.merge(pd.DataFrame({"lead": found.leads}), "cross"),
            signals=[lead for row in range(len(labelled)) for lead in found.read(row)],
            labels=dict(zip(labelled["recording"], labelled["label"], strict=True)),
            targets=found.targets,
            columns=found.columns,
            headings=list(found.columns),
            beats=found.beats.assign(label=names[found.beats["label"]]),
            excluded=dict(found.excluded.to_numpy().tolist()),
            multilabel=found.task.multilabel,
            pictures=not found.kind.has_signal,
            manifest=study.manifest.read_text(),
            content={p.relative_to(store): p.read_bytes() for p in store.rglob("*") if p.is_file()},
            **found.attributes,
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
