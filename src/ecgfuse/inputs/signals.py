"""Signals as input: leads in millivolts, which are denoised and cut into windows or beats."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.arrays import Arrays, Floats, Indices
from ecgfuse.inputs.kind import Cut, InputKind
from ecgfuse.signal.denoise import DenoiseOptions
from ecgfuse.signal.segment import FLAT_MV, Beats, Segmenter, Window
from ecgfuse.signal.windows import R_WAVES, Windows, padded
from ecgfuse.views.view import View


class Signals(InputKind):
    name = "signals"
    has_signal = True

    def clean(self, leads: Floats, rate_hz: float, options: DenoiseOptions) -> Floats:
        return options.apply_to_leads(leads, rate_hz)

    def cut(
        self,
        leads: Floats,
        rate_hz: float,
        segmenter: Segmenter,
        marks: Indices | None,
        find_beats: bool,
    ) -> Cut:
        if isinstance(segmenter, Beats):
            cut = _cut_beats(leads, rate_hz, segmenter, marks)
        else:
            assert isinstance(segmenter, Window)
            cut = _cut_windows(leads, rate_hz, segmenter, find_beats)
        for k in np.flatnonzero(np.bincount(cut.lead, minlength=len(leads)) == 0).tolist():
            cut.skipped[k] = _why_none(segmenter, leads[k], rate_hz, marked=marks is not None)
        return cut

    def take(self, block: Floats, places: Indices, rate_hz: float, segmenter: Segmenter) -> Floats:
        begin, length, start = places
        return segmenter.take(block, begin + start, rate_hz, (begin, begin + length - 1))

    def _render(self, view: View, windows: Windows) -> NDArray[Any]:
        return view.render_segments(windows.all_leads if view.all_leads else windows.one_lead)

    def simulated(self, number: int, leads: tuple[str, ...], length_s: float) -> tuple[Any, float]:
        from ecgfuse.datasets.labels import RHYTHMS
        from ecgfuse.datasets.simulated import simulate
        from ecgfuse.formats import Source

        source = Source.of(simulate(RHYTHMS[number % len(RHYTHMS)], 0, number, 0))
        signals = source.read([lead if lead in source.leads else "II" for lead in leads])
        repeats = math.ceil(length_s * source.rate_hz / source.samples) + 1
        return np.tile(signals, repeats), source.rate_hz


def _cut_windows(leads: Floats, rate_hz: float, segmenter: Window, find_beats: bool) -> Cut:
    grid = segmenter.candidates(leads[0], rate_hz)
    # With the leads end to end, one call judges all their windows.
    starts = grid[:, None] + np.arange(len(leads)) * leads.shape[1]
    present = np.zeros(starts.T.shape, bool)
    present.flat[segmenter.usable(leads.ravel(), starts.T.ravel(), rate_hz)] = True
    # The limit counts times, and not each lead's own windows, so that the leads stay in step.
    times = np.flatnonzero(present.any(axis=0))[: segmenter.limit]
    present, starts = present.T[times], starts[times]
    lead, window = np.nonzero(present.T)
    side: Arrays = {}
    if len(lead) and (find_beats or segmenter.shared_beats):
        segments = segmenter.take(leads.ravel(), starts[present], rate_hz)
        windows = Windows(segments, present, rate_hz, shared_beats=segmenter.shared_beats)
        by_lead = np.argsort(np.nonzero(present)[1], kind="stable")
        side[R_WAVES] = padded([*windows.one_lead.beats])[by_lead]
    return Cut(lead, grid[times][window], side=side)


def _cut_beats(leads: Floats, rate_hz: float, segmenter: Beats, marks: Indices | None) -> Cut:
    chosen, starts, sides = [], [], []
    for lead in leads:
        if marks is None:
            found = segmenter.candidates(lead, rate_hz)
        else:
            found = marks - segmenter.before(rate_hz)
        kept, limit = segmenter.usable(lead, found, rate_hz), segmenter.limit
        if limit and len(kept) > limit:
            # Keep the middle beat of each of `limit` equal parts.
            kept = kept[(2 * np.arange(limit) + 1) * len(kept) // (2 * limit)]
        chosen.append(kept)
        starts.append(found[kept])
        sides.append(segmenter.side_arrays(lead, found[kept], rate_hz))
    return Cut(
        np.repeat(np.arange(len(leads)), [len(each) for each in chosen]),
        np.concatenate(starts),
        None if marks is None else np.concatenate(chosen),
        {name: np.concatenate([side[name] for side in sides]) for name in sides[0]},
    )


def _why_none(segmenter: Segmenter, lead: Floats, rate_hz: float, marked: bool) -> str:
    present, samples = lead[np.isfinite(lead)], segmenter.samples(rate_hz)
    if len(present) == 0:
        return "has only missing samples"
    if len(lead) < samples:
        return f"is too short: {len(lead) / rate_hz:g} s, and a segment is {samples / rate_hz:g} s"
    if np.ptp(present) < FLAT_MV:
        return "is flat"
    if isinstance(segmenter, Beats):
        return f"has no {'labelled ' if marked else ''}beats to cut"
    return f"{'has a gap or is flat' if len(present) < len(lead) else 'is flat'} in every window"
