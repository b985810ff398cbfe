"""Assign each segment to training, validation or test data, in every fold."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ecgfuse.arrays import Indices
from ecgfuse.errors import EcgfuseError, warn
from ecgfuse.evaluation.partition import partition
from ecgfuse.evaluation.splits import ROLES, Split, SplitOptions

TRAIN, VALIDATION, TEST = range(3)

# Patients with several classes can corner the search, and a new shuffle frees it.
_ATTEMPTS = 50


def make_split(segments: pd.DataFrame, options: SplitOptions, seed: int) -> Split:
    """`segments` needs `recording`, `patient`, `content`, `label` and a column `options.by`."""
    rng = np.random.default_rng(seed)
    labels, classes = pd.factorize(segments["label"], sort=True)
    if len(classes) < 2:
        raise EcgfuseError(
            f"the data has only the class {', '.join(map(repr, classes))}, and a classifier needs "
            "two. Raise dataset.limit, or check dataset.classes and the labels."
        )
    patients = group_patients(segments)
    if options.by == "official":
        roles = _official(segments, _count(patients, labels), patients, options, rng)
        _check_official(roles[0], labels, list(classes))
    elif options.by == "database":
        roles = _by_database(segments, labels, patients, options, rng)
    else:
        if options.by == "patient":
            groups = patients
        elif options.by == "recording":
            groups = _join(segments["recording"], segments["content"])
        else:
            groups = np.arange(len(segments))
        roles = _stratified(_count(groups, labels), list(classes), options, rng)[:, groups]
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


def _count(groups: Indices, labels: Indices) -> Indices:
    """Segments of each class in each group, `(groups, classes)`."""
    shape = (groups.max() + 1, labels.max() + 1)
    return np.bincount(groups * shape[1] + labels, minlength=shape[0] * shape[1]).reshape(shape)


def _stratified(
    counts: Indices, classes: Sequence[str], options: SplitOptions, rng: np.random.Generator
) -> Indices:
    """Roles `(folds, groups)`, with every class in every role of every fold."""
    has = counts > 0
    _check_enough(has.sum(axis=0), classes, options)
    for _ in range(_ATTEMPTS):
        roles = _draw(counts, options, rng)
        placed = np.all([has[fold == role].any(axis=0) for fold in roles for role in range(3)], 0)
        if placed.all():
            return roles
    stuck = placed.argmin()
    raise EcgfuseError(
        f"class {classes[stuck]!r} has {has[:, stuck].sum()} {options.by}s, who also hold other "
        "rare classes, and no split was found with every class in training, validation and test "
        "data. Leave it out with dataset.classes, lower split.folds, or add data."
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
        f"{fewer}or add data."
    )


def _by_database(
    segments: pd.DataFrame,
    labels: Indices,
    patients: Indices,
    options: SplitOptions,
    rng: np.random.Generator,
) -> Indices:
    """A fold for each database, in the order of their names."""
    sources = segments.groupby("label")["database"].unique()
    if alone := [f"{label} ({names[0]})" for label, names in sources.items() if len(names) == 1]:
        raise EcgfuseError(
            "split.by is database, which needs each class in two databases, and these are in one "
            f"alone: {', '.join(alone)}. Choose the other classes with dataset.classes, or set "
            "split.by to patient."
        )
    databases, names = pd.factorize(segments["database"], sort=True)
    roles = np.full((len(names), len(segments)), TEST, np.int8)
    for fold, row in enumerate(roles):
        others = databases != fold
        position = np.unique(patients[others], return_inverse=True)[1]
        counts = _count(position, labels[others])
        if (holders := (counts > 0).sum(axis=0)).min() < 2:
            raise EcgfuseError(
                f"without {names[fold]}, class {sources.index[holders.argmin()]!r} has 1 patient, "
                "and training and validation need one each. Choose the other classes with "
                "dataset.classes, or add data."
            )
        row[others] = _set_aside(counts, options.validation, rng)[position]
    return roles


def _official(
    segments: pd.DataFrame,
    counts: Indices,
    patients: Indices,
    options: SplitOptions,
    rng: np.random.Generator,
) -> Indices:
    roles = np.array(pd.Index(ROLES).get_indexer(segments["official"]))
    if (roles < 0).any():
        database = segments["database"].to_numpy()[roles.argmin()]
        raise EcgfuseError(
            f"split.by is official, but {database} has no official split for this task. "
            "Set split.by to patient."
        )
    training = roles == TRAIN
    if VALIDATION not in roles and training.any():
        # Some publishers name only training and test records.
        trained, position = np.unique(patients[training], return_inverse=True)
        roles[training] = _set_aside(counts[trained], options.validation, rng)[position]
    return roles[None]


def _check_official(roles: Indices, labels: Indices, classes: Sequence[str]) -> None:
    for role, name in enumerate(ROLES):
        absent = [repr(classes[i]) for i in np.setdiff1d(labels, labels[roles == role])]
        if not absent:
            continue
        lack = f"the official {name} data has no patient of class {', '.join(absent)}"
        if role == TRAIN or len(absent) == len(classes):
            raise EcgfuseError(
                f"{lack}. Choose the other classes with dataset.classes, raise dataset.limit, "
                "or set split.by to patient."
            )
        warn(f"{lack}.")
