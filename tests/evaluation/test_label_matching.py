import pytest

from ecgfuse.tasks import task_for
from ecgfuse.workflows.label_matching import LabelMatch

RHYTHM = task_for(["AFIB", "other", "sinus"])
DIAGNOSIS = task_for(["CD", "MI", "NORM"], "findings")


def translated(match, names, label):
    targets, (usable,) = match.translate(names, task_for(names, "findings").targets([label]))
    return match.task.labels(targets)[0] if usable else None


@pytest.mark.parametrize(
    ("task", "database", "label", "expected"),
    [
        (RHYTHM, "chapman", "afib", "AFIB"),
        (RHYTHM, "chapman", "SB", "sinus"),
        (RHYTHM, "chapman", "GSVT", "?other;?sinus"),
        (RHYTHM, "cinc2017", "other", "?other;?sinus"),
        (RHYTHM, "custom", "other", "other"),
        (RHYTHM, "cinc2017", "noisy", None),
        (task_for(["AFIB", "normal", "other"]), "cinc2017", "other", "other"),
        (DIAGNOSIS, "ptbxl", "LBBB", "CD;?MI;?NORM"),
    ],
)
def test_one_class_is_translated(task, database, label, expected):
    assert translated(LabelMatch(task, database, [label]), [label], label) == expected


def test_findings_that_a_database_never_names_are_unknown():
    names = ["LBBB", "RBBB", "MI", "SR"]
    match = LabelMatch(DIAGNOSIS, "chapman", names)
    assert translated(match, names, "RBBB;SR;?LBBB;?MI") == "CD;?MI;?NORM"
    assert translated(match, names, "SR") == "?NORM"
    assert list(match.assumptions()) == ["LBBB, RBBB as CD"]


def test_findings_give_one_class_only_if_they_agree():
    names = ["AFIB", "AFLT", "SR", "LBBB"]
    match = LabelMatch(RHYTHM, "chapman", names)
    found = [translated(match, names, label) for label in ("AFIB;AFLT;LBBB", "AFIB;SR", "LBBB")]
    assert found == ["AFIB", None, None]
