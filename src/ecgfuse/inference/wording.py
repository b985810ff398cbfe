"""A prediction in plain words."""

import re
from collections.abc import Sequence

from ecgfuse.inference.results import Prediction
from ecgfuse.measurement.findings import Event

_GRAVEST_FIRST = ("ventricular", "pause", "block", "fibrillation", "tachycardia", "bradycardia")


def summary(prediction: Prediction) -> str:
    """Any dangerous events, then the answer, the heart rate, and episodes of any other class."""
    events = [sentence(name_events(alike)) for alike in by_description(prediction.events)]
    return " ".join([*events, answer_summary(prediction)])


def answer_summary(prediction: Prediction) -> str:
    """One sentence or two: the answer, the heart rate, and episodes of any other class."""
    if prediction.reason:
        return f"Unreadable: {prediction.reason}."
    answer = ", ".join(map(prediction.name_of, prediction.labels)) or "no finding"
    if all(label in prediction.names for label in prediction.labels):
        answer = answer[0].upper() + answer[1:]
    answer += " (uncertain)" * prediction.uncertain
    if prediction.heart_rate_bpm:
        answer += f", at {prediction.heart_rate_bpm:.0f} beats a minute"
    episodes = other_episodes(prediction)
    others = [f"{prediction.name_of(label)} {when}" for label, when in episodes.items()]
    return f"{answer}." + (f" Also {'; '.join(others)}." if others else "")


def other_episodes(prediction: Prediction) -> dict[str, str]:
    """For each class that has episodes and is not the answer, how long and when they were."""
    found = {}
    for label in prediction.burden:
        episodes = [each for each in prediction.episodes if each.label == label]
        if episodes and label not in prediction.labels:
            total = duration(sum(each.end_s - each.start_s for each in episodes))
            count = f"in {len(episodes)} episodes " * (len(episodes) > 1)
            found[label] = f"for {total} {count}from {clock(episodes[0].start_s)}"
    return found


def by_description(events: Sequence[Event]) -> list[list[Event]]:
    """Group events that differ only in their numbers. The gravest kind comes first."""
    groups: dict[str, list[Event]] = {}
    for event in sorted(events, key=lambda each: _GRAVEST_FIRST.index(each.kind)):
        groups.setdefault(re.sub(r"[\d.]+( s| min)?", "", event.description), []).append(event)
    return [*groups.values()]


def name_events(alike: Sequence[Event]) -> str:
    """Say what and when one group of `by_description` was."""
    longest = max(alike, key=lambda each: each.end_s - each.start_s)
    when = clock(longest.start_s)
    if longest.kind == "pause":
        one = f"{longest.description}{',' if ',' in longest.description else ''} at {when}"
        return one if len(alike) == 1 else f"{len(alike)} pauses, of which the longest is a {one}"
    length = duration(longest.end_s - longest.start_s)
    if len(alike) == 1:
        return f"{longest.description} for {length} from {when}"
    return f"{longest.description} for {length} from {when}, the longest of {len(alike)} episodes"


def sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
