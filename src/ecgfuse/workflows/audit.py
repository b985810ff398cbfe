"""Fit one study split by segment and by patient, to measure what sharing patients adds."""

import filecmp
from collections.abc import Collection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ecgfuse.errors import EcgfuseError, say
from ecgfuse.evaluation.assign_roles import make_split
from ecgfuse.evaluation.bootstrap import differences, intervals
from ecgfuse.evaluation.predictions import outcomes_of
from ecgfuse.evaluation.splits import leaked_patients
from ecgfuse.evaluation.summary import database_warnings, pick
from ecgfuse.pipeline import fingerprint
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_cohort, open_features, open_view
from ecgfuse.tasks.metrics import rounded
from ecgfuse.tasks.outcomes import Outcomes
from ecgfuse.training.fit import fit
from ecgfuse.training.folds import Features, held_out
from ecgfuse.workflows import in_process

_NO_GAP = (
    "Every patient has one segment, so a split by segment is a split by patient and there can be "
    "no gap. A gap needs several windows, beats, leads or recordings of a patient."
)


def audit(study: Study, unchanged: Collection[str]) -> dict[str, Any]:
    """Return the scores per segment on each side, and the `gap`: by segment minus by patient.

    `unchanged` names the stages whose own inputs, parameters and outputs are as they were when
    they last ran. Their outputs are used again. Nothing in `study` is written.
    """
    if study.params.fusion.leads == "joint":
        raise EcgfuseError(
            "params.yaml: fusion.leads is joint, which needs a recording's leads on one side, so "
            "this study cannot be split by segment. Audit one with fusion.leads shared and views "
            "of one lead, or compare split.by recording with patient."
        )
    with TemporaryDirectory(prefix="ecgfuse-audit-") as folder:
        work, views = Study(study.params, Path(folder), study.home), study.params.views
        current = _with_current_code(study, work, unchanged)
        if (
            not {"download", "ingest", "denoise", "segment", *(f"render@{v}" for v in views)}
            <= current
        ):
            in_process.prepare(work)
            return _audit(work, {})
        say("audit: reusing the study's segments and views")
        frozen = [view for view in views if study.params.is_frozen(view)]
        if frozen and {"encoders", *(f"features@{view}" for view in views)} <= current:
            say(f"audit: reusing the study's features of {', '.join(frozen)}")
            return _audit(study, {view: open_features(study)[view] for view in frozen})
        return _audit(study, {})


def _audit(study: Study, frozen: Features) -> dict[str, Any]:
    cohort, params, seed = open_cohort(study), study.params, study.params.seed
    settings = params.model_copy(
        update={"evaluate": params.evaluate.model_copy(update={"unit": "segment"})}
    )
    views = {name: open_view(study, cohort, name) for name in params.views}
    tables: dict[str, Any] = {}
    leaked, no_gap = {}, False
    for by in ("patient", "segment"):
        options = params.split.model_copy(update={"by": by})
        split = make_split(cohort.table, cohort.targets, cohort.task, options, seed)
        leaked[by] = leaked_patients(split)
        if no_gap:
            tables[by] = tables["patient"]
            continue
        say(f"audit: fitting the split by {by}")
        fitted = fit(cohort, split, settings, study.home, views, frozen)
        tables[by] = held_out(fitted.model, cohort, split, settings, fitted.features)
        frozen = {name: rows for name, rows in fitted.features.items() if params.is_frozen(name)}
        no_gap = bool(split.groups.max() + 1 == len(cohort))
    task = params.task_for(cohort.task)
    outcomes = {by: outcomes_of(tables[by], task) for by in ("segment", "patient")}
    paired = tables["segment"]["segment"].equals(tables["patient"]["segment"])
    warnings = database_warnings(cohort.table["database"], cohort.targets, task)
    return {
        **{
            by: _scores(each, seed) | {"leaked_patients": leaked[by]}
            for by, each in outcomes.items()
        },
        "gap": _gap(outcomes["segment"], outcomes["patient"], paired, seed),
        "simulated": bool(cohort.attributes["simulated"]),
        "warnings": [_NO_GAP, *warnings] if no_gap else warnings,
    }


def _with_current_code(study: Study, work: Study, unchanged: Collection[str]) -> set[str]:
    """Return the stages among `unchanged` whose code and outside files have not changed either."""
    if not unchanged:
        return set()
    fingerprint.run(work)
    files = {name: f"fingerprints/{name.partition('@')[0]}.json" for name in unchanged}
    return {name for name, file in files.items() if _same(study.data / file, work.data / file)}


def _scores(outcomes: Outcomes, seed: int) -> dict[str, Any]:
    compared = outcomes.task.compared
    return {
        **pick(outcomes.scores, (*compared, "patients", "units", "per_class")),
        "interval": pick(intervals(outcomes, seed), compared),
    }


def _gap(leaky: Outcomes, honest: Outcomes, paired: bool, seed: int) -> dict[str, Any]:
    """A paired `interval` needs both sides to test the same segments, as with k folds."""
    keys = [key for key in leaky.task.compared if key in leaky.scores and key in honest.scores]
    gap: dict[str, Any] = rounded({k: leaky.scores[k] - honest.scores[k] for k in keys})
    if paired:
        (found,) = differences(leaky, [honest], keys, seed)
        gap["interval"] = {key: pick(each, ("low", "high")) for key, each in found.items()}
    return gap


def _same(first: Path, second: Path) -> bool:
    return first.is_file() and second.is_file() and filecmp.cmp(first, second, shallow=False)
