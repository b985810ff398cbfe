"""A simulated study that has run up to the report, with a stand-in for the trained model."""

from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pandas as pd
from cohorts import guesses, segment_table

from ecgfuse.evaluation.scoring import EvaluateOptions
from ecgfuse.evaluation.splits import SplitOptions, read_split
from ecgfuse.pipeline import evaluate, split
from ecgfuse.store import create_rows, create_store, write_array, write_table
from ecgfuse.study.paths import Study
from ecgfuse.study.traces import write_block
from ecgfuse.tasks.calibration import CalibrationOptions
from ecgfuse.tasks.single_label import Temperature

RATE_HZ, RECORDINGS = 100, 60


def scored_study(
    folder, classes=("a", "b", "c"), skill=1.5, length_s=5, unit="recording", data=(), **options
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
    views = {name: SimpleNamespace(output="image", all_leads=False) for name in ("colour", "gray")}
    plain["views"] = views | {"numbers": SimpleNamespace(output="table", all_leads=False)}
    study = Study(
        SimpleNamespace(**plain, **sections, model_dump=lambda mode: dumped), folder, folder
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
    _write_inputs(study, segments, sorted(classes), length_s, rng)
    split.run(study)

    truth = pd.Index(sorted(classes)).get_indexer(segments["label"])
    names = {"majority": 0, "rhythm": 1.5, "view:colour": 1, "view:gray": 0.5}
    with create_store(study.baselines, names=list(names)) as draft:
        for i, own in enumerate(names.values()):
            write_array(draft, f"p{i}", guesses(truth, len(classes), rng, own))
    probabilities, roles = guesses(truth, len(classes), rng, skill), read_split(study.split)
    tested = [roles.rows(fold, "test") for fold in range(len(roles.roles))]
    calibration = Temperature(temperature=0.8, threshold=0.6)
    folds = [(fold, of, probabilities[of], calibration) for fold, of in enumerate(tested)]
    with patch.object(evaluate, "held_out", return_value=folds):
        evaluate.run(study)
    return study, probabilities


def _write_inputs(study, segments, classes, length_s, rng):
    seconds = np.arange(10 * RATE_HZ) / RATE_HZ
    beats = [
        np.exp(-(((seconds % rr - 0.3) / 0.02) ** 2)) for rr in rng.uniform(0.5, 1, RECORDINGS)
    ]
    with create_store(study.denoised) as draft:
        traces = segments[["recording", "lead"]][::2].reset_index(drop=True).assign(rate_hz=RATE_HZ)
        write_table(draft, "traces", traces.join(write_block(draft, 0, beats)))
    attributes = {
        "dataset": segments["database"][0],
        "task": None,
        "leads": ["II"],
        "simulated": True,
    }
    attributes |= {"found": RECORDINGS + 1, "full_set": None, "warnings": []}
    with create_store(study.segments, classes=classes, **attributes) as draft:
        create_rows(draft, "signals", (len(segments), length_s * RATE_HZ), np.float32)
        write_table(draft, "segments", segments)
        write_table(draft, "excluded", pd.DataFrame({"recording": ["<i>"], "reason": ["is flat"]}))
    for name, shape in {"colour": (16, 16, 3), "gray": (16, 16, 1), "numbers": (8,)}.items():
        with create_store(study.view(name)) as draft:
            values = create_rows(draft, "values", (len(segments), *shape), np.uint8)
            values[:] = rng.integers(256, size=values.shape)
