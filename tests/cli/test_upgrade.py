"""`ecgfuse upgrade` renews what `ecgfuse init` copied, and never overwrites an edit."""

import pytest
from released_files import RELEASES, SECOND, unpack
from studies import ROOT, digests

from ecgfuse.cli.studies import upgrade
from ecgfuse.errors import EcgfuseError

SHIPPED = ["dvc.yaml", *(f"stages/{file.name}" for file in (ROOT / "stages").glob("*.*"))]


def enter(release, tmp_path, monkeypatch):
    study = unpack(tmp_path, release) / "study"
    monkeypatch.chdir(study)
    return study


def is_current(study):
    return all((study / name).read_bytes() == (ROOT / name).read_bytes() for name in SHIPPED)


@pytest.mark.parametrize("release", RELEASES)
def test_a_released_study_gets_this_pipeline_and_keeps_the_rest(
    release, tmp_path, monkeypatch, capsys
):
    study = enter(release, tmp_path, monkeypatch)
    (study / "stages/mine.py").write_text("print(1)")
    before = digests(study, ".")
    upgrade()
    after = digests(study, ".")
    assert is_current(study) and "Renewed stages/" in capsys.readouterr().err
    assert {name for name in before | after if before.get(name) != after.get(name)} <= {*SHIPPED}
    upgrade()
    assert "up to date" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["dvc.yaml", "stages/train.py", "stages/denoise.py"])
def test_an_edit_stops_the_whole_upgrade_until_it_is_moved_aside(name, tmp_path, monkeypatch):
    study = enter(SECOND, tmp_path, monkeypatch)
    (study / name).write_text((study / name).read_text() + "# mine\n")
    before = digests(study, ".")
    with pytest.raises(EcgfuseError, match=f"overwrite your edits to {name}. Rename"):
        upgrade()
    assert digests(study, ".") == before
    (study / name).rename(study / f"{name}.mine")
    upgrade()
    assert is_current(study)


def test_windows_line_endings_are_no_edit(tmp_path, monkeypatch):
    study = enter(SECOND, tmp_path, monkeypatch)
    for file in (study / "dvc.yaml", study / "stages/train.py"):
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    upgrade()
    assert is_current(study)


def test_outside_a_study_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(EcgfuseError, match="is not a study"):
        upgrade()
    assert not list(tmp_path.iterdir())
