"""From a timeline of windows to episodes, and to each class's share of the time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ecgfuse.arrays import Floats, Indices, Mask
from ecgfuse.formats import Source
from ecgfuse.inference.results import Episode, Prediction, Span
from ecgfuse.inference.saved import ModelCard
from ecgfuse.signal.segment import Window

# Ten seconds of signal count against a class by at most -log(_FLOOR), about 3.9. A change of
# class costs 5, so an episode needs three sure windows: about the 30 s that define fibrillation.
_FLOOR, _CHANGE_COST, _EVIDENCE_S = 0.02, 5.0, 10.0
_LONGEST_GAP_S = 30.0


def find_episodes(
    timeline: Sequence[Span], card: ModelCard
) -> tuple[list[Episode], dict[str, float]]:
    """The episodes in order of time, and the burden. A model of beats has no episodes."""
    spans, classes = [span for span in timeline if span.probabilities], card.answer_classes
    if not spans:
        return [], {}
    starts, ends = np.array([(span.start_s, span.end_s) for span in spans], float).T
    # Windows that overlap share their time.
    meetings = (ends[:-1] + starts[1:]) / 2
    starts[1:], ends[:-1] = np.maximum(starts[1:], meetings), np.minimum(ends[:-1], meetings)
    present = np.array([[name in span.labels for name in classes] for span in spans])
    episodes = []
    if isinstance(card.segment, Window):
        weights = (ends - starts) / max(card.segment_s, _EVIDENCE_S)
        if card.multilabel:
            pairs = (np.column_stack([~found, found]).astype(float) for found in present.T)
            present = np.column_stack([_smooth(pair, weights) == 1 for pair in pairs])
        else:
            probabilities = np.array([[*span.probabilities.values()] for span in spans])
            present = _smooth(probabilities, weights)[:, None] == np.arange(len(classes))
        for name, found in zip(classes, present.T, strict=True):
            episodes += [Episode(name, *times) for times in _runs(found, starts, ends)]
    shares = np.average(present, axis=0, weights=ends - starts).round(4).tolist()
    return sorted(episodes, key=lambda e: e.start_s), dict(zip(classes, shares, strict=True))


def accept_mixture(prediction: Prediction, card: ModelCard, source: Source) -> Prediction:
    """A recording whose parts are surely of different classes has episodes, and is not uncertain.

    The mean of such parts' probabilities is under any threshold, so the parts decide in its place.
    """
    present = [name for name, share in prediction.burden.items() if share > 0]
    stretches = {(each.start_s, each.end_s) for each in prediction.episodes}
    if not prediction.uncertain or len(present) < 2 or len(stretches) == 1:
        return prediction
    doubts = [span.uncertain for span in prediction.timeline if span.readable]
    return replace(prediction, uncertain=sum(doubts) > len(doubts) / 2)


def _smooth(probabilities: Floats, weights: Floats) -> Indices:
    """The Viterbi path: the most probable classes `(windows,)` when each change has a cost."""
    evidence = np.log(np.maximum(probabilities, _FLOOR)) * weights[:, None]
    totals = np.empty_like(evidence)
    totals[0] = evidence[0]
    for k in range(1, len(totals)):
        totals[k] = np.maximum(totals[k - 1], totals[k - 1].max() - _CHANGE_COST) + evidence[k]
    path = totals.argmax(axis=1)
    for k in range(len(path) - 2, -1, -1):
        if totals[k, path[k + 1]] >= totals[k, path[k]] - _CHANGE_COST:
            path[k] = path[k + 1]
    return path


def _runs(found: Mask, starts: Floats, ends: Floats) -> Iterator[tuple[float, float]]:
    """An episode goes on across a short unreadable gap."""
    joined = found[:-1] & found[1:] & (starts[1:] - ends[:-1] <= _LONGEST_GAP_S)
    first, last = found & ~np.append(False, joined), found & ~np.append(joined, False)
    return zip(starts[first].round(3).tolist(), ends[last].round(3).tolist(), strict=True)
