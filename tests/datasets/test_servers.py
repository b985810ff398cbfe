"""Downloads from stand-ins for physionet.org, PhysioNet's bucket, Figshare and mirrors of them.

The stand-ins have each database's layout and gaps. Their records are a few bytes, and are not read.
"""

import hashlib
import io
import socket
import tarfile
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from publishers import Bucket, running
from ruamel.yaml import YAML

from ecgfuse.datasets import DATABASES, DatasetOptions, chapman_figshare, cinc2017, fingerprint, sph
from ecgfuse.datasets.downloads import addresses, remote
from ecgfuse.datasets.downloads.physionet import Project
from ecgfuse.datasets.downloads.provide import obtain
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.leads import TWELVE_LEADS

RECIPES = Path(__file__).parents[2] / "recipes"
HEADER = "#<diagnoses> Coronary artery disease\n"
CINC = "/challenge-2017/1.0.0"


def records(name, *suffixes):
    return {"RECORDS": f"{name}\n", f"{name}.hea-": "a backup"} | {
        f"{name}.{suffix}": HEADER for suffix in ("hea", *suffixes)
    }


def zipped(*names):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "signal")
    return buffer.getvalue()


def tarred(name):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo(name))
    return buffer.getvalue()


PHYSIONET = {
    "ecg-arrhythmia/1.0.0": {
        "RECORDS": "WFDBRecords/01/010/\n",
        "WFDBRecords/01/010/RECORDS": "JS00001\nJS10647\n",
        **{f"WFDBRecords/01/010/JS{n}.{s}": "x" for n in ("00001", 10647) for s in ("hea", "mat")},
    },
    "ptb-xl/1.0.3": {
        "ptbxl_database.csv": "ecg_id,patient_id,age,sex,scp_codes,strat_fold,filename_lr,"
        "filename_hr\n1,1,50,0,{},1,records100/00001_lr,records500/00001_hr\n",
        "scp_statements.csv": ",diagnostic,form,rhythm,diagnostic_class,diagnostic_subclass\n",
        **records("records100/00001_lr", "dat"),
        **records("records500/00001_hr", "dat"),
    },
    CINC[1:]: {
        "REFERENCE-v3.csv": "A00001,N\n",
        "training2017.zip": zipped("training2017/A00001.hea", "training2017/A00001.mat"),
    },
    "ptbdb/1.0.0": records("patient001/s0010_re", "dat", "xyz"),
    "incartdb/1.0.0": records("I01", "dat", "atr"),
    "ludb/1.0.1": records("data/1", "dat", *map(str.lower, TWELVE_LEADS)),
    "nstdb/1.0.0": records("em", "dat"),
    **{
        f"{name}/1.0.0": records("100", "dat", "atr")
        for name in ("mitdb", "svdb", "vfdb", "chfdb", "nsrdb")
    },
}


def dataset_sections():
    """Each distinct `dataset` section of a shipped recipe, and then each public database."""
    sections = {
        file.stem: YAML(typ="safe").load(file)["dataset"] for file in sorted(RECIPES.glob("*.yaml"))
    } | {name: {"name": name} for name, database in DATABASES.items() if database.folders}
    distinct = {}
    for name, section in sections.items():
        options = DatasetOptions(**section)
        if all(source.database.folders for source in options.sources):
            distinct.setdefault(options, pytest.param(section, id=name))
    return list(distinct.values())


@pytest.fixture(scope="module")
def copies(tmp_path_factory):
    root = tmp_path_factory.mktemp("physionet")
    for project, files in PHYSIONET.items():
        for name, content in files.items():
            (root / project / name).parent.mkdir(parents=True, exist_ok=True)
            (root / project / name).write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
    row = {"FileName": ["a"], "Rhythm": "SR", "PatientAge": 4, "Gender": ""}
    pd.DataFrame(row).to_excel(root / "Diagnostics.xlsx")
    return root


@pytest.fixture
def world(servers, copies, monkeypatch):
    """The bucket lacks `nstdb` and one list of checksums, and the challenge has no list at all."""
    for project in PHYSIONET:
        servers.site.publish(project, copies / project, checksums=project != CINC[1:])
        if project != "nstdb/1.0.0":
            listed = project not in (CINC[1:], "mitdb/1.0.0")
            servers.bucket.publish(project, copies / project, checksums=listed)
    figshare = {
        15653771: (copies / "Diagnostics.xlsx").read_bytes(),
        15651326: zipped("ECGData/a.csv"),
        15652862: zipped("ECGDataDenoised/a.csv"),
        34793152: b"ECG_ID,AHA_Code,Patient_ID,Age,Sex\nA1,1,S1,5,F\n",
        32630684: tarred("records/A1.h5"),
    }
    for number, body in figshare.items():
        servers.figshare.publish(number, body)

    # Our copies cannot have the checksums of the real files, so the modules are told theirs.
    def with_our_md5(folder, name, number, md5, size_bytes):
        md5 = md5 and hashlib.md5(figshare[number]).hexdigest()
        return remote.figshare(folder, name, number, md5, 0)

    for module in (chapman_figshare, sph):
        monkeypatch.setattr(module, "figshare", with_our_md5)
    for known in (cinc2017._TABLE, cinc2017._ARCHIVE):
        for name in known:
            digest = hashlib.sha256(servers.bucket.files[f"{CINC}/{name}"]).hexdigest()
            monkeypatch.setitem(known, name, digest)
    return servers


def asked(server):
    return sorted(path.rpartition("/")[2] for path, _ in server.requests)


@pytest.mark.parametrize("section", dataset_sections())
def test_every_recipe_and_database_downloads(world, fetch, section, tmp_path, capsys):
    options = DatasetOptions(**section)
    before = fingerprint(options, tmp_path)
    manifest = pd.read_csv(fetch(**section).manifest)
    folders = {source.database.folders[0] for source in options.sources}
    assert set(manifest["path"].str.partition("/")[0]) == folders
    assert set(asked(world.site)) <= {"SHA256SUMS.txt"}
    assert "warning" not in capsys.readouterr().err
    assert fingerprint(options, tmp_path) == before


def test_what_the_bucket_lacks_or_damages_comes_from_the_site(world, fetch, data):
    del world.bucket.files["/mitdb/1.0.0/100.atr"]
    world.bucket.files["/mitdb/1.0.0/100.dat"] = b"an older file"
    fetch(name="mitdb")
    assert asked(world.site) == ["100.atr", "100.dat", "SHA256SUMS.txt"]
    assert (data / "mitdb" / "100.dat").read_text() == HEADER
    assert obtain(Project("nstdb", online=True).file("em.dat"), online=True).read_text() == HEADER


def test_a_failing_bucket_is_not_asked_for_every_file(world, fetch):
    world.bucket.files.clear()
    world.bucket.absent = (503,)
    fetch(name="ludb")
    assert (len(world.bucket.requests), len(world.site.requests)) == (1, 16)


def test_with_only_the_bucket_in_reach_a_database_without_a_list_downloads(
    world, fetch, monkeypatch
):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setattr(addresses, "PHYSIONET", f"http://127.0.0.1:{closed.getsockname()[1]}")
        assert "A00001.mat" in fetch(name="cinc2017").manifest.read_text()


def test_a_file_that_no_server_has_names_both(world, fetch):
    del world.bucket.files["/svdb/1.0.0/100.dat"], world.site.files["/files/svdb/1.0.0/100.dat"]
    with pytest.raises(EcgfuseError, match=r"403 Forbidden; nor .*/files/svdb.*404 Not Found"):
        fetch(name="svdb")


@pytest.mark.parametrize("name", ["REFERENCE-v3.csv", "training2017.zip"])
def test_the_challenge_is_checked_against_what_is_known_of_it(world, fetch, data, name):
    world.bucket.files[f"{CINC}/{name}"] = world.site.files[f"/files{CINC}/{name}"] = b"A00001,A\n"
    with pytest.raises(EcgfuseError, match=f"{name}: its bytes do not match"):
        fetch(name="cinc2017")
    assert not (data / "cinc2017" / name).exists()


def test_a_mirror_may_repack_the_challenge_but_not_cut_it(world, publisher, copies, fetch, capsys):
    publisher.publish(CINC[1:], copies / CINC[1:], checksums=False)
    archive = f"/files{CINC}/training2017.zip"
    whole, publisher.files[archive] = publisher.files[archive], publisher.files[archive][:-30]
    with pytest.raises(EcgfuseError, match="not a whole zip"):
        fetch(name="cinc2017")
    publisher.files[archive] = whole
    fetch(name="cinc2017")
    assert "known to have 99,226,822" in capsys.readouterr().err


def test_a_mirror_may_be_laid_out_like_the_bucket(world, copies, fetch, monkeypatch, capsys):
    with running(Bucket()) as mirror:
        monkeypatch.setenv("ECGFUSE_MIRROR", f"{mirror.url}/physionet")
        mirror.prefix = "/physionet"
        for project in ("incartdb/1.0.0", "ludb/1.0.1"):
            mirror.publish(project, copies / project, checksums=project == "ludb/1.0.1")
        fetch(name="ludb")
        assert len(mirror.requests) == 1 + 16  # Only the first file is sought in both layouts.
        fetch(name="incartdb")
    assert capsys.readouterr().err.count("no SHA256SUMS.txt could be fetched for incartdb") == 1
    assert not world.site.requests + world.bucket.requests


def test_the_bucket_as_the_mirror_still_falls_back(world, fetch, monkeypatch):
    monkeypatch.setenv("ECGFUSE_MIRROR", f"{world.bucket.url}/")
    fetch(name="mitdb")
    assert asked(world.site) == ["SHA256SUMS.txt"]


def test_figshare_serves_what_a_mirror_lacks(world, publisher, fetch):
    publisher.files["/files/34793152"] = world.figshare.files["/storage/34793152"]
    assert "sph/records/A1.h5" in fetch(name="sph").manifest.read_text()
    assert set(asked(world.figshare)) == {"32630684"}
