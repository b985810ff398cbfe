from types import SimpleNamespace

import pytest

from ecgfuse.inference.episodes import find_episodes
from ecgfuse.inference.results import Episode, Prediction, Span
from ecgfuse.inference.wording import summary
from ecgfuse.signal.segment import Beats, Window

NAMES = {"A": "AFIB", "s": "sinus"}


def card(segment=None, multilabel=False):
    return SimpleNamespace(
        answer_classes=("AFIB", "sinus"),
        segment=segment or Window(),
        segment_s=10,
        multilabel=multilabel,
    )


def timeline(letters, step_s=10):
    """A sure window for each letter. `-` is unreadable."""
    return [
        Span(
            label=NAMES.get(letter, "unreadable"),
            labels=[NAMES[letter]] if letter in NAMES else [],
            probabilities={n: float(k == letter) for k, n in NAMES.items() if letter in NAMES},
            uncertain=False,
            start_s=at * step_s,
            end_s=at * step_s + 10,
        )
        for at, letter in enumerate(letters)
    ]


@pytest.mark.parametrize("multilabel", [False, True])
@pytest.mark.parametrize("letters", ["ssssAssss", "Assssssss", "sssAAssss", "ss----A----ssss"])
def test_an_odd_window_is_no_episode(letters, multilabel):
    episodes, burden = find_episodes(timeline(letters), card(multilabel=multilabel))
    assert {each.label for each in episodes} == {"sinus"} and burden == {"AFIB": 0, "sinus": 1}


def test_an_episode_spans_an_odd_window_and_a_short_gap_but_not_a_long_one():
    episodes, burden = find_episodes(timeline("ssssAAAsA-AAA-----AAssss"), card())
    assert [(e.start_s, e.end_s) for e in episodes if e.label == "AFIB"] == [(40, 130), (180, 200)]
    assert burden["AFIB"] == pytest.approx(10 / 18, abs=1e-4)


def test_overlapping_windows_count_their_time_once():
    episodes, burden = find_episodes(timeline("s" * 20 + "A" * 20, step_s=5), card())
    assert episodes == [Episode("sinus", 0, 102.5), Episode("AFIB", 102.5, 205)]
    assert burden == {"AFIB": 0.5, "sinus": 0.5}


def test_single_beats_are_not_smoothed_away():
    assert find_episodes(timeline("ssAs"), card(Beats())) == ([], {"AFIB": 0.25, "sinus": 0.75})


def test_the_summary_of_a_day_names_a_ten_minute_episode():
    spans = timeline("s" * 3600 + "A" * 60 + "s" * 4980)
    episodes, burden = find_episodes(spans, card())
    day = Prediction(
        names={"AFIB": "atrial fibrillation or flutter", "sinus": "sinus rhythm"},
        label="sinus", labels=["sinus"], probabilities={"AFIB": 0.007, "sinus": 0.993},
        uncertain=False, warnings=[], timeline=spans, episodes=episodes, burden=burden,
        heart_rate_bpm=71.6,
    )  # fmt: skip
    assert summary(day) == (
        "Sinus rhythm, at 72 beats a minute. "
        "Also atrial fibrillation or flutter for 10 min from 10:00:00."
    )
