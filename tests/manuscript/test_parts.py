import pytest
from studies import ROOT, TRAINED, study_of

from ecgfuse.datasets import DATABASES
from ecgfuse.errors import EcgfuseError
from ecgfuse.manuscript import model_text
from ecgfuse.manuscript.references import WORKS, References
from ecgfuse.tasks import task_for
from ecgfuse.workflows.out_folder import write_folder


def described(changes, name="demo"):
    params, references = study_of(ROOT, changes, name).params, References()
    parts = [
        *model_text.preparation(params, list(params.dataset.leads)),
        *model_text.features(params, references),
        *model_text.model(params, task_for("ab"), len(params.dataset.leads), references),
    ]
    return " ".join(parts)


def test_a_frozen_network_is_not_said_to_be_trained():
    frozen, trained = described({}), described(TRAINED)
    assert "kept its published weights and was not trained" in frozen and "Adam" not in frozen
    assert "trained from random weights" in trained and "Adam" in trained
    assert "for 2 epochs" in trained and "stop after" not in trained


def test_every_recipe_can_be_described():
    for file in (ROOT / "recipes").glob("*.yaml"):
        assert "mapped to the outcome" in described({}, file.stem)


def test_every_citation_becomes_an_entry_of_its_own():
    citations = {each.citation for each in DATABASES.values() if each.citation and not each.parts}
    references = References()
    references.cite(*WORKS, *citations)
    assert references.bibtex().count("\n}") == len(WORKS) + len(citations)
    assert "journal = {Scientific Data},\n  volume = {7},\n  pages = {154}" in references.bibtex()


def test_a_rerun_removes_its_own_stale_files_and_touches_no_others(tmp_path):
    write_folder(tmp_path, "manuscript", {"a/old.svg": "1", "edited.svg": "1", "text.md": "1"})
    for name in "mine.md", "edited.svg":
        (tmp_path / name).write_text("mine")
    write_folder(tmp_path, "manuscript", {"text.md": "2"})
    kept = {file.name: file.read_text() for file in tmp_path.rglob("[!.]*.*")}
    assert kept == {"mine.md": "mine", "edited.svg": "mine", "text.md": "2"}
    (tmp_path / "text.md").write_text("my own words")
    with pytest.raises(EcgfuseError, match=r"text\.md was edited"):
        write_folder(tmp_path, "manuscript", {"new.md": "3", "text.md": "3"})
    assert (tmp_path / "text.md").read_text() == "my own words"
    assert not (tmp_path / "new.md").exists()
