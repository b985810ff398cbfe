from types import SimpleNamespace
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from cohorts import segment_table
from hypothesis import given
from hypothesis import strategies as st

from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.assign_roles import group_patients, make_split
from ecgfuse.evaluation.splits import ROLES, Split, SplitOptions, leaked_patients, read_split
from ecgfuse.tasks import task_for
from ecgfuse.tasks.classification import join_label


def split_of(segments, seed=0, classes=None, multilabel=False, **options):
    task = task_for(
        classes or sorted(set(segments["label"])), "findings" if multilabel else "single_label"
    )
    targets = task.targets(segments["label"])
    return make_split(segments, targets, task, SplitOptions(**options), seed)


def split_of_numbers(values, seed=0, **options):
    task = SimpleNamespace(numeric=True)
    segments = segment_table([""] * len(values), database=np.arange(len(values)) % 2)
    return make_split(segments, values[:, None], task, SplitOptions(**options), seed)


def beats(counts):
    """A recording per row of `counts` `(patients, classes)`."""
    patient, label = np.indices(counts.shape).reshape(2, -1).repeat(counts.ravel(), axis=1)
    return segment_table([f"c{i}" for i in label], recordings=patient)


def every_class_in_every_role(split, segments):
    return all(
        set(segments["label"][fold == role]) == set(segments["label"])
        for fold in split.roles
        for role in ROLES
    )


def test_a_hold_out_gives_each_class_its_shares():
    segments = segment_table(["a"] * 100 + ["b"] * 50)
    counts = pd.crosstab(segments["label"], split_of(segments, test=0.2, validation=0.25).roles[0])
    assert counts[list(ROLES)].to_numpy().tolist() == [[60, 20, 20], [30, 10, 10]]


def test_folds_are_even_when_no_class_divides_evenly():
    split = split_of(segment_table(list("abcde") * 11), folds=5)
    assert (split.roles == "test").sum(axis=1).tolist() == [11] * 5


@given(
    sizes=st.lists(st.integers(5, 30), min_size=2, max_size=5),
    folds=st.integers(1, 5),
    seed=st.integers(0, 999),
)
def test_patients_stay_on_one_side_and_are_tested_once(sizes, folds, seed):
    rng = np.random.default_rng(seed)
    patients = np.arange(sum(sizes)).repeat(rng.integers(1, 9, sum(sizes)))
    labels = np.array(list("abcde"))[np.arange(len(sizes)).repeat(sizes)][patients]
    segments = segment_table(labels, patients)
    split = split_of(segments, seed, folds=folds)
    assert leaked_patients(split) == 0
    assert all(pd.Series(fold).groupby(patients).nunique().max() == 1 for fold in split.roles)
    assert every_class_in_every_role(split, segments)
    if folds > 1:
        assert ((split.roles == "test").sum(axis=0) == 1).all()


@pytest.mark.parametrize(("folds", "fewest"), [(1, 3), (2, 4), (3, 3), (5, 5)])
def test_rare_beat_classes_of_few_mixed_patients_reach_every_role(folds, fewest):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        counts = np.zeros((20, 5), int)
        for label, holders in enumerate([20, 12, 8, fewest, fewest]):
            counts[rng.choice(20, holders, replace=False), label] = (
                rng.lognormal(2, 1.5, holders) + 1
            )
        segments = beats(counts)
        assert every_class_in_every_role(split_of(segments, seed, folds=folds), segments)


@pytest.mark.slow
def test_mit_bih_folds_hold_every_aami_class(samples):
    import wfdb

    aami = {"N": "NLRej", "S": "AaJS", "V": "VE", "F": "F", "Q": "/fQ"}
    records = sorted(samples("mitdb").glob("[12]??.atr"))
    symbols = [wfdb.rdann(str(path.with_suffix("")), "atr").symbol for path in records]
    segments = beats(
        np.array([[np.isin(s, list(v)).sum() for v in aami.values()] for s in symbols])
    )
    split = split_of(segments, folds=5)
    assert every_class_in_every_role(split, segments)
    assert (split.roles == "test").mean(axis=1) == pytest.approx(0.2, abs=0.03)


def test_a_hundred_thousand_mixed_groups_are_stratified():
    rng = np.random.default_rng(0)
    labels = rng.choice(list("abc"), 200_000, p=[0.9, 0.09, 0.01])
    split = split_of(segment_table(labels, np.arange(200_000) // 2))
    shares = pd.Series(split.roles[0] == "test").groupby(labels).mean()
    assert shares.to_numpy() == pytest.approx(0.2, abs=0.002)


def test_the_seed_decides_the_split():
    segments = segment_table(list("ab") * 30)
    assert (split_of(segments, 1).roles == split_of(segments, 1).roles).all()
    assert (split_of(segments, 1).roles != split_of(segments, 2).roles).any()


def test_identical_recordings_chain_their_patients():
    segments = segment_table("aaaaa", patients=[0, 1, 1, 2, 3], content=list("xxyyz"))
    assert group_patients(segments).tolist() == [0, 0, 0, 0, 1]


@pytest.mark.parametrize("by", get_args(SplitOptions.model_fields["by"].annotation))
def test_a_copy_stays_with_its_original_in_every_kind_of_split(by):
    rng = np.random.default_rng(0)
    segments = segment_table(
        list("aabb" * 30),
        content=np.arange(120) // 2,
        database=rng.choice(["x", "y", "z"], 120),
        official=rng.choice(ROLES, 120, p=[0.7, 0.15, 0.15]),
        date=[f"{year}-01-01" for year in rng.integers(1990, 2020, 120)],
    )
    roles = split_of(segments, by=by, folds=3).roles
    assert (roles[:, ::2] == roles[:, 1::2]).all()


@pytest.mark.parametrize("by", ["recording", "segment"])
def test_finer_splits_leak_patients(by):
    rows = np.arange(400)
    segments = segment_table(["a"] * 200 + ["b"] * 200, rows // 40, rows // 2)
    split = split_of(segments, by=by, folds=5)
    assert leaked_patients(split) == 10
    assert (split.roles[:, ::2] == split.roles[:, 1::2]).all() == (by == "recording")


def test_a_leak_counts_validation_and_counts_a_patient_once():
    t, v, x = ROLES
    roles = np.array([[t, x, v, x, t, v, x], [x, t, t, t, t, v, x]])
    assert leaked_patients(Split(roles, np.array([0, 0, 1, 1, 2, 2, 3]))) == 2


@pytest.mark.parametrize(("folds", "count"), [(1, 2), (2, 3), (5, 4)])
def test_a_class_with_too_few_patients_is_named(folds, count):
    segments = segment_table(["common"] * 20 + ["rare"] * 2 * count, np.arange(20 + 2 * count) // 2)
    with pytest.raises(EcgfuseError, match=f"'rare' has {count} patients") as error:
        split_of(segments, folds=folds)
    assert "dataset.classes" in str(error.value) and "split.folds" in str(error.value)
    assert "common" not in str(error.value)


def test_classes_that_cannot_all_be_placed_are_refused():
    # Any two of the four patients share a class of three, so three roles cannot serve them.
    with pytest.raises(EcgfuseError, match=r"has 3 patients.*no split was found"):
        split_of(beats(1 - np.eye(4, dtype=int)))


def test_one_class_is_refused():
    with pytest.raises(EcgfuseError, match="only the class 'a'"):
        split_of(segment_table("aaaaa"))


def test_the_official_split_is_taken_as_it_is_and_ignores_folds():
    official = np.repeat(ROLES, 4)
    split = split_of(segment_table("ab" * 6, official=official), by="official", folds=5)
    assert split.roles.tolist() == [official.tolist()]


def test_validation_patients_come_from_training_where_the_publisher_names_none():
    official = np.array(["train"] * 40 + ["test"] * 8)
    segments = segment_table("aabb" * 12, np.arange(48) // 2, official=official)
    (roles,) = split_of(segments, by="official").roles
    assert ((roles == "test") == (official == "test")).all()
    assert (roles == "validation").sum() == 8
    assert (roles[::2] == roles[1::2]).all()


def test_an_official_split_that_is_absent_or_lacks_a_class_is_reported(capsys):
    with pytest.raises(EcgfuseError, match="simulated has no official split"):
        split_of(segment_table("ab" * 6), by="official")
    official = np.repeat(ROLES, 2)
    with pytest.raises(EcgfuseError, match="train data has no patient of class 'b'"):
        split_of(segment_table("aaabab", official=official), by="official")
    split_of(segment_table("ababaa", official=official), by="official")
    assert "test data has no patient of class 'b'" in capsys.readouterr().err


def test_a_missing_split_file_is_one_line(tmp_path):
    with pytest.raises(EcgfuseError, match="dvc repro"):
        read_split(tmp_path / "split.csv")


def test_each_database_is_tested_by_a_model_that_has_not_seen_it():
    databases = np.repeat(["north", "east", "south"], 20)
    segments = segment_table(list("ab") * 30, patients=np.arange(60) // 2, database=databases)
    split = split_of(segments, by="database")
    assert [set(databases[fold == "test"]) for fold in split.roles] == [
        {"east"},
        {"north"},
        {"south"},
    ]
    assert every_class_in_every_role(split, segments) and leaked_patients(split) == 0
    assert (split.roles[:, ::2] == split.roles[:, 1::2]).all()


def test_a_split_by_database_needs_each_class_in_two():
    segments = segment_table(list("aabbaacc"), database=list("xxxxyyyy"))
    with pytest.raises(EcgfuseError, match=r"in one alone: b \(x\), c \(y\)"):
        split_of(segments, by="database")
    segments = segment_table(list("aabbaab"), database=list("xxxxyyy"))
    with pytest.raises(EcgfuseError, match="without x, class 'b' has 1 patient"):
        split_of(segments, by="database")


def test_a_class_of_one_database_trains_every_fold(capsys):
    labels = np.array(list("aabb" * 2 + "nnn"))
    segments = segment_table(labels, database=list("xxxx" + "y" * 7))
    roles = split_of(segments, by="database").roles
    assert ((roles == "test").sum(axis=0) == (labels != "n")).all()
    assert all(set(fold[labels == "n"]) == {"train", "validation"} for fold in roles)
    assert "one database alone: n (y)" in capsys.readouterr().err


def test_a_label_that_leaves_classes_open_is_spread_but_is_no_class():
    labels = np.array(["a"] * 10 + ["b"] * 10 + ["?a;?b"] * 10 + ["?a;?c"])
    (roles,) = split_of(segment_table(labels), classes=["a", "b", "c"]).roles
    assert (roles[labels == "?a;?b"] == "test").sum() == 2


def test_findings_and_their_known_absence_are_spread_over_the_folds():
    rng = np.random.default_rng(0)
    names = np.array(["common", "middling", "rare", "seldom known"])
    present = rng.random((600, 4)) < [0.5, 0.1, 0.015, 0.7]
    unknown = rng.random((600, 4)) < [0, 0.2, 0, 0.95]
    labels = [join_label(names[p & ~u], names[u]) for p, u in zip(present, unknown, strict=True)]
    segments = segment_table(labels, np.arange(600) * 2 // 3)
    split = split_of(segments, classes=list(names), multilabel=True, folds=5)
    assert leaked_patients(split) == 0
    for known in (present & ~unknown, ~present & ~unknown):
        tested = (split.roles == "test").astype(int) @ known
        assert tested.min() > 0
        assert (abs(tested - known.sum(axis=0) / 5) <= 1 + known.sum(axis=0) / 50).all()


def test_each_database_without_validation_records_gives_some():
    official = np.array([*ROLES] * 2 + ["train"] * 10 + ["test"] * 2)
    segments = segment_table("ab" * 9, official=official, database=["x"] * 6 + ["y"] * 12)
    (roles,) = split_of(segments, by="official").roles
    assert (roles[:6] == official[:6]).all()
    assert (roles[6:] == "validation").sum() == 2


def test_every_fold_gets_its_share_of_each_quantile_of_a_number():
    values = np.random.default_rng(0).lognormal(size=300)
    tested = split_of_numbers(values, folds=5).roles == "test"
    deciles = pd.qcut(values, 10, labels=False)
    assert {tuple(np.bincount(deciles[fold])) for fold in tested} == {(6,) * 10}


@pytest.mark.parametrize("options", [{}, {"folds": 2}, {"by": "database"}])
def test_a_few_equal_numbers_fill_every_role(options):
    assert all(set(fold) == set(ROLES) for fold in split_of_numbers(np.ones(4), **options).roles)


def test_too_few_patients_for_a_number_are_refused():
    with pytest.raises(EcgfuseError, match=r"has 4 patients, and with split.folds 5 it needs 5"):
        split_of_numbers(np.arange(4.0), folds=5)


def test_a_split_by_date_orders_the_patients_by_their_first_ecg():
    first = pd.Timestamp("2015-01-01") + pd.to_timedelta(np.arange(50)[::-1] * 17, "D")
    dates = [*first.strftime("%d/%m/%Y"), *["30/12/2024"] * 50]
    segments = segment_table(list("ab") * 50, np.arange(100) % 50, date=dates)
    expected = (["test"] * 10 + ["validation"] * 8 + ["train"] * 32) * 2
    for seed in range(2):
        assert split_of(segments, seed, by="date", folds=5).roles.tolist() == [expected]


def test_patients_first_seen_on_one_day_stay_together():
    dates = ["2020-01-01"] * 16 + ["2020-01-02"] * 2 + ["2020-01-03"] * 2
    (roles,) = split_of(segment_table(list("ab") * 10, date=dates), by="date", test=0.5).roles
    assert roles.tolist() == ["train"] * 16 + ["validation"] * 2 + ["test"] * 2


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({}, "has no dates"),
        ({"date": "2020-01-01"}, "fewer than 3 different dates"),
        ({"date": [f"200{k}" for k in range(10)]}, "train data has no patient of class 'b'"),
    ],
)
def test_a_split_by_date_that_cannot_be_made_is_refused(columns, cause):
    with pytest.raises(EcgfuseError, match=cause):
        split_of(segment_table("aaaaaaaabb", **columns), by="date")
