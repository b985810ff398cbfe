"""The conclusions at the top of the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ecgfuse.evaluation.wording import is_share, score_name
from ecgfuse.report.wording import counted, gain, listed, percent, score

Json = Mapping[str, Any]
Tone = Literal["good", "open", "bad"]

_FEW_PATIENTS = 30
_WELL_CALIBRATED = 0.05


@dataclass(frozen=True)
class Conclusion:
    tone: Tone
    claim: str
    evidence: str


def conclusions(
    metrics: Json,
    details: Json,
    databases: Sequence[str],
    unnamed: Sequence[str],
    by_database: bool = False,
) -> list[Conclusion]:
    """`metrics` and `details` are what the evaluate stage wrote.

    `unnamed` describes the recordings that come without a patient, such as "12 files".
    """
    baselines = {name: each for name, each in details["baselines"].items() if each["gain"]}
    views = {name: each for name, each in baselines.items() if name.startswith("view:")}
    simple = {name: each for name, each in baselines.items() if name not in views}
    found = [
        _new_patients(metrics, databases, unnamed, by_database),
        _simple_baselines(simple) if simple else None,
        _fusion(views) if views else None,
        _weakest_class(metrics, details),
        _confidence(metrics, details),
    ]
    return [each for each in found if each]


def baseline_title(name: str) -> str:
    if name.startswith("view:"):
        return f"{name.removeprefix('view:')} alone"
    return {"majority": "the majority class", "rhythm": "RR statistics"}.get(name, name)


def judged_by(baseline: Json) -> tuple[str, str]:
    """The two scores that must agree: with rare classes, one can rise as the other falls."""
    first, *_, last = baseline["gain"]
    return first, last


def _new_patients(
    metrics: Json, databases: Sequence[str], unnamed: Sequence[str], by_database: bool
) -> Conclusion:
    if leaked := metrics["leaked_patients"]:
        return Conclusion(
            "bad",
            "The score may be too high for new patients.",
            f"Of the {counted(metrics['patients'], 'test patient')}, {leaked:,} "
            f"{'is' if leaked == 1 else 'are'} also in the training or validation data.",
        )
    if unnamed:
        return Conclusion(
            "open",
            "The test patients may not be new.",
            f"No patient is named for {listed(unnamed)}, so each recording counts as one patient. "
            "If a person has several, the score may be too high.",
        )
    unseen = "No test patient was used to train, tune or calibrate the model that scored them."
    if metrics["simulated"]:
        return Conclusion("open", "The test patients are new, but simulated.", unseen)
    if metrics["patients"] < _FEW_PATIENTS:
        return Conclusion(
            "open",
            "The test patients are new, but few.",
            f"{unseen} With only {metrics['patients']}, the intervals are approximate.",
        )
    if by_database:
        return Conclusion(
            "good",
            "The score is for new patients from a new database.",
            f"Each of {listed(databases)} was scored by a model that was trained without it.",
        )
    return Conclusion(
        "good",
        "The score is for new patients.",
        f"{unseen} All come from {listed(databases)}; other hospitals were not tested.",
    )


def _simple_baselines(simple: Json) -> Conclusion:
    """Compare with the strongest baseline."""
    name = max(simple, key=lambda name: simple[name][judged_by(simple[name])[1]])
    tone, title = _tone(simple[name]), baseline_title(name)
    claims = {
        "good": f"The model beats {title}, the best simple baseline.",
        "open": f"The model is not clearly better than {title}.",
        "bad": f"The model does worse than {title}.",
    }
    return Conclusion(tone, claims[tone], _evidence(name, simple[name]))


def _fusion(views: Json) -> Conclusion:
    """Fusion must beat every view, so compare with the one that it does worst against."""

    def rank(name: str) -> tuple[int, float]:
        view = views[name]
        return ("bad", "open", "good").index(_tone(view)), -view[judged_by(view)[0]]

    name = min(views, key=rank)
    tone = _tone(views[name])
    claims = {
        "good": "Fusion beats each view alone.",
        "open": "Fusion is not clearly better than the best view alone.",
        "bad": "Fusion does worse than one view alone.",
    }
    return Conclusion(tone, claims[tone], _evidence(name, views[name]))


def _tone(baseline: Json) -> Tone:
    gains = [baseline["gain"][key] for key in judged_by(baseline)]
    if all(each["low"] > 0 for each in gains):
        return "good"
    return "bad" if all(each["high"] < 0 for each in gains) else "open"


def _evidence(name: str, baseline: Json) -> str:
    def differs(key: str) -> str:
        by, low, high = (gain(baseline["gain"][key][k], key) for k in ("difference", "low", "high"))
        return f"{by}{' points' * is_share(key)} ({low} to {high})"

    first, last = judged_by(baseline)
    return (
        f"Against {baseline_title(name)}, at {score(baseline[first], first)}, the model's "
        f"{score_name(first)} differs by {differs(first)} and its {score_name(last)} by "
        f"{differs(last)}."
    )


def _weakest_class(metrics: Json, details: Json) -> Conclusion | None:
    tested = {name: own for name, own in metrics["per_class"].items() if own["units"]}
    name = min(tested, key=lambda n: (tested[n]["sensitivity"], -tested[n]["units"]), default=None)
    if name is None or (found := tested[name]["sensitivity"]) == 1:
        return None
    units = counted(tested[name]["units"], details["unit"])
    evidence = f"The model finds {percent(found)} of its {units}"
    if "confusion" in details:
        classes = details["classes"]
        taken_for = dict(zip(classes, details["confusion"][classes.index(name)], strict=True))
        rival = max((other for other in classes if other != name), key=taken_for.__getitem__)
        evidence += f", and classifies {taken_for[rival]:,} as {rival}"
    claim = f"{name} has the lowest sensitivity."
    return Conclusion("bad" if found < 0.5 else "open", claim, f"{evidence}.")


def _confidence(metrics: Json, details: Json) -> Conclusion:
    error, abstention, unit = metrics["calibration_error"], metrics["abstention"], details["unit"]
    answers = f"The model flags every {unit} as uncertain."
    if "risk" in abstention:
        answers = (
            f"The model flags {percent(round(1 - abstention['coverage'], 6))} of {unit}s as "
            f"uncertain. On the others, {percent(abstention['risk'])} of its decisions are wrong."
        )
    evidence = f"They differ from the observed rates by {error * 100:.1f} points on average."
    if error <= _WELL_CALIBRATED:
        return Conclusion("good", "The probabilities are well calibrated.", f"{evidence} {answers}")
    return Conclusion("open", "The probabilities are poorly calibrated.", f"{evidence} {answers}")
