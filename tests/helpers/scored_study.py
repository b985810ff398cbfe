"""A simulated study that has run up to the report, with a stand-in for the trained model."""

from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pandas as pd
from cohorts import guesses, segment_table
from stored import store_cohort

from ecgfuse.evaluation.predictions import tabulate
from ecgfuse.evaluation.scoring import EvaluateOptions
from ecgfuse.evaluation.splits import SplitOptions, read_split
from ecgfuse.inference.encoders import Identity
from ecgfuse.pipeline import evaluate, split
from ecgfuse.signal.segment import Window
from ecgfuse.store import create_rows, create_store, write_array
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_cohort
from ecgfuse.tasks import task_for
from ecgfuse.tasks.calibration import CalibrationOptions
from ecgfuse.tasks.single_label import Temperature
from ecgfuse.views import Rhythm, Trace

RATE_HZ, RECORDINGS = 100, 60


def scored_study(
    folder,
    classes=("a", "b", "c"),
    skill=1.5,
    length_s=5,
    unit="recording",
    data=(),
    weights="random",
    **options,
):
    """Two segments a recording and two recordings a patient. `options` are the split's."""
    sections = {
        "split": SplitOptions(**options),
        "evaluate": EvaluateOptions(unit=unit),
        "calibration": CalibrationOptions(),
    }
    plain = {
        "seed": 0,
        "dataset": {"path": str(folder / "labels.csv")},
        "denoise": {"steps": [{"kind": "butterworth", "high_hz": 40}]},
        "views": {"colour": {}, "gray": {}, "numbers": {}},
        "fusion": {"kind": "concat"},
        "head": {"kind": "logistic"},
    }
    dumped = plain | {name: section.model_dump() for name, section in sections.items()}
    views = {name: Trace() for name in ("colour", "gray")}
    plain["views"] = views | {"numbers": Rhythm()}
    study = Study(
        SimpleNamespace(
            **plain,
            **sections,
            model_dump=lambda mode: dumped,
            task_for=lambda task: task,
            encoder_of=lambda view: Identity(weights=weights),
        ),
        folder,
        folder,
    )

    rng, rows = np.random.default_rng(0), np.arange(2 * RECORDINGS)
    truth = rows // 4 % len(classes)
    segments = segment_table(
        np.array(classes, object)[truth],
        patients=rows // 4,
        recordings=rows // 2,
        start_s=rows % 2 * 5.0,
        sex=np.where(rows % 8 < 4, "female", "male"),
        age=25.0 + rows // 4 * 2,
    ).assign(**dict(data))
    _write_inputs(study, segments, length_s, rng)
    split.run(study)

    truth = pd.Index(sorted(classes)).get_indexer(segments["label"])
    names = {"majority": 0, "rhythm": 1.5, "view:colour": 1, "view:gray": 0.5}
    with create_store(study.baselines, names=list(names)) as draft:
        for i, own in enumerate(names.values()):
            write_array(draft, f"p{i}", guesses(truth, len(classes), rng, own))
    probabilities, roles = guesses(truth, len(classes), rng, skill), read_split(study.split)
    tested = [roles.rows(fold, "test") for fold in range(len(roles.roles))]
    calibration = Temperature(temperature=0.8, threshold=0.6)
    cohort, task = open_cohort(study), task_for(sorted(classes))
    tables = [
        tabulate(cohort, task, of, [probabilities[of]], [calibration], unit, fold, roles.groups)
        for fold, of in enumerate(tested)
    ]
    folds = [SimpleNamespace(calibration=calibration)] * len(tested)
    stand_ins = {
        "held_out": lambda *_: pd.concat(tables).sort_values("segment", ignore_index=True),
        "read_model": lambda _: SimpleNamespace(card=SimpleNamespace(task_kind=task), folds=folds),
        "open_features": lambda _: {},
    }
    with patch.multiple(evaluate, **stand_ins):
        evaluate.run(study)
    return study, probabilities


def _write_inputs(study, segments, length_s, rng):
    seconds, rows = np.arange(2 * length_s * RATE_HZ) / RATE_HZ, segments[::2]
    beats = {
        name: [np.exp(-(((seconds % rr - 0.3) / 0.02) ** 2))]
        for name, rr in zip(rows["recording"], rng.uniform(0.5, 1, RECORDINGS), strict=True)
    }
    table = rows.drop(columns=["label", "lead", "start_s"]).to_dict("list")
    attributes = {"dataset": segments["database"][0], "leads": ["II"], "warnings": []}
    attributes |= {"found": RECORDINGS + 1, "full_set": None, "excluded": [("<i>", "is flat")]}
    windows = Window(length_s=length_s)
    store_cohort(study, windows, beats, RATE_HZ, rows["label"], table=table, **attributes)
    for name, shape in {"colour": (16, 16, 3), "gray": (16, 16, 1), "numbers": (8,)}.items():
        with create_store(study.view(name)) as draft:
            values = create_rows(draft, "values", (len(segments), *shape), np.uint8)
            values[:] = rng.integers(256, size=values.shape)
