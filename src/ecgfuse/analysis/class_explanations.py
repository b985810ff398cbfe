"""Explain a sample of each class's test segments."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.analysis.excerpts import Excerpt
from ecgfuse.analysis.explanation_files import ClassExplanation
from ecgfuse.analysis.gradcam import Explainer
from ecgfuse.analysis.maps import Maps, likeness, strongest
from ecgfuse.arrays import Floats
from ecgfuse.inference.predictor import Predictor

Row = Mapping[Any, Any]


class ClassExplainer:
    """`read_raw` gives the surroundings of a row of the segment table."""

    def __init__(self, predictor: Predictor, read_raw: Callable[[Row], Excerpt], seed: int) -> None:
        self._predictor, self._read_raw = predictor, read_raw
        self._real, self._random = Explainer(predictor), Explainer(predictor, random_seed=seed)

    def explain(self, tested: pd.DataFrame, signals: Floats) -> ClassExplanation:
        """`tested` holds windows of one class, as in `sampling`, and `signals` their segments."""
        predictor, card = self._predictor, self._predictor.card
        label = tested["label"].iloc[0]
        target = card.classes.index(label)
        real: list[dict[str, Maps]] = []
        random: list[dict[str, Maps]] = []
        candidates = []
        windows = tested.reset_index(drop=True).groupby("window")
        for _, rows in windows:
            own, lead, folds = (
                signals[rows.index],
                rows["position"].to_numpy(),
                [rows["fold"].min()],
            )
            pooled = predictor.probabilities(own, predictor.group(lead, 0 * lead), folds).mean(
                axis=1, keepdims=True
            )
            explained = self._real.explain(own, lead, target, folds)
            best = strongest(explained)
            probability = float(predictor.answer(pooled, folds).probabilities[0, target])
            candidates.append((probability, len(real) + best, rows.to_dict("records")[best]))
            real += explained
            random += self._random.explain(own, lead, target, folds)
        probability, shown, row = max(candidates, key=lambda candidate: candidate[0])
        length_s = signals.shape[1] / card.denoise.rate_hz
        return ClassExplanation(
            label=label,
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
            length_s=length_s,
            probability=round(probability, 6),
            trace=self._read_raw(row).denoised(card.denoise).shown(row["start_s"], length_s),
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
