"""Explain a sample of each class's test segments."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.analysis.explanation_files import ClassExplanation, write_explanations
from ecgfuse.analysis.gradcam import Explainer
from ecgfuse.analysis.held_out import HeldOut
from ecgfuse.analysis.maps import Maps, likeness, strongest
from ecgfuse.analysis.sampling import draw_windows
from ecgfuse.progress import progress

_SEGMENTS, _FEWEST_WINDOWS, _MOST_CLASSES = 24, 4, 12


def explain_classes(data: HeldOut, folder: Path) -> dict[str, Any]:
    """Write the explanations of the commonest classes, and return what the report says of them."""
    predictor, card = data.predictor, data.predictor.card
    images = {name: view for name, view in card.views.items() if view.output == "image"}
    maps_a_window = 1 if all(view.all_leads for view in images.values()) else len(card.leads)
    # A class is explained on the segments that have it. For a number, any segment will do.
    present = (data.cohort.targets[data.table["segment"]] == 1) | card.task_kind.numeric
    commonest = np.argsort(-present.sum(axis=0), kind="stable")[:_MOST_CLASSES]
    targets = sorted(k for k in commonest if images and present[:, k].any())
    explainers = Explainer(predictor), Explainer(predictor, random_seed=data.seed)
    explanations = []
    for k in progress(targets, "Explaining", len(targets)):
        windows = max(_SEGMENTS // maps_a_window, _FEWEST_WINDOWS)
        drawn = draw_windows(data.table[present[:, k]], windows, data.seed)
        explanations.append(_explain(data, drawn, int(k), *explainers))
    write_explanations(folder, explanations)
    unmapped = [name for name in card.views if name not in images]
    return {"unmapped": unmapped, "smoothed": predictor.smoothed_heads()}


def _explain(
    data: HeldOut, drawn: pd.DataFrame, target: int, trained: Explainer, untrained: Explainer
) -> ClassExplanation:
    predictor, card = data.predictor, data.predictor.card
    real: list[dict[str, Maps]] = []
    random: list[dict[str, Maps]] = []
    candidates = []
    for _, rows in drawn.groupby("window"):
        window, folds = data.windows(rows), [rows["fold"].min()]
        pooled = predictor.outputs(window, folds).mean(axis=1, keepdims=True)
        probability = float(predictor.calibrate(pooled, folds)[0][0, target])
        explained = trained.explain(window, target, folds)
        best = strongest(explained)
        candidates.append((probability, len(real) + best, rows.iloc[[best]]))
        real += explained
        random += untrained.explain(window, target, folds)
    probability, shown, chosen = max(candidates, key=lambda candidate: candidate[0])
    (row,), trace = chosen.to_dict("records"), None
    if card.kind.has_signal:
        (raw,) = data.raw(chosen).values()
        trace = raw.denoised(card.denoise).shown(row["start_s"], card.segment_s)
    return ClassExplanation(
        label=card.classes[target],
        segments=len(real),
        likeness={
            view: [
                round(likeness(a[view].evidence, b[view].evidence), 4)
                for a, b in zip(real, random, strict=True)
            ]
            for view in real[0]
        },
        recording=row["recording"],
        lead=row["lead"],
        start_s=row["start_s"],
        length_s=card.segment_s if trace else 0,
        probability=round(probability, 6),
        trace=trace,
        example=real[shown],
        randomised=random[shown],
        mean={view: _mean([each[view] for each in real]) for view in real[0]},
    )


def _mean(maps: Sequence[Maps]) -> Maps:
    def mean(field: str) -> Any:
        values = [getattr(each, field) for each in maps]
        return None if values[0] is None else np.mean(values, axis=0)

    image = mean("image").round().astype(np.uint8)
    return Maps(image, mean("evidence"), mean("activation"), attention=mean("attention"))
