import json

import numpy as np
import pytest
from cohorts import predictions, segment_table

from ecgfuse.evaluation.summary import database_warnings, summarize
from ecgfuse.tasks import task_for

CLASSES = list("ab")
TASK = task_for(CLASSES)
TRUTH = np.array([0, 1, 0, 1, 0, 1, 0, 1])
CALLED = np.array([0, 1, 0, 1, 0, 1, 1, 0])


def table(called=CALLED, **columns):
    return predictions(TRUTH, np.eye(2)[called], CLASSES, **columns)


def test_folds_abstention_and_baselines_worked_by_hand():
    ours = table().assign(fold=[0] * 4 + [1] * 4, uncertain=[True] * 2 + [False] * 5 + [True])
    summary = summarize(ours, TASK, 0, {"majority": np.tile([1.0, 0.0], (8, 1))})
    assert summary.metrics["fold_std"]["accuracy"] == pytest.approx(0.5 / 2**0.5, abs=1e-6)
    assert summary.metrics["abstention"] == {"coverage": 5 / 8, "risk": 1 / 5}
    assert summary.metrics["baselines"]["majority"]["accuracy"] == 0.5
    gain = summary.details["baselines"]["majority"]["gain"]["accuracy"]
    assert gain["low"] < gain["difference"] == 0.25 < gain["high"]


def test_subgroups_leave_out_the_unknown():
    ages = [0, 39.9, 40, 59, np.nan, 75, 90, np.nan]
    sexes = ["female"] * 4 + [""] * 2 + ["male"] * 2
    found = summarize(table(age=ages, sex=sexes), TASK, 0).details["subgroups"]
    brief = {n: (g["patients"], g["accuracy"]) for kind in found.values() for n, g in kind.items()}
    assert brief == {
        "female": (4, 1),
        "male": (2, 0),
        "under 40": (2, 1),
        "40 to 59": (2, 1),
        "75 and over": (2, 0.5),
    }


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_one_bare_uncertain_row_can_be_summarised():
    bare = table()[["recording", "patient", "fold", "label", "predicted", "p_a", "p_b"]]
    summary = summarize(bare[:1].assign(uncertain=True), TASK, 0)
    json.dumps([summary.metrics, summary.details], allow_nan=False)
    assert summary.metrics["abstention"] == {"coverage": 0}
    assert summary.details["subgroups"] == {}


def test_a_class_from_one_of_several_databases_is_warned_of():
    (warning,) = warnings_of("aab", ["x", "y", "y"])
    assert "b (y)" in warning and "a (" not in warning
    assert warnings_of("aabb", list("xyxy")) == []
    assert warnings_of("ab", "x") == []


def warnings_of(labels, databases):
    task, table = task_for("ab"), segment_table(labels, database=databases)
    return database_warnings(table["database"], task.targets(labels), task)
