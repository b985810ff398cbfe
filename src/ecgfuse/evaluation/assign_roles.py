"""Assign each segment to training, validation or test data, in every fold."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ecgfuse.arrays import Floats, Indices
from ecgfuse.errors import EcgfuseError, warn
from ecgfuse.evaluation.dates import read_dates
from ecgfuse.evaluation.partition import partition
from ecgfuse.evaluation.splits import ROLES, Split, SplitOptions
from ecgfuse.evaluation.strata import Strata
from ecgfuse.tasks import Task

TRAIN, VALIDATION, TEST = range(3)

# Patients with several classes can corner the search, and a new shuffle frees it.
_ATTEMPTS = 50
_ATTEMPTS_FOR_FINDINGS = 5


def make_split(
    segments: pd.DataFrame, targets: Floats, task: Task, options: SplitOptions, seed: int
) -> Split:
    """Give each row of `segments` and of `targets` `(rows, classes)` a role in every fold.

    `segments` needs the columns `recording`, `patient` and `content`. A split by `database`,
    `date` or `official` also needs the column of that name. Recordings with the same `content`
    are copies, and every kind of split keeps them on one side.
    """
    rng = np.random.default_rng(seed)
    patients = group_patients(segments)
    strata = Strata.of(targets, task, int(patients.max()) + 1)
    if len(strata.classes) == 1 and not strata.multilabel:
        raise EcgfuseError(
            f"the data has only the class {strata.classes[0]!r}, and a classifier needs two. "
            "Raise dataset.limit, or check dataset.classes and the labels."
        )
    if options.by == "official":
        roles = _official(segments, strata, patients, options, rng)
    elif options.by == "database":
        roles = _by_database(segments, strata, patients, options, rng)
    elif options.by == "date":
        roles = _by_date(segments, patients, options)
    else:
        groups = patients if options.by == "patient" else _finer_groups(segments, options.by)
        roles = _stratified(strata.count(groups), strata, options, rng)[:, groups]
    _check_roles(roles, strata, patients, options.by)
    return Split(np.array(ROLES)[roles], patients)


def validation_split(
    segments: pd.DataFrame, targets: Floats, task: Task, share: float, seed: int
) -> Split:
    """Set a `share` of the patients aside for validation, and train on the rest. None is tested."""
    patients = group_patients(segments)
    strata = Strata.of(targets, task, int(patients.max()) + 1)
    holders = strata.holders(patients, np.ones(len(patients), bool))
    if len(strata.classes) == 1 and not strata.multilabel:
        raise EcgfuseError(
            f"y has only the class {strata.classes[0]!r}, and a classifier needs two."
        )
    if patients.max() < 1 or (len(holders) and holders.min() < 2 and not strata.multilabel):
        rare = f"class {strata.classes[holders.argmin()]!r}" if len(holders) else "the data"
        raise EcgfuseError(
            f"{rare} has one patient, and training and validation need one each. Identical "
            "recordings count as one patient. Add recordings."
        )
    roles = _set_aside(strata.count(patients), share, np.random.default_rng(seed))
    return Split(np.array(ROLES)[roles[patients]][None], patients)


def group_patients(segments: pd.DataFrame) -> Indices:
    """Number each row's patient. Patients who share an identical recording count as one."""
    return _join(segments["patient"], segments["content"])


def _finer_groups(segments: pd.DataFrame, by: str) -> Indices:
    """Number the recordings or the segments. A copy gets the number of its original."""
    if by == "recording":
        return _join(segments["recording"], segments["content"])
    position = segments.groupby("recording").cumcount()
    return np.asarray(segments.groupby(["content", position], sort=False).ngroup())


def _join(names: pd.Series, contents: pd.Series) -> Indices:
    name_ids, distinct = pd.factorize(names)
    content_ids = pd.factorize(contents)[0] + len(distinct)
    nodes = content_ids.max() + 1
    links = coo_array((np.ones(len(names), bool), (name_ids, content_ids)), (nodes, nodes))
    return np.asarray(connected_components(links, directed=False)[1][name_ids], np.int64)


def _stratified(
    counts: Indices, strata: Strata, options: SplitOptions, rng: np.random.Generator
) -> Indices:
    """Roles `(folds, groups)`, with every class in every role of every fold.

    Among many rare findings that may be out of reach, and then the best of a few draws serves.
    """
    has = counts[:, : len(strata.classes)] > 0
    _check_enough(has.sum(axis=0), strata.classes, options)
    if len(counts) < _fewest_groups(options):
        raise EcgfuseError(
            f"the data has {len(counts)} {options.by}s, and with split.folds {options.folds} it "
            f"needs {_fewest_groups(options)} to fill training, validation and test data. Add "
            "data, or lower split.folds."
        )
    draws = []
    for _ in range(_ATTEMPTS_FOR_FINDINGS if strata.multilabel else _ATTEMPTS):
        roles = _draw(counts[:, counts.any(axis=0)], options, rng)
        placed = np.all([has[fold == role].any(axis=0) for fold in roles for role in range(3)], 0)
        if placed.all():
            return roles
        draws.append((placed.sum(), roles))
    if strata.multilabel:
        return max(draws, key=lambda draw: draw[0])[1]
    stuck = placed.argmin()
    raise EcgfuseError(
        f"class {strata.classes[stuck]!r} has {has[:, stuck].sum()} {options.by}s, who also hold "
        "other rare classes, and no split was found with every class in training, validation and "
        "test data. Leave it out with dataset.classes, lower split.folds, or add data."
    )


def _draw(counts: Indices, options: SplitOptions, rng: np.random.Generator) -> Indices:
    if options.folds == 1:
        rest = (1 - options.test) * np.array([1 - options.validation, options.validation])
        return partition(counts, np.append(rest, options.test), rng)[None]
    # With two folds, the other one alone has to fill both training and validation.
    least = 2 if options.folds == 2 else 1
    tested_in = partition(counts, np.full(options.folds, 1 / options.folds), rng, least)
    roles = np.full((options.folds, len(counts)), TEST, np.int8)
    for fold, row in enumerate(roles):
        row[tested_in != fold] = _set_aside(counts[tested_in != fold], options.validation, rng)
    return roles


def _set_aside(counts: Indices, share: float, rng: np.random.Generator) -> Indices:
    """`TRAIN` or `VALIDATION` for each group."""
    return partition(counts[:, counts.any(axis=0)], np.array([1 - share, share]), rng)


def _fewest_groups(options: SplitOptions) -> int:
    return {1: 3, 2: 4}.get(options.folds, options.folds)


def _check_enough(holders: Indices, classes: Sequence[str], options: SplitOptions) -> None:
    needed = _fewest_groups(options)
    short = [
        f"class {name!r} has {count} {options.by}{'' if count == 1 else 's'}"
        for name, count in zip(classes, holders.tolist(), strict=True)
        if count < needed
    ]
    if not short:
        return
    listed = ", ".join(short[:8]) + (f" and {len(short) - 8} more are short" if short[8:] else "")
    fewer = f"set split.folds to {holders.min()} or 1, " if holders.min() >= 3 else ""
    raise EcgfuseError(
        f"{listed}, and with split.folds {options.folds} each class needs {needed} to be in "
        f"training, validation and test data. Choose the other classes with dataset.classes, "
        f"set dataset.min_patients to {needed}, {fewer}or add data."
    )


def _by_database(
    segments: pd.DataFrame,
    strata: Strata,
    patients: Indices,
    options: SplitOptions,
    rng: np.random.Generator,
) -> Indices:
    """A fold for each database, in the order of their names.

    The patients of a class that only one database has are never tested, as no model could learn
    that class without them.
    """
    # A recording that several databases hold counts in the first of them.
    origins = segments.groupby("content")["database"].transform("first")
    databases, names = pd.factorize(origins, sort=True)
    if len(names) < 2:
        raise EcgfuseError(
            f"split.by is database, but all recordings come from {names[0]}. Add a `database` "
            "column to the label table, or set split.by to patient."
        )
    has = strata.count(databases)[:, : len(strata.classes)] > 0
    alone = has.sum(axis=0) == 1
    listed = ", ".join(
        f"{strata.classes[at]} ({names[has[:, at].argmax()]})" for at in np.flatnonzero(alone)
    )
    tested = ~np.isin(patients, patients[strata.rows_of(alone)])
    if listed and (
        strata.multilabel or (~alone).sum() < 2 or len(set(databases[tested])) < len(names)
    ):
        raise EcgfuseError(
            "split.by is database, which needs each class in two databases, and these are in one "
            f"alone: {listed}. Choose the other classes with dataset.classes, or set "
            "split.by to patient."
        )
    if listed:
        warn(
            f"These classes are in one database alone: {listed}. They are not scored, and their "
            "patients train and validate every fold, so that database is not wholly unseen."
        )
    roles = np.full((len(names), len(segments)), TEST, np.int8)
    for fold, row in enumerate(roles):
        others = (databases != fold) | ~tested
        if (holders := strata.holders(patients, others)).min(initial=2) < 2:
            raise EcgfuseError(
                f"without {names[fold]}, class {strata.classes[holders.argmin()]!r} has "
                f"{holders.min()} patient, and training and validation need one each. Choose the "
                "other classes with dataset.classes, or add data."
            )
        row[others] = _validate_some(others, strata, patients, options, rng)
    return roles


def _validate_some(
    rows: NDArray[np.bool_],
    strata: Strata,
    patients: Indices,
    options: SplitOptions,
    rng: np.random.Generator,
) -> Indices:
    """`TRAIN` or `VALIDATION` for each of `rows`, by patient."""
    position = np.unique(patients[rows], return_inverse=True)[1]
    return _set_aside(strata.count(position, rows), options.validation, rng)[position]


def _official(
    segments: pd.DataFrame,
    strata: Strata,
    patients: Indices,
    options: SplitOptions,
    rng: np.random.Generator,
) -> Indices:
    roles = np.array(pd.Index(ROLES).get_indexer(segments["official"]))
    databases = segments["database"].to_numpy()
    if (roles < 0).any():
        raise EcgfuseError(
            f"split.by is official, but {databases[roles.argmin()]} has no official split for this "
            "task. Set split.by to patient, or name the test records with dataset.test."
        )
    contents = segments["content"]
    copies = (roles != TEST) & contents.isin(contents[roles == TEST]).to_numpy()
    if copies.any():
        roles[copies] = TEST
        moved = segments["recording"][copies].unique()
        warn(
            f"Some official training or validation records are copies of test records, so they "
            f"join the test data: {len(moved):,} in all, such as {moved[0]}."
        )
    # Some publishers name only training and test records.
    for database in sorted(set(databases) - set(databases[roles == VALIDATION])):
        training = (roles == TRAIN) & (databases == database)
        if training.any():
            roles[training] = _validate_some(training, strata, patients, options, rng)
    # A patient may have records in several databases, or named validation records among others.
    roles[(roles == TRAIN) & np.isin(patients, patients[roles == VALIDATION])] = VALIDATION
    return roles[None]


def _by_date(segments: pd.DataFrame, patients: Indices, options: SplitOptions) -> Indices:
    """Order the patients by their first ECG: the earliest train, the next validate, the last test.

    Patients who were first seen on the same day stay together. Neither the labels nor the seed
    have a say.
    """
    days, day_of, counts = np.unique(
        first_dates(segments, patients), return_inverse=True, return_counts=True
    )
    if len(days) < len(ROLES):
        raise EcgfuseError(
            f"split.by is date, but the patients' first ECGs have fewer than {len(ROLES)} "
            "different dates. Check the `date` column, or set split.by to patient."
        )
    # Each cut is the change of day that comes nearest to its share and leaves every role a day.
    earlier = np.cumsum(counts)[:-1] / counts.sum()
    test = 1 + abs(earlier[1:] - (1 - options.test)).argmin()
    validation = abs(earlier[:test] - earlier[test] * (1 - options.validation)).argmin()
    return np.searchsorted([validation, test], day_of)[patients][None]


def first_dates(segments: pd.DataFrame, patients: Indices) -> NDArray[np.datetime64]:
    """Return the day of each patient's first ECG. `patients` numbers each row's from 0."""
    if "date" not in segments:
        raise EcgfuseError(
            "split.by is date, but the data has no dates. Add a `date` column to the label table, "
            "or set split.by to patient."
        )
    cells = segments["date"].fillna("").astype(str).tolist()
    dates = pd.Series(read_dates(cells, segments["recording"].tolist()))
    return np.asarray(dates.groupby(patients).min(), "datetime64[D]")


def _check_roles(roles: Indices, strata: Strata, patients: Indices, by: str) -> None:
    """Refuse a role that is empty, or training data that lacks a class. Warn of other gaps."""
    fixed = by in ("official", "date")
    for role, name in enumerate(ROLES):
        data = f"the official {name} data" if by == "official" else f"the {name} data"
        if len(roles) > 1:
            data += " of a fold"
        if not strata.classes and not (roles == role).any(axis=1).all():
            raise EcgfuseError(f"{data} is empty. Add data, or set split.by to patient.")
        # The other splits have placed every class, or have said why they could not.
        if not (fixed or strata.multilabel):
            continue
        lacking = np.array([strata.holders(patients, fold == role) == 0 for fold in roles])
        absent = [repr(strata.classes[at]) for at in np.flatnonzero(lacking.any(axis=0))]
        if not absent:
            continue
        lack = f"{data} has no patient of class {', '.join(absent)}"
        if role == TRAIN or lacking.all(axis=1).any():
            raise EcgfuseError(
                f"{lack}. Choose the other classes with dataset.classes, raise dataset.limit"
                f"{', or set split.by to patient' if fixed else ' or dataset.min_patients'}."
            )
        warn(f"{lack}.")
