from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from cohorts import guesses, predictions, segment_table

from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.predictions import pool, read_predictions, write_predictions


def cohort(recordings, **places):
    table = segment_table("a" * len(recordings), recordings=recordings)
    return SimpleNamespace(places=pd.DataFrame({"recording": recordings, **places}), table=table)


def test_a_recording_gets_the_mean_of_its_chosen_segments():
    rows, probabilities = np.arange(1, 5), np.array([[1, 0], [0.2, 0.8], [0.5, 0.5], [0, 1]])
    first, pooled = pool(cohort([9, 9, 1, 9, 1]), rows, probabilities, "recording")
    assert first.tolist() == [1, 2] and pooled.tolist() == [[0.75, 0.25], [0.1, 0.9]]
    first, kept = pool(cohort([9, 9, 1, 9, 1]), rows, probabilities, "segment")
    assert first.tolist() == [1, 2, 3, 4] and (kept == probabilities).all()


def test_a_recording_of_several_classes_cannot_be_pooled():
    with pytest.raises(EcgfuseError, match=r"r0 .* evaluate\.unit"):
        pool(cohort([0, 0], label=[0, 1]), np.arange(2), np.eye(2), "recording")


@pytest.mark.parametrize("label", ["it's", "NA", "None"])
def test_the_file_keeps_odd_labels_and_leaves_out_age_and_sex(tmp_path, label):
    classes, truth = ["007", "<b>", "=1+1", label], np.arange(8) % 4
    table = predictions(truth, guesses(truth, 4, np.random.default_rng(0)), classes, age=61.0)
    write_predictions(tmp_path / "p.csv", table)
    pd.testing.assert_frame_equal(
        read_predictions(tmp_path / "p.csv"), table.drop(columns=["age", "sex", "confidence"])
    )
    assert ",=1+1" not in (tmp_path / "p.csv").read_text()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a CSV"),
        (b"\xff\xfe\x00\x81", "not a CSV"),
        (b"x,y\n1,2\n", "no column 'recording'"),
        (b"recording,patient,label,predicted,p_a\n", "no rows"),
        (b"recording,patient,label,predicted,p_a\nr,p,b,a,1\n", "no column 'p_b'"),
        (b"recording,patient,label,predicted,p_a\nr,p,a,a,\n", "not a probability"),
        (b"recording,patient,label,predicted,p_a\nr,p,a,a,high\n", "not a probability"),
    ],
)
def test_a_file_of_another_kind_is_refused(tmp_path, content, cause):
    (tmp_path / "p.csv").write_bytes(content)
    with pytest.raises(EcgfuseError, match=rf"p\.csv .*{cause}"):
        read_predictions(tmp_path / "p.csv")
