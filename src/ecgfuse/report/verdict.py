"""What the test scores allow us to say, in plain words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ecgfuse.report.wording import counted, listed, percent, points

Json = Mapping[str, Any]
Tone = Literal["good", "open", "bad"]

_FEW_PATIENTS = 30
_WELL_CALIBRATED = 0.05


@dataclass(frozen=True)
class Finding:
    tone: Tone
    claim: str
    evidence: str


def findings(
    metrics: Json, details: Json, databases: Sequence[str], unnamed: int, by_database: bool = False
) -> list[Finding]:
    """`metrics` and `details` are what the evaluate stage wrote.

    `unnamed` counts the user's files that came without a patient.
    """
    return [
        _new_patients(metrics, databases, unnamed, by_database),
        _simple_baselines(details["baselines"]),
        *_fusion(details["baselines"]),
        *_weakest_class(metrics, details),
        _confidence(metrics, details["unit"]),
    ]


def baseline_title(name: str) -> str:
    if name.startswith("view:"):
        return f"{name.removeprefix('view:')} alone"
    return {"majority": "the majority class", "rhythm": "RR statistics"}.get(name, name)


def _new_patients(
    metrics: Json, databases: Sequence[str], unnamed: int, by_database: bool
) -> Finding:
    if leaked := metrics["leaked_patients"]:
        return Finding(
            "bad",
            "The score does not hold for new patients.",
            f"The model had already met {leaked:,} of the "
            f"{counted(metrics['patients'], 'test patient')}, and may just recognise them.",
        )
    if unnamed:
        return Finding(
            "open",
            "The test patients may not be new.",
            f"No patient is named for {counted(unnamed, 'file')}, so each counts as a patient of "
            "its own. If a person has several files, the score is too high.",
        )
    unseen = "No test patient was used to train, tune or calibrate the model that scored them."
    if metrics["simulated"]:
        return Finding("open", "The test patients are new, but simulated.", unseen)
    if metrics["patients"] < _FEW_PATIENTS:
        return Finding(
            "open",
            "The test patients are new, but few.",
            f"{unseen} With only {metrics['patients']}, the intervals are themselves rough.",
        )
    if by_database:
        return Finding(
            "good",
            "The score holds for new patients from a new database.",
            f"Each of {listed(databases)} was scored by a model that was fitted without it.",
        )
    return Finding(
        "good",
        "The score holds for new patients.",
        f"{unseen} All come from {listed(databases)}, so other hospitals remain untested.",
    )


def _simple_baselines(baselines: Json) -> Finding:
    """Judge by the strongest baseline, which is the hardest test."""
    simple = {name: b for name, b in baselines.items() if not name.startswith("view:")}
    name = max(simple, key=lambda name: simple[name]["macro_f1"])
    tone, title = _tone(simple[name]), baseline_title(name)
    claims = {
        "good": f"The model beats {title}, the best simple baseline.",
        "open": f"The model is not shown to beat {title}.",
        "bad": f"The model does worse than {title}.",
    }
    return Finding(tone, claims[tone], _evidence(name, simple[name]))


def _fusion(baselines: Json) -> list[Finding]:
    """Fusion has earned something only if it beats every view, so judge by its worst result."""
    views = {name: b for name, b in baselines.items() if name.startswith("view:")}
    if not views:
        return []
    ranks = ("bad", "open", "good")
    name = min(views, key=lambda name: (ranks.index(_tone(views[name])), -views[name]["accuracy"]))
    tone = _tone(views[name])
    claims = {
        "good": "Fusion beats each view alone.",
        "open": "Fusion is not shown to add anything.",
        "bad": "Fusion does worse than one view alone.",
    }
    return [Finding(tone, claims[tone], _evidence(name, views[name]))]


def _tone(baseline: Json) -> Tone:
    """Accuracy and macro F1 must agree: with rare classes, one can rise as the other falls."""
    gains = [baseline["gain"][key] for key in ("accuracy", "macro_f1")]
    if all(gain["low"] > 0 for gain in gains):
        return "good"
    return "bad" if all(gain["high"] < 0 for gain in gains) else "open"


def _evidence(name: str, baseline: Json) -> str:
    accuracy, f1 = (
        f"{points(gain['difference'])} points ({points(gain['low'])} to {points(gain['high'])})"
        for gain in (baseline["gain"]["accuracy"], baseline["gain"]["macro_f1"])
    )
    return (
        f"Against {baseline_title(name)}, at {percent(baseline['accuracy'])}, the model's "
        f"accuracy differs by {accuracy} and its macro F1 by {f1}."
    )


def _weakest_class(metrics: Json, details: Json) -> list[Finding]:
    tested = {name: own for name, own in metrics["per_class"].items() if own["units"]}
    name = min(tested, key=lambda name: tested[name]["sensitivity"])
    found = tested[name]["sensitivity"]
    if found == 1:
        return []
    classes = details["classes"]
    taken_for = dict(zip(classes, details["confusion"][classes.index(name)], strict=True))
    rival = max((other for other in classes if other != name), key=taken_for.__getitem__)
    return [
        Finding(
            "bad" if found < 0.5 else "open",
            f"{name} is missed most often.",
            f"The model finds {percent(found)} of its "
            f"{counted(tested[name]['units'], details['unit'])}, "
            f"and takes {taken_for[rival]:,} for {rival}.",
        )
    ]


def _confidence(metrics: Json, unit: str) -> Finding:
    error, abstention = metrics["calibration_error"], metrics["abstention"]
    if "risk" in abstention:
        answers = (
            f"Leaving out what it flags as uncertain, it answers {percent(abstention['coverage'])} "
            f"of {unit}s and is wrong on {percent(abstention['risk'])} of those."
        )
    else:
        answers = f"It flags every {unit} as uncertain."
    evidence = f"Confidence and accuracy differ by {error * 100:.1f} points on average. {answers}"
    if error <= _WELL_CALIBRATED:
        return Finding("good", "Its confidence matches how often it is right.", evidence)
    return Finding("open", "Take its confidence as a rough guide only.", evidence)
