"""What `analyses.html` shows of the folder that the analyses stage wrote."""

import json
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.analysis.explanation_files import ClassExplanation, read_explanations
from ecgfuse.evaluation.wording import heading
from ecgfuse.report.analyses_maps import SIDE, explained_views, tinted, to_peak, to_range
from ecgfuse.report.charts import Axis, Line, line_chart
from ecgfuse.report.images import embed_image
from ecgfuse.tables import read_csv

Json = Mapping[str, Any]

_SCATTER_SIDE = 300


def analyses_context(folder: Path, wide: Collection[str]) -> dict[str, Any]:
    """A key for each analysis that ran. The views in `wide` read all leads."""
    index = folder / "analyses.json"
    found = json.loads(index.read_bytes()) if index.exists() else {}
    if found.get("noise"):
        found["noise"] |= _noise(read_csv(folder / "noise.csv", ["noise"]))
    if "explain" in found:
        found["explain"] |= _explain(read_explanations(folder), wide)
    if "embedding" in found:
        points = read_csv(folder / "embedding.csv", ["label"])
        found["embedding"] |= _embedding(points, found["embedding"]["maps"])
    return found


def _noise(scores: pd.DataFrame) -> dict[str, Any]:
    clean, noisy = scores.iloc[0], scores.iloc[1:].dropna(subset="snr_db")
    key = scores.columns[-2]
    if np.isnan(clean[key]):
        return {"undefined": key}
    kinds = list(noisy.groupby("noise", sort=False))
    ends = [noisy["snr_db"].min(), noisy["snr_db"].max()]

    def chart(title: str, column: str, label: str) -> dict[str, Any]:
        lines = [Line(str(name), rows["snr_db"], rows[column], radius=3) for name, rows in kinds]
        lines.append(Line("nothing added", ends, [clean[column]] * 2, guide=True))
        ratio = Axis("Signal-to-noise ratio, dB")
        return line_chart(title, ratio, Axis(label, 0, 1, percent=column != "macro_auc"), lines)

    return {
        "units": int(clean["units"]),
        "key": key,
        "clean": clean,
        "rewired": scores[scores["snr_db"].isna()].to_dict("records"),
        "levels": [f"{level:g}".replace("-", "−") for level in noisy["snr_db"].unique()],
        "rows": {name: rows[key].tolist() for name, rows in kinds},
        "scores": chart(f"{heading(key)} with noise", key, heading(key)),
        "uncertain": chart("Uncertain answers with noise", "uncertain", "Flagged as uncertain"),
    }


def _explain(explanations: Sequence[ClassExplanation], wide: Collection[str]) -> dict[str, Any]:
    views = list(explanations[0].example) if explanations else []
    return {
        "examples": [
            {
                "of": each,
                "views": explained_views(
                    each.trace, each.start_s, each.length_s, each.example, wide
                ),
            }
            for each in explanations
        ],
        "segments": sum(each.segments for each in explanations),
        "means": {view: _means(explanations, view) for view in views},
        "checks": {view: _check(explanations, view) for view in views},
    }


def _means(explanations: Sequence[ClassExplanation], view: str) -> dict[str, list[str]]:
    """By kind of map, a picture per class. The classes share one scale of activation."""
    means = [each.mean[view] for each in explanations]
    activations = [each.activation for each in means]
    pictures = {
        "Mean view": [embed_image(each.image, SIDE) for each in means],
        "Mean activation": [tinted(to_range(each, activations)) for each in activations],
        "Mean Grad-CAM": [tinted(to_peak(each.evidence)) for each in means],
    }
    attentions = [each.attention for each in means if each.attention is not None]
    if attentions:
        pictures["Mean attention"] = [tinted(to_range(each, attentions)) for each in attentions]
    return pictures


def _check(explanations: Sequence[ClassExplanation], view: str) -> dict[str, Any]:
    def pictures(maps: Sequence[Any]) -> list[str]:
        return [tinted(to_peak(each[view].evidence), each[view].image) for each in maps]

    alike = np.concatenate([each.likeness[view] for each in explanations])
    return {
        "quartiles": [f"{q:.2f}".replace("-", "−") for q in np.quantile(alike, [0.5, 0.25, 0.75])],
        "median": float(np.median(alike)),
        "pictures": {
            "The model's weights": pictures([each.example for each in explanations]),
            "Random weights": pictures([each.randomised for each in explanations]),
        },
    }


def _embedding(points: pd.DataFrame, maps: Sequence[Json]) -> dict[str, Any]:
    classes = sorted(points["label"].unique())
    tables = [rows for _, rows in points.groupby("alpha", dropna=False)]
    return {
        "classes": classes,
        "points": len(tables[0]),
        "side": _SCATTER_SIDE,
        "maps": [
            {**facts, "paths": _scatter(rows, classes)}
            for facts, rows in zip(maps, tables, strict=True)
        ],
    }


def _scatter(points: pd.DataFrame, classes: Sequence[str]) -> list[str]:
    """A path per class, in which each point is a line of no length with a round end."""
    places = points[["x", "y"]].to_numpy(float)
    centred = places - (places.min(axis=0) + places.max(axis=0)) / 2
    scaled = (0.5 + 0.46 * centred / (np.abs(centred).max() or 1)) * _SCATTER_SIDE
    return [
        "".join(f"M{x:.0f} {y:.0f}h0" for x, y in scaled[points["label"] == name])
        for name in classes
    ]
