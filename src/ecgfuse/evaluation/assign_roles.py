"""Assign each segment to training, validation or test data, in every fold."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ecgfuse.arrays import Indices
from ecgfuse.errors import EcgfuseError, warn
from ecgfuse.evaluation.partition import partition
from ecgfuse.evaluation.splits import ROLES, Split, SplitOptions
from ecgfuse.evaluation.strata import Strata

TRAIN, VALIDATION, TEST = range(3)

# Patients with several classes can corner the search, and a new shuffle frees it.
_ATTEMPTS = 50
_ATTEMPTS_FOR_FINDINGS = 5


def make_split(
    segments: pd.DataFrame,
    options: SplitOptions,
    seed: int,
    classes: Sequence[str] | None = None,
    multilabel: bool = False,
) -> Split:
    """`segments` needs `recording`, `patient`, `content`, `label` and a column `options.by`.

    Without `classes`, the labels tell them.
    """
    rng = np.random.default_rng(seed)
    strata = Strata.of(segments["label"], classes, multilabel)
    if len(strata.classes) < 2 and not multilabel:
        raise EcgfuseError(
            f"the data has only the class {', '.join(map(repr, strata.classes))}, and a classifier "
            "needs two. Raise dataset.limit, or check dataset.classes and the labels."
        )
    patients = group_patients(segments)
    if options.by == "official":
        roles = _official(segments, strata, patients, options, rng)
    elif options.by == "database":
        roles = _by_database(segments, strata, patients, options, rng)
    else:
        if options.by == "patient":
            groups = patients
        elif options.by == "recording":
            groups = _join(segments["recording"], segments["content"])
        else:
            groups = np.arange(len(segments))
        roles = _stratified(strata.count(groups), strata, options, rng)[:, groups]
    if options.by == "official" or multilabel:
        _check_roles(roles, strata, patients, "official " * (options.by == "official"))
    return Split(np.array(ROLES)[roles], patients)


def group_patients(segments: pd.DataFrame) -> Indices:
    """A number for each row's patient. Patients who share an identical recording are one."""
    return _join(segments["patient"], segments["content"])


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


def _check_enough(holders: Indices, classes: Sequence[str], options: SplitOptions) -> None:
    needed = {1: 3, 2: 4}.get(options.folds, options.folds)
    short = [
        f"class {name!r} has {count} {options.by}{'s' * (count != 1)}"
        for name, count in zip(classes, holders.tolist(), strict=True)
        if count < needed
    ]
    if not short:
        return
    listed = ", ".join(short[:8]) + (f" and {len(short) - 8} more are short" * (len(short) > 8))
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
    databases, names = pd.factorize(segments["database"], sort=True)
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
        if (holders := strata.holders(patients, others)).min() < 2:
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
    # Some publishers name only training and test records.
    for database in sorted(set(databases) - set(databases[roles == VALIDATION])):
        training = (roles == TRAIN) & (databases == database)
        if training.any():
            roles[training] = _validate_some(training, strata, patients, options, rng)
    # A patient may have records in several databases, or named validation records among others.
    roles[(roles == TRAIN) & np.isin(patients, patients[roles == VALIDATION])] = VALIDATION
    return roles[None]


def _check_roles(roles: Indices, strata: Strata, patients: Indices, kind: str) -> None:
    for role, name in enumerate(ROLES):
        lacking = np.array([strata.holders(patients, fold == role) == 0 for fold in roles])
        absent = [repr(strata.classes[at]) for at in np.flatnonzero(lacking.any(axis=0))]
        if not absent:
            continue
        folds = " of a fold" * (len(roles) > 1)
        lack = f"the {kind}{name} data{folds} has no patient of class {', '.join(absent)}"
        if role == TRAIN or lacking.all(axis=1).any():
            raise EcgfuseError(
                f"{lack}. Choose the other classes with dataset.classes, raise dataset.limit"
                f"{', or set split.by to patient' if kind else ' or dataset.min_patients'}."
            )
        warn(f"{lack}.")
