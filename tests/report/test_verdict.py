import numpy as np
import pytest
from cohorts import segment_table

from ecgfuse.report.results import Results
from ecgfuse.report.verdict import conclusions, tone_of
from ecgfuse.tasks import task_for

UP, LEVEL, DOWN = (0.01, 0.05), (-0.02, 0.02), (-0.05, -0.01)


def baseline(score, accuracy, f1=None):
    def gain(low, high):
        return {"difference": (low + high) / 2, "low": low, "high": high}

    gains = {"accuracy": gain(*accuracy), "macro_f1": gain(*(f1 or accuracy))}
    return {"accuracy": score, "macro_f1": score, "gain": gains}


def verdict(baselines=(), **changes):
    metrics = {
        "patients": 200,
        "leaked_patients": 0,
        "simulated": False,
        "calibration_error": 0.02,
        "abstention": {"coverage": 0.9, "risk": 0.02},
        "per_class": {
            "a": {"units": 100, "sensitivity": 0.99},
            "b": {"units": 100, "sensitivity": 0.8},
            "c": {"units": 0},
        },
    }
    details = {
        "unit": "recording",
        "classes": list("abc"),
        "confusion": [[99, 1, 0], [5, 80, 15], [0, 0, 0]],
        "baselines": {"majority": baseline(0.5, UP), **dict(baselines)},
    }
    results = Results(
        parameters={"split": {"by": "patient"}},
        attributes={"dataset": "chapman"},
        task=task_for("abc"),
        segments=segment_table("a", database="chapman"),
        targets=np.eye(3)[:1],
        roles=np.array([["test"]]),
        excluded=None,
        metrics=metrics | changes,
        details=details,
        plots={},
        overlaps=[],
    )
    found = conclusions(results)
    return "\n".join(f"{f.claim} {f.evidence}" for f in found)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "The score is for new patients"),
        ({}, "b has the lowest sensitivity. The model finds 80.0% of its 100 recordings"),
        ({}, "classifies 15 as c"),
        ({"leaked_patients": 3}, "200 test patients, 3 are also in the training"),
        ({"simulated": True}, "new, but simulated"),
        ({"patients": 9}, "new, but few"),
        ({"calibration_error": 0.2}, "poorly calibrated"),
        ({"abstention": {"coverage": 0}}, "flags every recording"),
    ],
)
def test_the_words_follow_the_metrics(changes, words):
    assert words in verdict(**changes)


@pytest.mark.parametrize(
    ("gains", "words"),
    [
        ((UP, UP), "The model beats RR statistics"),
        ((LEVEL, LEVEL), "not clearly better than RR statistics"),
        ((UP, DOWN), "not clearly better than RR statistics"),
        ((DOWN, DOWN), "does worse than RR statistics"),
    ],
)
def test_the_model_is_judged_against_the_strongest_simple_baseline(gains, words):
    assert words in verdict({"rhythm": baseline(0.9, *gains)})


@pytest.mark.parametrize(
    ("gain", "words"),
    [
        (UP, "Fusion beats each view"),
        (LEVEL, "Fusion is not clearly better"),
        (DOWN, "Fusion does worse"),
    ],
)
def test_fusion_must_beat_every_view(gain, words):
    assert words in verdict({"view:x": baseline(0.9, UP), "view:y": baseline(0.8, gain)})
    assert "Fusion" not in verdict()


def test_a_lower_error_is_a_gain():
    def gains(**bounds):
        return {"gain": {key: {"low": low, "high": high} for key, (low, high) in bounds.items()}}

    number, positive = task_for(["age"], "regression"), task_for("ab", "two_classes", "a")
    assert tone_of(number, gains(mae=DOWN, rmse=DOWN)) == "good"
    assert tone_of(number, gains(mae=UP, rmse=UP)) == "bad"
    assert tone_of(positive, gains(auc=UP, brier=DOWN)) == "good"
    assert tone_of(positive, gains(auc=UP, brier=UP)) == "open"
