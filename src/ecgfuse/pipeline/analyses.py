"""Run the slow analyses that are switched on.

`analyses.json` has a key for each that ran, with what the report says about it. The imports are
late, so that the stage takes no time when all are off.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgfuse.atomic import replacing, write_json
from ecgfuse.errors import say
from ecgfuse.study.paths import Study

if TYPE_CHECKING:
    import pandas as pd

    from ecgfuse.analysis.excerpts import Excerpt
    from ecgfuse.arrays import Floats
    from ecgfuse.inference.predictor import Predictor

Facts = dict[str, Any]

_EXPLAINED_SEGMENTS = 24
_EMBEDDED_SEGMENTS = 500


def run(study: Study) -> None:
    every = {"noise": _noise, "explain": _explain, "embedding": _embedding}
    wanted = {name: work for name, work in every.items() if getattr(study.params.analyses, name)}
    with replacing(study.analyses) as draft:
        facts = {}
        if wanted:
            import torch
            from threadpoolctl import threadpool_limits

            from ecgfuse.inference.predictor import Predictor

            predictor = Predictor(study.model)
            tested = _tested(study, predictor)
            # On one thread sums are added in one order, so the bytes do not depend on the cores.
            torch.set_num_threads(1)
            with threadpool_limits(1):
                facts = {
                    name: work(study, predictor, tested, draft) for name, work in wanted.items()
                }
        write_json(draft / "analyses.json", facts)
    say(f"analyses: {', '.join(wanted) or 'all are switched off'}")


def _noise(study: Study, predictor: "Predictor", tested: "pd.DataFrame", folder: Path) -> Facts:
    from ecgfuse.analysis.noise import MAINS_HZ, RECORDED, Noises
    from ecgfuse.analysis.sampling import draw_recordings, draw_windows
    from ecgfuse.analysis.stress import score_under_noise
    from ecgfuse.datasets import nstdb
    from ecgfuse.inference.chunks import MARGIN_S
    from ecgfuse.tables import write_csv

    records = {name: nstdb.noise(record) for name, record in RECORDED.items()}
    seed, whole = study.params.seed, predictor.card.unit == "recording"
    draw = draw_recordings if whole else draw_windows
    drawn = draw(tested, study.params.analyses.noise_limit, seed)
    scores = score_under_noise(
        predictor, drawn, _raw(study, predictor, drawn), Noises(records), seed
    )
    write_csv(folder / "noise.csv", scores.round(6))
    return {
        "unit": predictor.card.unit,
        "of": tested["recording"].nunique() if whole else len(tested),
        "segments": len(drawn),
        "partial": whole and int(tested["recording"].isin(drawn["recording"]).sum()) > len(drawn),
        "margin_s": MARGIN_S,
        "mains_hz": MAINS_HZ,
        "noise_s": round(min(len(samples) / rate_hz for samples, rate_hz in records.values())),
    }


def _explain(study: Study, predictor: "Predictor", tested: "pd.DataFrame", folder: Path) -> Facts:
    import pandas as pd

    from ecgfuse.analysis.class_explanations import ClassExplainer
    from ecgfuse.analysis.explanation_files import write_explanations
    from ecgfuse.analysis.sampling import draw_windows
    from ecgfuse.progress import progress

    card, seed = predictor.card, study.params.seed
    unmapped = [name for name, view in card.views.items() if view.output != "image"]
    explainer = ClassExplainer(
        predictor, lambda row: _raw(study, predictor, pd.DataFrame([row]))[row["segment"]], seed
    )
    explanations = []
    if len(unmapped) < len(card.views):
        by_class = tested.groupby("label")
        for _, rows in progress(by_class, "Explaining", by_class.ngroups):
            drawn = draw_windows(rows, max(_EXPLAINED_SEGMENTS // len(card.leads), 1), seed)
            explanations.append(explainer.explain(drawn, _signals(study, drawn)))
    write_explanations(folder, explanations)
    return {"unmapped": unmapped, "smoothed": predictor.smoothed_heads()}


def _embedding(study: Study, predictor: "Predictor", tested: "pd.DataFrame", folder: Path) -> Facts:
    from ecgfuse.analysis.embedding import embed_segments
    from ecgfuse.analysis.sampling import draw_windows
    from ecgfuse.tables import write_csv

    card, seed = predictor.card, study.params.seed
    # Each fold, and each lead's own model, has its own space of features.
    tested, lead = tested[tested["fold"] == 0], None
    if card.lead_mode == "separate":
        tested = tested[tested["position"] == tested["position"].min()]
        lead = tested["lead"].iloc[0]
    leads = len(card.leads) if card.lead_mode == "shared" else 1
    drawn = draw_windows(tested, max(_EMBEDDED_SEGMENTS // leads, 1), seed)
    points, maps = embed_segments(predictor, drawn, _signals(study, drawn), seed)
    write_csv(folder / "embedding.csv", points)
    return {
        "maps": maps,
        "lead": lead,
        "folds": len(predictor.folds),
        "views": list(card.views),
        "frozen": card.frozen,
    }


def _tested(study: Study, predictor: "Predictor") -> "pd.DataFrame":
    """The test segments, as `analysis.sampling` describes them."""
    import numpy as np

    from ecgfuse.evaluation.splits import read_split
    from ecgfuse.store import read_table

    segment, fold = np.nonzero(read_split(study.split).roles.T == "test")
    tested = read_table(study.segments, "segments").iloc[segment].reset_index(drop=True)
    tested = tested.assign(segment=segment, fold=fold)
    return tested.assign(
        position=tested["lead"].map(predictor.card.leads.index),
        window=tested.groupby(["fold", "recording", "start_s"], sort=False).ngroup(),
    )


def _signals(study: Study, rows: "pd.DataFrame") -> "Floats":

    from ecgfuse.store import open_array, take_rows

    return take_rows(open_array(study.segments, "signals"), rows["segment"].to_numpy())


def _raw(study: Study, predictor: "Predictor", rows: "pd.DataFrame") -> dict[int, "Excerpt"]:
    """By segment, its surroundings in the recording before any denoising."""
    from ecgfuse.analysis.excerpts import Excerpt, surroundings
    from ecgfuse.store import read_table
    from ecgfuse.study.traces import read_block

    length_s, traces = predictor.card.segment_s, read_table(study.recordings, "traces")
    wanted = rows[["recording", "lead", "segment", "start_s"]].merge(traces)
    raw = {}
    for _, block in wanted.groupby("block"):
        leads = read_block(study.recordings, block)
        for row, lead in zip(block.to_dict("records"), leads, strict=True):
            place = surroundings(row["start_s"], length_s, row["rate_hz"])
            raw[row["segment"]] = Excerpt(lead, row["rate_hz"], 0).part(*place)
    return raw
