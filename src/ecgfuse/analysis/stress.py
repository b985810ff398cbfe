"""Score a saved model on test segments whose raw recordings have noise or misplaced electrodes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.analysis.excerpts import Excerpt
from ecgfuse.analysis.held_out import HeldOut
from ecgfuse.analysis.noise import CONDITIONS, MAINS_HZ, RECORDED, Noises
from ecgfuse.analysis.sampling import draw_recordings, draw_windows
from ecgfuse.arrays import Floats
from ecgfuse.datasets import nstdb
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.outcomes import Outcomes
from ecgfuse.evaluation.predictions import pool, predictions_table
from ecgfuse.inference.chunks import MARGIN_S
from ecgfuse.inference.predictor import Predictor
from ecgfuse.parallel import map_shards
from ecgfuse.signal.electrodes import SWAPS
from ecgfuse.tables import write_csv

_TASK_WINDOWS = 40

Wiring = Mapping[str, tuple[int, str]]
"""The sign and the source of each lead that misplaced electrodes change."""

Task = tuple[pd.DataFrame, Mapping[int, Sequence[Excerpt]]]


def score_under_noise(data: HeldOut, limit: int, folder: Path) -> dict[str, Any]:
    """Write `noise.csv`, with a row per condition, and return what the report says of it."""
    card, tested = data.predictor.card, data.table
    if card.pictures:
        return {}
    records = {name: nstdb.noise(record) for name, record in RECORDED.items()}
    whole, wirings = card.unit == "recording", dict(_wirings(card.leads))
    drawn = (draw_recordings if whole else draw_windows)(tested, limit, data.seed)
    versions = [data.raw(drawn), *(_rewired(data, drawn, each) for each in wirings.values())]

    batch = drawn.groupby("fold")["window"].rank(method="dense").sub(1) // _TASK_WINDOWS
    parts = [rows for _, rows in drawn.groupby(["fold", batch])]
    tasks = [(rows, {k: [each[k] for each in versions] for k in rows["segment"]}) for rows in parts]
    work = partial(_probabilities, data.predictor.folder, Noises(records), data.seed)
    found = np.concatenate(list(map_shards(work, tasks, "Adding noise")), axis=1)
    conditions = [*CONDITIONS, *((name, np.nan) for name in wirings)]
    scores = pd.DataFrame([_score(data.predictor, pd.concat(parts), each) for each in found])
    table = pd.DataFrame(conditions, columns=["noise", "snr_db"]).join(scores)
    write_csv(folder / "noise.csv", table.round(6))
    return {
        "unit": card.unit,
        "of": tested["recording"].nunique() if whole else len(tested),
        "segments": len(drawn),
        "partial": whole and int(tested["recording"].isin(drawn["recording"]).sum()) > len(drawn),
        "margin_s": MARGIN_S,
        "mains_hz": MAINS_HZ,
        "noise_s": round(min(len(samples) / rate_hz for samples, rate_hz in records.values())),
        "all_swaps": len(wirings) > len(SWAPS),
    }


def _wirings(leads: Sequence[str]) -> Iterator[tuple[str, Wiring]]:
    """Inversion, and each swap that changes some of `leads` into others of them."""
    yield "inverted", {lead: (-1, lead) for lead in leads}
    for name, swap in SWAPS.items():
        sources = {swap[lead][1] for lead in leads if lead in swap}
        if sources and sources <= set(leads):
            yield f"{name} swapped", swap


def _rewired(data: HeldOut, rows: pd.DataFrame, wiring: Wiring) -> dict[int, Excerpt]:
    signs, sources = zip(*(wiring.get(lead, (1, lead)) for lead in rows["lead"]), strict=True)
    raw = data.raw(rows.assign(lead=sources))
    return {
        k: replace(raw[k], millivolts=sign * raw[k].millivolts)
        for k, sign in zip(rows["segment"], signs, strict=True)
    }


def _probabilities(model: Path, noises: Noises, seed: int, task: Task) -> Floats:
    """Of one fold's segments, `(conditions, segments, classes)`."""
    (rows, versions), predictor = task, Predictor(model, threads=1)
    card, signals = predictor.card, []
    for row in rows.to_dict("records"):
        raw, *rewired = versions[row["segment"]]
        noisy = noises.versions(raw, np.random.default_rng([seed, row["segment"]]))
        cut = [
            each.denoised(card.denoise).segment(card.segment, row["start_s"])
            for each in (*noisy, *rewired)
        ]
        if not all(map(len, cut[: len(CONDITIONS)])):
            raise EcgfuseError(
                f"recording {row['recording']} is flat or has a gap at {row['start_s']:g} s, "
                "so noise cannot be scaled to it. Change `seed` or exclude the recording."
            )
        # A swap can put a flat lead in this one's place.
        signals.append(np.concatenate([each if len(each) else 0 * cut[0] for each in cut]))
    lead, window, fold = (rows[name].to_numpy() for name in ("position", "window", "fold"))
    groups = predictor.group(lead, window)
    return np.concatenate(
        [predictor.probabilities(s, groups, fold[:1]) for s in np.stack(signals, 1)]
    )


def _score(predictor: Predictor, drawn: pd.DataFrame, probabilities: Floats) -> dict[str, float]:
    """`units`, the task's main score, and the share flagged `uncertain`."""
    task, tables = predictor.card.task_kind, []
    for fold in np.unique(drawn["fold"]):
        rows, rule = np.flatnonzero(drawn["fold"] == fold), predictor.folds[fold].calibration
        units, pooled = pool(drawn, rows, probabilities[rows], predictor.card.unit)
        tables.append(predictions_table(units, rule.apply(pooled), task, fold, rule))
    table, main = pd.concat(tables), task.headline[0]
    score = Outcomes.of(table, task).scores.get(main, np.nan)
    return {"units": len(table), main: score, "uncertain": table["uncertain"].mean()}
