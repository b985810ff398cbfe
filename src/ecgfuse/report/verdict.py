"""The conclusions at the top of the report."""

from dataclasses import dataclass
from typing import Literal

from ecgfuse.evaluation.summary import better_side, judged_by
from ecgfuse.evaluation.wording import (
    baseline_title,
    counted,
    decimal,
    estimate,
    gain,
    is_share,
    listed,
    percent,
    score,
    score_name,
)
from ecgfuse.report.results import Json, Results
from ecgfuse.tasks import Task

Tone = Literal["good", "open", "bad"]

_FEW_PATIENTS, _FEW_CASES = 30, 20
_WELL_CALIBRATED = 0.05


@dataclass(frozen=True)
class Conclusion:
    tone: Tone
    claim: str
    evidence: str


def conclusions(results: Results) -> list[Conclusion]:
    task, baselines = results.task, results.baselines
    views = {name: each for name, each in baselines.items() if name.startswith("view:")}
    simple = {name: each for name, each in baselines.items() if name not in (*views, "age_sex")}
    found = [
        _new_patients(results),
        _against(task, "age_sex", baselines) if "age_sex" in baselines else None,
        _against(task, _strongest(task, simple), simple, len(simple) > 1) if simple else None,
        _fusion(task, views) if views else None,
    ]
    if task.numeric:
        found += [_agreement(results), _prediction_intervals(results)]
    elif task.positive is not None:
        found += [_operating_point(results), _calibration_line(results)]
    else:
        found += [_weakest_class(results.metrics, results.details), _confidence(results)]
    return [each for each in found if each]


def tone_of(task: Task, baseline: Json, *keys: str) -> Tone:
    """Judge the model's gain over `baseline`, by `keys` or else by the task's two scores."""
    sides = {better_side(task, key, baseline["gain"][key]) for key in keys or judged_by(task)}
    if sides == {1}:
        return "good"
    return "bad" if sides == {-1} else "open"


def _new_patients(results: Results) -> Conclusion:
    metrics, by = results.metrics, results.split_by
    if leaked := metrics["leaked_patients"]:
        return Conclusion(
            "bad",
            "The score may be too high for new patients.",
            f"Of the {counted(metrics['patients'], 'test patient')}, {leaked:,} "
            f"{'is' if leaked == 1 else 'are'} also in the training or validation data.",
        )
    doubts = list(results.overlaps)
    if results.unnamed and by != "external":
        doubts.append(
            f"No patient is named for {listed(results.unnamed)}, so each recording counts as one "
            "patient. If a person has several, the score may be too high."
        )
    if doubts:
        return Conclusion("open", "The test patients may not be new.", " ".join(doubts))
    unseen = "No test patient was used to train, tune or calibrate the model that scored them."
    if metrics["simulated"]:
        return Conclusion("open", "The test patients are new, but simulated.", unseen)
    if metrics["patients"] < _FEW_PATIENTS:
        return Conclusion(
            "open",
            "The test patients are new, but few.",
            f"{unseen} With only {metrics['patients']}, the intervals are approximate.",
        )
    databases = listed(["your files" if name == "custom" else name for name in results.databases])
    if by in ("database", "external"):
        return Conclusion(
            "good",
            "The score is for new patients from a new database.",
            f"The model that scored {'each of ' if results.databases[1:] else ''}{databases} was "
            "trained without it.",
        )
    which = "new patients, who were first seen later" if by == "date" else "new patients"
    return Conclusion(
        "good",
        f"The score is for {which}.",
        f"{unseen} All come from {databases}; other hospitals were not tested.",
    )


def _strongest(task: Task, baselines: Json, which: int = 1) -> str:
    key = judged_by(task)[which]
    best = min if key in task.lower_is_better else max
    return str(best(baselines, key=lambda name: baselines[name][key]))


def _against(task: Task, name: str, baselines: Json, best: bool = False) -> Conclusion:
    tone, title = tone_of(task, baselines[name]), baseline_title(name)
    claims = {
        "good": f"The model beats {title}{', the best simple baseline' if best else ''}.",
        "open": f"The model is not clearly better than {title}.",
        "bad": f"The model does worse than {title}.",
    }
    return Conclusion(tone, claims[tone], _evidence(task, name, baselines[name]))


def _fusion(task: Task, views: Json) -> Conclusion:
    """Fusion must beat every view, so compare it with the one that it does worst against."""
    tones = {name: tone_of(task, view) for name, view in views.items()}
    tone: Tone = min(tones.values(), key=("bad", "open", "good").index)
    name = _strongest(task, {name: views[name] for name in views if tones[name] == tone}, 0)
    claims = {
        "good": "Fusion beats each view alone.",
        "open": "Fusion is not clearly better than the best view alone.",
        "bad": "Fusion does worse than one view alone.",
    }
    return Conclusion(tone, claims[tone], _evidence(task, name, views[name]))


def _evidence(task: Task, name: str, baseline: Json) -> str:
    def differs(key: str) -> str:
        by, low, high = (gain(baseline["gain"][key][k], key) for k in ("difference", "low", "high"))
        return f"{by}{' points' if is_share(key) else ''} ({low} to {high})"

    first, last = judged_by(task)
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


def _confidence(results: Results) -> Conclusion:
    error, abstention = results.metrics["calibration_error"], results.metrics["abstention"]
    answers = f"The model flags every {results.unit} as uncertain."
    if "risk" in abstention:
        answers = (
            f"The model flags {percent(round(1 - abstention['coverage'], 6))} of {results.unit}s "
            f"as uncertain. On the others, {percent(abstention['risk'])} of its decisions are "
            "wrong."
        )
    evidence = f"They differ from the observed rates by {error * 100:.1f} points on average."
    if error <= _WELL_CALIBRATED:
        return Conclusion("good", "The probabilities are well calibrated.", f"{evidence} {answers}")
    return Conclusion("open", "The probabilities are poorly calibrated.", f"{evidence} {answers}")


def _operating_point(results: Results) -> Conclusion:
    task, metrics = results.task, results.metrics
    positive = task.classes.index(str(task.positive))
    having, lacking = (results.details["confusion"][row] for row in (positive, 1 - positive))
    evidence = (
        f"At a probability of {decimal(metrics['threshold'])}"
        f"{' (the median of the folds)' if len(set(results.fitted('cutoff'))) > 1 else ''}, the "
        f"model finds {having[positive]:,} of {counted(sum(having), results.unit)} with "
        f"{task.positive}, and flags {lacking[positive]:,} of the {sum(lacking):,} others."
    )
    if results.split_by == "external":
        return Conclusion("open", "The threshold is the one saved with the model.", evidence)
    if results.target is None:
        remedy = "Set calibration.sensitivity or calibration.specificity to choose one."
        return Conclusion("open", "The threshold has no clinical target.", f"{evidence} {remedy}")
    (key, wanted), cases = results.target, results.threshold_cases or 0
    target, bounds = f"the target {key} of {wanted * 100:g}%", results.bounds(key)
    if cases < _FEW_CASES:
        kind = "positive" if key == "sensitivity" else "negative"
        evidence += f" It was fixed on only {counted(cases, f'{kind} validation case')}."
    if bounds is None:
        return Conclusion("open", f"The test data cannot show {target}.", evidence)
    if bounds["high"] < wanted:
        return Conclusion("bad", f"The threshold misses {target}.", evidence)
    if bounds["low"] >= wanted:
        return Conclusion("good", f"The threshold meets {target}.", evidence)
    return Conclusion("open", f"The threshold may or may not meet {target}.", evidence)


def _calibration_line(results: Results) -> Conclusion:
    ideals = {"calibration_slope": 1, "calibration_intercept": 0}
    bounds = {key: found for key in ideals if (found := results.bounds(key))}
    evidence = " ".join(
        f"The {score_name(key)} is {estimate(results.metrics[key], bounds.get(key), key)}, where "
        f"{ideal} is ideal."
        if key in results.metrics
        else f"The test data does not define a {score_name(key)}."
        for key, ideal in ideals.items()
    )
    if any(not each["low"] <= ideals[key] <= each["high"] for key, each in bounds.items()):
        return Conclusion("open", "The probabilities are poorly calibrated.", evidence)
    if len(bounds) < len(ideals):
        return Conclusion("open", "The calibration cannot be judged.", evidence)
    return Conclusion("good", "The probabilities show no clear miscalibration.", evidence)


def _agreement(results: Results) -> Conclusion | None:
    metrics, bias = results.metrics, results.bounds("bias")
    if bias is None or "lower_limit" not in metrics:
        return None
    lower, upper = (score(metrics[key], key) for key in ("lower_limit", "upper_limit"))
    evidence = (
        f"The mean of predicted minus true is {estimate(metrics['bias'], bias, 'bias')}. The "
        f"limits of agreement are {lower} and {upper}."
    )
    if bias["low"] <= 0 <= bias["high"]:
        return Conclusion("good", "The predictions show no clear bias on average.", evidence)
    side = "high" if metrics["bias"] > 0 else "low"
    return Conclusion("open", f"The predictions are too {side} on average.", evidence)


def _prediction_intervals(results: Results) -> Conclusion | None:
    if (bounds := results.bounds("coverage")) is None:
        return None
    wanted = results.fitted("coverage")[0]
    evidence = (
        f"They are meant to hold {wanted * 100:g}% of the true values, and hold "
        f"{estimate(results.metrics['coverage'], bounds, 'coverage')}."
    )
    if bounds["high"] < wanted:
        return Conclusion("bad", "The prediction intervals are too narrow.", evidence)
    return Conclusion("good", "The prediction intervals are not clearly too narrow.", evidence)
