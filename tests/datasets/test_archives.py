import io
import tarfile
import zipfile

import pytest

from ecgfuse.datasets.downloads import archives
from ecgfuse.datasets.downloads.archives import unpack
from ecgfuse.datasets.downloads.remote import inside
from ecgfuse.errors import EcgfuseError


def pack(archive, members):
    archive.parent.mkdir(exist_ok=True)
    if archive.suffix == ".zip":
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
            for name, content in members.items():
                zipped.writestr(name, content)
        return
    with tarfile.open(archive, "w") as tar:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            tar.addfile(info, io.BytesIO(content))


@pytest.fixture(params=["records.zip", "records.tar.gz"])
def archive(request, tmp_path):
    return tmp_path / "db" / request.param


def test_only_chosen_members_are_written_and_only_where_chosen(archive, tmp_path):
    pack(archive, {"x/a": b"a", "../b": b"b", f"{tmp_path}/c": b"c", "../unasked": b"d"})
    targets = [archive.parent / "out" / name for name in ("a", "b", "c", "absent")]
    unpack(archive, targets)
    written = {path for path in tmp_path.rglob("[!.]*") if path.is_file()}
    assert written == {archive, *targets[:3]}
    assert [target.read_bytes() for target in targets[:3]] == [b"a", b"b", b"c"]


def test_links_are_passed_over(tmp_path):
    link = tarfile.TarInfo("a")
    link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "elsewhere")
    with tarfile.open(tmp_path / "records.tar", "w") as tar:
        tar.addfile(link)
    unpack(tmp_path / "records.tar", [tmp_path / "out" / "a"])
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("limit", ["MAX_MEMBER_BYTES", "MAX_UNPACKED_BYTES"])
def test_too_much_is_refused_before_anything_is_written(archive, monkeypatch, limit):
    monkeypatch.setattr(archives, limit, 1000)
    pack(archive, {"a": b"a", "b": bytes(1001)})
    with pytest.raises(EcgfuseError, match="would unpack to more"):
        unpack(archive, [archive.parent / "out" / name for name in "ab"])
    assert not (archive.parent / "out").exists()


def test_an_archive_that_was_cut_short_is_named(archive):
    pack(archive, {"a": bytes(range(256)) * 100})
    archive.write_bytes(archive.read_bytes()[: archive.stat().st_size // 2])
    with pytest.raises(EcgfuseError, match="is damaged"):
        unpack(archive, [archive.parent / "a"])
    assert not (archive.parent / "a").exists()


@pytest.mark.parametrize("name", ["../a", "a/../../b", "/a", "C:/a", "a\\..\\b", ".a", "", "a?b"])
def test_a_record_name_cannot_lead_out_of_the_folder(tmp_path, name):
    with pytest.raises(EcgfuseError, match="not a plain record name"):
        inside(tmp_path, name)
