"""Score a saved model on test segments whose raw recordings have noise or misplaced electrodes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgfuse.analysis.held_out import HeldOut
from ecgfuse.analysis.noise import CONDITIONS, MAINS_HZ, RECORDED, Noises
from ecgfuse.analysis.sampling import draw_recordings, draw_windows
from ecgfuse.arrays import Floats
from ecgfuse.datasets import nstdb
from ecgfuse.errors import EcgfuseError
from ecgfuse.evaluation.predictions import outcomes_of, tabulate
from ecgfuse.inference.chunks import MARGIN_S
from ecgfuse.inference.predictor import Predictor
from ecgfuse.inference.saved import ModelCard
from ecgfuse.parallel import map_shards
from ecgfuse.signal.electrodes import SWAPS
from ecgfuse.signal.excerpt import Excerpt
from ecgfuse.signal.windows import Windows
from ecgfuse.tables import write_csv

_TASK_WINDOWS = 40

Wiring = Mapping[str, tuple[int, str]]
"""For each lead that misplaced electrodes change, the sign and name of the lead it then shows."""

Task = tuple[pd.DataFrame, Windows, Mapping[int, Sequence[Excerpt]]]


def score_under_noise(data: HeldOut, limit: int, folder: Path) -> dict[str, Any]:
    """Write `noise.csv`, with a row per condition, and return what the report says of it."""
    card, tested = data.predictor.card, data.table
    if not card.kind.has_signal:
        return {}
    records = {name: nstdb.noise(record) for name, record in RECORDED.items()}
    whole, wirings = card.unit == "recording", dict(_wirings(card.leads))
    drawn = (draw_recordings if whole else draw_windows)(tested, limit, data.seed)
    versions = [data.raw(drawn), *(_rewired(data, drawn, each) for each in wirings.values())]

    batch = drawn.groupby("fold")["window"].rank(method="dense").sub(1) // _TASK_WINDOWS
    parts = [rows for _, rows in drawn.groupby(["fold", batch])]
    tasks = [
        (rows, data.windows(rows), {k: [each[k] for each in versions] for k in rows["segment"]})
        for rows in parts
    ]
    work = partial(_outputs, data.study.model, Noises(records), data.seed)
    found = np.concatenate(list(map_shards(work, tasks, "Adding noise")), axis=1)
    conditions = [*CONDITIONS, *((name, np.nan) for name in wirings)]
    scores = pd.DataFrame([_score(data, pd.concat(parts), each) for each in found])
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
    """Yield the inversion of all leads, and each swap of cables that `leads` can simulate."""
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


def _outputs(model: Path, noises: Noises, seed: int, task: Task) -> Floats:
    """Return the outputs `(conditions, segments, classes)` for some of one fold's segments."""
    (rows, clean, versions), predictor = task, Predictor(model, threads=1)
    card, by_segment = predictor.card, []
    for row in rows.to_dict("records"):
        raw, *rewired = versions[row["segment"]]
        noisy = noises.versions(raw, np.random.default_rng([seed, row["segment"]]))
        cut = [_cut(card, each, row["start_s"]) for each in (*noisy, *rewired)]
        if not all(map(len, cut[: len(CONDITIONS)])):
            raise EcgfuseError(
                f"recording {row['recording']} is flat or has a gap at {row['start_s']:g} s, "
                "so noise cannot be scaled to it. Change `seed` or exclude the recording."
            )
        # A swap can put a flat lead in this one's place.
        flat = replace(cut[0], segments=0 * cut[0].segments)
        by_segment.append([each if len(each) else flat for each in cut])
    outputs = []
    for parts in zip(*by_segment, strict=True):
        side = {name: np.concatenate([each.side[name] for each in parts]) for name in parts[0].side}
        windows = replace(clean, segments=np.concatenate([p.segments for p in parts]), side=side)
        outputs.append(predictor.outputs(windows, [rows["fold"].iloc[0]])[0])
    return np.array(outputs)


def _cut(card: ModelCard, raw: Excerpt, start_s: float) -> Windows:
    """Return the segment at `start_s`. The result is empty if it has a gap or is flat."""
    clean = raw.denoised(card.denoise)
    lead, rate_hz, at = clean.millivolts, clean.rate_hz, clean.sample_at(start_s)
    # Resampling an excerpt can give one sample fewer than the same stretch of the whole recording
    # has.
    starts = np.array([at - (at == len(lead) - card.segment.samples(rate_hz) + 1)])
    usable = starts[card.segment.usable(lead, starts, rate_hz)]
    return card.segment.windows([lead], [usable], rate_hz)[0]


def _score(data: HeldOut, drawn: pd.DataFrame, outputs: Floats) -> dict[str, float]:
    """Return the number of `units`, the task's main score, and the share that is `uncertain`."""
    card, task, tables = data.predictor.card, data.predictor.card.task_kind, []
    for fold in np.unique(drawn["fold"]):
        rows, rule = np.flatnonzero(drawn["fold"] == fold), data.predictor.folds[fold].calibration
        segments = drawn["segment"].to_numpy()[rows]
        tables.append(
            tabulate(data.cohort, task, segments, [outputs[rows]], [rule], card.unit, fold)
        )
    table, main = pd.concat(tables), task.headline[0]
    score = outcomes_of(table, task).scores.get(main, np.nan)
    return {"units": len(table), main: score, "uncertain": np.mean(table.get("uncertain", 0.0))}
