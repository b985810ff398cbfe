"""The Methods text. Every sentence follows from the study's parameters or from its outputs."""

import sys
from collections.abc import Iterator, Mapping
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgfuse.datasets.database import Database
from ecgfuse.datasets.downloads import physionet
from ecgfuse.datasets.labels import is_blank
from ecgfuse.evaluation.resampling import RESAMPLES
from ecgfuse.evaluation.wording import baseline_title, counted, decimal, listed, score_name
from ecgfuse.manuscript import model_text
from ecgfuse.manuscript.figures import wholly_excluded
from ecgfuse.manuscript.markup import markdown
from ecgfuse.manuscript.references import References
from ecgfuse.params import Params
from ecgfuse.report.results import Results

_ON_PHYSIONET = {"ptbxl", "cinc2017", "ptbdb", "mitdb", "svdb", "vfdb", "chfdb", "nsrdb"}
_ON_PHYSIONET |= {"incartdb", "ludb", "chapman", "ningbo", "ptbxl-500"}
_LIBRARIES = {
    "numpy": "NumPy",
    "scipy": "SciPy",
    "torch": "PyTorch",
    "pywavelets": "PyWavelets",
    "neurokit2": "NeuroKit2",
    "matplotlib": "Matplotlib",
    "xgboost": "XGBoost",
}
_MOST_NAMED_CLASSES = 12


def methods(
    params: Params, results: Results, columns: Mapping[str, NDArray[Any]], references: References
) -> dict[str, str]:
    """Return the Markdown under each heading. `columns` has each segment's covariates."""
    task, leads = results.task, list(results.attributes["leads"])
    if results.attributes["pictures"]:
        signals = "The inputs were pictures, which were not converted to signals."
    else:
        signals = " ".join(model_text.preparation(params, leads))
    sections = {
        "Data": " ".join(_data(params, results, columns, references)),
        "Split": " ".join(_split(results)),
        "Signals and features": f"{signals} {''.join(model_text.features(params, references))}",
        "Model": " ".join(
            [*model_text.model(params, task, len(leads), references), *_fitting(params, results)]
        ),
        "Imbalance": " ".join(model_text.imbalance(params, task)),
        "Calibration": " ".join(_calibration(params, results, references)),
        "Statistical analysis": " ".join(_statistics(results, references)),
        "Software": _software(params, results, references),
    }
    return {heading: text for heading, text in sections.items() if text}


def _data(
    params: Params, results: Results, columns: Mapping[str, NDArray[Any]], references: References
) -> Iterator[str]:
    segments, task, attributes = results.segments, results.task, results.attributes
    sources = dict.fromkeys(_source(each.database, references) for each in params.dataset.sources)
    yield f"The data came from {listed(list(sources))}."
    if (attributes.get("full_set") or 0) > attributes["found"]:
        yield f"We read {attributes['found']:,} of its {attributes['full_set']:,} records."
    included, excluded = segments["recording"].nunique(), len(wholly_excluded(results))
    yield (
        f"We included {counted(included, 'recording')} of "
        f"{counted(segments['group'].nunique(), 'patient')}, and excluded "
        f"{f'{excluded:,}, for the reasons in the flow diagram' if excluded else 'none'}."
    )
    if partly := results.excluded["recording"].nunique() - excluded:
        yield f"In {counted(partly, 'included recording')}, a lead or a part was left out."
    if results.unnamed:
        yield (
            f"No patient was identified for {markdown(listed(results.unnamed))}, so each of those "
            "recordings counted as one patient."
        )
    if results.copies:
        yield (
            f"Only {included - results.copies:,} of the recordings were distinct. Patients who "
            "shared an identical recording counted as one, and copies stayed on one side of the "
            "split."
        )
    yield _outcome(params, results)
    if not task.numeric and np.isnan(results.targets).any():
        yield (
            "A finding that a label left unknown was neither trained on nor scored."
            if task.multilabel
            else "Where a label allowed several classes, any of them counted as right."
        )
    first = ~segments["recording"].duplicated().to_numpy()
    gaps = {name: sum(map(is_blank, cells[first])) for name, cells in columns.items()}
    if missing := [f"{markdown(k)} in {counted(n, 'recording')}" for k, n in gaps.items() if n]:
        yield (
            f"The covariates had gaps: {listed(missing)}. Each gap was flagged to the model, "
            "and a missing number was replaced by the mean of the data being fitted."
        )
    elif columns:
        yield "No covariate was missing."


def _source(database: Database, references: References) -> str:
    if database.name == "custom":
        return "the authors' own files"
    if database.name == "simulated":
        return "a simulation, and from no real patient"
    works = [database.citation] if database.citation else []
    if database.name in _ON_PHYSIONET:
        works.append(physionet.CITATION)
    return f"{markdown(database.title.split(':')[0])}{references.cite(*works)}"


def _outcome(params: Params, results: Results) -> str:
    task, names = results.task, [markdown(name) for name in results.task.classes]
    column = f", from the column {markdown(params.dataset.label)}" if params.dataset.label else ""
    if task.numeric:
        return f"The outcome was a number, {names[0]}."
    if task.positive is not None:
        positive = task.classes.index(task.positive)
        return (
            f"The outcome had two classes{column}: {names[positive]} (positive) and "
            f"{names[1 - positive]} (negative)."
        )
    which = f": {listed(names)}" if len(names) <= _MOST_NAMED_CLASSES else ""
    if task.multilabel:
        return f"A recording could have any of {counted(len(names), 'finding')}{which}."
    subject = "beat" if params.dataset.labels_beats else "recording"
    return f"Each {subject} belonged to one of {len(names)} classes{column}{which}."


def _split(results: Results) -> Iterator[str]:
    roles, by, groups = results.roles, results.split_by, results.segments["group"]
    assert roles is not None
    strata = "quantiles of the outcome" if results.task.numeric else "outcome"
    if by == "date":
        train, validation, test = (" to ".join(period) for period in results.periods.values())
        yield (
            f"Patients were ordered by the date of their first ECG. Those first seen from {train} "
            f"formed the training data, those from {validation} the validation data, and those "
            f"from {test} the test data. A patient's later ECGs stayed with the first."
        )
    elif by == "official":
        named = any(_named_tests(results.parameters["dataset"]))
        yield f"The test records were {'named in advance' if named else 'those of the publisher'}."
    elif by == "database":
        yield f"Each of the {len(roles)} databases in turn served as the test data."
    elif len(roles) > 1:
        yield (
            f"We used {len(roles)}-fold cross-validation. The {by}s were assigned to folds at "
            f"random, stratified by {strata}."
        )
    else:
        yield (
            f"The {by}s were assigned at random to training, validation and test data, stratified "
            f"by {strata}."
        )
    if len(roles) > 1:
        share = results.parameters["split"]["validation"]
        yield (
            f"In each fold, about {share * 100:g}% of the remaining data served for validation, "
            "and the rest for training. The test predictions of all folds were scored together."
        )
        if untested := groups[~(roles == "test").any(axis=0)].nunique():
            yield f"{untested:,} patients had a class of one database alone, and were never tested."
    else:
        sizes = (groups[roles[0] == role].nunique() for role in ("train", "validation", "test"))
        yield "This gave {:,} training, {:,} validation and {:,} test patients.".format(*sizes)
    if leaked := results.metrics["leaked_patients"]:
        yield (
            f"Of the test patients, {leaked:,} also had training or validation data, so the scores "
            "do not measure performance on new patients."
        )
    elif not results.unnamed:
        yield "No patient was in both the test data and the training or validation data of a model."
    if results.overlaps:
        yield "We cannot rule out that starting weights were trained on some of the test patients."


def _named_tests(dataset: Mapping[str, Any]) -> Iterator[str]:
    for section in (dataset, *dataset.get("parts", ())):
        yield from section.get("test", ())


def _fitting(params: Params, results: Results) -> Iterator[str]:
    if params.frozen and results.task.refits(params.calibration):
        yield (
            "The model was first fitted to the training data, and the settings under Calibration "
            "were fixed with its predictions for the validation data. It was then fitted again to "
            "the training and validation data together, and kept those settings."
        )
    else:
        yield "The model was fitted to the training data alone."
    starts = results.segments.groupby("recording")["start_s"].nunique()
    if results.unit == "recording" and starts.max() > 1:
        yield "The output for a recording was the mean over its segments."
    yield f"The random seed was {params.seed}."


def _calibration(params: Params, results: Results, references: References) -> Iterator[str]:
    task, options = results.task, params.calibration
    if task.numeric:
        yield (
            f"{options.coverage * 100:g}% prediction intervals were taken from the absolute errors "
            f"on validation data, as in split conformal prediction{references.cite('conformal')}."
        )
        return
    if options.method == "none":
        yield "The probabilities were not calibrated."
    else:
        how = "Platt scaling" if task.multilabel else "temperature scaling"
        work = references.cite("platt" if task.multilabel else "temperature")
        yield f"The probabilities were calibrated on validation data by {how}{work}."
    for name, weight in options.weights.items():
        yield f"The odds of {markdown(name)} were multiplied by {weight:g}."
    if task.multilabel:
        yield (
            "A finding was reported at the threshold with the best F1 on validation data, or at "
            "0.5 if those data did not hold it both present and absent."
        )
        if options.min_positives:
            cases = counted(options.min_positives, "validation case")
            yield f"The exception was a finding with fewer than {cases}, which was never reported."
    elif task.positive is None:
        yield "The answer was the most probable class."
    elif results.target is None:
        yield "The answer was positive at a probability of 0.5 or more."
    else:
        (key, wanted), cutoffs = results.target, results.fitted("cutoff")
        span = " to ".join(dict.fromkeys(decimal(end(cutoffs)) for end in (min, max)))
        kind, several = "positive" if key == "sensitivity" else "negative", len(cutoffs) > 1
        cases = counted(results.threshold_cases or 0, f"{kind} {results.unit}")
        yield (
            f"The threshold for a positive answer ({span}) was fixed for a {key} of at least "
            f"{wanted * 100:g}% on {'each fold’s' if several else 'the'} validation data, which "
            f"held {'at least ' if several else ''}{cases}. It was applied unchanged to the test "
            "data."
        )
    yield (
        "An answer was flagged as uncertain below a confidence that was chosen, on validation "
        f"data, for at most {options.error_rate * 100:g}% wrong decisions among the others. "
        "Flagged answers counted in the scores like any other."
    )


def _statistics(results: Results, references: References) -> Iterator[str]:
    task, metrics, details = results.task, results.metrics, results.details
    if task.numeric:
        yield (
            f"For each test {results.unit} we compared the predicted with the true value, by the "
            "mean absolute error (MAE), the root mean squared error (RMSE) and R², and by the bias "
            f"and the limits of agreement{references.cite('agreement')}. We also measured how "
            "often the prediction interval held the true value."
        )
    elif task.positive is not None:
        yield (
            "The main measure was the area under the ROC curve (AUC) over the test "
            f"{results.unit}s. We computed sensitivity, specificity and the positive and negative "
            f"predictive values (PPV, NPV) at the threshold, and the Brier score"
            f"{references.cite('brier')}. Calibration was assessed by the slope of a logistic "
            "regression on the logit of the probability, and by its intercept with the slope fixed "
            f"at 1{references.cite('calibration')}. Net benefit is shown as a decision curve"
            f"{references.cite('decision curve')}."
        )
    else:
        names = listed([score_name(key) for key in task.headline if key in metrics])
        noun = "findings that the test data held both present and absent"
        yield (
            f"The test {results.unit}s were scored by {names}. A macro score is the unweighted "
            f"mean over the {noun if task.multilabel else 'classes, each against the rest'}."
        )
    yield (
        f"95% intervals are percentiles of {RESAMPLES:,} bootstrap resamples"
        f"{references.cite('bootstrap')} of the test patients. They do not include the variation "
        "between training runs."
    )
    yield "Where resampling left a proportion at 0 or 1, its interval is the exact binomial one."
    if results.baselines:
        names = "; ".join(_baseline(name, results, references) for name in results.baselines)
        yield (
            f"We compared the model with the following: {names}. Each difference has a paired "
            "interval, from the same resamples."
        )
    if columns := [markdown(name) for name, groups in details["subgroups"].items() if groups]:
        yield (
            f"Subgroups by {listed(columns)} were scored apart, with no adjustment for multiple "
            "comparisons."
        )


def _baseline(name: str, results: Results, references: References) -> str:
    regression = "ridge regression" if results.task.numeric else "logistic regression"
    if name == "age_sex":
        return f"a {regression} on age (with its square) and sex"
    if name == "rhythm":
        return f"a random forest{references.cite('forest')} on statistics of the RR intervals"
    if name == results.task.constant:
        return "a constant prediction"
    return f"the input {markdown(baseline_title(name))}"


def _software(params: Params, results: Results, references: References) -> str:
    encoders = {params.encoder_of(view).kind for view in params.views}
    heads, views = {h.kind for h in params.heads}, {v.kind for v in params.views.values()}
    fitted_by_sklearn = {"svm", "forest", "mlp", *(["logistic"] if results.task.numeric else [])}
    used = {
        "numpy": True,
        "scipy": True,
        "torch": encoders != {"identity"} or "dense" in heads,
        "timm": "timm" in encoders,
        "scikit-learn": bool(heads & fitted_by_sklearn) or "rhythm" in results.baselines,
        "xgboost": "xgboost" in heads,
        "pywavelets": "dwt-stats" in views
        or any(step.kind == "wavelet" for step in params.denoise.steps),
        "neurokit2": getattr(params.segment, "detector", "envelope") != "envelope",
        "matplotlib": True,
    }
    names = [
        f"{_LIBRARIES.get(name, name)}{_version(name)}{references.cite(name)}"
        for name in used
        if used[name]
    ]
    return (
        f"The analysis used ecgfuse{_version('ecgfuse')} on Python {sys.version_info.major}."
        f"{sys.version_info.minor}, with {listed(names)}."
    )


def _version(package: str) -> str:
    # On Linux, XGBoost comes as its build without GPU code.
    for name in (package, f"{package}-cpu"):
        try:
            return f" {version(name).split('+')[0]}"
        except PackageNotFoundError:
            continue
    return ""
