"""Put a study's figures, tables and texts together as the files of one folder."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import matplotlib
from numpy.typing import NDArray

from ecgfuse.cohort.cohort import Cohort
from ecgfuse.errors import EcgfuseError, warn
from ecgfuse.evaluation.predictions import read_predictions
from ecgfuse.evaluation.splits import describe_leak
from ecgfuse.inference.weights import CURVES
from ecgfuse.manuscript.drawing import STYLE, saved
from ecgfuse.manuscript.figures import figures
from ecgfuse.manuscript.markup import markdown
from ecgfuse.manuscript.methods import methods
from ecgfuse.manuscript.references import References
from ecgfuse.manuscript.tables import parameter_table, tables
from ecgfuse.manuscript.tripod import checklist
from ecgfuse.pipeline.report import read_results
from ecgfuse.report.results import Results
from ecgfuse.study.paths import Study
from ecgfuse.study.stores import open_cohort
from ecgfuse.tables import format_csv, read_csv
from ecgfuse.workflows.experiments import PREDICTIONS, Experiment

_RERUN = "Run `dvc repro`, and then this command again."


def manuscript_files(study: Study) -> dict[str, str | bytes]:
    """Return the content of each file, by its path in the folder."""
    cohort, results = _finished(study)
    params, references = study.params, References()
    covariates = [name for view in params.views.values() for name in view.needed_columns]
    described = [
        name
        for name in (*covariates, *params.evaluate.subgroups)
        if name.casefold() not in ("age", "sex", "database")
    ]
    # Every caption says so, since a figure may travel without the text.
    simulated = " The data are simulated." if results.metrics["simulated"] else ""
    files: dict[str, str | bytes] = {}
    captions = ["# Captions"]
    for name, content, caption in _drawn(study, results):
        files |= {f"figures/{name}.{suffix}": each for suffix, each in content.items()}
        captions.append(f"**figures/{markdown(name)}.** {markdown(caption)}{simulated}")
    for name, table in tables(results, _columns(cohort, described)).items():
        table = replace(table, caption=table.caption + simulated)
        files[f"tables/{name}.csv"] = format_csv(
            table.shown if table.values is None else table.values
        )
        files[f"tables/{name}.tex"] = table.latex(name)
        captions.append(f"**tables/{name}.** {markdown(table.caption)}")
    files["tables/parameters.csv"] = format_csv(parameter_table(params))
    sections = methods(params, results, _columns(cohort, covariates), references)
    text = "".join(f"\n## {heading}\n\n{body}\n" for heading, body in sections.items())
    files["methods.md"] = f"# Methods\n{text}"
    files["captions.md"] = "\n\n".join(captions) + "\n"
    files["tripod.md"] = checklist([*files, *sections], references)
    files["references.bib"] = references.bibtex()
    if simulated:
        warn("This study's data is simulated, and the captions and the Methods say so.")
    if results.metrics["leaked_patients"]:
        warn(describe_leak(results.metrics["leaked_patients"]))
    return files


def _finished(study: Study) -> tuple[Cohort, Results]:
    """Refuse results that the present parameters and data did not give."""
    workspace = Experiment("this study", study.folder)
    if not workspace.read("metrics/test.json") or not study.split.exists():
        raise EcgfuseError(f"{study.folder} has no test results yet. {_RERUN}")
    if not workspace.scores("test"):
        raise EcgfuseError(
            f"the results in {study.metrics} are not those of the present params.yaml, so a text "
            f"made from it could be untrue. {_RERUN}"
        )
    if "task" not in workspace.mapping("metrics/details.json"):
        raise EcgfuseError(f"an earlier ecgfuse wrote the results in {study.metrics}. {_RERUN}")
    cohort = open_cohort(study)
    results = read_results(study, cohort)
    # git can bring another experiment's scores into the folder without its data.
    assert results.roles is not None
    tested = results.segments["recording"][(results.roles == "test").any(axis=0)]
    scored = read_predictions(study.folder / PREDICTIONS)["recording"]
    if set(tested) != set(scored) or list(results.task.classes) != results.details["classes"]:
        raise EcgfuseError(f"{study.data} and {study.metrics} are of different runs. {_RERUN}")
    return cohort, results


def _columns(cohort: Cohort, names: Iterable[str]) -> dict[str, NDArray[Any]]:
    return {name: cohort.column(name)[cohort.places["recording"]] for name in names}


def _drawn(study: Study, results: Results) -> list[tuple[str, dict[str, bytes], str]]:
    curves = study.encoders / CURVES
    learning = read_csv(curves, ["model"]) if curves.exists() else None
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        drawn = [(name, saved(figure), text) for name, figure, text in figures(results, learning)]
    if any("missing from font" in str(each.message) for each in caught):
        warn(
            "The figures' font lacks some letters of your labels, so the PDF files show boxes. "
            "Use the SVG files, or set font.family in a matplotlibrc file."
        )
    return drawn
